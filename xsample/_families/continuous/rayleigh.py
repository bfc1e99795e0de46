import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.stable import log_ratio
from ..._numerics.tails import from_hazard, past_underflow
from ..._probability import Probability
from ...special._log_gamma import EULER
from . import normal
from ._kinds import Scaled


class Rayleigh(Scaled, built_in=True):
    """Rayleigh's distribution: the length of a vector of two `Normal(0, scale)` draws.

    The density is `z * exp(-z**2 / 2) / scale` from 0 on, for `z = x / scale`. SciPy's
    `rayleigh(scale=scale)`.

    Args:
        scale: the mode; positive.

    >>> float(xs.Rayleigh(2.0).logccdf(4.0))
    -2.0
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        root = past_underflow(xp, u, ~u.upper, lambda: xp.exp(0.5 * u.log_tail), xp.sqrt(-u.log_q))
        return self.scale * (math.sqrt(2) * root)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        z = x / self.scale
        return from_hazard(xp, 0.5 * z * z, lambda: 2 * log_ratio(xp, x, self.scale) - math.log(2))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        z = x / self.scale
        return log_ratio(xp, x, self.scale) - xp.log(self.scale) - 0.5 * z * z

    def _mean(self, xp: Namespace) -> Array:
        return math.sqrt(math.pi / 2) * self.scale

    def _variance(self, xp: Namespace) -> Array:
        return (2 - math.pi / 2) * self.scale * self.scale

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + (1 + 0.5 * (EULER - math.log(2)))

    def _mode(self, xp: Namespace) -> Array:
        return self.scale

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return 2 * normal.divergence(xp, 0.0, self.scale, other.scale)
