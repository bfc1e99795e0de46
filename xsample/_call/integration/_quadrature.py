"""The panels of an integral: the function of the quantile, by Gauss's rule in the depth."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..._array import Array, Namespace
from ..._numerics.quadrature import GAUSS_NODES, POINTS, column, fit_panels
from ._draws import change_by_nudges, depth_at, draws_at, nudges, quantile_at
from ._integral import Integral, Integrand
from ._mesh import Panels, compacted, refine
from ._tails import Reach, tail_depths

if TYPE_CHECKING:
    from ..._distribution import Distribution

# Tuned, so that no panel of a smooth integrand needs dividing.
_DEPTHS = [0.5, 1.25, 2.5, 4.5, 7.5, 12.0, 18.0, 27.0, 45.0, 90.0, 180.0]
# Between these, no stretch with a probability above 0.6% lies between two nodes.
_CLOSE_DEPTHS = [n / 12 for n in range(1, 6)] + [0.625, 0.75, 1.0, 1.5, 2.0, 3.0, 3.75, 6.0]
# A panel that has been divided down to this width may hold a jump.
_NARROW = 2.0**-6


def integral(
    xp: Namespace, d: Distribution, integrand: Integrand, reach: Reach, places: Array, rough: bool
) -> tuple[Integral, Array]:
    """The part within `reach`, and the values for its tails. `places` may be None."""
    plain, low, high = d._map(xp.stop_gradient), -reach.depth[0, ...], reach.depth[1, ...]
    depths = _DEPTHS if integrand.hold is None else _DEPTHS + _CLOSE_DEPTHS
    depths = [0.0, *depths, math.inf, *[-depth for depth in depths], -math.inf]
    edges = xp.clip(column(xp, depths, len(integrand.shape)), low, high)
    known = _Breakpoints(xp, plain, places)
    if known.depths is not None:
        edges = xp.concat([edges, xp.clip(xp.moveaxis(known.depths, -1, 0), low, high)], axis=0)

    def evaluate(edges: Array, d: Distribution = plain) -> Panels:
        return _panels(xp, d, integrand, reach, edges, known.find(edges)[0])

    edges = compacted(xp, edges)
    edges, panels = refine(xp, integrand, evaluate, edges, rough=rough, integers=False)
    if xp.framework_autodiff:
        try:  # noqa: SIM105 (torch 2.8 cannot compile `suppress`)
            edges = _moving(xp, d, integrand, edges, known)
        except NotImplementedError:  # a family that has no CDF
            pass
    if panels is None or xp.framework_autodiff:
        panels = evaluate(edges, d)
    return panels.total(xp), panels.beyond


class _Breakpoints:
    """Tables of the `places` and their `depths`, in order. They are None if there are none."""

    def __init__(self, xp: Namespace, d: Distribution, places: Array) -> None:
        self.xp = xp
        self.places: Array = None
        self.depths: Array = None
        if places is None:
            return
        try:
            depths = xp.stop_gradient(depth_at(xp, d, xp.stop_gradient(places)))
        except NotImplementedError:
            return
        depths = xp.broadcast_to(xp.where(xp.isnan(depths), math.inf, depths), places.shape)
        order = xp.argsort(depths, axis=0)
        self.places, self.depths = (
            xp.moveaxis(xp.take_along_axis(x, order, axis=0), 0, -1) for x in (places, depths)
        )
        # Edges are matched to them exactly. Computed twice, they might be fused in two ways.
        self.depths = xp.barrier(self.depths)

    def find(self, edges: Array) -> tuple[Array, Array]:
        """Which `edges` are breakpoints, and their indices."""
        xp, edges = self.xp, self.xp.stop_gradient(edges)
        if self.depths is None:
            return xp.zeros_like(edges, dtype=xp.bool), None
        index = xp.search(self.depths, edges)
        return xp.lookup(self.depths, index) == edges, index


def _moving(
    xp: Namespace, d: Distribution, integrand: Integrand, edges: Array, known: _Breakpoints
) -> Array:
    """`edges` with derivatives, so that a jump at one of them adds Leibniz's boundary term."""
    if known.depths is None and integrand.hold is None:
        return edges
    (moves, index), plain = known.find(edges), d._map(xp.stop_gradient)
    inner = (edges > edges[0, ...]) & (edges < edges[-1, ...])
    if integrand.hold is None:
        moves = moves & inner
        x = quantile_at(xp, plain, xp.array(False), xp.array(0.25))
    else:
        narrow, outside = edges[1:, ...] - edges[:-1, ...] < _NARROW, inner[:1, ...]
        held = xp.concat([outside, narrow], axis=0) | xp.concat([narrow, outside], axis=0)
        moves = (moves | held) & inner
        depths = xp.where(moves, edges, -0.25)
        x = integrand.hold(xp.stop_gradient(quantile_at(xp, plain, depths > 0, xp.abs(depths))))
    if index is not None:
        x = xp.where(known.find(edges)[0] & inner, xp.lookup(known.places, index), x)
    depths = depth_at(xp, d, x)
    # Within an atom, a place does not tell its depth.
    moves = moves & (xp.abs(depths - edges) < _NARROW)
    return xp.straight_through(xp.where(moves, depths, 0.0), edges)


