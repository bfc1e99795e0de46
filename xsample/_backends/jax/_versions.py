"""What differs among the versions of JAX that we support. No other module may ask."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.experimental
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero

from ..._array import Array

# A context manager. It left `experimental` in 0.8.
enable_x64: Callable[..., Any] = (
    jax if hasattr(jax, "enable_x64") else jax.experimental
).enable_x64


# It has no public name. If it goes, only a warning and `checkify` depend on it.
_TRACE_CONTEXT = getattr(sys.modules.get("jax._src.core"), "trace_ctx", None)


def _traces() -> Iterator[str]:
    trace = getattr(_TRACE_CONTEXT, "trace", None)
    while trace is not None:
        yield type(trace).__name__
        trace = getattr(trace, "parent_trace", None)


def is_staging() -> bool:
    """Whether Python runs once here for many results: in `jit`, `scan` or `vmap`, not in `grad`."""
    return not {"DynamicJaxprTrace", "BatchTrace"}.isdisjoint(_traces())


def is_recording() -> bool:
    """Whether operations are going into a program, as in `jit`, `scan` or `checkify`."""
    return "DynamicJaxprTrace" in _traces()


def checkify_rules() -> dict[Any, Any]:
    """By primitive. It has no public name. If it goes, `checkify` looks inside our formulas."""
    return getattr(sys.modules.get("jax._src.checkify"), "error_checks", {})


def varying_axes(kind: Any) -> frozenset[Any]:
    """The axes of a `shard_map` along which an array of this `jax.typeof` varies."""
    return kind.manual_axis_type.varying if hasattr(kind, "manual_axis_type") else kind.vma


def result_types(jaxpr: Any, like: Any) -> Any:
    """As a tree `like` the results. The shapes that 0.7 reports leave out the varying axes."""
    return jax.tree.unflatten(jax.tree.structure(like), jaxpr.out_avals)


def as_varying(x: Array, axes: tuple[Any, ...]) -> Array:
    """`x`, with a type that says that it varies along these axes too."""
    return lax.pcast(x, axes, to="varying") if hasattr(lax, "pcast") else lax.pvary(x, axes)


def can_scan() -> bool:
    """False under `ensure_compile_time_eval`, where 0.7 cannot allocate a scan's results."""
    return not getattr(jax.config, "eager_constant_folding", False)


def zero_tangent(x: Array) -> Any:
    """For a `custom_jvp` to return. 0.7 miscounts symbolic zeros when it drops unused results."""
    kind = jax.typeof(x).to_tangent_aval()
    if jax.__version_info__ >= (0, 10):
        return SymbolicZero(kind)
    return np.zeros(x.shape, kind.dtype) if kind.dtype == jax.dtypes.float0 else lax.full_like(x, 0)
