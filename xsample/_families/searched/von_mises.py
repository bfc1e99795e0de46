import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _von_mises
from ...special._incomplete import rough_z_score
from ._kinds import Placed


class VonMises(Placed, built_in=True):
    """An angle: density proportional to `exp(concentration * cos(x - loc))`.

    The support is the one turn from `loc - pi` to `loc + pi`, so that draws are smooth in `loc`.
    Outside it the density is zero: wrap data into that turn first. The moments are those on the
    line. SciPy's `vonmises_line(concentration, loc)`.

    Args:
        loc: the mean direction, in radians.
        concentration: not negative. At 0 the angle is uniform.

    >>> float(xs.VonMises(1.0, concentration=4.0).cdf(1.0))
    0.5
    """

    loc = Parameter()
    concentration = Parameter(at_least=0)

    def __init__(self, loc: Array = 0.0, *, concentration: Array) -> None:
        super().__init__(loc=loc, concentration=concentration)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.loc - math.pi, self.loc + math.pi

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self.loc + self._standard_quantile(xp, u)

    def _quantile_guess(self, xp: Namespace, u: Probability) -> Array:
        # Nearly normal, but no further out than if it were uniform.
        k, z = self.concentration, xp.abs(rough_z_score(xp, u))
        size = z / xp.sqrt(k + xp.precision.eps) * (1 + (z * z + 3) / (24 * k + 3))
        size = xp.minimum(size, math.pi * (1 - 2 * u.tail))
        return self.loc + xp.where(u.upper, size, -size)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return _von_mises.cdf(xp, self.concentration, x - self.loc)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        k = self.concentration
        return -_von_mises.fall(xp, k, x - self.loc) - xp.log(_von_mises.normalizer(xp, k))

    def _mean(self, xp: Namespace) -> Array:
        return self.loc

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        return _von_mises.mean_of(xp, self.concentration, xp.square)

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        k = self.concentration
        mean_fall = _von_mises.mean_of(xp, k, lambda z: _von_mises.fall(xp, k, z))
        return mean_fall + xp.log(_von_mises.normalizer(xp, k))

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        reach = xp.where(self.concentration == 0, math.pi, 0.0)
        return self.loc - reach, self.loc + reach
