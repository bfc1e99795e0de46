import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.tails import from_log_hazard, log_hazard
from ..._probability import Probability
from ...special._log_gamma import EULER
from . import gumbel
from ._kinds import Powered
from ._moments import log_gamma_differences, power_moments


class Frechet(Powered, built_in=True):
    """Fréchet's distribution of the maxima of heavy-tailed draws, or the inverse Weibull.

    The density is `k * z**(-k - 1) * exp(-z**-k) / scale` from 0 on, for `z = x / scale` and
    `k = concentration`. SciPy's `invweibull(concentration, scale=scale)`.

    Args:
        concentration: the tail index; positive. Only moments of a lower order are finite.
        scale: positive.

    >>> round(float(xs.Frechet(concentration=2.0).logcdf(2.0)), 6)
    -0.25
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._stretch(xp, -log_hazard(xp, u.complement()))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return from_log_hazard(xp, -self.concentration * self._log_size(xp, x)).complement()

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        power = (1 + 1 / self.concentration) * log_hazard(xp, u.complement())
        return self._log_rate(xp) + power + u.log_p

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        k, log_size = self.concentration, self._log_size(xp, x)
        depth = xp.exp(-k * log_size)
        inside = self._log_rate(xp) - (k + 1) * log_size - depth
        return xp.where(depth == math.inf, -math.inf, inside)

    def _moments(self, xp: Namespace) -> tuple[Array, Array]:
        h = -1 / self.concentration
        return power_moments(xp, self.scale, h, *log_gamma_differences(xp, 1.0, h))

    def _entropy(self, xp: Namespace) -> Array:
        return 1 + EULER * (1 + 1 / self.concentration) - self._log_rate(xp)

    def _mode(self, xp: Namespace) -> Array:
        return self._stretch(xp, -xp.log1p(1 / self.concentration))

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        shift = other.concentration * other._log_size(xp, self.scale)
        return gumbel.divergence(xp, shift, other.concentration, self.concentration)
