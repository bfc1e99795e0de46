"""A distribution on the integers from its log masses, even with a tail too long to list."""

from typing import Any

import numpy as np

from .._array import Array, Namespace
from .._call import boundaries
from .._distribution import Distribution
from .._families.discrete.empirical import Empirical
from .._inversion._builders import from_logpdf
from .._parameter import Parameter
from .._probability import Probability

# How far from the centre the list goes at least, and how long it may be.
_REACH, _LONGEST = 2**14, 2**22
# A tail below this is never drawn.
_NEGLIGIBLE = 2.0**-70
_TOLERANCE = 1e-8


def count_table(frozen: Any) -> Distribution:
    """For anything with SciPy's `support`, `mean` and `logpmf`."""
    low, high = np.broadcast_arrays(*[np.asarray(end, float) for end in frozen.support()])
    first, last = _listed_range(frozen, low, high)
    values = np.arange(first, last + 1)
    masses = np.moveaxis(np.exp(frozen.logpmf(values.reshape(-1, *[1] * low.ndim))), 0, -1)
    if last >= high.max() or masses[..., -1].max() * values.size < _NEGLIGIBLE:
        _check_total(masses)
        occupied = masses.reshape(-1, values.size).any(axis=0)
        return Empirical(values[occupied], masses[..., occupied])

    def log_density(x: Array) -> Array:
        """At `k - 1/2`, the log mass of `k`. In between, a power law."""
        k = np.minimum(np.floor(x + 0.5), high - 1)
        here, step = frozen.logpmf(k), frozen.logpmf(k + 1) - frozen.logpmf(k)
        share = np.log1p((x + 0.5 - k) / (k - first)) / np.log1p(1 / (k - first))
        return np.where(np.isfinite(step), here + share * step, here)

    # The log masses of large counts are noisy, so the tolerance is a loose one.
    tail = from_logpdf(log_density, (last - 1.0, high), backend="numpy", tol=_TOLERANCE)
    masses[..., -1] = np.exp(frozen.logpmf(last) - tail.logpdf(last - 0.5))
    _check_total(masses)
    log_mass = np.log(masses[..., -1] / masses.sum(axis=-1))
    return LongTailed(head=Empirical(values, masses), tail=tail, start=last, log_mass=log_mass)


def _listed_range(frozen: Any, low: Array, high: Array) -> tuple[int, int]:
    if high.max() - low.min() < _LONGEST:
        return int(low.min()), int(high.max())
    # The mean, because SciPy looks for a median by summing, which a heavy tail makes endless.
    centre = np.round(frozen.mean())
    centre = np.where(np.isfinite(centre), centre, np.clip(0, low, high))
    reach = _REACH
    while reach < _LONGEST and np.max(np.exp(frozen.logpmf(centre - reach))) * reach > _NEGLIGIBLE:
        reach *= 2
    first, last = max(low.min(), centre.min() - reach), min(high.max(), centre.max() + reach)
    if last - first > _LONGEST:
        raise ValueError(f"from_scipy: the bulk of the mass spans more than {_LONGEST} integers")
    return int(first), int(last)


def _check_total(masses: Array) -> None:
    total = masses.sum(axis=-1)
    if not np.all(np.abs(total - 1) <= _TOLERANCE):
        raise ValueError(f"from_scipy: the masses that could be found add up to {total}, not 1")


class LongTailed(Distribution, built_in=True):
    """`head`, whose last value `start` stands for all the rest: a draw of `tail`, rounded up.

    So far out, masses change slowly, and each is the density at the middle of its unit interval.
    """

    head: Empirical
    tail: Distribution
    start = Parameter(integer=True)
    log_mass = Parameter(at_most=0)  # of the tail

    is_discrete = True

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.head._support(xp)[0], self.tail._support(xp)[1]

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        def beyond() -> Array:
            within = Probability.from_log_q(xp, xp.minimum(u.log_q - self.log_mass, 0.0))
            return xp.maximum(xp.ceil(boundaries.quantile(xp, self.tail, within)), self.start)

        k = boundaries.inverse(xp, self.head, u)
        return xp.rarely(k >= self.start, beyond, k)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        def beyond() -> tuple[Array, ...]:
            log_q = self.log_mass + boundaries.cdf(xp, self.tail, x).log_q
            return Probability.from_log_q(xp, log_q).arrays()

        listed = boundaries.cdf(xp, self.head, x).arrays()
        return Probability(xp, *xp.rarely(x >= self.start, beyond, listed))

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        def beyond() -> Array:
            return self.log_mass + boundaries.logpdf(xp, self.tail, k - 0.5)

        return xp.rarely(k >= self.start, beyond, boundaries.logpdf(xp, self.head, k))

    def _mode(self, xp: Namespace) -> Array:
        listed, rest = self.head.weights[..., :-1], self.head.weights[..., -1:]
        return self.head._with(weights=xp.concat([listed, xp.zeros_like(rest)], axis=-1))._mode(xp)

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [self.start[..., None]]
