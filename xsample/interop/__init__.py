"""Our distributions in other libraries' clothes, and SciPy's in ours.

Each function imports its library when it is first called.
"""

from __future__ import annotations

from typing import Any as _Any

from .._distribution import Distribution as _Distribution
from .._extras import require as _require

__all__ = ["to_numpyro", "to_pyro", "to_torch"]


def to_torch(d: _Distribution) -> _Any:
    """`d` as a `torch.distributions.Distribution`, which draws from torch's global generator."""
    _require("torch", "torch", "to_torch")
    from ._torch import TorchAdapter

    return TorchAdapter(d)


def to_pyro(d: _Distribution) -> _Any:
    """`d` as a distribution for `pyro.sample`."""
    _require("pyro", "pyro", "to_pyro")
    from ._pyro import PyroAdapter

    return PyroAdapter(d)


def to_numpyro(d: _Distribution) -> _Any:
    """`d` as a distribution for `numpyro.sample`."""
    _require("numpyro", "numpyro", "to_numpyro")
    from ._numpyro import NumPyroAdapter

    return NumPyroAdapter(d)
