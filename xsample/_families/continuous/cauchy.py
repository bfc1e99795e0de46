import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.floats import halving, offset_and_scale
from ..._numerics.stable import log_ratio
from ..._numerics.tails import past_underflow, with_safe_log
from ..._probability import Probability
from .._kinds import LocationScale

# tan(y) / y in powers of y**2: convergents of Lambert's continued fraction, for y up to pi / 4
_TANGENT = {
    32: ((945.0, -105.0, 1.0), (945.0, -420.0, 15.0)),
    64: (
        (34459425.0, -4729725.0, 135135.0, -990.0, 1.0),
        (34459425.0, -16216200.0, 945945.0, -13860.0, 45.0),
    ),
}


class Cauchy(LocationScale, built_in=True):
    """The Cauchy, or Lorentz, distribution, whose tails are so heavy that it has no mean.

    The density is `1 / (pi * scale * (1 + z**2))`, for `z = (x - loc) / scale`. SciPy's
    `cauchy(loc, scale)`.

    Args:
        loc: the median; any number.
        scale: the distance from the median to a quartile; positive.

    >>> xs.Cauchy(0.0, 2.0).icdf([0.25, 0.75]).round(6)
    array([-2.,  2.])
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        steep = u.tail < 0.25
        angle = math.pi * xp.where(steep, u.tail, 0.5 - u.tail)
        size = self.scale * tangent(xp, angle, inverted=steep)
        size = past_underflow(
            xp, u, True, lambda: xp.exp(xp.log(self.scale / math.pi) - u.log_tail), size
        )
        return self.loc + xp.where(u.upper, size, 0 - size)

    def _distance_and_scale(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        offset, scale = offset_and_scale(xp, x, self.loc, self.scale)
        return xp.abs(offset), scale

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        v = folded_cdf(xp, *self._distance_and_scale(xp, x))
        return Probability(xp, x >= self.loc, 0.5 * v.q, v.log_q - math.log(2))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return log_density(xp, *self._distance_and_scale(xp, x)) + xp.log(halving(xp, self.loc))

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return density(xp, *self._distance_and_scale(xp, x)) * halving(xp, self.loc)

    def _mean(self, xp: Namespace) -> Array:
        return math.nan

    def _variance(self, xp: Namespace) -> Array:
        return math.nan

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + math.log(4 * math.pi)

    def _mode(self, xp: Namespace) -> Array:
        return self.loc

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return divergence(xp, self.loc - other.loc, self.scale, other.scale)


def tangent(xp: Namespace, angle: Array, inverted: Array) -> Array:
    """The tangent of an angle up to `pi / 4`, or its reciprocal where `inverted`."""
    odd, even = (
        xp.polyval(tuple(c / terms[0] for c in terms), angle * angle)
        for terms in _TANGENT[xp.precision.bits]
    )
    return xp.where(inverted, even, angle * odd) / xp.where(inverted, angle * odd, even)


def _sides(xp: Namespace, distance: Array, scale: Array) -> tuple[Array, Array, Array]:
    """Where `distance` is the longer of the two; the shorter; and the longer."""
    far = distance > scale
    return far, xp.where(far, scale, distance), xp.where(far, distance, scale)


def folded_cdf(xp: Namespace, distance: Array, scale: Array) -> Probability:
    """The probability of being within `distance` of the centre."""
    far, shorter, longer = _sides(xp, distance, scale)
    tail = xp.atan(shorter / longer) / (math.pi / 2)
    return with_safe_log(
        xp, far, tail, lambda: log_ratio(xp, shorter, longer) - math.log(math.pi / 2)
    )


def log_density(xp: Namespace, distance: Array, scale: Array) -> Array:
    _, shorter, longer = _sides(xp, distance, scale)
    peak = log_ratio(xp, scale, longer) - xp.log(longer) - math.log(math.pi)
    return peak - xp.log1p(xp.square(shorter / longer))


def density(xp: Namespace, distance: Array, scale: Array) -> Array:
    _, shorter, longer = _sides(xp, distance, scale)
    return scale / longer / (math.pi * (1 + xp.square(shorter / longer))) / longer


def divergence(xp: Namespace, distance: Array, scale: Array, other_scale: Array) -> Array:
    """By Chyzak and Nielsen (2019)."""
    unit = 2 * xp.sqrt(scale) * xp.sqrt(other_scale)
    return xp.log1p(xp.square((scale - other_scale) / unit) + xp.square(distance / unit))
