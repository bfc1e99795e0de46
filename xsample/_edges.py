"""A family's formulas, extended to every input: the ends, the outside of the support, and NaN.

Distributions made from others reach them through `inverse`, `quantile`, `cdf` and `logpdf`.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from ._formula import Array, Arrays, Counter, Formula
from ._namespace import PRECISIONS, Namespace, Precision, is_number
from ._probability import Probability
from ._tree import flatten, holds_functions, table_positions, unflatten

if TYPE_CHECKING:
    from ._distribution import Distribution


def sealed(function: Callable[..., Any]) -> Callable[..., Any]:
    """Decorates `function(xp, d, x)`, so that a framework sees it as one operation.

    `x` and the result are each an array or a `Probability`. This matters only next to a user's
    function, where the framework is differentiating: elsewhere the whole call is one operation.
    """

    @functools.wraps(function)
    def call(xp: Namespace, d: Distribution, x: Any) -> Any:
        return as_one_operation(function, xp, d, x) if xp.framework_autodiff else function(xp, d, x)

    return call


def as_one_operation(function: Callable[..., Any], xp: Namespace, d: Distribution, x: Any) -> Any:
    """`function(xp, d, x)` through `xp.elementwise`, unless `d` holds a user's function."""
    structure, leaves = flatten(d)
    if holds_functions(structure):
        return function(xp, d, x)
    floor = x.floor if isinstance(x, Probability) else None
    options = (function, structure, len(leaves), floor)
    formula = Formula(_unsealed, options, table_positions(structure))
    results = xp.elementwise(formula, leaves + _arrays(xp, x))
    return results[0] if len(results) == 1 else Probability(xp, *results.values())


def _arrays(xp: Namespace, x: Any) -> list[Array]:
    parts = (x.upper, x.tail, x.given_log) if isinstance(x, Probability) else (x,)
    return [xp.array(part) for part in parts if part is not None]


def _unsealed(xp: Namespace, options: Any, counter: None, args: Sequence[Array]) -> Arrays:
    function, structure, start, floor = options
    x = args[start] if floor is None else Probability(xp, *args[start:], floor=floor)
    return dict(enumerate(_arrays(xp, function(xp, unflatten(structure, args), x))))


@sealed
def inverse(xp: Namespace, d: Distribution, u: Probability) -> Array:
    """The bare quantile formula, for `u` strictly between 0 and 1."""
    return d._quantile(xp, u)


@sealed
def quantile(xp: Namespace, d: Distribution, u: Probability) -> Array:
    """The quantile for any `u` in [0, 1], within the support."""
    low, high = d._support(xp)
    if u.floor > 0:
        return clamp(xp, d._quantile(xp, u), low, high)
    inside = u.tail > 0 if u.given_log is None else u.given_log > -math.inf
    log_tail = None if u.given_log is None else xp.guard(inside, u.given_log, -math.log(2))
    safe = Probability(xp, u.upper, xp.guard(inside, u.tail, 0.5), log_tail)

    def at_end() -> Array:
        end = xp.where(u.upper, high, low)
        if d.is_discrete or not xp.varies(u.tail):
            return end
        slope = _finite(xp, 1 / _density_at_end(xp, d, end))
        return end + xp.where(u.upper, -u.tail, u.tail) * slope

    return xp.rarely(~inside, at_end, clamp(xp, d._quantile(xp, safe), low, high))


@sealed
def cdf(xp: Namespace, d: Distribution, x: Array) -> Probability:
    """The probability of `x` or less, for any `x`."""
    low, high = d._support(xp)
    if d.is_discrete:
        x = xp.stop_gradient(xp.floor(xp.array(x)) if d._is_integer else x)
    above = x >= high
    closed = d.is_discrete or d._has_atoms
    outside = above | ((x < low) | (x == -math.inf) if closed else x <= low)
    u = d._cdf(xp, _guarded(xp, d, ~outside, x))

    def beyond() -> Array:
        end = xp.where(above, high, low)
        if not (xp.varies(x) or xp.varies(end)) or all(map(_is_infinite, (low, high))):
            return 0.0
        if d.is_discrete:
            return 0.0
        # On an end, the slope is the one from within.
        gap = xp.where((x == end) & xp.isfinite(x), xp.where(above, end - x, x - end), 0.0)
        return gap * _finite(xp, _density_at_end(xp, d, end))

    tail = xp.rarely(outside, beyond, xp.where(xp.isnan(x), math.nan, u.tail))
    log_tail = None
    if u.given_log is not None:
        log_tail = xp.where(outside, -math.inf, xp.where(xp.isnan(x), math.nan, u.given_log))
    return Probability(xp, above | (u.upper & ~outside), tail, log_tail)


@sealed
def logpdf(xp: Namespace, d: Distribution, x: Array) -> Array:
    """The log density, or if `d` is discrete the log mass, for any `x`."""
    return _density(xp, d, x, d._logpdf, -math.inf)


