"""How far into each tail to integrate, and what lies beyond."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from ..._array import Array, Namespace
from ..._numerics.quadrature import column, extrapolate
from ._draws import change_by_nudges, draws_at, nudges, quantile_at, spacing
from ._integral import Integral, Integrand

if TYPE_CHECKING:
    from ..._distribution import Distribution

_LOG_2 = math.log(2)
# The depths that are looked at, up to 304 and 38: a heavy tail's density is the square of the tail.
# Far tails are powers of 2, which a function that takes `1 - tail` gets exactly.
_DEPTHS = [2 ** (n / 4 - 2) for n in range(42)]
_DEPTHS = [depth if depth < 9 else _LOG_2 * round(depth / _LOG_2) for depth in _DEPTHS]
_RUNGS = {64: _DEPTHS, 32: _DEPTHS[:30]}
# From so many interquartile ranges on, a step from one integer to the next is lost in a sum.
_LONGEST_SUM = 2.0**44
# With fewer floats than this between two rungs, a mesh would resolve their steps and find no error.
_FEW_FLOATS = 256


class Reach(NamedTuple):
    """Arrays whose first axis has the lower tail and the upper."""

    depth: Array  # negative, if the tail takes in the median
    step: Array  # in the log of the tail, between the points that it is extrapolated from
    mass: Array  # of the tail that is left to extrapolate: 0 if it does not matter
    quantiles: Array  # at each rung, along the second axis. They stop changing at `depth`.
    failure: Array  # the function's infinity or NaN, if that is what ended the tail; or else 0
    rounding: Array  # the error from rounding draws within the reach, that no panel will show


def _sides(xp: Namespace, trailing: int) -> Array:
    return column(xp, [-1.0, 1.0], trailing) > 0


def _ladder(xp: Namespace, trailing: int) -> tuple[Array, Array]:
    """The indices of the rungs, and their depths."""
    rungs = _RUNGS[xp.precision.bits]
    return column(xp, [float(n) for n in range(len(rungs))], trailing), column(xp, rungs, trailing)


def _swapped(xp: Namespace, sides: Array) -> Array:
    return xp.stack([sides[1, ...], sides[0, ...]])


def _previous(xp: Namespace, rungs: Array) -> Array:
    """At the rung before each one, which for the first is across the median."""
    return xp.concat([_swapped(xp, rungs[:, :1, ...]), rungs[:, :-1, ...]], axis=1)


def find_reach(xp: Namespace, d: Distribution, integrand: Integrand, deepest: float) -> Reach:
    """For a `d` with no derivatives, whose upper tail is known down to `deepest`."""
    shape, rungs, (_, _, eps, tiny, huge) = integrand.shape, _RUNGS[xp.precision.bits], xp.precision
    (index, depth), upper = _ladder(xp, len(shape)), _sides(xp, len(shape) + 1)
    x = xp.broadcast_to(quantile_at(xp, d, upper, depth), (2, len(rungs), *shape))
    limit = huge / 1024  # which leaves room for sums and derivatives
    known = (xp.abs(x) < limit) & ~(upper & (depth > deepest))
    nudge = None if d.is_discrete else nudges(xp, x)
    safe = xp.where(known, depth, rungs[0]), xp.where(known, x, x[:, :1, ...])
    values = xp.stop_gradient(integrand.function(draws_at(xp, d, upper, *safe, nudge)))
    if d._traits.integer:
        quartiles = x[:, 6, ...]
        spread = quartiles[1, ...] - quartiles[0, ...] + 1
        known = known & (xp.abs(x - x[:, :1, ...]) < _LONGEST_SUM * spread)
    nudged = xp.broadcast_to(values, (1 if nudge is None else 3, *x.shape))
    values, (sharp, blur) = nudged[0, ...], _blur(xp, d, integrand, x, nudged, known)
    finite = xp.abs(values) < limit
    known, ceded = known & (index <= sharp), -1 - index > _swapped(xp, sharp)

    usable = (known & finite) | ceded
    last = xp.min(xp.where(usable, float(len(rungs)), index), axis=1, keepdims=True) - 1
    terms = xp.where((index <= last) & ~ceded, xp.abs(values) * xp.exp(-depth), 0.0)
    least = integrand.accuracy().negligible * xp.max(terms, axis=(0, 1), keepdims=True)
    # The mass must be negligible too, since the function may well be 0 at the first rungs.
    matters = (terms >= least) | (depth < -math.log(integrand.accuracy().negligible))
    # However small they are, terms that do not fall may add up to any amount.
    matters = matters | ceded | ((index == last) & (terms > 0.5 * _previous(xp, terms)))
    needed = xp.max(xp.where(matters, index, 0.0), axis=1, keepdims=True) + 1
    kept = index <= xp.maximum(xp.minimum(needed, last), 0.0)

    ended = (index == last + 1) & (needed > last)
    failed = ended & (known | ((index == 0) & (sharp >= 0)))
    failure = xp.sum(xp.where(failed, xp.where(finite, math.nan, values * math.inf), 0.0), axis=1)
    outward = xp.where(upper, x, -x)
    end = xp.max(xp.where(kept, outward, -math.inf), axis=1, keepdims=True)
    quantiles = xp.where(kept, x, xp.where(upper, end, -end))
    across = xp.sum(xp.where(-1 - index == sharp, depth, 0.0), axis=1)
    reach = xp.where(across > 0, -across, xp.max(xp.where(kept, depth, 0.0), axis=1))

    # Tuned. Far from its underflow a draw is still a power of its tail, so steps can be long.
    fall = _fall(xp, reach)
    step = xp.where(
        reach < 9, xp.maximum(reach, fall / 4) / 32, _LOG_2 * xp.ceil(reach / 32 / _LOG_2)
    )
    step = xp.where(xp.any(ended & (xp.abs(x) < tiny / eps), axis=1), fall / 5, step)
    mass = xp.where((needed > last)[:, 0, ...], xp.exp(-fall), 0.0)
    # A jump of the function may lie on one rung, but not on two.
    blur = xp.where(kept & known & ~ceded, blur, 0.0)
    rounding = xp.max(xp.minimum(blur, _previous(xp, blur)) * xp.exp(-depth), axis=1)
    return Reach(reach, step, mass, quantiles, failure, rounding)


def _blur(
    xp: Namespace, d: Distribution, integrand: Integrand, x: Array, nudged: Array, known: Array
) -> tuple[Array, Array]:
    """What rounding a draw does to the function, from its values there and on either side.

    Returns the last sharp rung of each tail that ends in a blur, counted on from -1 if it is across
    the median; and at each rung where the floats are few, the change from one to the next.
    """
    nothing = xp.full_like(x[:, :1, ...], math.inf), xp.zeros_like(x)
    if d.is_discrete:
        return nothing
    values, change, eps = nudged[0, ...], change_by_nudges(xp, nudged), xp.precision.eps
    index, depth = _ladder(xp, len(integrand.shape))
    finite = known & (xp.abs(values) < xp.precision.huge)
    sizes = xp.where(finite, xp.abs(values), 0.0)
    typical = xp.max(sizes * xp.exp(-depth), axis=(0, 1)) + integrand.unit
    # From here on, rounding costs more than extrapolation does.
    blurred = known & (change > 0.25 * math.sqrt(eps) * (sizes + typical))
    if not xp.may_hold(blurred):
        return nothing
    # An infinity that no nudge removes is the function's own, and so is a user's NaN.
    by_rounding = xp.any(xp.isfinite(nudged), axis=0) | (xp.isnan(values) & integrand.scores)
    near = _FEW_FLOATS * spacing(xp, x)
    few = ~(_FEW_FLOATS * change < xp.abs(values - _previous(xp, values)))
    coarse = blurred & by_rounding & (few | (xp.abs(x - _previous(xp, x)) < near))

    good = finite & ~blurred
    own = xp.max(xp.where(good, index, -math.inf), axis=1, keepdims=True)
    other = xp.max(xp.where(good, -1 - index, -math.inf), axis=1, keepdims=True)
    sharp = xp.maximum(own, _swapped(xp, other))
    # Only draws that crowd onto an end of the support can be followed from across the median.
    low, high = d._support(xp)
    crowded = (xp.abs(x - xp.where(_sides(xp, x.ndim - 1), high, low)) < near)[:, -1:, ...]
    ends = xp.any(coarse & (index > sharp), axis=1, keepdims=True)
    ends = ends & ((sharp >= 0) | (crowded & (sharp > -math.inf)))
    return xp.where(ends, sharp, math.inf), xp.where(coarse, change, 0.0)


def _fall(xp: Namespace, depth: Array) -> Array:
    """`-log` of the probability beyond a `depth` of either sign."""
    return xp.where(depth < 0, -xp.log1p(-0.5 * xp.exp(-xp.abs(depth))), depth + _LOG_2)


def tail_depths(xp: Namespace, reach: Reach) -> Array:
    """The signed depths at which `with_tails` needs the function, along a first axis."""
    trailing = reach.depth.ndim
    back = reach.step * column(xp, [3.0, 2.0, 1.0, 0.0], trailing)
    fall = _fall(xp, reach.depth) - back
    depths = xp.where(fall < _LOG_2, xp.log(-2 * xp.expm1(-fall)), fall - _LOG_2)
    depths = xp.where(_sides(xp, trailing - 1), depths, -depths)
    return xp.reshape(depths, (8, *reach.depth.shape[1:]))


def with_tails(
    xp: Namespace, integrand: Integrand, reach: Reach, values: Array, inside: Integral
) -> Integral:
    """The whole integral, from the part `inside` the reach and the `values` at `tail_depths`."""
    accuracy, mass = integrand.accuracy(), xp.stop_gradient(reach.mass)
    values = xp.reshape(values, (4, *reach.depth.shape))
    mean, error, growth, drift = extrapolate(xp, xp.where(mass > 0, values, 0.0), reach.step)
    first, last = xp.stop_gradient(values[0, ...]), xp.stop_gradient(values[-1, ...])
    size = inside.size + integrand.unit

    # Noise may seem to grow too, but stays small beside the function's usual values.
    large = xp.abs(last - first) > 1e-4 * size
    # An exponent that is falling may yet come down to where the integral converges, and one that
    # is rising may yet get to where it does not.
    slack = accuracy.borderline + 1e-3 * xp.maximum(growth - 1, 0.0)
    diverges = large & (growth > 1 - accuracy.borderline) & (drift > -slack)
    ahead = growth + 2 * xp.maximum(drift, 0.0) * (reach.depth / reach.step)
    grows = large & (xp.maximum(growth, ahead) > 1 - accuracy.borderline)
    failed = (reach.failure != 0) & ~(mass * (size + xp.abs(last)) <= accuracy.promised * size)
    diverges = diverges & ~(failed & xp.isnan(reach.failure))
    parts = xp.where(failed, reach.failure, reach.mass * mean)
    parts = xp.where(diverges, xp.where(last > first, math.inf, -math.inf), parts)
    errors = xp.where(failed | grows, math.inf, mass * xp.stop_gradient(error))

    error = inside.error + xp.sum(xp.where(diverges, 0.0, errors) + reach.rounding, axis=0)
    # Next to an infinity, no finite error matters.
    settled = xp.any(diverges, axis=0) & ~xp.any((failed | grows) & ~diverges, axis=0)
    settled = settled | (~xp.isfinite(inside.value) & (inside.error == 0))
    sizes = xp.sum(xp.abs(xp.stop_gradient(xp.where(xp.isfinite(parts), parts, 0.0))), axis=0)
    value = inside.value + xp.sum(parts, axis=0)
    return Integral(value, xp.where(settled, 0.0, error), inside.size + sizes)
