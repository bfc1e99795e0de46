"""The log density of a map, at points whose preimages are no floats inside the base's support.

Those are the ends, where the base's density and the map's derivative may both be 0 or infinite;
and the points whose preimages overflow or underflow. The density is continued to them as a power
law, if it is seen to be one at three points on the way.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..._array import Array, Namespace, State
from ..._call import atoms, boundaries
from ..._numerics import limits

if TYPE_CHECKING:
    from ..._distribution import Distribution
    from ._mapped import Mapped


def continued(
    xp: Namespace, d: Mapped, x: Array, z: Array, log: Array, bare_of: Callable[[Mapped], Mapped]
) -> Array:
    """`log`, which `bare_of(d)` gives at `x` from its preimage `z`, mended."""
    (low, high), (least, greatest) = d._support(xp), d.base._draw_limits(xp)
    z, (*_, tiny, huge) = xp.stop_gradient(z), xp.precision
    at_end = ((x == low) | (x == high)) & xp.isfinite(x) & ~xp.isfinite(log)
    extreme = (xp.abs(z) <= tiny) | (xp.abs(z) >= huge)
    lost = (x > low) & (x < high) & extreme & ((z <= least) | (z >= greatest))
    if d._traits.atoms:
        lost = lost & ~atoms.is_at(xp, d.base, z)

    def along_the_line() -> Array:
        bare, base_upper = bare_of(d), z >= greatest
        end = xp.stop_gradient(xp.where(base_upper ^ d._decreasing(xp), high, low))
        points = _on_the_way(xp, d, z, base_upper, end, at_end)
        if xp.framework_autodiff:
            safe = d._forward(xp, d._inner_point(xp))
            points = [xp.stop_gradient(xp.where(at_end | lost, point, safe)) for point in points]
        logs = _at_each(xp, functools.partial(bare._logpdf, xp), points)
        limit, line = xp.subroutine(_extended, xp.guard(lost, x, points[0]), end, *points, *logs)
        # A density that rises towards a light tail will yet fall.
        doubtful = xp.isnan(limit) | ((limit == math.inf) & _is_light(xp, bare.base, z))
        limit = xp.where(doubtful, xp.where(xp.isnan(log), -math.inf, log), limit)
        # A draw that was kept in range has the density of the float that it was moved to.
        miss = xp.abs(xp.stop_gradient(d._forward(xp, z)) - x)
        moved = xp.where(miss <= 8 * xp.precision.eps * xp.abs(x), log, -math.inf)
        return xp.where(at_end, limit, xp.where(xp.isnan(line), moved, line))

    return xp.rarely(at_end | lost, along_the_line, log)


def _at_each(xp: Namespace, function: Callable[[Array], Array], points: list[Array]) -> State:
    """In a loop, which is traced once, unless derivatives may be taken."""
    if xp.order or xp.framework_autodiff:
        return tuple(map(function, points))
    return xp.loop(lambda _, xs: ((*xs[1:], function(xs[0])), False), tuple(points), len(points))


def _extended(xp: Namespace, x: Array, end: Array, *known: Array) -> State:
    """From three points and their log densities: those at `end` and at `x`, or else NaN."""
    (a, b, c), (first, second, third), tolerance = known[:3], known[3:], limits.tolerance(xp)
    # A power law is a line in the log of the distance, unless the map has taken that log.
    even = xp.abs((a - b) - (b - c)) < tolerance * xp.abs(a - b)
    origin = xp.where(xp.isinf(end), 0.0, end)
    ta, tb, tc, t = (xp.where(even, p, xp.log(xp.abs(p - origin))) for p in (a, b, c, x))
    rise = first - second
    bend = xp.abs(rise - (second - third) * (ta - tb) / (tb - tc))
    settled, straight = bend < limits.RATIO * tolerance + 0.5 * xp.abs(rise), bend < tolerance
    steps = (t - ta) / xp.guard(straight, ta - tb, 1.0)
    line = first + xp.guard(straight, rise, 0.0) * xp.guard(straight, steps, 0.0)
    limit = limits.log_limit(xp, first, second)
    return xp.where(settled, limit, math.nan), xp.where(straight, line, math.nan)


def _is_light(xp: Namespace, base: Distribution, end: Array) -> Array:
    """Where a tail falls faster than any exponential."""
    far = xp.where(end > 0, 1.0, -1.0) * (xp.precision.huge * xp.precision.eps)
    return xp.isinf(end) & (boundaries.logpdf(xp, base._map(xp.stop_gradient), far) == -math.inf)


def _on_the_way(
    xp: Namespace, d: Mapped, z: Array, base_upper: Array, end: Array, at_end: Array
) -> list[Array]:
    """Three points, the nearest first, that floats resolve on both axes."""
    upper = base_upper ^ d._decreasing(xp)
    large = xp.abs(z) > 1
    last = xp.where(large, z, xp.where(base_upper, -xp.precision.tiny, xp.precision.tiny))
    ratio, images = xp.where(large, 1 / limits.RATIO, limits.RATIO), []
    for near in limits.approach(xp, z, base_upper, 3):
        last = last * ratio
        images.append(xp.stop_gradient(d._forward(xp, xp.where(at_end, near, last))))
    own = limits.approach(xp, end, upper, 3)
    resolved = xp.where(upper, images[0] < own[0], images[0] > own[0]) | ~at_end
    return [xp.where(resolved, *pair) for pair in zip(images, own, strict=True)]