def _panels(
    xp: Namespace, d: Distribution, integrand: Integrand, reach: Reach, edges: Array, known: Array
) -> Panels:
    left, right, shape = edges[:-1, ...], edges[1:, ...], integrand.shape
    width, count = right - left, left.shape[0]
    nodes = left + width * column(xp, GAUSS_NODES, edges.ndim)
    depths = xp.concat([xp.reshape(nodes, (POINTS * count, *shape)), tail_depths(xp, reach)])
    upper, depths = depths > 0, xp.abs(depths)
    draws = draws_at(xp, d, upper, depths, quantile_at(xp, d, upper, depths))
    values = xp.broadcast_to(integrand.function(draws), depths.shape)
    terms = xp.reshape(values[:-8, ...], nodes.shape) * (0.5 * xp.exp(-xp.abs(nodes)))
    fit = fit_panels(xp, xp.where(width > 0, terms, 0.0))

    # A jump or kink between a panel's last node and its end shows as a step between two fits.
    plain = xp.stop_gradient(width)
    steps = xp.abs(xp.stop_gradient(fit.last[:-1, ...] - fit.first[1:, ...]))
    steps = steps - 16 * (fit.error[:-1, ...] + fit.error[1:, ...])
    steps = xp.where((steps > 0) & (plain[1:, ...] > 0) & ~known[1:-1, ...], steps, 0.0)
    none = xp.zeros_like(plain[:1, ...])
    steps = xp.concat([none, steps], axis=0) + xp.concat([steps, none], axis=0)
    errors = plain * (fit.error + GAUSS_NODES[0] * steps)

    sizes = plain * xp.mean(xp.abs(xp.stop_gradient(terms)), axis=0)
    errors = xp.where(xp.isfinite(fit.mean), errors, math.inf)
    # At a kink the derivative's integrand jumps, so its error is larger by about 1 / width.
    least = integrand.accuracy().sought ** 0.45
    leeway = xp.clip(plain / _NARROW, least, 1.0) if xp.framework_autodiff else 1.0
    leeway = xp.where(plain > 4 * xp.precision.eps * (1 + xp.abs(left)), leeway, math.inf)
    panels = Panels(width * fit.mean, errors, sizes, leeway, values[-8:, ...])
    if d.is_discrete or not (d._traits.gaps and d._children()):
        return panels
    # A mixture within it may have a pole anywhere, and not only at an end.
    x = xp.broadcast_to(xp.stop_gradient(draws.x), depths.shape)[:-8, ...]
    x, nodes = xp.reshape(x, nodes.shape), xp.stop_gradient(nodes)
    draws = draws_at(xp, d, nodes > 0, xp.abs(nodes), x, nudges(xp, x))
    change = change_by_nudges(xp, xp.broadcast_to(integrand.function(draws), (3, *x.shape)))
    stuck = (x[0, ...] == x[-1, ...]) & (plain > 0)
    cost = plain * xp.min(
        xp.where(xp.isfinite(change), change, 1.0) * xp.exp(-xp.abs(nodes)), axis=0
    )
    return panels._replace(rounding=xp.stop_gradient(xp.sum(xp.where(stuck, cost, 0.0), axis=0)))
