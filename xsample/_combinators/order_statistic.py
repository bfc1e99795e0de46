import math
from collections.abc import Iterator

import numpy as np

from .._array import Array, Namespace
from .._backends import compiling, library_of
from .._call import atoms, boundaries
from .._call.traits import Traits
from .._call.truncation import Truncation, fitting
from .._distribution import Distribution
from .._families.gamma.beta import Beta
from .._numerics import limits
from .._numerics.floats import clamp, is_infinite
from .._numerics.stable import times_exp
from .._numerics.tails import lowered, reaches
from .._parameter import Parameter
from .._probability import Probability
from .._random._source import SMALLEST_TAIL
from ..special._beta import Odds, StandardBeta
from ._wrapper import Reweighted

# In eps: how far the beta's quantile and CDF may disagree.
_SLACK = 64


class OrderStatistic(Reweighted, built_in=True):
    """The `rank`-th least of `n` independent draws from `base`, at the cost of one.

    It is the base's quantile at a draw from `Beta(rank, n - rank + 1)`. With the base's `F` and
    `f`, its density is proportional to `F**(rank - 1) * (1 - F)**(n - rank) * f`. SciPy's
    `order_statistic(X, r=rank, n=n)`.

    Args:
        base: any distribution.
        rank: a whole number, from 1 for the least to `n` for the greatest.
        n: a whole number in [1, 2**53).

    >>> round(float(xs.OrderStatistic(xs.Normal(), rank=10**12, n=10**12).median()), 3)
    7.085
    """

    rank = Parameter(at_least=1, below=2**53, integer=True)
    n = Parameter(at_least=1, below=2**53, integer=True)
    # `n - rank`, if that is known before a float32 rounds them
    _greater = Parameter()

    def __init__(self, base: Distribution, *, rank: Array, n: Array) -> None:
        if not isinstance(base, Distribution):
            raise TypeError(f"OrderStatistic: base must be an xsample distribution, not {base!r}")
        super().__init__(base=base, rank=rank, n=n)
        rank, n = self.rank, self.n
        if type(rank) in (int, float) and type(n) in (int, float):
            super().__init__(base=base, rank=rank, n=n, _greater=n - rank)
        elif not compiling() and library_of(rank) is library_of(n) is None:
            greater = np.asarray(n, np.int64) - np.asarray(rank, np.int64)
            super().__init__(base=base, rank=rank, n=n, _greater=greater)

    def _own_traits(self, traits: Traits) -> Traits:
        own = self.base._traits
        return own._replace(step_slack=max(own.step_slack, _SLACK))

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        yield self.rank > self.n, "rank must be at most n"

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        """Its `_tables` are the distribution of the base's CDF at a draw."""
        greater = self.n - self.rank if self._greater is None else self._greater
        beta = Beta._assemble(a=xp.stop_gradient(self.rank), b=xp.stop_gradient(greater + 1))
        return self._with(_tables=beta._prepare(xp, draws))

    def _standard(self, xp: Namespace) -> StandardBeta:
        return StandardBeta(xp, xp.stop_gradient(self._tables.a), xp.stop_gradient(self._tables.b))

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.base._support(xp)

    def _draw_limits(self, xp: Namespace) -> tuple[Array, Array]:
        return self.base._draw_limits(xp)

    def _link(self, xp: Namespace, u: Probability) -> Array:
        beta = self._tables._map(xp.stop_gradient)
        return _link(xp, beta, u)

    def _level(self, xp: Namespace, u: Probability, link: Array) -> Probability:
        """The beta's quantile at `u`, with both its tails."""
        a, b = xp.stop_gradient(self._tables.a), xp.stop_gradient(self._tables.b)
        log_odds = link + xp.log(a / b)
        upper = log_odds > 0
        # Odds from the link alone do not inherit the rounding of log(a / b).
        odds = times_exp(xp, xp.where(upper, b / a, a / b), xp.where(upper, -link, link))
        tail = odds / (1 + odds)
        if u._is_draw and u.floor >= SMALLEST_TAIL:
            return Probability(xp, upper, tail, floor=u.floor * 2.0**-54)._as_draw()
        log_tail = xp.where(upper, -log_odds, log_odds) - xp.log1p(odds)
        return Probability(xp, upper, tail, log_tail)._as_draw(u._is_draw)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        level = self._level(xp, u, self._link(xp, u))
        if u._is_draw or not atoms.possible(self.base):
            return boundaries.inverse(xp, self.base, level)
        # The beta magnifies the rounding of `level`, so at a step it is the CDF that decides.
        margin = self._traits.step_slack * xp.precision.eps * (1 - xp.stop_gradient(level.log_tail))
        early, late = (
            clamp(xp, boundaries.inverse(xp, self.base, v), *self._support(xp))
            for v in (lowered(xp, level, margin), lowered(xp, level, -margin))
        )
        x = late if self.is_discrete else boundaries.inverse(xp, self.base, level)
        doubt = (early < x) & atoms.is_at(xp, self.base, early)
        reached = xp.rarely(doubt, lambda: reaches(xp, boundaries.cdf(xp, self, early), u), False)
        return xp.where(reached, early, x)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        v = boundaries.cdf(xp, self.base, x)
        u = _beta_cdf(xp, self._tables._map(xp.stop_gradient), v)
        end = v.log_tail == -math.inf
        log_tail = xp.where(end, -math.inf, u.log_tail)
        return Probability(
            xp, xp.where(end, v.upper, u.upper), xp.where(end, 0.0, u.tail), log_tail
        )

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        if self.is_discrete:
            return self._log_step(xp, x)
        v, own = boundaries.cdf(xp, self.base, x), boundaries.logpdf(xp, self.base, x)
        weight = self._log_weight(xp, v)
        log = xp.where(weight == -math.inf, weight, weight + own)
        if not all(map(is_infinite, self._support(xp))):
            pole = (weight == -math.inf) & (own == math.inf)
            log = xp.rarely(pole, lambda: self._log_limit(xp, pole, x, v.upper), log)
        if not self._traits.atoms:
            return log
        return xp.rarely(self._is_atom(xp, x), lambda: self._log_step(xp, x), log)

    def _log_weight(self, xp: Namespace, v: Probability) -> Array:
        standard = self._standard(xp)
        return standard.log_density(standard.point_of(v))

    def _log_limit(self, xp: Namespace, pole: Array, x: Array, upper: Array) -> Array:
        """At an end where the base has a `pole`, and the beta's density vanishes."""
        end, logs = xp.where(upper, *self._support(xp)[::-1]), []
        # The draws on the far side add a factor that tends to 1, but slowly.
        others = xp.stop_gradient(xp.where(upper, self._tables.a, self._tables.b)) - 1
        for near in limits.approach(xp, end, upper, 2):
            near = xp.guard(pole, near, xp.stop_gradient(x))
            v = boundaries.cdf(xp, self.base, near)
            weight = self._log_weight(xp, v) - others * xp.log1p(-v.tail)
            logs.append(weight + boundaries.logpdf(xp, self.base, near))
        return limits.log_limit(xp, *logs)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        if atoms.possible(self.base):
            return super()._logpdf_of_draw(xp, u)
        standard, link = self._standard(xp), self._link(xp, u)
        weight = standard.log_density(standard.point_at(Odds.at(xp, link)))
        return weight + boundaries.logpdf_of_draw(xp, self.base, self._level(xp, u, link))

    def _log_step(self, xp: Namespace, x: Array) -> Array:
        return xp.where(atoms.is_at(xp, self.base, x), atoms.log_step(xp, self, x), -math.inf)

    class _truncation(Truncation):
        def misses(self) -> Array | None:
            return fitting(self.xp, self.d.base, self.low, self.high).misses()


# These are sealed, since beside a user's function a framework would differentiate their loops.


@boundaries.sealed
def _beta_cdf(xp: Namespace, beta: Beta, v: Probability) -> Probability:
    standard = StandardBeta(xp, beta.a, beta.b)
    return standard.tail(standard.point_of(v)).probability(xp)


@boundaries.sealed
def _link(xp: Namespace, beta: Beta, u: Probability) -> Array:
    return beta._link(xp, u) if u.given_log is None else beta._unbounded_link(xp, u)
