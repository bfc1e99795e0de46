"""The distribution of a monotone function of a discrete draw."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..._array import Array, Namespace
from ..._call import atoms, boundaries
from ..._call.integration import Integral, Integrand
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._numerics.floats import next_below
from ..._numerics.tails import log_mass_between, lowered, reaches
from ..._probability import Probability
from .._wrapper import Wrapper
from ..truncation._discrete_window import restrict

if TYPE_CHECKING:
    from ._mapped import Mapped


class MappedAtoms(Wrapper, built_in=True):
    """What `Affine` or `Transformed` becomes in a call, if its base is discrete."""

    mapped: Mapped

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.mapped._support(xp)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        mapped = self.mapped
        z = boundaries.quantile(xp, mapped.base, u._mirrored(mapped._decreasing(xp)))
        if not u._is_draw and mapped.base._traits.step_slack:
            z = xp.rarely(mapped._decreasing(xp), lambda: self._past_tie(xp, u, z), z)
        return mapped._forward(xp, z)

    def _past_tie(self, xp: Namespace, u: Probability, z: Array) -> Array:
        """A truncation leans to its lower value at a step, which a mirror makes the upper one."""
        base = self.mapped.base
        through = boundaries.cdf(xp, base, z)._constant()
        tie = reaches(xp, through.complement(), u)
        if base._traits.integer and not base._traits.gaps:
            return xp.where(tie, z + 1, z)

        def following() -> Array:
            later = boundaries.quantile(xp, base, lowered(xp, through, -(xp.precision.eps**0.5)))
            return xp.where(reaches(xp, atoms.cdf_below(xp, base, later).complement(), u), later, z)

        return xp.rarely(tie, following, z)

    def _preimage(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        """The interval of the base's axis that stands for `x`."""
        mapped, reach = self.mapped, self.mapped._reach(xp, x)
        ends = (xp.clip(end, *self._support(xp)) for end in (x - reach, x + reach))
        first, last = mapped._in_order(
            xp, *(xp.stop_gradient(mapped._backward(xp, end)) for end in ends)
        )
        if not mapped._inverts_exactly:
            z = mapped._onto_atom(xp, first, x)
            first, last = xp.minimum(first, z), xp.maximum(last, z)
        spread = atoms.REACH * xp.precision.eps
        return first - spread * xp.abs(first), last + spread * xp.abs(last)

    def _just_below(self, xp: Namespace, x: Array) -> Array:
        """Clear of the interval that stands for `x`, and of the base's own allowance."""
        mapped, (first, last) = self.mapped, self._preimage(xp, x)
        allowance = xp.maximum(last - first, 0.0)
        if not mapped.base._traits.integer:
            allowance = allowance + (first - mapped.base._just_below(xp, first))
        z = xp.where(mapped._decreasing(xp), last + allowance, first - allowance)
        before = xp.minimum(xp.stop_gradient(mapped._forward(xp, z)), x - 2 * mapped._reach(xp, x))
        beyond = x > mapped._tables.high + mapped._reach(xp, x)
        return next_below(xp, xp.where(beyond | xp.isnan(before), x, before))

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        return self.mapped._atom_near(xp, x)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        mapped, (first, last) = self.mapped, self._preimage(xp, x)
        through = xp.where(mapped._decreasing(xp), mapped.base._just_below(xp, first), last)
        return boundaries.cdf(xp, mapped.base, through)._mirrored(mapped._decreasing(xp))

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        base, (first, last) = self.mapped.base, self._preimage(xp, k)
        if base._traits.integer:
            atom = xp.floor(last)
            return xp.where(atom >= first, boundaries.logpdf(xp, base, atom), -math.inf)
        ends = atoms.cdf_below(xp, base, first), boundaries.cdf(xp, base, last)
        return log_mass_between(xp, *ends)

    def _mean(self, xp: Namespace) -> Array:
        return self.mapped._mean(xp)

    def _variance(self, xp: Namespace) -> Array:
        return self.mapped._variance(xp)

    def _entropy(self, xp: Namespace) -> Array:
        return self.mapped.base._entropy(xp)

    def _mode(self, xp: Namespace) -> Array:
        return self.mapped._mode(xp)

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        d, scale = self.mapped._without_scale(xp)
        return self if d is self.mapped else d, scale

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        return self.mapped._expectation(xp, integrand)

    class _truncation(Truncation):
        restricts = True

        def restricted(self, draws: int) -> Distribution:
            xp, mapped, mirrored = self.xp, self.d.mapped, self.d.mapped._decreasing(self.xp)
            (a, b), (c, d) = self.d._preimage(xp, self.low), self.d._preimage(xp, self.high)
            base = restrict(xp, mapped.base, xp.where(mirrored, c, a), xp.where(mirrored, b, d))
            return mapped._with(base=base)._prepare(xp, 0)
