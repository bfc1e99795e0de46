import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._call.truncation import Excess, Truncation
from ..._probability import Probability
from ...special._log_gamma import gap
from .._kinds import RateOrScale


class Exponential(RateOrScale, built_in=True):
    """The exponential distribution: the waiting time between the events of a Poisson process.

    The density is `rate * exp(-rate * x)` from 0 on. SciPy's `expon(scale=1 / rate)`.

    Args:
        rate: the events per unit of time; positive.
        scale: the mean, `1 / rate`; positive. Give one of the two, or neither for a rate of 1.

    >>> d = xs.Exponential(rate=2.0)
    >>> float(d.mean()), float(d.logccdf(500.0))
    (0.5, -1000.0)
    """

    def __init__(self, *, rate: Array | None = None, scale: Array | None = None) -> None:
        super().__init__(rate, scale)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._stretch(-u.log_q)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return Probability.from_log_q(xp, -self._standardize(x))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return self._log_rate(xp) - self._standardize(x)

    def _mean(self, xp: Namespace) -> Array:
        return self._stretch(1.0)

    def _variance(self, xp: Namespace) -> Array:
        return self._stretch(1.0) ** 2

    def _entropy(self, xp: Namespace) -> Array:
        return 1 - self._log_rate(xp)

    def _mode(self, xp: Namespace) -> Array:
        return 0.0

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return gap(xp, *self._stretch_over(xp, other))

    class _truncation(Truncation):
        def excess(self) -> Excess:
            return self.d._standardize(self.low) > 8, False, self.d
