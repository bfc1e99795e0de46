"""The law of a monotone function of a draw."""

from __future__ import annotations

import math

from .. import _edges
from .._distribution import Distribution
from .._formula import Array
from .._namespace import Namespace
from .._parameter import Parameter
from .._probability import Probability
from ._mapped_atoms import MappedAtoms
from .truncated import Truncated, misses


class Mapped(Distribution):
    """`x = _forward(z)`, for `z` from `base`. A subclass supplies the map."""

    base: Distribution
    # Built for each call: the ends of the support
    low = Parameter()
    high = Parameter()

    _is_integer = False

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

    @property
    def _has_gaps(self) -> bool:  # type: ignore[override]
        return self.base._has_gaps or self.base.is_discrete

    @property
    def is_discrete(self) -> bool:  # type: ignore[override]
        return self.base.is_discrete

    @property
    def _step_slack(self) -> int:  # type: ignore[override]
        # Never 0: a mirrored law steps on the other side of a tie.
        return max(self.base._step_slack, Distribution._step_slack)

    def _offset(self, xp: Namespace) -> Array:
        """The size of what `_forward` adds, whose rounding a small result inherits."""
        return 0.0

    def _in_order(self, xp: Namespace, a: Array, b: Array) -> tuple[Array, Array]:
        decreasing = self._decreasing(xp)
        return xp.where(decreasing, b, a), xp.where(decreasing, a, b)

    def _turned(self, xp: Namespace, u: Probability) -> Probability:
        return Probability(xp, u.upper ^ self._decreasing(xp), u.tail, u.given_log, floor=u.floor)

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        first, last = map(xp.array, self.base._support(xp))
        images = self._image_of_end(xp, first, False), self._image_of_end(xp, last, True)
        low, high = self._in_order(xp, *images)
        law = self._with(low=low, high=high)
        return MappedAtoms._assemble(law=law) if self.is_discrete else law

    def _window(self, xp: Namespace, low: Array, high: Array) -> tuple[Array, Array]:
        """A window on the base's axis. A bound that cuts nothing off becomes infinite."""
        cuts = [self._cut(xp, low, low > self.low), self._cut(xp, high, high < self.high)]
        start, stop = self._in_order(xp, *cuts)
        return xp.where(xp.isnan(start), -math.inf, start), xp.where(xp.isnan(stop), math.inf, stop)

    def _misses(self, xp: Namespace, low: Array, high: Array) -> Array | None:
        if not self.base._has_gaps:
            return None
        outside = (low >= self.high) | (high <= self.low)
        return outside | misses(xp, self.base, *self._window(xp, low, high))

    def _restricted(self, xp: Namespace, low: Array, high: Array) -> Distribution | None:
        start, stop = self._window(xp, low, high)
        base = Truncated._assemble(base=self.base, low=start, high=stop)._prepare(xp, 0)
        restricted = self._with(base=base)._prepare(xp, 0)
        # The bounds are kept as they were given, unless the mass stops short of them.
        first, last = base._support(xp)
        short_low, short_high = self._in_order(xp, first > start, last < stop)
        low, high = _edges.overlap(xp, (low, high), (self.low, self.high))
        mass_low, mass_high = restricted._support(xp)
        return restricted._with(
            low=xp.where(short_low, xp.maximum(mass_low, low), low),
            high=xp.where(short_high, xp.minimum(mass_high, high), high),
        )

    def _cut(self, xp: Namespace, bound: Array, cuts: Array) -> Array:
        """Where a bound lies on the base's axis, or NaN if it `cuts` nothing off."""
        if xp.framework_autodiff:
            bound = xp.where(cuts, bound, xp.stop_gradient(self._forward(xp, self._centre(xp))))
        return xp.where(cuts, self._backward(xp, bound), math.nan)

    def _centre(self, xp: Namespace) -> Array:
        """A point of the base at which the map is safe to differentiate."""
        half = Probability(xp, xp.array(False), xp.array(0.5), floor=0.5)
        return xp.stop_gradient(_edges.inverse(xp, self.base, half))

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.low, self.high

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        z = _edges.inverse(xp, self.base, self._turned(xp, u))
        if u.floor == 0:
            return self._forward(xp, _edges.clamp(xp, z, *self.base._support(xp)))
        z = _edges.clamp(xp, z, *self.base._draw_limits(xp))
        x = self._forward(xp, z)
        return self._out_of_gaps(xp, z, x) if self.base._has_gaps else x

    def _out_of_gaps(self, xp: Namespace, z: Array, x: Array) -> Array:
        """Moves a draw back if it was rounded into a stretch that has no density."""
        z, plain = xp.stop_gradient(z), xp.stop_gradient(x)
        read = xp.stop_gradient(self._backward(xp, plain))

        def moved() -> Array:
            away = xp.where((z > read) ^ self._decreasing(xp), 1.0, -1.0)
            return away * _edges.next_above(xp, away * self._forward(xp, z + (z - read)))

        stray = (_edges.logpdf(xp, self.base, read) == -math.inf) & (read != z)
        return xp.with_value(x, xp.stop_gradient(xp.rarely(stray, moved, plain)))

    def _preimage(self, xp: Namespace, x: Array) -> Array:
        """Rounding takes no point of the support out of the base's, nor an inner one to its end."""
        z, (first, last) = self._backward(xp, x), self.base._support(xp)
        inner_first, inner_last = self.base._draw_limits(xp)
        at_first, at_last = self._in_order(xp, x <= self.low, x >= self.high)
        inner = xp.where(z <= first, inner_first, xp.where(z >= last, inner_last, z))
        kept = xp.where(at_first, first, xp.where(at_last, last, inner))
        return xp.with_value(z, xp.stop_gradient(kept))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return self._turned(xp, _edges.cdf(xp, self.base, self._preimage(xp, x)))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        z = self._preimage(xp, x)
        log_density = _edges.logpdf(xp, self.base, z)
        stretched = log_density - self._log_stretch(xp, z, x)
        return xp.where(log_density == -math.inf, -math.inf, stretched)
