from .._array import Array, Namespace
from .._call import boundaries
from .._call.closed_forms import mode_range
from .._combinators._wrapper import Wrapper
from .._distribution import Distribution
from .._parameter import Parameter
from .._probability import Probability


class Shifted(Wrapper, built_in=True):
    """`base + loc`, for integers. `Affine` would make the values floats."""

    base: Distribution
    loc = Parameter(integer=True)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        low, high = self.base._support(xp)
        return low + self.loc, high + self.loc

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return boundaries.inverse(xp, self.base, u) + self.loc

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return boundaries.cdf(xp, self.base, x - self.loc)

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        return boundaries.logpdf(xp, self.base, k - self.loc)

    def _mean(self, xp: Namespace) -> Array:
        return self.base._mean(xp) + self.loc

    def _variance(self, xp: Namespace) -> Array:
        return self.base._variance(xp)

    def _entropy(self, xp: Namespace) -> Array:
        return self.base._entropy(xp)

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        least, greatest = mode_range(xp, self.base)
        return least + self.loc, greatest + self.loc

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        return self.base._without_scale(xp)

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [table + self.loc[..., None] for table in self.base._breakpoints(xp)]
