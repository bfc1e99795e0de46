from collections.abc import Iterator

from ..._array import Array, Namespace
from ..._call.traits import INTEGERS
from ..._distribution import Distribution
from ..._numerics.stable import determinant
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _fourfold
from ...special._incomplete import rough_z_score


class Hypergeometric(Distribution, built_in=True):
    """The successes among `draws` items that are taken from `total` without replacement.

    The mass is `C(successes, k) * C(total - successes, draws - k) / C(total, draws)`. SciPy's
    `hypergeom(total, successes, draws)`.

    Args:
        total: a whole number in [0, 2**53).
        successes: how many of the items are successes: a whole number from 0 to `total`.
        draws: a whole number from 0 to `total`.

    >>> round(float(xs.Hypergeometric(total=4, successes=2, draws=2).pmf(1)), 6)
    0.666667
    """

    total = Parameter(at_least=0, below=2**53, integer=True)
    successes = Parameter(at_least=0, below=2**53, integer=True)
    draws = Parameter(at_least=0, below=2**53, integer=True)

    _traits = INTEGERS._replace(bounded=True, step_slack=64)

    def __init__(self, *, total: Array, successes: Array, draws: Array) -> None:
        super().__init__(total=total, successes=successes, draws=draws)

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        yield self.successes > self.total, "successes must be at most total"
        yield self.draws > self.total, "draws must be at most total"

    def _cells(self, xp: Namespace, k: Array) -> tuple[Array, Array, Array, Array]:
        """The successes and failures that are left, and those that are drawn."""
        total, successes, draws = map(xp.stop_gradient, (self.total, self.successes, self.draws))
        return successes - k, (total - successes) - (draws - k), k, draws - k

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        successes, spare, _, draws = self._cells(xp, 0.0)
        return xp.where(spare < 0, -spare, 0.0), xp.minimum(successes, draws)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        a, b, c, d = self._cells(xp, x)
        # The shorter row has the fewer masses to add up.
        turned = c + d > a + b
        cells = (
            xp.where(turned, *pair) for pair in ((d, a), (c + 1, b + 1), (b + 1, c + 1), (a, d))
        )
        return _fourfold.exceeds(xp, *cells).complement()

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        low, high = self._support(xp)
        return xp.where(low == high, 0.0, _fourfold.log_probability(xp, *self._cells(xp, k)))

    def _quantile_guess(self, xp: Namespace, u: Probability) -> Array:
        z = rough_z_score(xp, u)
        skew = (1 - 2 * self.successes / self.total) * (1 - 2 * self.draws / self.total)
        return self._mean(xp) + 0.5 + xp.sqrt(self._variance(xp)) * z + skew * (z * z - 1) / 6

    def _mean(self, xp: Namespace) -> Array:
        return self.draws * self.successes / xp.maximum(self.total, 1.0)

    def _variance(self, xp: Namespace) -> Array:
        total = xp.maximum(self.total, 2.0)
        left = (self.total - self.successes) / total * ((self.total - self.draws) / (total - 1))
        return self._mean(xp) * left

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        # The mass at k is above that before it while k (total + 2) < (draws + 1) (successes + 1).
        rows, columns, total = self.draws + 1, self.successes + 1, self.total + 2
        k = xp.round(rows * columns / total)
        lead = determinant(xp, rows, k, total, columns)
        least, greatest = xp.where(lead > 0, k, k - 1), xp.where(lead < 0, k - 1, k)
        return xp.clip(least, *self._support(xp)), xp.clip(greatest, *self._support(xp))
