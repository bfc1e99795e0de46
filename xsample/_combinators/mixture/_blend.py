"""The mathematics of a mixture."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import TypeAlias

from ... import _thresholds as thresholds
from ..._array import Array, Namespace
from ..._autodiff import implicit_root
from ..._call import atoms, boundaries
from ..._call.integration import Draws, is_coarse, log_likelihood
from ..._distribution import Distribution
from ..._numerics.floats import clamp, next_below
from ..._numerics.roots import Residual, find_root, find_step
from ..._numerics.tails import reaches
from ..._probability import Probability
from ._atoms import Atoms

Search: TypeAlias = Callable[["Blend", Probability], tuple[Array, Array]]


class Blend:
    """`components` in the proportions `shares`, which may have underflowed from `log_shares`."""

    def __init__(
        self,
        xp: Namespace,
        components: Sequence[Distribution],
        shares: Sequence[Array],
        log_shares: Sequence[Array],
    ) -> None:
        self.xp, self.components, self.shares, self.log_shares = xp, components, shares, log_shares
        self.present = [log_share != -math.inf for log_share in log_shares]
        self.discrete = all(d.is_discrete for d in components)
        self.has_atoms = not self.discrete and any(map(atoms.possible, components))

    def _frozen(self) -> Blend:
        stop = self.xp.stop_gradient
        tables = (list(map(stop, table)) for table in (self.shares, self.log_shares))
        return Blend(self.xp, [d._map(stop) for d in self.components], *tables)

    def hull(self, intervals: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
        """The least interval that holds one interval of each component that is present."""
        xp, low, high = self.xp, math.inf, -math.inf
        for present, interval in zip(self.present, intervals, strict=True):
            first, last = map(xp.array, interval)
            low = xp.where(present & ((first < low) | xp.isnan(first)), first, low)
            high = xp.where(present & ((last > high) | xp.isnan(last)), last, high)
        return low, high

    def average(self, values: Sequence[Array]) -> Array:
        """A component without weight does not count, even if its value is infinite."""
        return sum(share * value for share, value in self._counted(values))

    def mean_square(self, values: Sequence[Array]) -> Array:
        """A small share may bring a square back into range."""
        return sum(share * value * value for share, value in self._counted(values))

    def _counted(self, values: Sequence[Array]) -> list[tuple[Array, Array]]:
        xp = self.xp
        return [
            (share, xp.where((share != 0) | xp.isfinite(xp.array(value)), value, 0.0))
            for share, value in zip(self.shares, values, strict=True)
        ]

    def _peak(self, logs: Sequence[Array]) -> Array:
        """The greatest of the weighted `logs`, as a constant."""
        xp, parts = self.xp, zip(self.present, self.log_shares, logs, strict=True)
        weighted = [xp.where(present, share + log, -math.inf) for present, share, log in parts]
        return xp.stop_gradient(functools.reduce(xp.maximum, weighted))

    def _scaled(self, logs: Sequence[Array], log_unit: Array) -> list[Array]:
        """Each `share * exp(log - log_unit)`, with its derivative in a share of 0 too."""
        xp, terms = self.xp, []
        for present, share, log_share, log in zip(
            self.present, self.shares, self.log_shares, logs, strict=True
        ):
            exponent = xp.where(present, log_share + log, xp.stop_gradient(log)) - log_unit
            exponent = xp.where(log == -math.inf, -math.inf, exponent)
            term = xp.exp(xp.minimum(exponent, math.log(xp.precision.huge) - 1))
            terms.append(term * xp.where(present, 1.0, share))
        return terms

    def log_average(self, logs: Sequence[Array]) -> Array:
        xp, peak = self.xp, self._peak(logs)
        finite = xp.isfinite(peak)
        total = sum(self._scaled(logs, xp.where(finite, peak, 0.0)))
        return xp.where(finite, peak + xp.log(xp.guard(finite, total, 1.0)), peak)

    def _cdfs(self, x: Array) -> list[Probability]:
        return [boundaries.cdf(self.xp, d, x) for d in self.components]

    def _log_densities(self, x: Array) -> list[Array]:
        """For the slope of the CDF between its steps."""
        xp = self.xp
        return [
            xp.array(-math.inf) if d.is_discrete else boundaries.logpdf(xp, d, x)
            for d in self.components
        ]

    def logpdf(self, x: Array) -> Array:
        xp, logs = self.xp, [boundaries.logpdf(self.xp, d, x) for d in self.components]
        if self.has_atoms:  # next to a mass, a density counts for nothing
            at_atom = Atoms(self).is_at(x)
            logs = [
                log if d.is_discrete else xp.where(at_atom & ~atoms.is_at(xp, d, x), -math.inf, log)
                for d, log in zip(self.components, logs, strict=True)
            ]
        return self.log_average(logs)

    def logpdf_of(self, draws: Draws, source: Array) -> Array:
        """At `draws` of the component with the index `source`, before they were rounded."""
        xp, exact = self.xp, draws.log_density()
        own = [source == i for i in range(len(self.components))]
        densities = sum(not d.is_discrete for d in self.components)
        may_share = densities > 1 and draws.on_atom is not True
        may_share = may_share and xp.may_hold(is_coarse(xp, draws.x, exact))
        logs = [
            exact if here is True and not may_share else log_likelihood(xp, d, draws)
            for here, d in zip(own, self.components, strict=True)
        ]
        own = list(map(xp.array, own))
        if may_share:  # rounding costs as much to a component that has the source's spike or pole
            rounded = sum(xp.where(here, log, 0.0) for here, log in zip(own, logs, strict=True))
            for i, log in enumerate(logs):
                shares = is_coarse(xp, draws.x, log) | (log == rounded)
                logs[i] = xp.where(
                    shares & xp.isfinite(log + rounded), exact + (log - rounded), log
                )
        logs = [xp.where(here, exact, log) for here, log in zip(own, logs, strict=True)]
        log = self.log_average(logs)
        counts = functools.reduce(operator.or_, map(operator.and_, own, self.present))
        return xp.where((log == -math.inf) & ~counts, 0.0, log)

    def cdf(self, x: Array) -> Probability:
        xp, parts = self.xp, self._cdfs(x)
        p, q = self.average([v.p for v in parts]), self.average([v.q for v in parts])
        u = Probability.from_both(xp, p, q)
        near_underflow = u.tail < math.sqrt(xp.precision.tiny)

        def from_logs() -> Array:
            return self.log_average(
                [xp.where(v.upper ^ u.upper, xp.log1p(-v.tail), v.log_tail) for v in parts]
            )

        log_tail = xp.rarely(
            near_underflow, from_logs, xp.log(xp.guard(~near_underflow, u.tail, 1.0))
        )
        return Probability(xp, u.upper, u.tail, log_tail)

    def density(self, x: Array) -> Array:
        """The slope of the CDF between its steps. Unlike `logpdf`, it may underflow."""
        rows = zip(self.shares, self.components, strict=True)
        return sum(share * boundaries.pdf(self.xp, d, x) for share, d in rows if not d.is_discrete)

    def surplus(self, u: Probability, x: Array) -> Array:
        """`cdf(x) - p`, from the smaller tail of `u`."""
        xp, rows = self.xp, zip(self.shares, self._cdfs(x), strict=True)
        tail = sum(share * v._mirrored(u.upper).p for share, v in rows)
        return xp.where(u.upper, u.tail - tail, tail - u.tail)

    def quantile(self, u: Probability, search: Search | None = None) -> Array:
        frozen = self._frozen()
        if self.discrete:
            x = frozen._step(u._constant())
            whole = all(d._traits.integer for d in self.components)
            return x if whole else self._onto_atom(x, x)
        root, regular = (search or Blend.search)(frozen, u._constant())
        x = self._between_steps(u, root, regular)
        return self._onto_atom(root, x) if self.has_atoms else x

    def _onto_atom(self, root: Array, otherwise: Array) -> Array:
        """A component may step a few roundings before the value that it would give."""
        own = Atoms(self)
        return self.xp.rarely(own.is_at(root), lambda: own.located(root), otherwise)

    def _between_steps(self, u: Probability, root: Array, regular: Array) -> Array:
        """The `root` that the search found, with its derivatives."""
        xp, frozen = self.xp, self._frozen()
        root = regular if u._is_draw else xp.where(xp.abs(root) <= xp.precision.tiny, 0.0, root)
        if xp.order == 0:
            return root
        # Derivatives are taken where the density is positive and finite, and in units of it.
        regular = xp.clip(regular, -xp.precision.huge, xp.precision.huge)
        log_unit = xp.stop_gradient(frozen.logpdf(regular))
        log_unit = xp.where(xp.isfinite(log_unit), log_unit, 0.0)

        def newton_step(x: Array) -> tuple[Array, Array]:
            if x is regular:
                return self._residual(u, x, log_unit), 1.0
            return self._residual(u, x, log_unit), xp.exp(log_unit - self.logpdf(x))

        return xp.straight_through(implicit_root(xp, regular, newton_step), root)

    def _own_quantiles(self, u: Probability) -> list[Array]:
        """The mixture's quantile lies between the least and the greatest of these."""
        xp, own = self.xp, []
        for d in self.components:
            limits = d._draw_limits(xp) if u._is_draw else d._support(xp)
            own.append(xp.stop_gradient(clamp(xp, boundaries.inverse(xp, d, u), *limits)))
        return own

    def _step(self, u: Probability) -> Array:
        xp, whole = self.xp, all(d._traits.integer for d in self.components)
        low, high = self.hull([(x, x) for x in self._own_quantiles(u)])
        if not whole:
            low, high = Atoms(self).narrowed(u, low, high)
        return find_step(xp, lambda x: reaches(xp, self.cdf(x), u), low, high, whole)

    def search(self, u: Probability) -> tuple[Array, Array]:
        """The quantile; and that or the float before it, whichever has a density."""
        own = self._own_quantiles(u)
        low, high = self.hull([(x, x) for x in own])
        # A search takes the CDF to fall short at `low`.
        low = next_below(self.xp, low) if self.has_atoms else low
        return self.search_between(u, low, high, self._guess(u, own))

    def search_between(
        self, u: Probability, low: Array, high: Array, guess: Array
    ) -> tuple[Array, Array]:
        xp = self.xp
        if self.has_atoms:
            low, high = Atoms(self).narrowed(u, low, high)
        guess = xp.clip(guess, xp.maximum(low, -xp.precision.huge), high)
        guess = xp.minimum(guess, xp.precision.huge)
        return find_root(xp, lambda x: self._balance(u, x), low, high, guess)

    def _guess(self, u: Probability, own: Sequence[Array]) -> Array:
        """The one of `own` whose component would hold the quantile if none overlapped."""
        xp = self.xp
        if len(own) > thresholds.MOST_RANKED_COMPONENTS:
            return self.average([xp.where(xp.isfinite(x), x, 0.0) for x in own])
        inward = xp.where(u.upper, -1.0, 1.0)
        depths, guess = [inward * x for x in own], -math.inf
        for depth, present in zip(depths, self.present, strict=True):
            outer = sum(
                xp.where(d < depth, s, 0.0) for d, s in zip(depths, self.shares, strict=True)
            )
            guess = xp.where(present & (outer <= u.tail), xp.maximum(guess, depth), guess)
        return inward * guess

    def _balance(self, u: Probability, x: Array) -> Residual:
        """`cdf(x) - p` as the log of a ratio, which stays steep where the CDF is flat to rounding.

        F(x) - p = (sum of w_i past their medians - p) + sum of w_i F_i - sum of w_i (1 - F_i),
        the last two over components before and past their medians. `up` collects the positive
        terms and `down` the negative, and the residual is `log(up / down)`.
        """
        xp, parts, log_densities = self.xp, self._cdfs(x), self._log_densities(x)
        whole = self.average([xp.where(v.upper ^ u.upper, 1.0, 0.0) for v in parts])
        left = xp.where(u.upper, u.tail - whole, whole - u.tail)
        ahead = xp.where(whole == 0, u.upper, left > 0)

        def sides(terms: Sequence[Array], rest: Array) -> tuple[Array, Array]:
            up, down = xp.where(ahead, rest, 0.0), xp.where(ahead, 0.0, rest)
            for v, term in zip(parts, terms, strict=True):
                up, down = up + xp.where(v.upper, 0.0, term), down + xp.where(v.upper, term, 0.0)
            return up, down

        def from_logs() -> tuple[Array, Array, Array]:
            logs, log_left = [v.log_tail for v in parts], xp.log(xp.abs(left))
            log_left = xp.where(whole == 0, u.log_tail, log_left)
            peak = xp.maximum(xp.maximum(self._peak(logs), log_left), -xp.precision.huge)
            return *sides(self._scaled(logs, peak), xp.exp(log_left - peak)), peak

        terms = [share * v.tail for share, v in zip(self.shares, parts, strict=True)]
        up, down = sides(terms, xp.abs(left))
        unit = xp.maximum(up, down)
        balance = up / unit, down / unit, xp.log(unit)
        up, down, log_unit = xp.rarely(
            unit < xp.precision.tiny / xp.precision.eps, from_logs, balance
        )
        rise, fall = sides(self._scaled(log_densities, log_unit), 0.0)
        return Residual(
            value=xp.where(up == down, 0.0, xp.log(up / down)),
            slope=rise / up + fall / down,
            noise=4 * xp.precision.eps * (8 + xp.abs(log_unit)),
            regular=xp.isfinite(self._peak(log_densities)) & (up + down > 0),
        )

    def _residual(self, u: Probability, x: Array, log_unit: Array) -> Array:
        """`(cdf(x) - p) / exp(log_unit)`, for its derivatives."""
        xp, parts = self.xp, self._cdfs(x)
        per_unit = xp.minimum(xp.exp(-log_unit), xp.precision.huge)
        logs, total = [v.log_tail for v in parts], -xp.exp(u.log_tail - log_unit)
        for v, share, log, term in zip(
            parts, self.shares, logs, self._scaled(logs, log_unit), strict=True
        ):
            # At an end of its support, a component has derivatives but no log.
            term = xp.where(log == -math.inf, share * v.tail * per_unit, term)
            total = total + xp.where(v.upper ^ u.upper, share * per_unit - term, term)
        return xp.where(u.upper, -total, total)
