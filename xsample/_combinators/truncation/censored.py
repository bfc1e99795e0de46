import functools
import math

from ..._array import Array, Namespace
from ..._backends.inputs import holds_integers
from ..._call import atoms, boundaries
from ..._call.integration import Draws, Integral, Integrand
from ..._call.tables import Ends
from ..._call.traits import STEP_SLACK, Traits
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._numerics.floats import clamp, is_infinite, next_below
from ..._parameter import NO_HIGH, NO_LOW, Parameter
from ..._probability import Probability
from .._wrapper import Wrapper
from .truncated import misses, restrict


class Censored(Wrapper, built_in=True):
    """The distribution of `clip(x, low, high)`, for `x` from `base`: its tails become atoms.

    Between the bounds the density is the base's. At `low`, `pdf` is the mass `P(x <= low)`, and at
    `high` it is `P(x >= high)`, so `logpdf` is the likelihood of a censored observation. A draw
    that lies on a bound is differentiable in that bound. A discrete base stays discrete, and counts
    stay integers if the bounds are of an integer type. SciPy has no such distribution; its
    `CensoredData` serves for fitting.

    Args:
        base: any distribution.
        low: the least value, in the units of the data. None means no bound.
        high: the greatest, which must be more than `low`. None means no bound.

    >>> tobit = xs.Censored(xs.Normal(), low=0.0)
    >>> float(tobit.icdf(0.3)), float(tobit.pdf(0.0))
    (0.0, 0.5)
    """

    base: Distribution
    low = Parameter(at_least=-math.inf)
    high = Parameter(at_most=math.inf)
    _whole_bounds: bool

    def __init__(
        self, base: Distribution, low: Array | None = None, high: Array | None = None
    ) -> None:
        if not isinstance(base, Distribution):
            raise TypeError(f"Censored: base must be an xsample distribution, not {base!r}")
        low, high = NO_LOW if low is None else low, NO_HIGH if high is None else high
        whole = base._traits.integer and all(
            is_infinite(bound) or holds_integers(bound, f"Censored: {name}")
            for name, bound in (("low", low), ("high", high))
        )
        super().__init__(base=base, low=low, high=high, _whole_bounds=whole)

    def _own_traits(self, traits: Traits) -> Traits:
        if not traits.discrete:
            return traits._replace(atoms=True, step_slack=max(traits.step_slack, STEP_SLACK))
        return traits if self._whole_bounds else traits._replace(integer=False, gaps=True)

    def _ordered(self) -> tuple[str, ...]:
        return "low", "high"

    def _is_direct(self) -> bool:
        return self.base._is_direct()

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        """A bound may stand for a mapped atom that is a few roundings inside it."""
        base = self.base._map(xp.stop_gradient)
        if base._traits.integer or not atoms.possible(base) or base._is_direct():
            return self
        low, high = xp.stop_gradient(self.low), xp.stop_gradient(self.high)
        low, high = low + _allowance(xp, base, low), high - _allowance(xp, base, high)
        return self._with(_tables=Ends._assemble(low=low, high=high))

    def _beyond(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        """Where `x` goes to `low`, and where to `high`."""
        bounds = self if self._tables is None else self._tables
        return x <= bounds.low, x >= bounds.high

    def _clipped(self, xp: Namespace, x: Array) -> Array:
        below, above = self._beyond(xp, x)
        return xp.where(below, self.low, xp.where(above, self.high, x))

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        low, high = self.base._support(xp)
        return self._clipped(xp, low), self._clipped(xp, high)

    def _draw_limits(self, xp: Namespace) -> tuple[Array, Array]:
        low, high = self.base._draw_limits(xp)
        return self._clipped(xp, low), self._clipped(xp, high)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        limits = self.base._draw_limits(xp) if u._is_draw else self.base._support(xp)
        return self._clipped(xp, clamp(xp, boundaries.inverse(xp, self.base, u), *limits))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return boundaries.cdf(xp, self.base, x)

    def _log_tail(self, xp: Namespace, x: Array) -> Array:
        """The log of the mass that was moved onto `x`: `-inf`, unless that is a bound."""
        lower, upper = self._beyond(xp, x)

        def on_bound() -> Array:
            end = xp.where(upper, atoms.before(xp, self.base, self.high), self.low)
            return boundaries.cdf(xp, self.base, end)._mirrored(upper).log_p

        return xp.rarely(upper | lower, on_bound, -math.inf)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        log_tail = self._log_tail(xp, boundaries.draw(xp, self, u))
        return xp.where(log_tail > -math.inf, log_tail, boundaries.logpdf_of_draw(xp, self.base, u))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        log_tail = self._log_tail(xp, x)
        return xp.where(log_tail > -math.inf, log_tail, boundaries.logpdf(xp, self.base, x))

    def _is_atom(self, xp: Namespace, x: Array) -> Array:
        return (self._log_tail(xp, x) > -math.inf) | atoms.is_at(xp, self.base, x)

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        return atoms.nearest(xp, [self.high, self.low, atoms.near(xp, self.base, x)], x)

    def _just_below(self, xp: Namespace, x: Array) -> Array:
        if self.base._traits.integer and not self._traits.integer:
            return next_below(xp, x)
        return self.base._just_below(xp, x)

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [*self.base._breakpoints(xp), self.low[..., None], self.high[..., None]]

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        def lift(draws: Draws) -> Draws:
            below, above = self._beyond(xp, draws.x)

            def log_mass_or_density() -> Array:
                low, high = (_log_tail(xp, self, bound) for bound in (self.low, self.high))
                return xp.where(below, low, xp.where(above, high, draws.log_density()))

            on_atom = draws.on_atom is True or below | above | draws.on_atom
            return Draws(self._clipped(xp, draws.x), log_mass_or_density, on_atom, draws.nudge)

        clipped = integrand.after(xp, functools.partial(self._clipped, xp), lambda x: x)
        breakpoints = [*clipped.breakpoints, self.low[..., None], self.high[..., None]]
        return self.base._expectation(xp, clipped.through(lift)._replace(breakpoints=breakpoints))

    class _truncation(Truncation):
        restricts = True

        def misses(self) -> Array:
            outside = (self.low > self.d.high) | (self.high < self.d.low) | (self.low > self.high)
            return outside | misses(self.xp, self.d.base, *self._on_base())

        def restricted(self, draws: int) -> Distribution:
            base = restrict(self.xp, self.d.base, *self._on_base())
            return self.d._with(base=base)._prepare(self.xp, 0)

        def _on_base(self) -> tuple[Array, Array]:
            """The values of the base that end up in the window."""
            start = self.xp.where(self.low <= self.d.low, -math.inf, self.low)
            return start, self.xp.where(self.high >= self.d.high, math.inf, self.high)


@boundaries.sealed
def _allowance(xp: Namespace, d: Distribution, x: Array) -> Array:
    """How far from `x` the atom that it stands for may be, or 0 if there is none."""
    return xp.stop_gradient(xp.where(atoms.is_at(xp, d, x), x - d._just_below(xp, x), 0.0))


@boundaries.sealed
def _log_tail(xp: Namespace, d: Censored, x: Array) -> Array:
    return d._log_tail(xp, x)
