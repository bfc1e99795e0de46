"""A family's formulas, extended to every input: the ends, the outside of the support, and NaN.

Distributions made from others reach them through `inverse`, `quantile`, `cdf` and `logpdf`.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from .._array import Array, Arrays, Formula, Namespace, is_number
from .._numerics.floats import clamp, is_infinite
from .._probability import Probability, fixed_draw
from .tree import flatten, holds_functions, table_positions, unflatten

if TYPE_CHECKING:
    from .._distribution import Distribution


def sealed(function: Callable[..., Any]) -> Callable[..., Any]:
    """Decorates `function(xp, d, x)`, so that a framework sees it as one operation.

    `x` is an array or a `Probability`, and the result one of those or a list of arrays. This
    matters only where the framework differentiates: outside formulas, and beside a user's function.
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
    kind = (x.floor, x._is_draw) if isinstance(x, Probability) else None
    options = (function, structure, len(leaves), kind)
    formula = Formula(_unsealed, options, table_positions(structure))
    results = xp.elementwise(formula, leaves + _arrays(xp, x))
    if 0 not in results:
        return list(results.values())
    return results[0] if len(results) == 1 else Probability(xp, *results.values())


def _arrays(xp: Namespace, x: Any) -> list[Array]:
    parts = (x.upper, x.tail, x.given_log) if isinstance(x, Probability) else (x,)
    return [xp.array(part) for part in parts if part is not None]


def _unsealed(xp: Namespace, options: Any, counter: None, args: Sequence[Array]) -> Arrays:
    function, structure, start, kind = options
    x = Probability(xp, *args[start:], floor=kind[0])._as_draw(kind[1]) if kind else args[start]
    result = function(xp, unflatten(structure, args), x)
    if type(result) is list:  # told from the others by its keys
        return {key: _flat_if_infinite(xp, x) for key, x in enumerate(result, 1)}
    return {key: _flat_if_infinite(xp, x) for key, x in enumerate(_arrays(xp, result))}


def _flat_if_infinite(xp: Namespace, x: Array) -> Array:
    """Where a later `where` drops `x`, reverse mode would multiply an infinite derivative by 0."""
    return xp.where(xp.isinf(x), xp.stop_gradient(x), x) if xp.order and xp.varies(x) else x


@sealed
def inverse(xp: Namespace, d: Distribution, u: Probability) -> Array:
    """The bare quantile formula, for `u` strictly between 0 and 1."""
    return d._quantile(xp, u)


def draw(xp: Namespace, d: Distribution, u: Probability) -> Array:
    """The draw that `u` makes: finite, and off any open end."""
    return clamp(xp, inverse(xp, d, u), *d._draw_limits(xp))


@sealed
def logpdf_of_draw(xp: Namespace, d: Distribution, u: Probability) -> Array:
    """The log density at the quantile of `u`, as far as possible before that is rounded."""
    return d._logpdf_of_draw(xp, u)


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
        derivative = _finite(xp, 1 / _density_at_end(xp, d, end))
        return end + xp.where(u.upper, -u.tail, u.tail) * derivative

    return xp.rarely(~inside, at_end, clamp(xp, d._quantile(xp, safe), low, high))


@sealed
def cdf(xp: Namespace, d: Distribution, x: Array) -> Probability:
    """The probability of `x` or less, for any `x`."""
    return _cdf(xp, d, x, flat_ends=d.is_discrete)


@sealed
def cdf_for_density(xp: Namespace, d: Distribution, x: Array) -> Probability:
    """`cdf` for use in the `_logpdf` of `d` itself, which the derivative on an end would call."""
    return _cdf(xp, d, x, flat_ends=True)


def _cdf(xp: Namespace, d: Distribution, x: Array, flat_ends: bool) -> Probability:
    low, high = d._support(xp)
    if d.is_discrete:
        x = xp.stop_gradient(xp.floor(xp.array(x)) if d._traits.integer else x)
    above = x >= high
    closed = d.is_discrete or d._traits.atoms
    outside = above | ((x < low) | (x == -math.inf) if closed else x <= low)
    u = d._cdf(xp, _guarded(xp, d, ~outside, x))

    def beyond() -> Array:
        end = xp.where(above, high, low)
        if not (xp.varies(x) or xp.varies(end)) or all(map(is_infinite, (low, high))):
            return 0.0
        if flat_ends:
            return 0.0
        # On an end, the derivative is the one from within.
        gap = xp.where((x == end) & xp.isfinite(x), xp.where(above, end - x, x - end), 0.0)
        return gap * _finite(xp, _density_at_end(xp, d, end))

    tail = u.tail
    if xp.order and u.given_log is not None:  # so far out, 0 times an overflowed derivative is 0
        tail = xp.where(u.given_log < 3 * math.log(xp.precision.tiny), 0.0, tail)
    tail = xp.rarely(outside, beyond, xp.where(xp.isnan(x), math.nan, tail))
    log_tail = None
    if u.given_log is not None:
        log_tail = xp.where(outside, -math.inf, xp.where(xp.isnan(x), math.nan, u.given_log))
    return Probability(xp, above | (u.upper & ~outside), tail, log_tail)


@sealed
def logpdf(xp: Namespace, d: Distribution, x: Array) -> Array:
    """The log density, or if `d` is discrete the log mass, for any `x`."""
    return _density(xp, d, x, d._logpdf, -math.inf)


def pdf(xp: Namespace, d: Distribution, x: Array) -> Array:
    return _density(xp, d, x, d._pdf, 0.0)


def _density(xp: Namespace, d: Distribution, x: Array, formula: Any, outside: float) -> Array:
    low, high = d._support(xp)
    inside = (x >= low) & (x <= high) & xp.isfinite(x)
    if d._traits.integer:
        x = xp.stop_gradient(x)
        inside = inside & (xp.floor(x) == x)
    unknown = xp.isnan(x)
    if d._traits.gaps and not is_number(low):  # a table that failed during the call has NaN ends
        unknown = unknown | xp.isnan(low)
    elsewhere = xp.where(unknown, math.nan, outside)
    return xp.where(inside, formula(xp, _guarded(xp, d, inside, x)), elsewhere)


def _guarded(xp: Namespace, d: Distribution, inside: Array, x: Array) -> Array:
    if not xp.framework_autodiff:
        return x
    median = inverse(xp, d, fixed_draw(xp, 0.5))
    return xp.where(inside, x, xp.stop_gradient(median))


def _density_at_end(xp: Namespace, d: Distribution, end: Array) -> Array:
    """NaN if there is none."""
    d, end = d._map(xp.stop_gradient), xp.stop_gradient(end)
    try:
        log_density = logpdf(xp, d, end)
    except NotImplementedError:  # a family that can only be drawn from
        return xp.array(math.nan)
    if d._traits.atoms:
        log_density = xp.where(d._is_atom(xp, end), math.nan, log_density)
    return xp.stop_gradient(xp.exp(log_density))


def _finite(xp: Namespace, x: Array) -> Array:
    return xp.where(xp.isfinite(x), x, 0.0)
