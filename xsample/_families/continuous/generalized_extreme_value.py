import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.tails import from_log_hazard, log_hazard
from ..._probability import Probability
from ...special._log_gamma import EULER
from ._kinds import TailIndexed
from ._moments import LONGEST_STEP, log_gamma_differences, power_variance


class GeneralizedExtremeValue(TailIndexed, built_in=True):
    """The generalized extreme value distribution, which is the limit of block maxima.

    The density is `w**(1 + xi) * exp(-w) / scale` where `1 + xi * z > 0`, for
    `z = (x - loc) / scale` and `w = (1 + xi * z)**(-1 / xi)`. SciPy's
    `genextreme(-xi, loc, scale)`: note the sign.

    Args:
        xi: the shape; any number. The upper tail is heavy if it is positive, and bounded if it is
            negative. At 0 this is `Gumbel`, and values and derivatives are smooth there.
        loc: any number.
        scale: positive.

    >>> flood = xs.GeneralizedExtremeValue(xi=0.1, loc=4.0, scale=0.5)
    >>> round(float(flood.iccdf(0.01)), 2)  # the level of one year in a hundred
    6.92
    """

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return xp.where(self.xi > 0, self._end(xp), -math.inf), self._highest(xp)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._stretch(xp, -log_hazard(xp, u.complement()))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return from_log_hazard(xp, -self._standardize(xp, x)).complement()

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        return self._log_tail_density(xp, -log_hazard(xp, u.complement())) + u.log_p

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        z = self._standardize(xp, x)
        return xp.where(z == -math.inf, z, self._log_tail_density(xp, z) - xp.exp(-z))

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        first, _ = log_gamma_differences(xp, 1.0, -self.xi)
        return xp.where(self.xi < 1, self._stretch(xp, -first), math.inf)

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        h = xp.minimum(-self.xi, LONGEST_STEP)
        variance = power_variance(xp, self.scale, h, *log_gamma_differences(xp, 1.0, h))
        return xp.where(self.xi < 0.5, variance, math.inf)

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + 1 + EULER * (1 + self.xi)

    @closed_form
    def _mode(self, xp: Namespace) -> Array:
        return xp.where(self.xi > -1, self._stretch(xp, -xp.log1p(self.xi)), self._end(xp))
