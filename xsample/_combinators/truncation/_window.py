"""The mathematics of a distribution restricted to an interval."""

import functools
import math

from ..._array import Array, Namespace
from ..._call import atoms, boundaries
from ..._call.traits import STEP_SLACK
from ..._distribution import Distribution
from ..._numerics.tails import between, between_by_logs, lowered
from ..._probability import Probability

# Tuned. An interval is narrow if it holds less than this share of its tail. A difference
# of CDFs then cancels, while the density is smooth enough for Gauss's three-point rule.
_NARROW = {32: 2.0**-3, 64: 2.0**-5}
# Likewise for the interval between a quantile and a bound, and the two-point rule.
_NEAR = {32: 2.0**-4, 64: 2.0**-8}
# A kink in the density would spoil those rules, so their result is used only if it is within this
# many roundings of the CDF's.
_AGREEMENT = 16


def past_step(xp: Namespace, u: Probability, direction: int) -> Probability:
    """`u`, moved up (1) or down (-1) by as much as a CDF and a quantile may disagree at a step."""
    return lowered(xp, u, -direction * STEP_SLACK * xp.precision.eps * (1 - u.log_tail))


class Window:
    """`base`, given that it lies between `low` and `high`, from its CDF alone."""

    def __init__(self, xp: Namespace, base: Distribution, low: Array, high: Array) -> None:
        self.xp, self.base, self.low, self.high = xp, base, low, high
        self.start, self.end = atoms.cdf_below(xp, base, low), boundaries.cdf(xp, base, high)

    def log_mass(self) -> Array:
        return self._log_mass_between(self.low, self.start, self.high, self.end)

    def logpdf(self, x: Array) -> Array:
        return boundaries.logpdf(self.xp, self.base, x) - self.log_mass()

    def cdf(self, x: Array) -> Probability:
        u, log_mass = boundaries.cdf(self.xp, self.base, x), self.log_mass()
        return Probability.from_both_logs(
            self.xp,
            self._log_mass_between(self.low, self.start, x, u) - log_mass,
            self._log_mass_between(x, u, self.high, self.end) - log_mass,
        )

    def plain_quantile(self, u: Probability) -> Array:
        """For draws, whose probabilities in the base do not underflow."""
        xp = self.xp
        # Through one array, or XLA would run the generator once for each tail.
        signed = between(xp, self.start, self.end, u)._signed()
        v = Probability._from_signed(xp, signed, xp.precision.tiny)
        return boundaries.inverse(xp, self.base, v)

    def quantile(self, u: Probability) -> Array:
        return boundaries.inverse(self.xp, self.base, self.in_base(u))

    def or_bound(self, x: Array) -> Array:
        """The quantile `x`; or the nearer bound, of a window so far out that no log can say."""
        xp, start, end = self.xp, self.start, self.end
        x = xp.where(start.upper & (start.log_tail == -math.inf), self.low, x)
        return xp.where(~end.upper & (end.log_tail == -math.inf), self.high, x)

    def logpdf_of_draw(self, u: Probability) -> Array:
        v = self.in_base(u)._as_draw()
        return boundaries.logpdf_of_draw(self.xp, self.base, v) - self.log_mass()

    def in_base(self, u: Probability) -> Probability:
        """The base's CDF at the quantile of `u`."""
        xp, v = self.xp, between(self.xp, self.start, self.end, u)
        near_underflow = v.tail < xp.precision.tiny / xp.precision.eps
        plain = v.tail, xp.log(xp.guard(~near_underflow, v.tail, 1.0))
        by_logs = functools.partial(between_by_logs, xp, self.start, self.end, u, v.upper)
        return Probability(xp, v.upper, *xp.rarely(near_underflow, by_logs, plain))

    def _share(self, at_a: Probability, at_b: Probability) -> tuple[Array, Array]:
        """`log(outer)` and `1 - inner / outer`, for the tails at an interval's two ends."""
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
        if self.base._traits.atoms:  # the density knows nothing of one on the bound
            near = near & ~atoms.is_at(xp, self.base, xp.where(u.upper, self.high, self.low))
        return xp.rarely(near, lambda: self._from_bound(near, u, log_mass, log_outer, x), x)

    def _from_bound(
        self, near: Array, u: Probability, log_mass: Array, log_outer: Array, x: Array
    ) -> Array:
        """Improves the quantile `x`, by integrating the density from the bound that it is near."""
        xp = self.xp
        bound = xp.guard(near, xp.where(u.upper, self.high, self.low), xp.stop_gradient(x))
        inward = xp.where(u.upper, -1.0, 1.0)
        log_density = boundaries.logpdf(xp, self.base, bound)
        log_width = xp.guard(near, log_mass - log_density, -math.inf)
        target = (
            u.tail * xp.exp(log_width) if u.given_log is None else xp.exp(u.given_log + log_width)
        )
        distance = target
        for _ in range(2):
            # Halley's method on distance * mean_density(distance) = mass. The step is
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
        return [boundaries.logpdf(self.xp, self.base, origin + (1 + t) / 2 * width) for t in nodes]

    def _gauss(self, origin: Array, width: Array) -> tuple[Array, Array]:
        """The log of the mean density over a narrow interval, and how much it rises across it."""
        first, second = self._at_nodes(origin, width, -math.sqrt(1 / 3), math.sqrt(1 / 3))
        rise = second - first
        log_cosh = rise * rise * (1 / 8 - rise * rise / 192)  # of half the rise
        return first + 0.5 * rise + log_cosh, math.sqrt(3) * rise

    def _log_mass_between(self, a: Array, at_a: Probability, b: Array, at_b: Probability) -> Array:
        xp, (log_outer, share) = self.xp, self._share(at_a, at_b)
        narrow = share < _NARROW[xp.precision.bits]
        if self.base._traits.atoms:  # a single point has the mass of its step
            narrow = narrow & (a < b)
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
    """A window far in a tail, as a distance from its nearer bound. See `Truncation.excess`."""

    def __init__(
        self, xp: Namespace, excess: Distribution, below: Array, low: Array, high: Array
    ) -> None:
        self.xp, self.below = xp, xp.array(below)
        self.origin, self.outward = xp.where(below, high, low), xp.where(below, -1.0, 1.0)
        self.window = Window(xp, excess, xp.array(0.0), high - low)

    def logpdf(self, x: Array) -> Array:
        return self.window.logpdf(self.outward * (x - self.origin))

    def cdf(self, x: Array) -> Probability:
        return self.window.cdf(self.outward * (x - self.origin))._mirrored(self.below)

    def quantile(self, u: Probability) -> Array:
        return self.origin + self.outward * self.window.quantile(u._mirrored(self.below))

    def logpdf_of_draw(self, u: Probability) -> Array:
        return self.window.logpdf_of_draw(u._mirrored(self.below))
