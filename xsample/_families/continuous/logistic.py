import math

from ..._array import Array, Namespace
from ..._autodiff import Primitive
from ..._probability import Probability
from .._kinds import LocationScale


class Logistic(LocationScale, built_in=True):
    """The logistic distribution, whose CDF is the sigmoid function.

    The density is `exp(-z) / (scale * (1 + exp(-z))**2)`, for `z = (x - loc) / scale`. SciPy's
    `logistic(loc, scale)`.

    Args:
        loc: the mean and median; any number.
        scale: positive. The standard deviation is `scale * pi / sqrt(3)`.

    >>> xs.Logistic().cdf([0.0, np.log(3)]).round(6)
    array([0.5 , 0.75])
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self.loc + self.scale * logit(xp, u)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return expit(xp, self._standardize(xp, x))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        size = xp.abs(self._standardize(xp, x))
        return -size - 2 * xp.log1p(xp.exp(-size)) - xp.log(self.scale)

    def _mean(self, xp: Namespace) -> Array:
        return self.loc

    def _variance(self, xp: Namespace) -> Array:
        return math.pi**2 / 3 * self.scale**2

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + 2

    def _mode(self, xp: Namespace) -> Array:
        return self.loc


def logit(xp: Namespace, u: Probability) -> Array:
    size = _log_odds_against(xp, u.tail)
    if u.floor == 0:
        size = xp.rarely(u.tail < xp.precision.tiny, lambda: -u.log_tail, size)
    return xp.where(u.upper, size, 0 - size)


@Primitive
def _log_odds_against(xp: Namespace, tail: Array) -> Array:
    return xp.log1p((1 - 2 * tail) / tail)


_log_odds_against.derivative(0)(lambda xp, result, tail: -1 / (tail * (1 - tail)))


def expit(xp: Namespace, z: Array) -> Probability:
    odds = xp.exp(-xp.abs(z))
    return Probability(xp, z >= 0, odds / (1 + odds), -xp.abs(z) - xp.log1p(odds))
