"""The distribution of a monotone function of a draw."""

import functools
import math
from typing import ClassVar

from ..._array import Array, Namespace
from ..._call import atoms, boundaries
from ..._call.integration import Draws, Integral, Integrand, leading
from ..._call.tables import Ends
from ..._call.traits import STEP_SLACK, Traits
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._numerics.floats import clamp, interior, next_above, next_below, overlap
from ..._probability import Probability, fixed_draw
from .._wrapper import Wrapper
from ..truncation.truncated import misses, restrict
from ._mapped_atoms import MappedAtoms


class Mapped(Wrapper):
    """`x = _forward(z)`, for `z` from `base`. A subclass supplies the map."""

    base: Distribution
    # Whether `_backward` undoes `_forward` within `_reach`. A user's functions may cancel.
    _inverts_exactly: ClassVar[bool] = False

    def __init__(self, base: Distribution, **fields: object) -> None:
        if not isinstance(base, Distribution):
            family = type(self).__name__
            raise TypeError(f"{family}: base must be an xsample distribution, not {base!r}")
        super().__init__(base=base, **fields)

    def _forward(self, xp: Namespace, z: Array) -> Array:
        raise NotImplementedError

    def _backward(self, xp: Namespace, x: Array) -> Array:
        raise NotImplementedError

    def _decreasing(self, xp: Namespace) -> Array:
        raise NotImplementedError

    def _log_stretch(self, xp: Namespace, z: Array, x: Array) -> Array:
        """`log |dx / dz|`."""
        raise NotImplementedError

    def _image_of_end(self, xp: Namespace, end: Array, upper: bool) -> Array:
        """`_forward` at an end of the base's support, which may be infinite or singular."""
        raise NotImplementedError

    def _own_traits(self, traits: Traits) -> Traits:
        # The slack is never 0: a mirrored distribution steps on the other side of a tie.
        slack = max(traits.step_slack, STEP_SLACK)
        gaps = traits.gaps or traits.discrete
        return traits._replace(integer=False, gaps=gaps, step_slack=slack, mirrored_gaps=gaps)

    def _offset(self, xp: Namespace) -> Array:
        """The size of what `_forward` adds, whose rounding a small result inherits."""
        return 0.0

    def _reach(self, xp: Namespace, x: Array) -> Array:
        """How far from `x` the image of an atom may be, for `x` to stand for it."""
        size = xp.where(xp.isfinite(x), xp.abs(x) + self._offset(xp), 0.0)
        return xp.stop_gradient(atoms.REACH * xp.precision.eps * size)

    def _in_order(self, xp: Namespace, a: Array, b: Array) -> tuple[Array, Array]:
        decreasing = self._decreasing(xp)
        return xp.where(decreasing, b, a), xp.where(decreasing, a, b)

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        first, last = map(xp.array, self.base._support(xp))
        images = self._image_of_end(xp, first, False), self._image_of_end(xp, last, True)
        low, high = self._in_order(xp, *images)
        mapped = self._with(_tables=Ends._assemble(low=low, high=high))
        return MappedAtoms._assemble(mapped=mapped) if self.is_discrete else mapped

    def _centre(self, xp: Namespace) -> Array:
        """A point of the base at which the map is safe to differentiate."""
        half = fixed_draw(xp, 0.5)
        return xp.stop_gradient(boundaries.inverse(xp, self.base, half))

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self._tables.low, self._tables.high

    def _draw_limits(self, xp: Namespace) -> tuple[Array, Array]:
        limits = interior(xp, *self._support(xp))
        if not self._traits.atoms:
            return limits
        # An end may be drawn if the base's may.
        pairs = zip(self.base._draw_limits(xp), self.base._support(xp), strict=True)
        closed = self._in_order(xp, *(xp.array(limit) == end for limit, end in pairs))
        low, high = (
            xp.where(is_closed & xp.isfinite(end), end, limit)
            for is_closed, end, limit in zip(closed, self._support(xp), limits, strict=True)
        )
        return low, high

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        z = boundaries.inverse(xp, self.base, u._mirrored(self._decreasing(xp)))
        if not u._is_draw:
            return self._forward(xp, clamp(xp, z, *self.base._support(xp)))
        z = clamp(xp, z, *self.base._draw_limits(xp))
        x = self._forward(xp, z)
        return self._out_of_gaps(xp, z, x) if self.base._traits.gaps else x

    def _out_of_gaps(self, xp: Namespace, z: Array, x: Array) -> Array:
        """Moves a draw back if it was rounded into a stretch that has no density."""
        z, plain = xp.stop_gradient(z), xp.stop_gradient(x)
        read = xp.stop_gradient(self._backward(xp, plain))

        def moved() -> Array:
            away = xp.where((z > read) ^ self._decreasing(xp), 1.0, -1.0)
            inside = away * next_above(xp, away * self._forward(xp, z + (z - read)))
            return xp.where(atoms.is_at(xp, self.base, z), plain, inside)

        stray = (boundaries.logpdf(xp, self.base, read) == -math.inf) & (read != z)
        return xp.straight_through(x, xp.stop_gradient(xp.rarely(stray, moved, plain)))

    def _preimage(self, xp: Namespace, x: Array) -> Array:
        """Rounding takes no point of the support out of the base's, nor an inner one to its end."""
        z, (first, last) = self._backward(xp, x), self.base._support(xp)
        inner_first, inner_last = self.base._draw_limits(xp)
        at_first, at_last = self._in_order(xp, x <= self._tables.low, x >= self._tables.high)
        inner = xp.where(z <= first, inner_first, xp.where(z >= last, inner_last, z))
        kept = xp.where(at_first, first, xp.where(at_last, last, inner))
        return self._onto_atom(xp, xp.straight_through(z, xp.stop_gradient(kept)), x)

    def _onto_atom(self, xp: Namespace, z: Array, x: Array) -> Array:
        """`z`, which came from `x`, or the base's atom that `x` stands for."""
        if not atoms.possible(self):
            return z
        place = xp.stop_gradient(atoms.near(xp, self.base, z))
        close = xp.abs(self._image_of_atom(xp, place) - x) <= self._reach(xp, x)
        meant = xp.rarely(close, lambda: atoms.is_at(xp, self.base, place), False)
        return xp.straight_through(z, xp.where(meant, place, xp.stop_gradient(z)))

    def _image_of_atom(self, xp: Namespace, place: Array) -> Array:
        found = xp.isfinite(place)
        safe = xp.where(found, place, self._centre(xp)) if xp.framework_autodiff else place
        return xp.where(found, self._forward(xp, safe), math.inf)

    def _is_atom(self, xp: Namespace, x: Array) -> Array:
        return atoms.is_at(xp, self.base, self._preimage(xp, x))

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        z = xp.stop_gradient(self._backward(xp, x))
        return self._image_of_atom(xp, atoms.near(xp, self.base, z))

    def _just_below(self, xp: Namespace, x: Array) -> Array:
        """Clear of what stands for an atom at `x`, here and in the base."""
        if not self._traits.atoms:
            return next_below(xp, x)
        z = self._preimage(xp, x)
        allowance = 2 * (z - self.base._just_below(xp, z))
        before = self._forward(xp, xp.where(self._decreasing(xp), z + allowance, z - allowance))
        clear = x - 2 * self._reach(xp, x)
        steps = (x <= self._tables.high + self._reach(xp, x)) & atoms.is_at(xp, self.base, z)
        return next_below(xp, xp.where(steps & (before < clear), before, clear))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        z, decreasing = self._preimage(xp, x), self._decreasing(xp)
        if self._traits.atoms:  # a mirror takes `x` or less to `z` or more
            z = xp.rarely(decreasing, lambda: atoms.before(xp, self.base, z), z)
        return boundaries.cdf(xp, self.base, z)._mirrored(decreasing)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return self._logpdf_from(xp, self._preimage(xp, x), x)

    def _logpdf_from(self, xp: Namespace, z: Array, x: Array) -> Array:
        log_density = boundaries.logpdf(xp, self.base, z)
        stretched = log_density - self._log_stretch(xp, z, x)
        unstretched = log_density == -math.inf
        if self._traits.atoms:
            unstretched = unstretched | atoms.is_at(xp, self.base, z)
        return xp.where(unstretched, log_density, stretched)

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        (low, high), shape, tables = self.base._support(xp), self.batch_shape, []
        for table in self.base._breakpoints(xp):
            z = leading(xp, table, shape)
            z = xp.where((z > low) & (z < high), z, self._inner_point(xp))
            tables.append(xp.moveaxis(self._forward(xp, z), 0, -1))
        if self.is_discrete:  # its ends are values too
            tables += [self._tables.low[..., None], self._tables.high[..., None]]
        return tables

    def _inner_point(self, xp: Namespace) -> Array:
        return xp.stop_gradient(xp.clip(self._centre(xp), *self.base._draw_limits(xp)))

    def _log_slope(self, xp: Namespace, z: Array) -> Array:
        """`_log_stretch`, from `z` alone."""
        return self._log_stretch(xp, z, self._forward(xp, z))

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        def lift(draws: Draws) -> Draws:
            def log_density() -> Array:
                log_slope = functools.partial(self._log_slope, xp, draws.x)
                return draws.log_density() - draws.either(xp, lambda: 0.0, log_slope)

            # Twice as far, or a decreasing map could undo the base's nudge.
            draws = draws if draws.nudge is None else draws._replace(nudge=2 * draws.nudge)
            x = draws.rounded(xp, self._forward(xp, draws.x), *self._support(xp))
            return draws._replace(x=x, log_density=log_density)

        def backward(x: Array) -> Array:
            inner = xp.stop_gradient(self._forward(xp, self._inner_point(xp)))
            low, high = self._support(xp)
            return self._backward(xp, xp.where((x > low) & (x < high), x, inner))

        pulled = integrand.after(xp, functools.partial(self._forward, xp), backward)
        return self.base._expectation(xp, pulled.through(lift))

    class _truncation(Truncation):
        restricts = True

        def misses(self) -> Array | None:
            if not self.d.base._traits.gaps:
                return None
            outside = (self.low >= self.d._tables.high) | (self.high <= self.d._tables.low)
            return outside | misses(self.xp, self.d.base, *self._on_base())

        def restricted(self, draws: int) -> Distribution | None:
            xp, d, (start, stop) = self.xp, self.d, self._on_base()
            restricted = d._with(base=restrict(xp, d.base, start, stop))._prepare(xp, 0)
            # The bounds are kept as they were given, unless the mass stops short of them.
            first, last = restricted.base._support(xp)
            short_low, short_high = d._in_order(xp, first > start, last < stop)
            low, high = overlap(xp, (self.low, self.high), d._support(xp))
            low = xp.where(short_low, xp.maximum(restricted._tables.low, low), low)
            high = xp.where(short_high, xp.minimum(restricted._tables.high, high), high)
            return restricted._with(_tables=Ends._assemble(low=low, high=high))

        def _on_base(self) -> tuple[Array, Array]:
            """The window on the base's axis. A bound that cuts nothing off becomes infinite."""
            xp, (low, high) = self.xp, self.d._support(self.xp)
            cuts = self._cut(self.low, self.low > low), self._cut(self.high, self.high < high)
            a, b = self.d._in_order(xp, *cuts)
            return xp.where(xp.isnan(a), -math.inf, a), xp.where(xp.isnan(b), math.inf, b)

        def _cut(self, bound: Array, cuts: Array) -> Array:
            """Where a bound lies on the base's axis, or NaN if it `cuts` nothing off."""
            xp, d = self.xp, self.d
            if xp.framework_autodiff:
                bound = xp.where(cuts, bound, xp.stop_gradient(d._forward(xp, d._centre(xp))))
            return xp.where(cuts, d._onto_atom(xp, d._backward(xp, bound), bound), math.nan)
