from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.stable import times
from ..._probability import Probability
from ._kinds import Powered
from ._moments import log_gamma_differences, power_moments
from .logistic import expit, logit


class LogLogistic(Powered, built_in=True):
    """The log-logistic, or Fisk, distribution, whose logarithm is logistic.

    The density is `k * z**(k - 1) / (scale * (1 + z**k)**2)` from 0 on, for `z = x / scale` and
    `k = concentration`. SciPy's `fisk(concentration, scale=scale)`.

    Args:
        concentration: the shape; positive. Only moments of a lower order are finite.
        scale: the median; positive.

    >>> xs.LogLogistic(concentration=2.0, scale=3.0).icdf([0.1, 0.5, 0.9]).round(6)
    array([1., 3., 9.])
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._stretch(xp, logit(xp, u))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return expit(xp, self.concentration * self._log_size(xp, x))

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        return self._log_rate(xp) + u.log_p + u.log_q - logit(xp, u) / self.concentration

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        k, log_size = self.concentration, self._log_size(xp, x)
        power = times(xp, xp.where(log_size < 0, k - 1, -k - 1), log_size)
        return self._log_rate(xp) + power - 2 * xp.log1p(xp.exp(-k * xp.abs(log_size)))

    def _moments(self, xp: Namespace) -> tuple[Array, Array]:
        h = 1 / self.concentration  # the odds have the moments gamma(1 + h) * gamma(1 - h)
        up, down = (log_gamma_differences(xp, 1.0, step) for step in (h, -h))
        return power_moments(xp, self.scale, h, up[0] - down[0], up[1] + down[1])

    def _entropy(self, xp: Namespace) -> Array:
        return 2 - self._log_rate(xp)

    @closed_form
    def _mode(self, xp: Namespace) -> Array:
        k = self.concentration
        return xp.where(k > 1, self._stretch(xp, -xp.log1p(2 / (k - 1))), 0.0)
