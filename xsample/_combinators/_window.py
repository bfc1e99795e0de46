"""The mathematics of a continuous law restricted to an interval."""

from __future__ import annotations

import math

from .. import _edges
from .._distribution import Distribution
from .._formula import Array
from .._namespace import Namespace
from .._probability import Probability

# An interval is narrow if it holds less than this share of the tail that it lies in. A difference
# of CDFs then cancels, while the density is smooth enough for Gauss's three-point rule.
_NARROW = {32: 2.0**-3, 64: 2.0**-5}
# Likewise for the interval between a quantile and a bound, and the two-point rule.
_NEAR = {32: 2.0**-4, 64: 2.0**-8}
# A kink in the density would spoil those rules, so their result is used only if it is within this
# many roundings of the CDF's.
_AGREEMENT = 16


class Window:
    """`base`, given that it lies between `low` and `high`, from its CDF alone."""

    def __init__(self, xp: Namespace, base: Distribution, low: Array, high: Array) -> None:
        self.xp, self.base, self.low, self.high = xp, base, low, high
        before = xp.with_value(low, -_edges.next_above(xp, -low)) if base._has_atoms else low
        self.start, self.end = _edges.cdf(xp, base, before), _edges.cdf(xp, base, high)

    def log_mass(self) -> Array:
        return self._log_mass_between(self.low, self.start, self.high, self.end)

    def logpdf(self, x: Array) -> Array:
        return _edges.logpdf(self.xp, self.base, x) - self.log_mass()

    def cdf(self, x: Array) -> Probability:
        u, log_mass = _edges.cdf(self.xp, self.base, x), self.log_mass()
        return Probability.from_both_logs(
            self.xp,
            self._log_mass_between(self.low, self.start, x, u) - log_mass,
            self._log_mass_between(x, u, self.high, self.end) - log_mass,
        )

    def plain_quantile(self, u: Probability) -> Array:
        """For probabilities of the base that do not underflow."""
        xp, v = self.xp, self._in_base(u)
        # Through one array, or XLA would run the generator once for each tail.
        signed = xp.where(v.upper, -v.tail, v.tail)
        v = Probability(xp, signed < 0, xp.abs(signed), floor=v.floor)
        return _edges.inverse(xp, self.base, v)

    def quantile(self, u: Probability) -> Array:
        xp, v = self.xp, self._in_base(u)
        faint = v.tail < xp.precision.tiny / xp.precision.eps

        def from_logs() -> tuple[Array, Array]:
            at_start = xp.where(v.upper, self.start.log_q, self.start.log_p)
            at_end = xp.where(v.upper, self.end.log_q, self.end.log_p)
            log_tail = xp.logaddexp(at_start + u.log_q, at_end + u.log_p)
            return xp.exp(log_tail), log_tail

        tails = xp.rarely(faint, from_logs, (v.tail, xp.log(xp.guard(~faint, v.tail, 1.0))))
        return _edges.inverse(xp, self.base, Probability(xp, v.upper, *tails))

    def _in_base(self, u: Probability) -> Probability:
        """Each tail of the base's probability is an average of the bounds', so nothing cancels."""
        start, end, p, q = self.start, self.end, u.p, u.q
        v = Probability.from_both(self.xp, start.p * q + end.p * p, start.q * q + end.q * p)
        v.floor = self.xp.precision.tiny if u.floor > 0 else 0.0
        return v

    def _share(self, at_a: Probability, at_b: Probability) -> tuple[Array, Array]:
        """The log of the smaller tail that covers an interval, and the interval's share of it."""
        xp = self.xp
        log_outer = xp.where(at_a.upper, at_a.log_q, at_b.log_p)
        log_inner = xp.where(at_a.upper, at_b.log_q, at_a.log_p)
        return log_outer, -xp.expm1(xp.where(log_inner >= log_outer, 0.0, log_inner - log_outer))

    def _log_mass_between(self, a: Array, at_a: Probability, b: Array, at_b: Probability) -> Array:
        log_outer, share = self._share(at_a, at_b)
        log_share = self.xp.log(self.xp.guard(share > 0, share, 1.0))
        return log_outer + self.xp.where(share == 0, -math.inf, log_share)


