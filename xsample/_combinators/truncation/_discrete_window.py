"""A discrete distribution restricted to an interval, with both ends included."""

import math

from ..._array import Array, Namespace
from ..._call import boundaries
from ..._call.integration import Integral, Integrand, integrate, reweighted
from ..._call.traits import STEP_SLACK, Traits
from ..._call.truncation import Narrowing, fitting
from ..._distribution import Distribution
from ..._numerics.floats import overlap
from ..._parameter import Parameter
from ..._probability import Probability
from .._wrapper import Reweighted
from ._modes import modes_between
from ._window import Window, past_step


def is_empty(xp: Namespace, base: Distribution, low: Array, high: Array) -> Array:
    """Where the prepared `base` has no value from `low` to `high`."""
    base, low, high = base._map(xp.stop_gradient), xp.stop_gradient(low), xp.stop_gradient(high)
    first, last = _within_support(xp, base, low, high)
    empty = (first > last) | (low == math.inf) | (high == -math.inf)
    if not base._traits.gaps:
        return empty
    return empty | (Window(xp, base, low, high).log_mass() == -math.inf)


def _within_support(
    xp: Namespace, base: Distribution, low: Array, high: Array
) -> tuple[Array, Array]:
    if base._traits.integer:
        low, high = xp.ceil(low), xp.floor(high)
    return overlap(xp, (low, high), base._support(xp))


def restrict(xp: Namespace, base: Distribution, low: Array, high: Array) -> Distribution:
    """The prepared `base` between two bounds, prepared."""
    low, high = _within_support(xp, base, xp.stop_gradient(low), xp.stop_gradient(high))
    restricted = fitting(xp, base, low, high).restricted(0)
    return restricted or DiscreteWindow._assemble(base=base, low=low, high=high)


class DiscreteWindow(Reweighted, built_in=True):
    """What `Truncated` becomes in a call, if its base is discrete."""

    low = Parameter()
    high = Parameter()
    _truncation = Narrowing

    def _own_traits(self, traits: Traits) -> Traits:
        return traits._replace(step_slack=STEP_SLACK)

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        return restrict(xp, self.base, self.low, self.high)

    def _window(self, xp: Namespace) -> Window:
        return Window(xp, self.base, self.low, self.high)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        if not self.base._traits.gaps:
            return self.low, self.high
        window = self._window(xp)
        ends = past_step(xp, window.start, 1), past_step(xp, window.end, -1)
        first, last = (boundaries.quantile(xp, self.base, u) for u in ends)
        return overlap(xp, (first, last), (self.low, self.high))

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        v = self._window(xp).in_base(u)
        if not u._is_draw:  # `_cdf` has the errors of the base's, which the window magnifies
            v = past_step(xp, v, -1)
        return boundaries.inverse(xp, self.base, v)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return self._window(xp).cdf(x)

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        return xp.minimum(self._window(xp).logpdf(k), 0.0)

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        return (integrate if self._traits.integer else reweighted)(xp, self, integrand)

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        return modes_between(xp, self.base, self.low, self.high)
