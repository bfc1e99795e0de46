import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.tails import from_log_hazard, log_hazard
from ..._probability import Probability
from ...special._log_gamma import EULER, curvature_rest, exp_gap, gap, ratio_gap
from .._kinds import LocationScale


class Gumbel(LocationScale, built_in=True):
    """Gumbel's distribution of maxima.

    The density is `exp(-z - exp(-z)) / scale`, for `z = (x - loc) / scale`. SciPy's
    `gumbel_r(loc, scale)`. For minima, mirror it with `Affine(Gumbel(), scale=-1.0)`.

    Args:
        loc: the mode; any number.
        scale: positive.

    >>> round(float(xs.Gumbel().mean()), 6)  # Euler's constant
    0.577216
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self.loc - self.scale * log_hazard(xp, u.complement())

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return from_log_hazard(xp, -self._standardize(xp, x)).complement()

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        z = xp.maximum(self._standardize(xp, x), -xp.precision.huge)
        return -z - xp.exp(-z) - xp.log(self.scale)

    def _mean(self, xp: Namespace) -> Array:
        return self.loc + EULER * self.scale

    def _variance(self, xp: Namespace) -> Array:
        return math.pi**2 / 6 * self.scale**2

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + (1 + EULER)

    def _mode(self, xp: Namespace) -> Array:
        return self.loc

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return divergence(xp, (self.loc - other.loc) / other.scale, self.scale, other.scale)


def divergence(xp: Namespace, shift: Array, scale: Array, other_scale: Array) -> Array:
    """Between two Gumbel distributions whose modes are `shift * other_scale` apart.

    With `t = scale / other_scale - 1`, it is a sum of three terms that are each never negative.
    One is the height of `log Gamma(2 + t)` above its tangent `(1 - EULER) * t`.
    """
    t = (scale - other_scale) / other_scale
    height = (2 + t) * gap(xp, -t / (2 + t), -xp.log1p(0.5 * t))
    height = height + curvature_rest(xp, xp.array(2.0), 2 + t, t)
    return (
        height + ratio_gap(xp, scale, other_scale) + exp_gap(xp, (1 - EULER) * t + height - shift)
    )