class RefinedWindow(Window):
    """A window that integrates the density across narrow intervals."""

    def is_delicate(self, floor: float) -> Array:
        """Where `plain_quantile` would cancel or underflow, for tails down to `floor`."""
        xp, start, end = self.xp, self.start, self.end
        outer, inner = xp.where(start.upper, start.q, end.p), xp.where(start.upper, end.q, start.p)
        near = _NEAR[xp.precision.bits]
        return (inner > (1 - near) * outer) | (outer < xp.precision.tiny / floor / near)

    def quantile(self, u: Probability) -> Array:
        xp, x = self.xp, super().quantile(u)
        log_mass = self.log_mass()
        log_outer = xp.where(u.upper, self.end.log_tail, self.start.log_tail)
        near = u.log_tail + log_mass < log_outer + math.log(_NEAR[xp.precision.bits])
        return xp.rarely(near, lambda: self._from_bound(near, u, log_mass, log_outer, x), x)

    def _from_bound(
        self, near: Array, u: Probability, log_mass: Array, log_outer: Array, x: Array
    ) -> Array:
        """Improves the quantile `x`, by integrating the density from the bound that it is near."""
        xp = self.xp
        bound = xp.guard(near, xp.where(u.upper, self.high, self.low), xp.stop_gradient(x))
        inward = xp.where(u.upper, -1.0, 1.0)
        log_density = _edges.logpdf(xp, self.base, bound)
        log_width = xp.guard(near, log_mass - log_density, -math.inf)
        target = (
            u.tail * xp.exp(log_width) if u.given_log is None else xp.exp(u.given_log + log_width)
        )
        distance = target
        for _ in range(2):
            # Halley's method on the mass, which is `distance` times the mean density. The step is
            # a small share of `distance`, so a few terms in the tilt of the density suffice.
            log_mean, tilt = self._gauss(bound, inward * distance)
            tilt = xp.stop_gradient(tilt)
            shortfall = target * xp.exp(log_density - log_mean) - distance
            step = shortfall * xp.polyval((1.0, -1 / 2, 1 / 6, -1 / 24), tilt)
            share = xp.stop_gradient(step) / xp.maximum(
                xp.stop_gradient(distance), xp.precision.tiny
            )
            distance = distance + step * (1 - 0.5 * tilt * share)
        improved = bound + inward * distance
        spread = xp.abs(x) + (1 - log_outer) * xp.exp(log_outer - log_density)
        agrees = xp.abs(improved - x) <= _AGREEMENT * xp.precision.eps * spread
        return xp.where(agrees, improved, x)

    def _at_nodes(self, origin: Array, width: Array, *nodes: float) -> list[Array]:
        """The log density at points of an interval that is taken to run from -1 to 1."""
        return [_edges.logpdf(self.xp, self.base, origin + (1 + t) / 2 * width) for t in nodes]

    def _gauss(self, origin: Array, width: Array) -> tuple[Array, Array]:
        """The log of the mean density over a narrow interval, and how much it rises across it."""
        first, second = self._at_nodes(origin, width, -math.sqrt(1 / 3), math.sqrt(1 / 3))
        rise = second - first
        log_cosh = rise * rise * (1 / 8 - rise * rise / 192)  # of half the rise
        return first + 0.5 * rise + log_cosh, math.sqrt(3) * rise

    def _log_mass_between(self, a: Array, at_a: Probability, b: Array, at_b: Probability) -> Array:
        xp, (log_outer, share) = self.xp, self._share(at_a, at_b)
        narrow = share < _NARROW[xp.precision.bits]
        by_difference = super()._log_mass_between(a, at_a, b, at_b)

        def by_quadrature() -> Array:
            origin = xp.guard(narrow, a, 0.0)
            width = xp.guard(narrow, b - origin, 1.0)
            first, middle, last = self._at_nodes(origin, width, -math.sqrt(0.6), 0, math.sqrt(0.6))
            bulge = 5 / 18 * (xp.expm1(first - middle) + xp.expm1(last - middle))
            log_mass = xp.log(width) + middle + xp.log1p(bulge)
            mismatch = xp.abs(xp.exp(log_mass - log_outer) - share)
            agrees = mismatch <= _AGREEMENT * xp.precision.eps * (1 - log_outer)
            return xp.where(agrees, log_mass, by_difference)

        return xp.rarely(narrow, by_quadrature, by_difference)


class ExcessWindow:
    """A window far in a tail, as a distance from its nearer bound. See `Distribution._excess`."""

    def __init__(
        self, xp: Namespace, excess: Distribution, below: Array, low: Array, high: Array
    ) -> None:
        self.xp, self.below = xp, xp.array(below)
        self.origin, self.outward = xp.where(below, high, low), xp.where(below, -1.0, 1.0)
        self.window = Window(xp, excess, xp.array(0.0), high - low)

    def _turned(self, u: Probability) -> Probability:
        return Probability(self.xp, u.upper ^ self.below, u.tail, u.given_log, floor=u.floor)

    def logpdf(self, x: Array) -> Array:
        return self.window.logpdf(self.outward * (x - self.origin))

    def cdf(self, x: Array) -> Probability:
        return self._turned(self.window.cdf(self.outward * (x - self.origin)))

    def quantile(self, u: Probability) -> Array:
        return self.origin + self.outward * self.window.quantile(self._turned(u))
