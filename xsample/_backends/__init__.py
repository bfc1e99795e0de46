"""All that knows an array library by name. A framework is imported only once it is in use."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._array import PRECISIONS, Array
from .extras import require
from .numpy import HOST, NumpyLibrary
from .numpy import NUMPY as NUMPY
from .protocol import Backend as Backend
from .protocol import Library as Library
from .protocol import Program as Program
from .uncompiled import compiling as compiling
from .uncompiled import eagerly as eagerly
from .uncompiled import is_exported_size as is_exported_size
from .uncompiled import is_symbolic as is_symbolic
from .uncompiled import within_compiled_function as within_compiled_function

_NUMBERS, _ON_HOST = (float, int, bool), (np.ndarray, np.generic)


def breaks_graph(xp: Backend) -> bool:
    """Whether `torch.compile` has met a call on NumPy, which must then be made `eagerly`."""
    return within_compiled_function() and xp.library is NUMPY


def library_named(backend: Any) -> Library:
    """The library for a `backend` argument: a name or a namespace."""
    name = backend if isinstance(backend, str) else getattr(backend, "__name__", "")
    name = name.removeprefix("array_api_compat.")
    if name == "numpy":
        return NUMPY
    if name in ("jax", "jax.numpy"):
        from .jax import JAX

        return JAX
    if name == "torch":
        from .torch import TORCH

        return TORCH
    if name in ("dask", "dask.array"):
        require("dask.array", "dask", "this backend")
        from .dask import DASK

        return DASK
    if not hasattr(backend, "asarray"):
        raise ValueError(
            "backend must be 'numpy', 'jax', 'torch', 'dask' or an Array API namespace, "
            f"not {backend!r}"
        )
    from .standard import standard_library

    return standard_library(backend)


def library_of(x: object) -> Library | None:
    """The library that an array or generator belongs to, or None for data on the host."""
    kind = type(x)
    if kind is float or kind is int or x is None:
        return None
    if compiling():  # a cache that grew would make it compile again
        return _find_library(x)
    if kind not in _libraries:
        _libraries[kind] = _find_library(x)
    return _libraries[kind]


_libraries: dict[type, Library | None] = {}


def _find_library(x: object) -> Library | None:
    if isinstance(x, (bool, np.ndarray, np.generic)):
        return None
    torch: Any = sys.modules.get("torch")  # another thread may be importing any of these
    # One at a time: torch 2.14 cannot compile the question whether a tensor is a generator.
    if hasattr(torch, "Tensor") and (isinstance(x, torch.Tensor) or isinstance(x, torch.Generator)):  # noqa: SIM101
        return library_named("torch")
    for module in ("jax", "dask.array"):
        if isinstance(x, getattr(sys.modules.get(module), "Array", ())):
            return library_named(module)
    if hasattr(x, "__array_namespace__") or hasattr(x, "__cuda_array_interface__"):
        from array_api_compat import array_namespace

        return library_named(array_namespace(x))
    return None


def kind_of(x: Any) -> Any:
    """All that a plan may depend on in a number or an array."""
    if (describe := _describers.get(type(x))) is None:
        library = NUMPY if isinstance(x, np.ndarray) else library_of(x)
        describe = _describers[type(x)] = type if library is None else library.kind_of
    return describe(x)


_describers: dict[type, Any] = {}


def to_host(x: Array) -> Array | None:
    """`x` as a number or NumPy array, or None if it is traced or on an accelerator."""
    library = library_of(x)
    return x if library is None else library.to_host(x)


def read_back(x: Array) -> Array | None:
    """`x` as a number or NumPy array, from any device, or None if it is traced."""
    library = library_of(x)
    return x if library is None else library.read_back(x)


def common_library(values: Sequence[Any], chosen: Library | None = None) -> Library | None:
    """The one library of `values`. Copying between two would silently cut the gradient."""
    for value in values:
        library = library_of(value)
        if chosen is None:
            chosen = library
        elif library is not None and library is not chosen:
            raise TypeError(
                f"cannot mix {chosen.name} and {library.name} in one call: "
                "convert the arrays to one backend first"
            )
    return chosen


def resolve(
    values: Sequence[Any],
    backend: Any = None,
    dtype: Any = None,
    device: Any = None,
    rng: Any = None,
) -> tuple[Backend, str]:
    """The namespace in which to compute on `values`, and the name of the result's float type."""
    if isinstance(backend, Backend):
        return backend, dtype
    own = [value for value in values if type(value) not in _NUMBERS]
    if not own and backend is dtype is device is None and library_of(rng) is None:
        return HOST["float64"], "float64"
    library = common_library(own, None if backend is None else library_named(backend))
    library = library or library_of(rng) or NUMPY
    if not isinstance(library, NumpyLibrary):
        own = [value for value in own if not isinstance(value, _ON_HOST)]
    if dtype is None:
        name = _promote([library.typed_as(x) for x in own])
        name = name or library.default_float_on(device, own)
    else:
        name = dtype if isinstance(dtype, str) else library.dtype_name(dtype)
        if name not in PRECISIONS:
            raise TypeError(f"dtype must be one of {', '.join(PRECISIONS)}, not {dtype!r}")
    library.dtype(name)
    return library.backend("float64" if name == "float64" else "float32", device, own), name


def _promote(names: Sequence[str | None]) -> str | None:
    widest = None
    for name in names:
        if name in PRECISIONS and name != widest:
            if widest is None:
                widest = name
            else:
                widest = "float64" if "float64" in (name, widest) else "float32"
    return widest
