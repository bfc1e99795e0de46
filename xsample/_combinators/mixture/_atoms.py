"""The steps in a mixture's CDF, which a search for a root would take long to close in on."""

from __future__ import annotations

import functools
import math
import operator
from typing import TYPE_CHECKING

from ..._array import Array, State
from ..._call import atoms, boundaries
from ..._numerics.floats import next_above, next_below
from ..._numerics.tails import reaches
from ..._probability import Probability

if TYPE_CHECKING:
    from ._blend import Blend

# Each turn rules out one atom, and as a rule half of the rest.
_MOST_TURNS = 32


class Atoms:
    """Those of a `Blend`'s components."""

    def __init__(self, blend: Blend) -> None:
        self.xp, self.blend = blend.xp, blend
        rows = zip(blend.components, blend.present, blend.log_shares, strict=True)
        self.rows = [row for row in rows if atoms.possible(row[0])]

    def is_at(self, x: Array) -> Array:
        found = [present & atoms.is_at(self.xp, d, x) for d, present, _ in self.rows]
        return functools.reduce(operator.or_, found)

    def near(self, x: Array) -> Array:
        xp = self.xp
        places = [xp.where(present, atoms.near(xp, d, x), math.inf) for d, present, _ in self.rows]
        return atoms.nearest(xp, places, x)

    def just_below(self, x: Array) -> Array:
        """A point that is before every component's step at `x`, and no other."""
        xp = self.xp
        points = [d._just_below(xp, x) for d, *_ in self.rows if not d._traits.integer]
        return functools.reduce(xp.minimum, points, next_below(xp, x))

    def narrowed(self, u: Probability, low: Array, high: Array) -> State:
        """A bracket of the quantile, shrunk to one atom or else to a stretch between them."""
        xp, cdf = self.xp, self.blend.cdf

        def next_atom(low: Array, high: Array) -> tuple[Array, Array]:
            place = xp.stop_gradient(self.near(0.5 * low + 0.5 * high))
            return place, (place >= low) & (place <= high) & (low < high) & xp.isfinite(place)

        def turn(_: Array, bracket: State) -> tuple[State, Array]:
            (low, high), (place, inside) = bracket, next_atom(*bracket)
            before = xp.stop_gradient(self.just_below(place))
            reached, passed = (reaches(xp, cdf(x), u) for x in (place, before))
            start = xp.where(reached, place, xp.minimum(next_above(xp, place), high))
            stop = xp.where(passed, xp.maximum(before, low), place)
            low = xp.where(inside & ~(reached & passed), start, low)
            high = xp.where(inside & reached, stop, high)
            return (low, high), ~next_atom(low, high)[1]

        bracket = low, high
        return xp.rarely(
            next_atom(*bracket)[1], lambda: xp.loop(turn, bracket, _MOST_TURNS), bracket
        )

    def located(self, x: Array) -> Array:
        """The atom that `x` stands for, which moves as its components' do, weighted by mass."""
        xp, places, logs = self.xp, [], []
        if len(self.rows) == 1:
            return atoms.near(xp, self.rows[0][0], x)
        for d, _, log_share in self.rows:
            here, frozen = atoms.is_at(xp, d, x), d._map(xp.stop_gradient)
            log_mass = xp.stop_gradient(log_share + boundaries.logpdf(xp, frozen, x))
            logs.append(xp.where(here, log_mass, -math.inf))
            places.append(xp.where(logs[-1] > -math.inf, atoms.near(xp, d, x), -math.inf))
        # The greatest is past every component's step, if rounding has set them apart.
        place = xp.stop_gradient(functools.reduce(xp.maximum, places))
        if xp.order == 0:
            return place
        peak = xp.maximum(functools.reduce(xp.maximum, logs), -xp.precision.huge)
        masses = [xp.exp(log - peak) for log in logs]
        moved = sum(m * xp.where(m > 0, own, 0.0) for m, own in zip(masses, places, strict=True))
        return xp.straight_through(moved / xp.maximum(sum(masses), 1.0), place)
