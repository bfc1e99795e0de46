from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._call.truncation import Excess, Truncation
from ..._probability import Probability
from ..._random._source import SMALLEST_TAIL
from ...special import _normal
from ...special._log_gamma import ratio_gap
from .._kinds import LocationScale
from . import _normal_draws
from ._normal_excess import FAR, NormalExcess
from ._normal_window import Summaries, summaries


class Normal(LocationScale, built_in=True):
    """The normal, or Gaussian, distribution.

    The density is `exp(-z**2 / 2) / (scale * sqrt(2 * pi))`, for `z = (x - loc) / scale`. SciPy's
    `norm(loc, scale)`.

    Args:
        loc: the mean; any number.
        scale: the standard deviation; positive.

    >>> d = xs.Normal(100.0, 15.0)
    >>> d.icdf([0.025, 0.5, 0.975]).round(1)
    array([ 70.6, 100. , 129.4])
    >>> d.sample(3, rng=0).round(1)
    array([ 96.9,  88.2, 127.2])
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self.loc + self.scale * _normal.quantile(xp, u)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return _normal.cdf(xp, self._standardize(xp, x))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return _normal.log_density(self._standardize(xp, x)) - xp.log(self.scale)

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return _normal.stretched_density(xp, self._standardize(xp, x), self.scale)

    def _mean(self, xp: Namespace) -> Array:
        return self.loc

    def _variance(self, xp: Namespace) -> Array:
        return self.scale**2

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + (0.5 + _normal.LOG_SQRT_2PI)

    def _mode(self, xp: Namespace) -> Array:
        return self.loc

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return divergence(xp, self.loc - other.loc, self.scale, other.scale)

    class _truncation(Truncation):
        summarizes = True

        def quantile(self, u: Probability) -> Array | None:
            if u.floor < SMALLEST_TAIL or self.xp.varies(u.tail):
                return None
            return _normal_draws.draw(self.xp, self.d.loc, self.d.scale, self.low, self.high, u)

        def excess(self) -> Excess:
            loc, scale, below = self.d.loc, self.d.scale, self.high < self.d.loc
            start = self.xp.where(below, loc - self.high, self.low - loc) / scale
            return start > FAR, below, NormalExcess._assemble(start=start, scale=scale)

        def summaries(self) -> Summaries:
            return summaries(self.xp, self.d.loc, self.d.scale, self.low, self.high)


def standard(xp: Namespace) -> Normal:
    """For the `_without_scale` of a family whose standard deviation is a formula of its own."""
    return Normal._assemble(loc=xp.array(0.0), scale=xp.array(1.0))


def divergence(xp: Namespace, distance: Array, scale: Array, other_scale: Array) -> Array:
    """Between two normals whose means are `distance` apart, as terms that are never negative."""
    stretch, shift = (scale - other_scale) / other_scale, distance / other_scale
    return 0.5 * (stretch * stretch + shift * shift) + ratio_gap(xp, scale, other_scale)
