"""The modes of a density that turns no more than once between two of its breakpoints."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .._array import Array, Namespace, Shape
from .._numerics.quadrature import column
from .._numerics.roots import bisect
from .integration import is_atom, leading, log_density

if TYPE_CHECKING:
    from .._distribution import Distribution

# Tuned to the accuracy of a table, by the bits of its floats. Two peaks whose log densities are
# this close tie; a smaller rise than this is rounding; and slopes span this share of a piece.
_TIE, _NOISE, _SPAN = {32: 1e-4, 64: 1e-7}, {32: 1e-6, 64: 1e-13}, {32: 2.0**-4, 64: 2.0**-11}


def search_modes(
    xp: Namespace, d: Distribution, shape: Shape, low: Array, high: Array
) -> tuple[Array, Array]:
    """The least and the greatest from `low` to `high`. An atom comes before any density."""
    rows = [leading(xp, table, shape) for table in d._breakpoints(xp)]
    rows += [leading(xp, xp.array(end)[..., None], shape) for end in (low, high)]
    x = xp.concat([xp.broadcast_to(row, (row.shape[0], *shape)) for row in rows], axis=0)
    x = xp.where(x <= low, low, xp.where(x >= high, high, x))
    x = xp.sort(xp.where(xp.isfinite(x), x, x[0, ...]), axis=0)
    return _first(xp, d, x, 1.0), _first(xp, d, xp.flip(x, axis=0), -1.0)


def _first(xp: Namespace, d: Distribution, edges: Array, direction: float) -> Array:
    """The first mode along `edges`, which run in that direction."""
    plain, bits = d._map(xp.stop_gradient), xp.precision.bits
    start, stop = xp.stop_gradient(edges[:-1, ...]), xp.stop_gradient(edges[1:, ...])
    width = stop - start

    def at(share: Array) -> Array:
        return log_density(xp, plain, start + xp.clip(share, 0.0, 1 - _SPAN[bits] ** 2) * width)

    def falls(share: Array) -> Array:
        return ~(at(share + _SPAN[bits]) > at(share - _SPAN[bits]) + _NOISE[bits])

    before, after = bisect(xp, falls, (xp.zeros_like(width), xp.ones_like(width)), bits // 2 - 2)
    on_edge = (before == 0) | (after == 1)
    share = xp.where(before == 0, 0.0, after)
    places = xp.where(after == 1, edges[1:, ...], edges[:-1, ...])
    places = xp.where(on_edge, places, start + share * width)
    heights = xp.where(width == 0, -math.inf, at(xp.maximum(share, _SPAN[bits] ** 2)))

    # The way up to a peak is no peak, however close it comes.
    top = xp.max(heights, axis=0)
    rows = xp.concat([heights[1:, ...], heights[-1:, ...]], axis=0)
    climbs = (after == 1) & (rows > heights + _NOISE[bits])
    peaks = ~(heights < top - _TIE[bits]) & ~climbs
    index = xp.argmax(xp.astype(peaks, xp.int32), axis=0, keepdims=True)
    mode, step = (xp.take_along_axis(x, index, axis=0)[0, ...] for x in (places, width))
    if xp.framework_autodiff:
        mode = _following_peak(xp, d, mode, _SPAN[bits] * step)

    atoms = is_atom(xp, plain, xp.stop_gradient(edges))
    masses = xp.where(atoms, log_density(xp, plain, xp.stop_gradient(edges)), -math.inf)
    heaviest = atoms & (masses >= xp.max(masses, axis=0) - _TIE[bits])
    atom = direction * xp.min(xp.where(heaviest, direction * edges, math.inf), axis=0)
    return xp.where(xp.isfinite(atom), atom, mode)


def _following_peak(xp: Namespace, d: Distribution, mode: Array, step: Array) -> Array:
    """Where the peak is smooth, `mode` with the derivatives of a Newton step from it."""
    offsets = column(xp, [-8.0, -4.0, 0.0, 4.0, 8.0], mode.ndim)
    logs = log_density(xp, d, xp.stop_gradient(mode) + offsets * step)
    finite = xp.all(xp.isfinite(logs), axis=0)
    a, b, c, e, f = (xp.where(finite, logs[i, ...], 0.0) for i in range(5))
    near, far = b - 2 * c + e, a - 2 * c + f
    smooth = (near < 0) & (xp.abs(far - 4 * near) < -near) & (xp.abs(e - b) < -near)
    slope = (8 * (e - b) - (f - a)) / 12
    newton = -4 * step * slope / xp.where(smooth, (16 * near - far) / 12, 1.0)
    return xp.where(smooth, xp.straight_through(newton, xp.stop_gradient(mode)), mode)
