"""The law of a monotone function of a discrete draw."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .. import _atoms, _edges
from .._distribution import Distribution
from .._formula import Array
from .._namespace import Namespace
from .._probability import Probability
from ._discrete_window import restrict

if TYPE_CHECKING:
    from ._mapped import Mapped

# A number counts as a value of the law if it is within this many roundings of one.
_REACH = 2


class MappedAtoms(Distribution):
    """What `Affine` or `Transformed` becomes in a call, if its base is discrete."""

    law: Mapped

    is_discrete = True
    _is_integer = False
    _has_gaps = True

    @property
    def _step_slack(self) -> int:  # type: ignore[override]
        return self.law._step_slack

    def _reach(self, xp: Namespace, x: Array) -> Array:
        size = xp.where(xp.isfinite(x), xp.abs(x) + self.law._offset(xp), 0.0)
        return xp.stop_gradient(_REACH * xp.precision.eps * size)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.law._support(xp)

    def _restricted(self, xp: Namespace, low: Array, high: Array) -> Distribution:
        (a, b), (c, d) = self._preimage(xp, low), self._preimage(xp, high)
        mirrored = self.law._decreasing(xp)
        base = restrict(xp, self.law.base, xp.where(mirrored, c, a), xp.where(mirrored, b, d))
        return self.law._with(base=base)._prepare(xp, 0)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        law = self.law
        z = _edges.quantile(xp, law.base, law._turned(xp, u))
        if u.floor == 0 and law.base._is_integer and not law.base._has_gaps:
            # A truncation leans to its lower value at a step, which a mirror makes the upper one.
            def at_step() -> Array:
                return _atoms.reaches(xp, law._turned(xp, _edges.cdf(xp, law.base, z)), u)

            z = xp.where(xp.rarely(law._decreasing(xp), at_step, False), z + 1, z)
        return law._forward(xp, z)

    def _preimage(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        """The interval of the base's axis that stands for `x`."""
        law, reach = self.law, self._reach(xp, x)
        ends = (xp.clip(end, law.low, law.high) for end in (x - reach, x + reach))
        first, last = law._in_order(xp, *(xp.stop_gradient(law._backward(xp, end)) for end in ends))
        spread = _REACH * xp.precision.eps
        return first - spread * xp.abs(first), last + spread * xp.abs(last)

    def _just_below(self, xp: Namespace, x: Array) -> Array:
        """Clear of the interval that stands for `x`, and of the base's own allowance."""
        law, (first, last) = self.law, self._preimage(xp, x)
        allowance = xp.maximum(last - first, 0.0)
        if not law.base._is_integer:
            allowance = allowance + (first - law.base._just_below(xp, first))
        z = xp.where(law._decreasing(xp), last + allowance, first - allowance)
        before = xp.minimum(xp.stop_gradient(law._forward(xp, z)), x - 2 * self._reach(xp, x))
        return -_edges.next_above(xp, -xp.where(xp.isnan(before), x, before))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        law, (first, last) = self.law, self._preimage(xp, x)
        through = xp.where(law._decreasing(xp), law.base._just_below(xp, first), last)
        return law._turned(xp, _edges.cdf(xp, law.base, through))

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        base, (first, last) = self.law.base, self._preimage(xp, k)
        if base._is_integer:
            atom = xp.floor(last)
            return xp.where(atom >= first, _edges.logpdf(xp, base, atom), -math.inf)
        ends = _atoms.cdf_below(xp, base, first), _edges.cdf(xp, base, last)
        return _atoms.log_mass_between(xp, *ends)

    def _mean(self, xp: Namespace) -> Array:
        return self.law._mean(xp)

    def _variance(self, xp: Namespace) -> Array:
        return self.law._variance(xp)
