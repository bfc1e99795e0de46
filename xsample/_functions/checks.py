"""Which backend a user's function takes, and whether it mixes the elements of an array."""

import math
import sys
import weakref
from collections.abc import Callable, Iterable, Sequence
from types import BuiltinFunctionType
from typing import Any, TypeVar

import numpy as np

from .._array import Array, Namespace, Shape, shape_of
from .._backends import compiling, to_host
from .._backends.numpy import HOST
from .calling import Function, apply

T = TypeVar("T")

# Of the range of its values, what a function may lose by computing in half precision. Tuned.
HALF_PRECISION = 0.02
# The functions that were seen not to mix, by their id and whether that was in a batch.
_CLEARED: weakref.WeakValueDictionary[tuple[int, bool], Function] = weakref.WeakValueDictionary()


class NotElementwise(ValueError):
    """No way of calling the function can be right."""


def backends(chosen: Any, free: bool) -> list[Any]:
    """Those to try a function on. If no array has settled the choice, it is `free`."""
    if chosen is not None or not free:
        return [chosen]
    return [None, *[name for name in ("torch", "jax") if name in sys.modules]]


def first_that_works(attempt: Callable[[Any], T], options: Iterable[Any]) -> T:
    """`attempt(option)`. If all fail, the first one's error."""
    failures = []
    for option in options:
        try:
            with np.errstate(all="ignore"):
                return attempt(option)
        except NotElementwise as error:
            raise ValueError(*error.args) from error.__context__
        except Exception as error:  # libraries refuse each other's arrays in many ways
            failures.append(error)
    for other in dict.fromkeys(map(repr, failures[1:])):
        failures[0].add_note(f"Called in another way, it raised {other}")
    if any("same device" in str(error) for error in failures):
        failures[0].add_note(
            "If the function holds arrays on an accelerator, pass device= to a builder, or give a "
            "distribution parameters that live there"
        )
    raise failures[0]


def woven(xp: Namespace, rows: Sequence[Array], layout: Shape) -> Array:
    """An array of `layout` whose neighbours, along every axis, come from different `rows`."""
    which = xp.arange(layout[0], device=xp.device)
    for size in layout[1:]:
        which = which[..., None] + xp.arange(size, device=xp.device)
    which, result = which % len(rows), rows[0]
    for k in range(1, len(rows)):
        result = xp.where(which == k, rows[k], result)
    return result


def differ(xp: Namespace, found: Array, true: Array, eps: float, share: float = 0.0) -> Array:
    """Where values are further apart than the order of a sum, or an adaptive rule, would explain.

    They may also be apart by a `share` of the range of `true` along its first axis.
    """
    size, miss = xp.abs(true), xp.abs(found - true)
    # Near a zero of the function, its terms have cancelled.
    typical = xp.minimum(xp.max(xp.where(size < math.inf, size, 0.0), axis=0), 1.0)
    close = miss <= max(3 * eps**0.5, 1e-6) * xp.minimum(size, xp.abs(found))
    close = close | (miss <= 256 * min(eps, 1e-5) * typical) | (found == true)
    close = close | (miss <= share * finite_range(xp, true)) if share else close
    return ~close & (xp.isfinite(found) | xp.isfinite(true))


def finite_range(xp: Namespace, values: Array) -> Array:
    """Along the first axis."""
    finite = xp.isfinite(values)
    greatest = xp.max(xp.where(finite, values, -math.inf), axis=0)
    return greatest - xp.min(xp.where(finite, values, math.inf), axis=0)


def mixes(
    xp: Namespace, f: Function, points: Sequence[Array], values: Sequence[Array] | None = None
) -> Array:
    """Where `f`, on an array, departs from the `values` that it has at two `points`."""
    key = 0 if compiling() else id(f), len(shape_of(points[0])) > 0
    if isinstance(f, np.ufunc) or (not compiling() and key in _CLEARED):
        return False
    if not compiling() and np.all(to_host(points[0] == points[1])):  # as a count's quartiles can be
        points, values = [points[0], points[0] + 1], None
    values = values or [xp.array(apply(f, x)) for x in points]
    layout = (3, *max(shape_of(points[0]), shape_of(values[0]), key=math.prod))
    pair = apply(f, woven(xp, points, layout)), woven(xp, values, layout)
    seen = [None if compiling() else to_host(xp.stop_gradient(x)) for x in pair]
    if seen[0] is None or seen[1] is None:
        return xp.any(differ(xp, *pair, xp.precision.eps, HALF_PRECISION), axis=0)
    with np.errstate(all="ignore"):
        mixed = differ(HOST["float64"], seen[0], seen[1], xp.precision.eps, HALF_PRECISION)
    if mixed.any():
        return xp.constant(mixed.any(axis=0).tolist(), xp.bool)
    if type(f).__weakrefoffset__ and np.isfinite(seen[1]).all():
        _CLEARED[key] = f
    return False


def check_again(f: Function | None) -> None:
    """For a function that is given anew: what it closes over or holds may have changed."""
    stateless = isinstance(f, BuiltinFunctionType) or getattr(f, "__closure__", ()) is None
    if not (stateless or compiling()):
        for in_batch in (False, True):
            _CLEARED.pop((id(f), in_batch), None)
