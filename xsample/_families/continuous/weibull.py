import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.stable import log_ratio, times
from ..._numerics.tails import from_log_hazard, log_hazard
from ..._probability import Probability
from ...special._log_gamma import EULER
from . import gumbel
from ._kinds import Powered
from ._moments import LONGEST_STEP, log_gamma_differences, power_moments


class Weibull(Powered, built_in=True):
    """Weibull's distribution of lifetimes, whose hazard rate is a power of time.

    The density is `k * z**(k - 1) * exp(-z**k) / scale` from 0 on, for `z = x / scale` and
    `k = concentration`. SciPy's `weibull_min(concentration, scale=scale)`.

    Args:
        concentration: the shape; positive. Below 1 the hazard falls with time, and above 1 it
            rises.
        scale: the time by which a share of `1 - 1 / e` has failed; positive.

    >>> round(float(xs.Weibull(concentration=2.0, scale=10.0).cdf(10.0)), 4)
    0.6321
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._stretch(xp, log_hazard(xp, u))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return from_log_hazard(xp, self.concentration * self._log_size(xp, x))

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        return self._log_rate(xp) + (1 - 1 / self.concentration) * log_hazard(xp, u) + u.log_q

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        k, log_size = self.concentration, self._log_size(xp, x)
        hazard = xp.exp(k * log_size)
        inside = self._log_rate(xp) + times(xp, k - 1, log_size) - hazard
        return xp.where(hazard == math.inf, -math.inf, inside)

    def _moments(self, xp: Namespace) -> tuple[Array, Array]:
        h = xp.minimum(1 / self.concentration, LONGEST_STEP)
        return power_moments(xp, self.scale, h, *log_gamma_differences(xp, 1.0, h))

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        return self._moments(xp)[0]

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        return self._moments(xp)[1]

    def _entropy(self, xp: Namespace) -> Array:
        return 1 + EULER * (1 - 1 / self.concentration) - self._log_rate(xp)

    @closed_form
    def _mode(self, xp: Namespace) -> Array:
        k = self.concentration
        return xp.where(k > 1, self._stretch(xp, log_ratio(xp, k - 1, k)), 0.0)

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        shift = -other.concentration * other._log_size(xp, self.scale)
        return gumbel.divergence(xp, shift, other.concentration, self.concentration)
