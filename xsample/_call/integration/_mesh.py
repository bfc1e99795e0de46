"""Dividing the worst panels until all are accurate.

A mesh is its sorted edges, along a first axis. Each member of the batch has its own, and repeats
its last edge to fill the axis.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..._array import Array, EarlyExit, Namespace, State
from ..._numerics.quadrature import POINTS, column, norm
from ._integral import Integral, Integrand

_MOST_ROUNDS = 32
# Where values can be read, a mesh grows until it has this many more edges, or nodes in the batch.
_MOST_EDGES, _MOST_NODES = 2**13, 2**22
# Where they cannot, the edges to spare: if a jump or kink may be hidden, and if all are known.
_SPARE = {True: 144, False: 24}
# Where every round must be paid for as well, by the bits of the result. Each gains a factor of 8.
_BLIND_ROUNDS = {(True, 64): 9, (True, 32): 4, (False, 64): 2, (False, 32): 1}


class Panels(NamedTuple):
    """For each panel, along a first axis."""

    values: Array
    errors: Array
    sizes: Array
    leeway: Array  # a factor on the error that is allowed
    beyond: Array  # the function at the `tail_depths`, which is evaluated along with the panels
    rounding: Array = 0.0  # an error of the total, that no finer mesh would lessen

    def total(self, xp: Namespace) -> Integral:
        # Errors at different places have different signs.
        sizes = xp.where(xp.isfinite(self.sizes), self.sizes, 0.0)
        error = norm(xp, self.errors) + self.rounding
        return Integral(xp.sum(self.values, axis=0), error, xp.sum(sizes, axis=0))


def spare_edges(xp: Namespace, integrand: Integrand, rough: bool) -> int:
    """How many edges a mesh may gain."""
    if xp.early_exit() is not EarlyExit.CHEAP:
        return _SPARE[rough]
    return max(min(_MOST_EDGES, _MOST_NODES // (POINTS * max(math.prod(integrand.shape), 1))), 144)


def compacted(xp: Namespace, edges: Array) -> Array:
    """A mesh from `edges` in any order, some of which may coincide."""
    edges = xp.sort(edges, axis=0)
    repeats = edges[1:, ...] == edges[:-1, ...]
    later = xp.sort(xp.where(repeats, edges[-1, ...], edges[1:, ...]), axis=0)
    if xp.early_exit() is EarlyExit.CHEAP:
        later = later[: max(largest_count(xp, ~repeats), 1), ...]
    return xp.concat([edges[:1, ...], later], axis=0)


def largest_count(xp: Namespace, mask: Array) -> int:
    counts = xp.sum(xp.astype(mask, xp.int32), axis=0)
    return int(xp.max(counts)) if math.prod(counts.shape) else 0


def refine(
    xp: Namespace,
    integrand: Integrand,
    evaluate: Callable[[Array], Panels],
    edges: Array,
    *,
    rough: bool,
    integers: bool,
) -> tuple[Array, Panels | None]:
    """The finer mesh, and its panels if they are at hand."""
    spare = spare_edges(xp, integrand, rough)
    most = edges.shape[0] + spare

    def shortfalls(panels: Panels) -> Array:
        allowed = integrand.accuracy().sought * (panels.total(xp).size + integrand.unit)
        bad = (panels.errors > allowed * panels.leeway) & xp.isfinite(panels.errors)
        return xp.stop_gradient(xp.where(bad, panels.errors, 0.0))

    def divided(edges: Array, shortfall: Array, count: int, parts: int) -> Array:
        """With each of the `count` worst panels cut into `parts`."""
        worst = xp.argsort(-shortfall, axis=0)[:count, ...]
        left, right, shortfall = (
            xp.take_along_axis(x, worst, axis=0)
            for x in (edges[:-1, ...], edges[1:, ...], shortfall)
        )
        shares = column(xp, [n / parts for n in range(1, parts)], edges.ndim)
        cuts = left + (right - left) * shares
        cuts = xp.where(shortfall > 0, xp.floor(cuts) if integers else cuts, edges[-1, ...])
        cuts = xp.reshape(cuts, ((parts - 1) * worst.shape[0], *edges.shape[1:]))
        return xp.sort(xp.concat([edges, cuts], axis=0), axis=0)

    if xp.early_exit() is EarlyExit.CHEAP:
        panels = evaluate(edges)
        for _ in range(_MOST_ROUNDS):
            shortfall = shortfalls(panels)
            count = min(largest_count(xp, shortfall > 0), (most - edges.shape[0]) // 3)
            if count == 0:
                break
            edges = compacted(xp, divided(edges, shortfall, count, 4))
            panels = evaluate(edges)
        return edges, panels

    if xp.early_exit() is EarlyExit.NEVER:
        for _ in range(_BLIND_ROUNDS[rough, 64 if integrand.bits == 64 else 32]):
            edges = divided(edges, shortfalls(evaluate(edges)), 6, 8)
        return edges, None

    def improve(_: Array, state: State) -> tuple[State, Array]:
        edges, shortfall = state[0], shortfalls(evaluate(state[0]))
        finer = divided(edges, shortfall, spare // 12, 4)
        fits = finer[most - 1, ...] == edges[-1, ...]
        return (xp.where(fits, finer[:most, ...], edges),), ~fits | xp.all(shortfall == 0, axis=0)

    padding = xp.broadcast_to(edges[-1:, ...], (spare, *edges.shape[1:]))
    return xp.loop(improve, (xp.concat([edges, padding], axis=0),), _MOST_ROUNDS)[0], None
