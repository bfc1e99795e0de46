from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._distribution import Distribution
from ..._numerics.stable import grown, log_ratio
from ..._parameter import Parameter
from ..._probability import Probability
from .._kinds import Between
from . import uniform
from .power_law import PowerLaw


class LogUniform(Between, built_in=True):
    """The distribution whose logarithm is uniform, also called the reciprocal distribution.

    The density is `1 / (x * log(high / low))` between the ends. SciPy's `loguniform(low, high)`.

    Args:
        low: the lower end itself, not its logarithm; positive.
        high: the upper end; greater than `low`.

    >>> xs.LogUniform(1.0, 1e4).icdf([0.25, 0.5, 0.75]).round(6)
    array([  10.,  100., 1000.])
    """

    low = Parameter(above=0)
    high = Parameter(above=0)

    def __init__(self, low: Array, high: Array) -> None:
        super().__init__(low=low, high=high)

    def _span(self, xp: Namespace) -> Array:
        return log_ratio(xp, self.high, self.low)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        inward = xp.where(u.upper, -u.tail, u.tail) * self._span(xp)
        return grown(xp, xp.where(u.upper, self.high, self.low), inward)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        below, above = log_ratio(xp, x, self.low), log_ratio(xp, self.high, x)
        return Probability.from_both(xp, below / self._span(xp), above / self._span(xp))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return -xp.log(x) - xp.log(self._span(xp))

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return 1 / self._span(xp) / x

    def _mean(self, xp: Namespace) -> Array:
        return (self.high - self.low) / self._span(xp)

    def _as_power_law(self, xp: Namespace) -> PowerLaw:
        return PowerLaw._assemble(exponent=xp.array(-1.0), low=self.low, high=self.high)

    def _variance(self, xp: Namespace) -> Array:
        return self._as_power_law(xp)._variance(xp)

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        return self._as_power_law(xp)._without_scale(xp)

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        return 0.5 * (xp.log(self.low) + xp.log(self.high)) + xp.log(self._span(xp))

    def _mode(self, xp: Namespace) -> Array:
        return self.low

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        margins = log_ratio(xp, self.low, other.low), log_ratio(xp, other.high, self.high)
        return uniform.divergence(xp, *margins, self._span(xp))
