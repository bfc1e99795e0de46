"""A discrete distribution restricted to an interval, with both ends included."""

import functools
import math

from ..._array import Array, Namespace
from ..._call import atoms, boundaries
from ..._call.integration import Integral, Integrand, integrate, reweighted
from ..._call.traits import STEP_SLACK, Traits
from ..._call.truncation import Truncation, fitting
from ..._distribution import Distribution
from ..._numerics.floats import overlap
from ..._numerics.tails import between, between_by_logs, log_mass_between, lowered
from ..._parameter import Parameter
from ..._probability import Probability
from .._wrapper import Reweighted
from ._modes import modes_between


def is_empty(xp: Namespace, base: Distribution, low: Array, high: Array) -> Array:
    """Where the prepared `base` has no value from `low` to `high`."""
    base, low, high = base._map(xp.stop_gradient), xp.stop_gradient(low), xp.stop_gradient(high)
    first, last = _within_support(xp, base, low, high)
    empty = (first > last) | (low == math.inf) | (high == -math.inf)
    if not base._traits.gaps:
        return empty
    start, end = atoms.cdf_below(xp, base, low), boundaries.cdf(xp, base, high)
    return empty | (log_mass_between(xp, start, end) == -math.inf)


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

    def _own_traits(self, traits: Traits) -> Traits:
        return traits._replace(step_slack=STEP_SLACK)

    def _ends(self, xp: Namespace) -> tuple[Probability, Probability]:
        return atoms.cdf_below(xp, self.base, self.low), boundaries.cdf(xp, self.base, self.high)

    def _slack(self, xp: Namespace, u: Probability) -> Array:
        return STEP_SLACK * xp.precision.eps * (1 - u.log_tail)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        if not self.base._traits.gaps:
            return self.low, self.high
        start, end = self._ends(xp)
        start = lowered(xp, start, -self._slack(xp, start))
        end = lowered(xp, end, self._slack(xp, end))
        first, last = (boundaries.quantile(xp, self.base, u) for u in (start, end))
        return overlap(xp, (first, last), (self.low, self.high))

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        start, end = self._ends(xp)
        v = between(xp, start, end, u)
        near_underflow = v.tail < xp.precision.tiny / xp.precision.eps
        by_logs = functools.partial(between_by_logs, xp, start, end, u, v.upper)
        v = Probability(xp, v.upper, *xp.rarely(near_underflow, by_logs, (v.tail, v.log_tail)))
        if not u._is_draw:  # `_cdf` has the errors of the base's, which the window magnifies
            v = lowered(xp, v, self._slack(xp, v))
        return boundaries.inverse(xp, self.base, v)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        (start, end), at = self._ends(xp), boundaries.cdf(xp, self.base, x)
        log_mass = log_mass_between(xp, start, end)
        return Probability.from_both_logs(
            xp,
            log_mass_between(xp, start, at) - log_mass,
            log_mass_between(xp, at, end) - log_mass,
        )

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        log_mass = log_mass_between(xp, *self._ends(xp))
        return xp.minimum(boundaries.logpdf(xp, self.base, k) - log_mass, 0.0)

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        return (integrate if self._traits.integer else reweighted)(xp, self, integrand)

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        return modes_between(xp, self.base, self.low, self.high)

    class _truncation(Truncation):
        restricts = True

        def restricted(self, draws: int) -> Distribution:
            bounds = overlap(self.xp, (self.low, self.high), (self.d.low, self.d.high))
            return restrict(self.xp, self.d.base, *bounds)
