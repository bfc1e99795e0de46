from __future__ import annotations

from .. import _edges
from .._distribution import Distribution
from .._formula import Array
from .._namespace import Namespace
from .._parameter import Parameter
from .._probability import Probability


class Shifted(Distribution):
    """A law on the integers, moved by a whole number. `Affine` would make its values floats."""

    base: Distribution
    loc = Parameter(integer=True)

    is_discrete = True

    @property
    def _has_gaps(self) -> bool:  # type: ignore[override]
        return self.base._has_gaps

    @property
    def _step_slack(self) -> int:  # type: ignore[override]
        return self.base._step_slack

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        low, high = self.base._support(xp)
        return low + self.loc, high + self.loc

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return _edges.inverse(xp, self.base, u) + self.loc

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return _edges.cdf(xp, self.base, x - self.loc)

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        return _edges.logpdf(xp, self.base, k - self.loc)

    def _mean(self, xp: Namespace) -> Array:
        return self.base._mean(xp) + self.loc

    def _variance(self, xp: Namespace) -> Array:
        return self.base._variance(xp)
