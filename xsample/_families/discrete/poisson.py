import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.stable import log_ratio
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _gamma
from ...special._log_gamma import SERIES_END, gap
from ._counts import Counts, Moments, sum_masses


class Poisson(Counts, built_in=True):
    """Poisson's distribution: the number of independent events, when `rate` of them are expected.

    The mass is `rate**k * exp(-rate) / k!` from 0 on. SciPy's `poisson(rate)`.

    Args:
        rate: the mean; not negative.

    >>> d = xs.Poisson(3.5)
    >>> d.icdf([0.05, 0.5, 0.95])
    array([1, 3, 7])
    >>> d.pmf([0, 1]).round(4)
    array([0.0302, 0.1057])
    """

    rate = Parameter(at_least=0)

    def __init__(self, rate: Array) -> None:
        super().__init__(rate=rate)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, xp.where(self.rate == 0, 0.0, math.inf)

    def _moments(self, xp: Namespace) -> Moments:
        return Moments(self.rate, xp.sqrt(self.rate), 1.0)

    def _by_summing(self, xp: Namespace, u: Probability) -> Array:
        return sum_masses(xp, xp.exp(-self.rate), 0.0, self.rate, u.p)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return _gamma.cdf(xp, x + 1, self.rate).complement()

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        return _gamma.log_poisson(xp, k, self.rate)

    def _mean(self, xp: Namespace) -> Array:
        return self.rate

    def _variance(self, xp: Namespace) -> Array:
        return self.rate

    def _turning_point(self, xp: Namespace) -> Array:
        return self.rate

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        a, b = self.rate, other.rate
        far = xp.where(a == 0, 0.0, a * log_ratio(xp, a, b)) + (b - a)
        return xp.where(xp.abs(b - a) < SERIES_END * a, a * gap(xp, (b - a) / a, 0.0), far)