def _density(xp: Namespace, d: Distribution, x: Array, formula: Any, outside: float) -> Array:
    low, high = d._support(xp)
    inside = (x >= low) & (x <= high) & xp.isfinite(x)
    if d.is_discrete and d._is_integer:
        x = xp.stop_gradient(x)
        inside = inside & (xp.floor(x) == x)
    elsewhere = xp.where(xp.isnan(x), math.nan, outside)
    return xp.where(inside, formula(xp, _guarded(xp, d, inside, x)), elsewhere)


def _guarded(xp: Namespace, d: Distribution, inside: Array, x: Array) -> Array:
    if not xp.framework_autodiff:
        return x
    median = inverse(xp, d, Probability(xp, xp.array(False), xp.array(0.5), floor=0.5))
    return xp.where(inside, x, xp.stop_gradient(median))


def _density_at_end(xp: Namespace, d: Distribution, end: Array) -> Array:
    try:
        log_density = logpdf(xp, d._map(xp.stop_gradient), xp.stop_gradient(end))
    except NotImplementedError:  # a family that can only be drawn from
        return xp.array(math.nan)
    return xp.stop_gradient(xp.exp(log_density))


def _is_infinite(end: Array) -> bool:
    return is_number(end) and abs(end) == math.inf


def _finite(xp: Namespace, x: Array) -> Array:
    return xp.where(xp.isfinite(x), x, 0.0)


def clamp(xp: Namespace, x: Array, low: Array, high: Array) -> Array:
    """Undo rounding that took `x` past a bound, and leave its derivatives as they are."""
    low = None if _is_infinite(low) else xp.stop_gradient(low)
    high = None if _is_infinite(high) else xp.stop_gradient(high)
    return xp.with_value(x, xp.clip(xp.stop_gradient(x), low, high))


def overlap(xp: Namespace, a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    """What two intervals share. Where their ends tie, the derivative goes whole to `a`'s."""
    low = a[0] if _is_infinite(b[0]) else xp.where(b[0] > a[0], b[0], a[0])
    return low, a[1] if _is_infinite(b[1]) else xp.where(b[1] < a[1], b[1], a[1])


def interior(xp: Namespace, low: Array, high: Array) -> tuple[Array, Array]:
    """The least and greatest finite floats between two ends, or the ends if there are none."""
    low, high = xp.stop_gradient(low), xp.stop_gradient(high)
    first, last = next_above(xp, low), -next_above(xp, -high)
    if is_number(low) and is_number(high):
        return first, last
    return xp.minimum(first, high), xp.maximum(last, low)


def next_above(xp: Namespace, x: Array) -> Array:
    """The next float above `x`. Subnormals are passed over, since XLA takes them for zero."""
    _, _, eps, tiny, huge = xp.precision
    step = 0.625 * eps  # times |x|, this is between one half and three halves of the spacing
    if is_number(x):
        return -huge if x == -math.inf else x + max(abs(x) * step, tiny)
    x = xp.stop_gradient(x)
    return xp.where(x == -math.inf, -huge, x + xp.maximum(xp.abs(x) * step, tiny))


def _round_up(xp: Namespace, x: Array, precision: Precision) -> Array:
    """The least finite number of a coarser `precision` that is `x` or more."""
    x = xp.clip(xp.array(x), -precision.huge, precision.huge)
    exponent = xp.floor(xp.log2(xp.maximum(xp.abs(x), precision.tiny)))
    spacing = xp.maximum(2.0**exponent * precision.eps, xp.precision.tiny)
    steps = xp.ceil(x / spacing)
    return xp.where((x > 0) & (steps == 0), 1.0, steps) * spacing


def mark_invalid(xp: Namespace, invalid: Array, x: Array) -> Array:
    return xp.where(invalid, math.nan, x)


# The public methods, element by element


def draw(
    xp: Namespace, d: Distribution, options: Any, counter: Counter, arrays: Sequence[Array]
) -> Array:
    uniforms, dtype = options
    low, high = d._draw_limits(xp)
    if d.is_discrete:
        largest = xp.precision.huge if d._is_integer else PRECISIONS[dtype].huge
        low, high = overlap(xp, (-largest, largest), (low, high))
    elif dtype != xp.precision.name:
        precision = PRECISIONS[dtype]
        low, high = _round_up(xp, low, precision), -_round_up(xp, -high, precision)
    return clamp(xp, inverse(xp, d, uniforms(xp, counter, arrays)), low, high)


def quantile_of(xp: Namespace, d: Distribution, form: str, level: Array) -> Array:
    valid, u = Probability.read(xp, form, level)
    return mark_invalid(xp, ~valid, quantile(xp, d, u))


def probability_of(xp: Namespace, d: Distribution, form: str, x: Array) -> Array:
    return getattr(cdf(xp, d, x), form)


def density_of(xp: Namespace, d: Distribution, form: str, x: Array) -> Array:
    return logpdf(xp, d, x) if form == "logpdf" else _density(xp, d, x, d._pdf, 0.0)
