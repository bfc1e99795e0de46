import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._call.truncation import Excess, Truncation
from ..._probability import Probability
from ...special._log_gamma import exp_gap, ratio_gap
from .._kinds import LocationScale
from .exponential import Exponential


class Laplace(LocationScale, built_in=True):
    """The Laplace, or double exponential, distribution.

    The density is `exp(-abs(z)) / (2 * scale)`, for `z = (x - loc) / scale`. SciPy's
    `laplace(loc, scale)`.

    Args:
        loc: the mean and median; any number.
        scale: the mean distance from `loc`; positive.

    >>> d = xs.Laplace(1.0, 2.0)
    >>> float(d.pdf(1.0)), float(d.variance())
    (0.25, 8.0)
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        z = xp.log(2 * u.tail) if u.given_log is None else u.given_log + math.log(2)
        return self.loc + self.scale * xp.where(u.upper, -z, z)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        z = self._standardize(xp, x)
        return Probability(xp, z >= 0, 0.5 * xp.exp(-xp.abs(z)), -xp.abs(z) - math.log(2))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return -xp.abs(self._standardize(xp, x)) - xp.log(self.scale) - math.log(2)

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [self.loc[..., None]]

    def _mean(self, xp: Namespace) -> Array:
        return self.loc

    def _variance(self, xp: Namespace) -> Array:
        return 2 * self.scale**2

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + (1 + math.log(2))

    def _mode(self, xp: Namespace) -> Array:
        return self.loc

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        distance = xp.abs(self.loc - other.loc) / self.scale
        shift = self.scale / other.scale * exp_gap(xp, -distance)
        return ratio_gap(xp, self.scale, other.scale) + shift

    class _truncation(Truncation):
        def excess(self) -> Excess:
            loc, scale, below = self.d.loc, self.d.scale, self.high < self.d.loc
            far = self.xp.where(below, loc - self.high, self.low - loc) > 8 * scale
            return far, below, Exponential._assemble(scale=scale)
