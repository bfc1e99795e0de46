"""A discrete law restricted to an interval, with both ends included."""

from __future__ import annotations

import math

from .. import _atoms, _edges
from .._distribution import Distribution
from .._families._masses import fits
from .._families.discrete._table import MassTable
from .._formula import Array
from .._namespace import Namespace
from .._parameter import Parameter
from .._probability import Probability
from ._discrete_moments import moment


def is_empty(xp: Namespace, base: Distribution, low: Array, high: Array) -> Array:
    """Where the prepared `base` has no value from `low` to `high`."""
    base, low, high = base._map(xp.stop_gradient), xp.stop_gradient(low), xp.stop_gradient(high)
    first, last = _within_support(xp, base, low, high)
    empty = (first > last) | (low == math.inf) | (high == -math.inf)
    if not base._has_gaps:
        return empty
    if isinstance(base, MassTable) and fits(base.weights, low, high):
        return xp.all(base._outside(xp, low, high) | base._is_void(), axis=-1)
    start, end = _atoms.cdf_below(xp, base, low), _edges.cdf(xp, base, high)
    return empty | (_atoms.log_mass_between(xp, start, end) == -math.inf)


def _within_support(
    xp: Namespace, base: Distribution, low: Array, high: Array
) -> tuple[Array, Array]:
    if base._is_integer:
        low, high = xp.ceil(low), xp.floor(high)
    return _edges.overlap(xp, (low, high), base._support(xp))


def restrict(xp: Namespace, base: Distribution, low: Array, high: Array) -> Distribution:
    """The prepared `base` between two bounds, prepared."""
    low, high = _within_support(xp, base, xp.stop_gradient(low), xp.stop_gradient(high))
    return base._restricted(xp, low, high) or DiscreteWindow._assemble(
        base=base, low=low, high=high
    )


class DiscreteWindow(Distribution):
    """What `Truncated` becomes in a call, if its base is discrete."""

    base: Distribution
    low = Parameter()
    high = Parameter()

    is_discrete = True

    @property
    def _is_integer(self) -> bool:  # type: ignore[override]
        return self.base._is_integer

    @property
    def _has_gaps(self) -> bool:  # type: ignore[override]
        return self.base._has_gaps

    def _restricted(self, xp: Namespace, low: Array, high: Array) -> Distribution:
        return restrict(xp, self.base, *_edges.overlap(xp, (low, high), (self.low, self.high)))

    def _just_below(self, xp: Namespace, x: Array) -> Array:
        return self.base._just_below(xp, x)

    def _ends(self, xp: Namespace) -> tuple[Probability, Probability]:
        return _atoms.cdf_below(xp, self.base, self.low), _edges.cdf(xp, self.base, self.high)

    def _slack(self, xp: Namespace, u: Probability) -> Array:
        return Distribution._step_slack * xp.precision.eps * (1 - u.log_tail)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        if not self.base._has_gaps:
            return self.low, self.high
        start, end = self._ends(xp)
        start = _atoms.lowered(xp, start, -self._slack(xp, start))
        end = _atoms.lowered(xp, end, self._slack(xp, end))
        first, last = (_edges.quantile(xp, self.base, u) for u in (start, end))
        return _edges.overlap(xp, (first, last), (self.low, self.high))

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        # Each tail of the base's probability is an average of the bounds', so nothing cancels.
        (start, end), p, q = self._ends(xp), u.p, u.q
        v = Probability.from_both(xp, start.p * q + end.p * p, start.q * q + end.q * p)

        def from_logs() -> tuple[Array, Array]:
            at_start = xp.where(v.upper, start.log_q, start.log_p)
            at_end = xp.where(v.upper, end.log_q, end.log_p)
            log_tail = xp.logaddexp(at_start + u.log_q, at_end + u.log_p)
            return xp.exp(log_tail), log_tail

        faint = v.tail < xp.precision.tiny / xp.precision.eps
        v = Probability(xp, v.upper, *xp.rarely(faint, from_logs, (v.tail, v.log_tail)))
        if u.floor == 0:  # `_cdf` has the errors of the base's, which the window magnifies
            v = _atoms.lowered(xp, v, self._slack(xp, v))
        return _edges.inverse(xp, self.base, v)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        (start, end), at = self._ends(xp), _edges.cdf(xp, self.base, x)
        log_mass = _atoms.log_mass_between(xp, start, end)
        return Probability.from_both_logs(
            xp,
            _atoms.log_mass_between(xp, start, at) - log_mass,
            _atoms.log_mass_between(xp, at, end) - log_mass,
        )

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        log_mass = _atoms.log_mass_between(xp, *self._ends(xp))
        return xp.minimum(_edges.logpdf(xp, self.base, k) - log_mass, 0.0)

    def _moment(self, xp: Namespace, wants_mean: bool) -> Array:
        if not self._is_integer:
            family = type(self.base).__name__
            raise NotImplementedError(
                f"Truncated: no moments for a {family} that is not of integers"
            )
        return moment(xp, self, xp.array(wants_mean))

    def _mean(self, xp: Namespace) -> Array:
        return self._moment(xp, True)

    def _variance(self, xp: Namespace) -> Array:
        return self._moment(xp, False)
