from __future__ import annotations

from collections.abc import Iterator

from ..._distribution import Distribution
from ..._formula import Array
from ..._namespace import Namespace
from ..._parameter import Parameter
from ..._probability import Probability

# Floats count no further than 2**53, and a larger integer may have been rounded to it.
_LIMIT = 2**53


def rank(xp: Namespace, count: Array, u: Probability) -> Array:
    """The quantile of `count` equal masses at 0, 1, 2 and so on."""
    # The number of whole masses in the tail. A quotient settles it, since `share` forms one.
    nearest = xp.round(xp.stop_gradient(u.tail) * count)
    level = nearest / count
    return xp.where(
        u.upper,
        count - xp.where(level <= u.tail, nearest + 1, nearest),
        xp.maximum(xp.where(level < u.tail, nearest, nearest - 1), 0.0),
    )


def share(xp: Namespace, count: Array, taken: Array) -> Probability:
    """The probability of the first `taken` of `count` equal masses."""
    upper = 2 * taken > count
    return Probability(xp, upper, xp.where(upper, count - taken, taken) / count)


class DiscreteUniform(Distribution):
    """Each integer from `low` to `high`, both included, with the same probability."""

    low = Parameter(above=-_LIMIT, below=_LIMIT, integer=True)
    high = Parameter(above=-_LIMIT, below=_LIMIT, integer=True)

    is_discrete = True
    _step_slack = 0

    def __init__(self, low: Array, high: Array) -> None:
        super().__init__(low=low, high=high)

    def _faults(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        yield self.low > self.high, "low must not be greater than high"
        yield self.high - self.low >= _LIMIT, "high - low must be less than 2**53"

    def _is_bounded(self) -> bool:
        return True

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return xp.stop_gradient(self.low), xp.stop_gradient(self.high)

    def _restricted(self, xp: Namespace, low: Array, high: Array) -> Distribution:
        return self._with(low=low, high=high)

    def _count(self, xp: Namespace) -> Array:
        low, high = self._support(xp)
        return high - low + 1

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return xp.stop_gradient(self.low) + rank(xp, self._count(xp), u)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return share(xp, self._count(xp), x - xp.stop_gradient(self.low) + 1)

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        return 0 - xp.log(self._count(xp))

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return 1 / self._count(xp)

    def _mean(self, xp: Namespace) -> Array:
        return 0.5 * (self.low + self.high)

    def _variance(self, xp: Namespace) -> Array:
        width = self.high - self.low
        return width * (width + 2) / 12
