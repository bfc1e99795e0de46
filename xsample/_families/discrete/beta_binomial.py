from ..._array import Array, Namespace
from ..._call.traits import INTEGERS
from ..._distribution import Distribution
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _fourfold
from ...special._beta import StandardBeta, inverse_link


class BetaBinomial(Distribution, built_in=True):
    """The successes in `n` trials that share one probability of success, drawn from `Beta(a, b)`.

    The mass is `C(n, k) * B(k + a, n - k + b) / B(a, b)`. SciPy's `betabinom(n, a, b)`.

    Args:
        n: a whole number in [0, 2**53).
        a: the beta's shape near 0; positive, and at most 1e30.
        b: its shape near 1; likewise.

    >>> round(float(xs.BetaBinomial(9, 1.0, 1.0).pmf(4)), 12)
    0.1
    """

    n = Parameter(at_least=0, below=2**53, integer=True)
    a = Parameter(above=0, at_most=1e30)
    b = Parameter(above=0, at_most=1e30)

    _traits = INTEGERS._replace(bounded=True, step_slack=64)

    def __init__(self, n: Array, a: Array, b: Array) -> None:
        super().__init__(n=n, a=a, b=b)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, xp.stop_gradient(self.n)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        failures = xp.stop_gradient(self.n) - x
        return _fourfold.exceeds(xp, self.a, self.b, x + 1, failures).complement()

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        n = xp.stop_gradient(self.n)
        return xp.where(n == 0, 0.0, _fourfold.log_beta_binomial(xp, self.a, self.b, k, n - k))

    def _quantile_guess(self, xp: Namespace, u: Probability) -> Array:
        # The beta distribution that has the same mean and variance.
        share = self.n / (self.n + self.a + self.b + 1)
        a, b = self.a * share, self.b * share
        return (self.n + 1) * inverse_link(xp, a, b, StandardBeta(xp, a, b).guess(u))

    def _mean(self, xp: Namespace) -> Array:
        return self.n * (self.a / (self.a + self.b))

    def _variance(self, xp: Namespace) -> Array:
        total = self.a + self.b
        return self._mean(xp) * (self.b / total) * ((total + self.n) / (total + 1))

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        # The mass at k is above that before it while k (a + b - 2) < (n + 1) (a - 1).
        n, a, b = self.n, self.a, self.b
        peaked = a + b > 2
        point = (n + 1) * (a - 1) / xp.where(peaked, a + b - 2, 1.0)
        least = xp.where(peaked, xp.ceil(point) - 1, xp.where(a > b, n, 0.0))
        greatest = xp.where(peaked, xp.floor(point), xp.where(a < b, 0.0, n))
        return xp.clip(least, 0.0, n), xp.clip(greatest, 0.0, n)
