"""A table of a mixture's CDF, from which a draw is one or two of Newton's steps away.

The nodes are quantiles of each component, so no root is needed to build it, and they are dense
wherever any component changes: in a narrow mode, and on both sides of a valley.
"""

from __future__ import annotations

import math
from typing import Any

from ... import _thresholds as thresholds
from ..._array import Array, EarlyExit, Namespace, State
from ..._call import atoms, boundaries
from ..._call.tree import Node
from ..._numerics import cumulative
from ..._numerics.floats import clamp, next_above, next_below
from ..._parameter import Parameter
from ..._probability import Probability
from ._blend import Blend

# For each component: the nodes that are enough for one step. Tuned.
_MOST = 2048
_MOST_STEPS = 4


def nodes_for(xp: Namespace, d: Any, draws: int) -> int:
    """How many nodes each component should have for so many draws, if any."""
    if d.is_discrete or type(draws) is not int or xp.early_exit() < EarlyExit.CHEAP:
        return 0
    count = draws // (2 * len(d.components) * max(math.prod(d.batch_shape), 1))
    return min(count, _MOST) if count >= thresholds.MIXTURE_NODES_FROM else 0


class Nodes(Node):
    x = Parameter(table=True)
    density = Parameter(table=True)
    sums = Parameter(table=True)  # as from `cumulative.signed_sums`, for the cells between them

    @staticmethod
    def of(xp: Namespace, d: Any, count: int) -> Nodes:
        """For the prepared mixture `d`."""
        d, batch = d._map(xp.stop_gradient), d.batch_shape
        place = xp.linspace(-1, 1, count, dtype=xp.dtype, device=xp.device)
        place, columns = xp.reshape(place, (count, *[1] * len(batch))), []
        for part in d.components:
            x = xp.stop_gradient(boundaries.as_one_operation(_quantile_at, xp, part, place))
            x = xp.broadcast_to(x, (count, *batch))
            columns += [x, next_below(xp, x)] if atoms.possible(part) else [x]
        x = xp.sort(xp.concat(columns, axis=0), axis=0, stable=False)
        u = boundaries.as_one_operation(boundaries.cdf, xp, d, x)._constant()
        density = xp.stop_gradient(boundaries.as_one_operation(_density, xp, d, x))
        x, density, p, q = (xp.moveaxis(table, 0, -1) for table in (x, density, u.p, u.q))
        # What rounding leaves beyond the outermost nodes goes to cells of no width.
        x, density = (xp.concat([t[..., :1], t, t[..., -1:]], axis=-1) for t in (x, density))
        zero = xp.zeros_like(p[..., :1])
        sums = xp.concat([zero - 1, -q, zero, zero, p, zero + 1], axis=-1)
        return Nodes._assemble(x=x, density=density, sums=xp.running_maximum(sums))

    def search(self, blend: Blend, u: Probability) -> tuple[Array, Array]:
        """What `blend.search(u)` finds, for a draw."""
        xp = blend.xp
        x, density, sums = map(xp.stop_gradient, (self.x, self.density, self.sums))
        cell, remainder = cumulative.locate(xp, sums, u)
        mass = cumulative.mass_on_side(xp, sums, cell, u.upper)
        (low, high), ends = xp.lookup_run(x, cell, 2), xp.lookup_run(density, cell, 2)
        width, share = high - low, remainder / mass
        slopes = [mass / (end * width) for end in ends]
        guess = low + width * _hermite(xp, xp.where(u.upper, 1 - share, share), *slopes)
        closed = (next_above(xp, low) >= high) & (ends[1] < math.inf)  # as at an atom
        # A step must not end in a gap or on a pole. Near those it only confirms the point before.
        gaps = any(d._traits.gaps and not d.is_discrete for d in blend.components)
        rough = ~((ends[0] < 4 * ends[1]) & (ends[1] < 4 * ends[0])) | gaps

        def turn(_: Array, state: State) -> tuple[State, Array]:
            x, slope = state[0], blend.density(state[0])
            step = blend.surplus(u, x) / slope
            change = xp.abs(step) / (xp.abs(x) + u.tail / slope)
            # A step leaves its square, over the length in which the density changes.
            change = change * xp.where(rough, 1.0, xp.abs(step) / xp.minimum(width, mass / slope))
            found = (change <= 8 * xp.precision.eps) & (slope < math.inf)
            stays = closed | xp.isnan(step) | (found & rough)
            return (xp.where(stays, x, xp.clip(x - step, low, high)), found), found | closed

        guess = xp.where(closed | ~xp.isfinite(guess), high, xp.clip(guess, low, high))
        root, found = xp.loop(turn, (guess, False), _MOST_STEPS)
        return xp.rarely(
            ~(found | closed), lambda: blend.search_between(u, low, high, root), (root, root)
        )


def _quantile_at(xp: Namespace, d: Any, place: Array) -> Array:
    """From -1 to 1, a normal's are evenly spaced to 4 deviations, and then run on past any draw."""
    size = xp.abs(place)
    z = size * xp.polyval((4.5, 0.0, 0.0, 0.0, 4.3), (size * size) * (size * size))
    tail = 0.5 * xp.exp(-z * (0.8 + 0.5 * z))
    u = Probability(xp, place > 0, tail, floor=2.0**-68)._as_draw()
    return clamp(xp, boundaries.inverse(xp, d, u), *d._draw_limits(xp))


def _density(xp: Namespace, d: Any, x: Array) -> Array:
    return d._blend(xp).density(x)


def _hermite(xp: Namespace, t: Array, first: Array, last: Array) -> Array:
    """The cubic from (0, 0) to (1, 1) with these slopes, or less steep ones that keep it rising."""
    first, last = (xp.where(slope < 3, slope, 3.0) for slope in (first, last))
    return t + t * (1 - t) * ((first - 1) * (1 - t) - (last - 1) * t)
