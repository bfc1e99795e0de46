"""Our distributions in other libraries' clothes, and SciPy's in ours.

Each function imports its library when it is first called.
"""

from typing import Any as _Any

from .._backends.extras import require as _require
from .._distribution import Distribution as _Distribution
from .._multivariate.multivariate import Multivariate as _Multivariate
from . import _frozen

__all__ = ["from_scipy", "to_numpyro", "to_pyro", "to_scipy", "to_torch"]


def from_scipy(frozen: _Any) -> _Distribution:
    """A SciPy distribution as an xsample distribution, which runs on any backend.

    The result is xsample's own family if there is one, and otherwise a table.

    Args:
        frozen: a frozen `scipy.stats` distribution, or one of SciPy's newer random variables.

    >>> from scipy import stats
    >>> from xsample.interop import from_scipy
    >>> float(from_scipy(stats.gamma(3.0, scale=2.0)).mean())
    6.0
    """
    _require("scipy.stats", "scipy", "from_scipy")
    from ._scipy import convert

    return frozen.distribution if isinstance(frozen, _frozen.Frozen) else convert(frozen)


def to_scipy(d: _Distribution | _Multivariate) -> _Any:
    """`d` with the members of a frozen SciPy distribution, such as `rvs`, `ppf` and `sf`.

    Args:
        d: any distribution whose parameters are not traced. Results are NumPy's.

    >>> from scipy import stats
    >>> from xsample.interop import to_scipy
    >>> frozen = to_scipy(xs.Truncated(xs.Normal(), low=1.0))
    >>> bool(stats.kstest(frozen.rvs(100, random_state=0), frozen.cdf).pvalue > 0.05)
    True
    """
    _check_kind(d)
    if isinstance(d, _Multivariate):
        return _frozen.FrozenVector(d)
    return _frozen.FrozenDiscrete(d) if d.is_discrete else _frozen.FrozenContinuous(d)


def to_torch(d: _Distribution | _Multivariate, *, validate_args: bool | None = None) -> _Any:
    """`d` as a `torch.distributions.Distribution`, which draws from torch's global generator.

    Args:
        d: any distribution, whose parameters are tensors, numbers or NumPy arrays.
        validate_args: if true, `d`'s parameters are checked now, and `log_prob` raises for a value
            outside the support. To *make* `d` with no check, see `xsample.validation`.

    >>> from xsample.interop import to_torch
    >>> to_torch(xs.Truncated(xs.Normal(), -1.0, 1.0)).rsample((5,)).shape
    torch.Size([5])
    """
    _require("torch", "torch", "to_torch")
    from ._torch import TorchAdapter
    from ._vectors.torch import TorchVectorAdapter

    return _adapted(d, TorchAdapter, TorchVectorAdapter, validate_args)


def to_pyro(d: _Distribution | _Multivariate, *, validate_args: bool | None = None) -> _Any:
    """`d` as a distribution for `pyro.sample`, which works in Pyro's plates.

    Args:
        d: any distribution, whose parameters are tensors, numbers or NumPy arrays.
        validate_args: as in `to_torch`.

    >>> import pyro
    >>> from xsample.interop import to_pyro
    >>> with pyro.plate("items", 3):
    ...     pyro.sample("size", to_pyro(xs.Weibull(concentration=2.0))).shape
    torch.Size([3])
    """
    _require("pyro", "pyro", "to_pyro")
    from ._pyro import PyroAdapter
    from ._vectors.pyro import PyroVectorAdapter

    return _adapted(d, PyroAdapter, PyroVectorAdapter, validate_args)


def to_numpyro(d: _Distribution | _Multivariate, *, validate_args: bool | None = None) -> _Any:
    """`d` as a distribution for `numpyro.sample`, which works in NumPyro's plates.

    Args:
        d: any distribution, whose parameters are JAX arrays, numbers or NumPy arrays.
        validate_args: as in `to_torch`, but a value outside the support only gives a warning.

    >>> import numpyro
    >>> from xsample.interop import to_numpyro
    >>> with numpyro.handlers.seed(rng_seed=0), numpyro.plate("items", 3):
    ...     numpyro.sample("size", to_numpyro(xs.Weibull(concentration=2.0))).shape
    (3,)
    """
    _require("numpyro", "numpyro", "to_numpyro")
    from ._numpyro import NumPyroAdapter
    from ._vectors.numpyro import NumPyroVectorAdapter

    return _adapted(d, NumPyroAdapter, NumPyroVectorAdapter, validate_args)


def _adapted(d: _Any, of_numbers: _Any, of_vectors: _Any, validate_args: bool | None) -> _Any:
    _check_kind(d)
    adapter = of_vectors if isinstance(d, _Multivariate) else of_numbers
    return adapter.class_for(type(d))(d, validate_args=validate_args)


def _check_kind(d: _Any) -> None:
    if not isinstance(d, (_Distribution, _Multivariate)):
        raise TypeError(f"expected an xsample distribution, not {d!r}")
