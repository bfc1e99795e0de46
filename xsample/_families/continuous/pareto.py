import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._probability import Probability
from ...special._log_gamma import ratio_gap
from ._kinds import Powered


class Pareto(Powered, built_in=True):
    """Pareto's distribution (type I), whose upper tail is a power law.

    The density is `k * z**(-k - 1) / scale` from `scale` on, for `z = x / scale` and
    `k = concentration`. SciPy's `pareto(concentration, scale=scale)`.

    Args:
        concentration: the tail index; positive. Only moments of a lower order are finite.
        scale: the lower end of the support; positive.

    >>> xs.Pareto(concentration=2.0, scale=3.0).ccdf([3.0, 6.0, 30.0]).round(6)
    array([1.  , 0.25, 0.01])
    """

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.scale, math.inf

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._stretch(xp, -u.log_q)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return Probability.from_log_q(xp, -self.concentration * self._log_size(xp, x))

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        return self._log_rate(xp) + (1 + 1 / self.concentration) * u.log_q

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return self._log_rate(xp) - (self.concentration + 1) * self._log_size(xp, x)

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        k = self.concentration
        return xp.where(k > 1, self.scale * (k / (k - 1)), math.inf)

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        k = self.concentration
        return xp.where(k > 2, (self.scale / (k - 1)) ** 2 * (k / (k - 2)), math.inf)

    def _entropy(self, xp: Namespace) -> Array:
        return 1 + 1 / self.concentration - self._log_rate(xp)

    def _mode(self, xp: Namespace) -> Array:
        return self.scale

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        shift = other.concentration * other._log_size(xp, self.scale)
        inside = shift + ratio_gap(xp, other.concentration, self.concentration)
        return xp.where(self.scale < other.scale, math.inf, inside)
