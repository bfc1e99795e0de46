from typing import Self

import numpy as np

from ..._array import Array, Namespace, is_number
from ..._backends import compiling, to_host
from ..._call.closed_forms import closed_form
from ..._parameter import Parameter
from ..._probability import Probability
from ._counts import SMALL_MEAN, Counts, Moments, sum_masses
from ._trials import Trials


class Binomial(Trials, Counts, built_in=True):
    """The number of successes in `n` trials: mass `C(n, k) * p**k * (1 - p)**(n - k)`.

    SciPy's `binom(n, p)`.

    Args:
        n: a whole number in [0, 2**53).
        p: the probability of success, in [0, 1].
        logits: `log(p / (1 - p))`, in place of `p`. It may be infinite.

    >>> float(xs.Binomial(3, logits=50.0).logpmf(0))
    -150.0
    """

    # Floats count no further than 2**53, and a larger integer may have been rounded to it.
    n = Parameter(at_least=0, below=2**53, integer=True)

    _traits = Counts._traits._replace(bounded=True)

    def __init__(self, n: Array, p: Array | None = None, *, logits: Array | None = None) -> None:
        super().__init__({"p": p, "logits": logits}, n=n)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        n = xp.stop_gradient(self.n)
        return xp.where(self._always_succeeds(), n, 0.0), xp.where(self._always_fails(), 0.0, n)

    def _moments(self, xp: Namespace) -> Moments:
        return Moments(self._mean(xp), xp.sqrt(self._variance(xp)), 1 - 2 * self._success(xp).p)

    def _is_small(self, xp: Namespace) -> Array:
        return self.n * self._success(xp).tail <= SMALL_MEAN

    def _by_summing(self, xp: Namespace, u: Probability) -> Array:
        # Whichever of successes and failures are fewer are the ones counted.
        success = self._success(xp)
        mirrored, p = success.upper, success.tail
        first, odds = xp.exp(self.n * xp.log1p(-p)), p / (1 - p)
        probability = xp.where(mirrored, u.q, u.p)
        count = sum_masses(xp, first, -odds, (self.n + 1) * odds, probability)
        return xp.where(mirrored, self.n - count, count)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return self._beta_cdf(xp, x + 1, xp.stop_gradient(self.n) - x).complement()

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        n = xp.stop_gradient(self.n)
        a, b = xp.maximum(k, 1.0), xp.maximum(n - k, 1.0)
        mixed = self._log_kernel(xp, a, b) + xp.log(1 / a + 1 / b)
        alike = xp.where(n == 0, 0.0, n * self._success(xp)._mirrored(k == 0).log_p)
        return xp.where((k == 0) | (k == n), alike, mixed)

    def _mean(self, xp: Namespace) -> Array:
        return self.n * self._success(xp).p

    def _variance(self, xp: Namespace) -> Array:
        return self._mean(xp) * self._success(xp).q

    def _turning_point(self, xp: Namespace) -> Array:
        return (self.n + 1) * self._success(xp).p

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        """For the same `n`."""
        return xp.where(self.n == 0, 0.0, self.n * self._divergence_of_one(xp, other))

    def _is_comparable(self, other: Self) -> bool:
        if not super()._is_comparable(other):
            return False
        if self.n is other.n:
            return True
        if compiling():
            return is_number(self.n) and is_number(other.n) and self.n == other.n
        own, others = to_host(self.n), to_host(other.n)
        return own is not None and others is not None and bool(np.all(own == others))
