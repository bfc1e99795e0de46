from collections.abc import Iterator
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._call.traits import INTEGERS
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._parameter import Parameter
from ..._probability import Probability
from ..continuous import uniform

# Floats count no further than 2**53, and a larger integer may have been rounded to it.
_LIMIT = 2.0**53


class DiscreteUniform(Distribution, built_in=True):
    """Each integer from `low` to `high`, both included, with the same probability.

    The mass is `1 / (high - low + 1)`. SciPy's `randint(low, high + 1)`.

    Args:
        low: the least value; a whole number, less than 2**53 in size.
        high: the greatest; likewise. `high - low` must be in [0, 2**53).

    >>> xs.DiscreteUniform(1, 6).sample(8, rng=0)
    array([3, 2, 6, 4, 4, 3, 6, 4])
    """

    low = Parameter(above=-_LIMIT, below=_LIMIT, integer=True)
    high = Parameter(above=-_LIMIT, below=_LIMIT, integer=True)

    _traits = INTEGERS._replace(bounded=True, step_slack=2)

    def __init__(self, low: Array, high: Array) -> None:
        super().__init__(low=low, high=high)

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        yield self.low > self.high, "low must not be greater than high"
        yield self.high - self.low >= _LIMIT, "high - low must be less than 2**53"

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return xp.stop_gradient(self.low), xp.stop_gradient(self.high)

    def _count(self, xp: Namespace) -> Array:
        low, high = self._support(xp)
        return high - low + 1

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        (low, high), passed = self._support(xp), u.tail * self._count(xp)
        return xp.where(u.upper, high - xp.floor(passed), low + (xp.ceil(passed) - 1))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        (low, high), count = self._support(xp), self._count(xp)
        return Probability.from_both(xp, (x - low + 1) / count, (high - x) / count)

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        return 0 - xp.log(self._count(xp))

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return 1 / self._count(xp)

    def _mean(self, xp: Namespace) -> Array:
        return 0.5 * (self.low + self.high)

    def _variance(self, xp: Namespace) -> Array:
        width = self.high - self.low
        return width * (width + 2) / 12

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self._count(xp))

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        return self._support(xp)

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        margins = xp.stop_gradient(self.low - other.low), xp.stop_gradient(other.high - self.high)
        return uniform.divergence(xp, *margins, self._count(xp))

    class _truncation(Truncation):
        restricts = True

        def restricted(self, draws: int) -> Distribution:
            return self.d._with(low=self.low, high=self.high)
