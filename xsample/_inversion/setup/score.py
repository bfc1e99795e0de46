"""The masses of pieces, from the derivative of a log density. See `quantile_series`."""

import math

from ..._array import Array, Namespace
from . import _rows
from ._pieces import Frame, Masses, Pieces, roughness
from ._rules import rules
from .density import LogDensity
from .source import FAR, Source


def _outward_sums(xp: Namespace, steps: Array, upper: Array) -> Array:
    """The integral at the end of each step, from where `upper` begins to hold."""
    above = xp.cumulative_sum(xp.where(upper, steps, 0.0), axis=-1, include_initial=True)
    below = xp.flip(xp.where(upper, 0.0, steps), axis=-1)
    return above - xp.flip(xp.cumulative_sum(below, axis=-1, include_initial=True), axis=-1)


class Score(LogDensity):
    """A log density that is known by its derivative."""

    can_hide_mass = False
    is_blank = Source.is_blank

    def _integrated(self, x: Array, scores: Array) -> Array:
        """Roughly, by a rule that is exact for the score of a power."""
        xp, a, b = self.xp, scores[:, :-1], scores[:, 1:]
        # A quotient whose divisor has overflowed is zero: the distribution is not followed past it.
        a = xp.where(
            (a == 0) & (xp.abs(x[:, :-1]) > 100 * FAR[self.resolution.bits]),
            -math.inf * x[:, :-1],
            a,
        )
        change = xp.log(a / b)
        usable = xp.isfinite(change) & (xp.abs(change) > 1e-3)
        mean = xp.where(usable, a * change / xp.expm1(change), 0.5 * a + 0.5 * b)
        return _outward_sums(xp, (x[:, 1:] - x[:, :-1]) * mean, x[:, :-1] >= self.center)

    def features(self, values: Array) -> None:
        return None

    def rough_cdf(self, x: Array, values: Array) -> Array:
        return super().rough_cdf(x, self._integrated(x, values))

    def extent(self, frame: Frame, x: Array, values: Array, distance: Array) -> tuple[Array, ...]:
        return super().extent(frame, x, self._integrated(x, values), distance)

    def is_regular(self, values: Array) -> Array:
        return self.xp.isfinite(values)

    def masses(self, pieces: Pieces, x: Array, values: Array) -> Masses:
        xp, rule = self.xp, rules()
        arms = xp.straight_through(x - pieces.left, x - pieces.anchor)
        slopes = pieces.at_exact_nodes(x, values * arms) * pieces.span
        rises = _rows.apply(xp, rule.antiderivative, slopes)
        starts = _outward_sums(xp, rises[-1], pieces.left >= pieces.frame.centre)[:, :-1]
        masses = self._integrate(pieces, x, starts + rises, exact=True)

        # What a piece's series misses, the whole tail beyond it inherits.
        mass = xp.stop_gradient(xp.sum(masses.cells, axis=0))
        below = xp.cumulative_sum(mass, axis=-1)
        above = xp.flip(xp.cumulative_sum(xp.flip(mass, axis=-1), axis=-1), axis=-1)
        tail, miss = (
            xp.minimum(below, above),
            roughness(xp, _rows.apply(xp, rule.chebyshev, slopes)),
        )
        size = xp.max(xp.abs(xp.stop_gradient(slopes)), axis=0)
        blur = 1 + _rows.ratio(
            xp, pieces.size, xp.maximum(pieces.width, xp.abs(pieces.left_arm) / 64)
        )
        miss = xp.maximum(miss - 4 * self.resolution.eps * (size * blur + xp.abs(pieces.span)), 0.0)
        return masses._replace(error=masses.error + tail * miss / 4)
