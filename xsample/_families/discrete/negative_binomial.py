import math
from collections.abc import Iterator

from ..._array import Array, Namespace
from ..._call.estimates import root
from ..._distribution import Distribution
from ..._numerics.stable import log1p_over
from ..._parameter import Parameter
from ..._probability import Probability
from ...special._beta import Odds, Point, StandardBeta
from ..continuous import normal
from ._counts import Counts, Moments, sum_masses
from ._trials import Trials


class NegativeBinomial(Trials, Counts, built_in=True):
    """The number of failures before success number `n`: mass `C(n + k - 1, k) p**n (1 - p)**k`.

    SciPy's `nbinom(n, p)`. torch's `probs` and `logits` are those of a failure.

    Args:
        n: not negative, and not necessarily whole. With `mean`, it must be positive.
        p: the probability of success, in (0, 1].
        logits: `log(p / (1 - p))`, in place of `p`. It may be `inf`.
        mean: `n * (1 - p) / p`, in place of `p`; not negative. The variance is then
            `mean + mean**2 / n`.

    >>> float(xs.NegativeBinomial(4.0, mean=2.0).variance())
    3.0
    """

    n = Parameter(at_least=0)
    p = Parameter(above=0, at_most=1)
    logits = Parameter(at_most=math.inf)
    given_mean = Parameter(at_least=0, label="mean")

    # With a small `n` the bounds are too loose to serve for quantiles.
    _expectation = Distribution._expectation

    def __init__(
        self,
        n: Array,
        p: Array | None = None,
        *,
        logits: Array | None = None,
        mean: Array | None = None,
    ) -> None:
        super().__init__({"p": p, "logits": logits, "given_mean": mean}, n=n)

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        if self.given_mean is not None:
            yield self.n == 0, "n must be positive if the mean is given"

    def _success(self, xp: Namespace) -> Probability:
        if self.given_mean is None:
            return super()._success(xp)
        total = self.n + self.given_mean
        return Probability.from_both(xp, self.n / total, self.given_mean / total)

    def _always_succeeds(self) -> Array:
        return super()._always_succeeds() if self.given_mean is None else self.given_mean == 0

    def _point(self, xp: Namespace, standard: StandardBeta) -> Point:
        if self.given_mean is None:
            return super()._point(xp, standard)
        # A large n drops out of these odds, so its derivative, of order n**-2, does not cancel.
        count = standard.size_b * xp.where(self.n < 1, self.n, 1.0)
        return standard.point_at(Odds.of(xp, count, self.given_mean))

    def _log_first_mass(self, xp: Namespace) -> Array:
        if self.given_mean is None:
            return self.n * self._success(xp).log_p
        return -log1p_over(xp, 1 / self.n, self.given_mean)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, xp.where((self.n == 0) | self._always_succeeds(), 0.0, math.inf)

    def _moments(self, xp: Namespace) -> Moments:
        success = self._success(xp)
        # With so small a p, the moments still bracket every count that an integer can hold.
        p, failures = xp.maximum(success.p, math.sqrt(xp.precision.tiny)), self.n * success.q
        return Moments(failures / p, xp.sqrt(failures) / p, (2 - p) / p)

    def _by_summing(self, xp: Namespace, u: Probability) -> Array:
        q = self._success(xp).q
        return sum_masses(xp, xp.exp(self._log_first_mass(xp)), q, (self.n - 1) * q, u.p)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return self._beta_cdf(xp, self.n, x + 1)

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        some = xp.maximum(k, 1.0)
        log_mass = self._log_kernel(xp, self.n, some) - xp.log(some)
        return xp.where(k == 0, self._log_first_mass(xp), log_mass)

    def _mean(self, xp: Namespace) -> Array:
        if self.given_mean is not None:
            return self.given_mean
        success = self._success(xp)
        return self.n * success.q / success.p

    def _variance(self, xp: Namespace) -> Array:
        mean = self._mean(xp)
        if self.given_mean is not None:
            return mean + mean * (mean / self.n)
        return mean / self._success(xp).p

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        return normal.standard(xp), root(xp, self._mean(xp)) / xp.sqrt(self._success(xp).p)

    def _turning_point(self, xp: Namespace) -> Array:
        if self.given_mean is not None:
            return self.given_mean - self.given_mean / self.n
        success = self._success(xp)
        return (self.n - 1) * success.q / success.p
