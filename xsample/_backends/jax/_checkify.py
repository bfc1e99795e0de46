"""Makes each call one operation to `checkify`, as JAX's own special functions are.

A formula computes both sides of a `where`, and the side that it drops may be NaN. JAX has no way
to exempt code from the automatic checks, so its rule for `jit` learns to pass over our calls.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.experimental import checkify
from jax.extend.core.primitives import jit_p

from ..._array import Array
from ._versions import checkify_rules, is_recording

Result = TypeVar("Result")
_NAME = "xsample"


def unchecked_jit(function: Callable[..., Array], **options: Any) -> Callable[..., Array]:
    """`jax.jit(function)`, inside which only a user's own checks are made."""

    def named(*args: Any) -> Array:
        return function(*args)

    named.__name__ = _NAME
    return jax.jit(named, **options)


def unchecked(function: Callable[[], Result]) -> Result:
    """`function()`, for one that cannot be kept. What is not traced in its result stays so."""
    if not is_recording():
        with jax.debug_nans(False):  # which would also look at each operation
            return function()
    results = []

    def tracers() -> list[Array]:
        results.append(function())
        return [x if _is_traced(x) else None for x in jax.tree.leaves(results[-1])]

    outside = iter(unchecked_jit(tracers)())
    return jax.tree.map(lambda x: x if (new := next(outside)) is None else new, results[-1])


def _is_traced(x: Any) -> bool:
    return isinstance(x, jax.core.Tracer)


def checked(result: Array) -> Array:
    """A product is checked for NaN, which here means bad input. XLA then drops it."""
    watched = _is_traced(result) or jax.config.jax_debug_nans
    return result * 1 if watched and result.dtype.kind != "i" else result


def _jit_rule(error: Any, enabled: frozenset[Any], *args: Array, **params: Any) -> Any:
    if params["name"] != _NAME:
        return _usual_rule(error, enabled, *args, **params)
    if params["jaxpr"].effects:  # such as a check in a user's function
        return _usual_rule(error, enabled & checkify.user_checks, *args, **params)
    return error, jit_p.bind(*args, **params)


_usual_rule: Any = checkify_rules().get(jit_p)
if _usual_rule is not None:
    checkify_rules()[jit_p] = _jit_rule
