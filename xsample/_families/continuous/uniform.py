import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.stable import log_ratio
from ..._parameter import Parameter
from ..._probability import Probability
from .._kinds import Between


class Uniform(Between, built_in=True):
    """The uniform distribution on an interval.

    The density is `1 / (high - low)` between the ends, and no draw lies on either end. SciPy's
    `uniform(low, high - low)`.

    Args:
        low: the lower end; any number.
        high: the upper end; greater than `low`.

    >>> xs.Uniform(2.0, 6.0).icdf([0.25, 0.5])
    array([3., 4.])
    """

    low = Parameter()
    high = Parameter()

    def __init__(self, low: Array = 0.0, high: Array = 1.0) -> None:
        super().__init__(low=low, high=high)

    def _half_width(self) -> Array:
        return 0.5 * self.high - 0.5 * self.low  # the whole width may overflow

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        distance = 2 * u.tail * self._half_width()
        return xp.where(u.upper, self.high - distance, self.low + distance)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        below, above = 0.5 * x - 0.5 * self.low, 0.5 * self.high - 0.5 * x
        return Probability.from_both(xp, below / self._half_width(), above / self._half_width())

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return log_ratio(xp, xp.array(0.5), self._half_width())

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return 0.5 / self._half_width()

    def _mean(self, xp: Namespace) -> Array:
        return 0.5 * self.low + 0.5 * self.high

    def _variance(self, xp: Namespace) -> Array:
        return self._half_width() / 3 * self._half_width()

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self._half_width()) + math.log(2)

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        return self.low, self.high

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        margins = 0.5 * self.low - 0.5 * other.low, 0.5 * other.high - 0.5 * self.high
        return divergence(xp, *margins, self._half_width())

    def _without_scale(self, xp: Namespace) -> tuple[Self, Array]:
        return self._with(low=xp.array(-1.0), high=xp.array(1.0)), self._half_width()


def divergence(xp: Namespace, below: Array, above: Array, width: Array) -> Array:
    """From an interval of `width` to one that reaches so far `below` and `above` it."""
    return xp.where((below < 0) | (above < 0), math.inf, xp.log1p((below + above) / width))
