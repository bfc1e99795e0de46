import math

from ..._array import Array, Namespace
from ..._numerics.floats import halving, offset_and_scale
from ..._numerics.stable import log_ratio
from ..._probability import Probability
from ...special import _normal
from ...special._log_gamma import EULER
from .._kinds import LocationScale
from .half_normal import folded_cdf, folded_quantile


class Levy(LocationScale, built_in=True):
    """Lévy's distribution: the time that a Brownian motion takes to reach a level.

    The density is `exp(-1 / (2 * z)) / (scale * sqrt(2 * pi * z**3))` from `loc` on, for
    `z = (x - loc) / scale`. The mean is infinite. SciPy's `levy(loc, scale)`.

    Args:
        loc: the lower end of the support; any number.
        scale: positive.

    >>> xs.Levy().icdf([0.5, 0.9]).round(1)
    array([ 2.2, 63.3])
    """

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.loc, math.inf

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        z = folded_quantile(xp, u.complement())
        return self.loc + self.scale / z / z

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        distance, scale = offset_and_scale(xp, x, self.loc, self.scale)
        z = xp.sqrt(scale) / xp.sqrt(distance)
        return folded_cdf(xp, z, lambda: 0.5 * log_ratio(xp, scale, distance)).complement()

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        distance, scale = offset_and_scale(xp, x, self.loc, self.scale)
        constant = 0.5 * xp.log(scale) + xp.log(halving(xp, self.loc))
        power = constant - 1.5 * xp.log(distance) - _normal.LOG_SQRT_2PI
        return xp.where(distance > 0, power - 0.5 * scale / distance, -math.inf)

    def _mean(self, xp: Namespace) -> Array:
        return math.inf

    def _variance(self, xp: Namespace) -> Array:
        return math.inf

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + 0.5 * (1 + 3 * EULER + math.log(16 * math.pi))

    def _mode(self, xp: Namespace) -> Array:
        return self.loc + self.scale / 3
