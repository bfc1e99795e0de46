"""Our distributions with the members of SciPy's frozen ones. Results are NumPy's."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import xsample as xs

from .._array import Array, Shape
from .._backends import read_back
from ._expanded import draw_expanded


def _on_host(x: Array) -> Array:
    if (values := read_back(x)) is None:
        raise TypeError(
            "SciPy cannot read a distribution whose parameters are traced, or hold no values"
        )
    return np.asarray(values)[()]


class Frozen:
    """What distributions of numbers and of vectors share."""

    def __init__(self, d: Any) -> None:
        self.distribution = d
        self.random_state: Any = None

    def __repr__(self) -> str:
        return f"to_scipy({self.distribution!r})"

    def _sample(self, shape: Shape, random_state: Any) -> Array:
        rng = self.random_state if random_state is None else random_state
        if rng is None or rng is np.random or isinstance(rng, np.random.RandomState):
            # As in SciPy, `None` is the generator that `numpy.random.seed` seeds.
            rng = int((rng or np.random).randint(2**64, dtype=np.uint64))
        return _on_host(self.distribution.sample(shape, rng=rng))

    def mean(self) -> Array:
        return _on_host(self.distribution.mean())

    def entropy(self) -> Array:
        return _on_host(self.distribution.entropy())


class _WithDensity(Frozen):
    def logpdf(self, x: Array) -> Array:
        return _on_host(self.distribution.logpdf(x))

    def pdf(self, x: Array) -> Array:
        return np.exp(self.logpdf(x))


class FrozenVector(_WithDensity):
    """Its members are those of `scipy.stats.dirichlet`'s."""

    def rvs(self, size: int | Sequence[int] = 1, random_state: Any = None) -> Array:
        return self._sample(np.broadcast_shapes(size), random_state)

    def cov(self) -> Array:
        return _on_host(self.distribution.covariance())

    def var(self) -> Array:
        return np.diagonal(self.cov(), axis1=-2, axis2=-1)


class _Univariate(Frozen):
    def rvs(self, size: int | Sequence[int] | None = None, random_state: Any = None) -> Array:
        """`size` is the shape of the result, so it includes the batch."""
        own = self.distribution.batch_shape
        whole = own if size is None else np.broadcast_shapes(size)
        lead = len(whole) - len(own)
        if lead < 0 or any(old not in (1, new) for old, new in zip(own, whole[lead:], strict=True)):
            raise ValueError(f"the batch shape {own} does not broadcast to the size {whole}")
        return draw_expanded(
            lambda shape: self._sample(shape, random_state),
            np.transpose,
            whole[:lead],
            own,
            whole[lead:],
        )

    def cdf(self, x: Array) -> Array:
        return _on_host(self.distribution.cdf(x))

    def logcdf(self, x: Array) -> Array:
        return _on_host(self.distribution.logcdf(x))

    def sf(self, x: Array) -> Array:
        return _on_host(self.distribution.ccdf(x))

    def logsf(self, x: Array) -> Array:
        return _on_host(self.distribution.logccdf(x))

    def ppf(self, q: Array) -> Array:
        return self._quantile(self.distribution.icdf, q, lowest=0)

    def isf(self, q: Array) -> Array:
        return self._quantile(self.distribution.iccdf, q, lowest=1)

    def _quantile(self, inverse: Callable[[Array], Array], q: Array, lowest: int) -> Array:
        """`inverse(lowest)` is the lower end of the support."""
        return _on_host(inverse(q))

    def interval(self, confidence: Array) -> tuple[Array, Array]:
        confidence = np.asarray(confidence)
        if np.any((confidence < 0) | (confidence > 1)):
            raise ValueError(f"confidence must be in [0, 1], not {confidence}")
        return self.ppf((1 - confidence) / 2), self.isf((1 - confidence) / 2)

    def support(self) -> tuple[Array, ...]:
        return tuple(map(_on_host, self.distribution.support()))

    def median(self) -> Array:
        return self.ppf(0.5)

    def var(self) -> Array:
        return _on_host(self.distribution.variance())

    def std(self) -> Array:
        return _on_host(self.distribution.standard_deviation())

    def moment(self, order: int) -> Array:
        if order < 0 or order % 1:
            raise ValueError(f"order must be a whole number that is not negative, not {order}")
        return _on_host(self.distribution.expect(lambda x: x ** int(order)))

    def stats(self, moments: str = "mv") -> Any:
        """Of the mean, variance, skewness and excess kurtosis, those whose initials are given."""
        d = self.distribution

        def standardized(order: int) -> Array:
            mean, deviation = d.mean(), d.standard_deviation()
            with np.errstate(all="ignore"):
                return _on_host(d.expect(lambda x: ((x - mean) / deviation) ** order))

        summaries: list[Callable[[], Array]] = [self.mean, self.var]
        summaries += lambda: standardized(3), lambda: standardized(4) - 3
        found = [f() for letter, f in zip("mvsk", summaries, strict=True) if letter in moments]
        return found[0] if len(found) == 1 else tuple(found)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: Array = None,
        ub: Array = None,
        conditional: bool = False,
    ) -> Array:
        """The integral of `func` from `lb` to `ub`. As in SciPy, it need take only one number."""
        d = whole = self.distribution
        if lb is not None or ub is not None:
            d = xs.Truncated(whole, lb, ub)
        mean = _on_host(d.mean() if func is None else d.expect(np.vectorize(func, [float])))
        if conditional or d is whole:
            return mean
        # Truncation divides each density or mass by the probability of the window.
        x = d.median()
        own, given = (each.logpmf(x) if d.is_discrete else each.logpdf(x) for each in (whole, d))
        return mean * np.exp(_on_host(own - given))


class FrozenContinuous(_Univariate, _WithDensity):
    pass


class FrozenDiscrete(_Univariate):
    def pmf(self, k: Array) -> Array:
        return _on_host(self.distribution.pmf(k))

    def logpmf(self, k: Array) -> Array:
        return _on_host(self.distribution.logpmf(k))

    def _quantile(self, inverse: Callable[[Array], Array], q: Array, lowest: int) -> Array:
        """SciPy's are floats, which start one below the support and may be infinite or NaN."""
        q, (low, high) = np.asarray(q, float), self.support()
        inside = (q > 0) & (q < 1)
        found = _on_host(inverse(np.where(inside, q, 0.5)))
        cases = [inside, q == lowest, q == 1 - lowest]
        return np.select(cases, [found, low - 1, high], math.nan)[()]
