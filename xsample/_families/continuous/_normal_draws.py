"""Draws from a normal distribution between two bounds, with their derivatives in closed form.

A `Window` gets the same from the CDF alone, in a program several times as long. Here a draw is an
*offset* from an origin, in units of the scale. The origin is `loc`; or if the window is narrow or
far out, so that the CDF would cancel or underflow, it is a bound.
"""

import math

from ..._array import Array, Namespace
from ..._autodiff import Primitive
from ..._numerics.tails import between
from ..._probability import Probability
from ...special import _normal
from ._normal_excess import excess_of, integrated

# Tuned. A window is narrow if it holds less than about this share of its tail.
_NARROW = {32: 2.0**-4, 64: 2.0**-8}
# From this many standard deviations on it is far: in float32, a draw's tail would soon underflow.
_FAR = {32: 8.0, 64: 12.0}
# Newton steps that reach each precision in such windows.
_STEPS = {32: 1, 64: 2}
# A bound this many standard deviations from a draw has no effect on it.
_REACH = 64.0


def draw(xp: Namespace, loc: Array, scale: Array, low: Array, high: Array, u: Probability) -> Array:
    """For a `u` that has no derivatives, and is at least 2**-65 from 0 and 1."""
    args = [*map(xp.array, (loc, scale, low, high)), xp.barrier(u._signed())]
    return _placed(xp, *args, _Standardized(xp, *map(xp.stop_gradient, args)).offset())


class _Standardized:
    def __init__(
        self, xp: Namespace, loc: Array, scale: Array, low: Array, high: Array, signed: Array
    ) -> None:
        self.xp, self.loc, self.low, self.high, self.signed = xp, loc, low, high, signed
        self.a, self.b = (low - loc) / scale, (high - loc) / scale
        self.width = xp.minimum((high - low) / scale, _REACH)
        # In a mirror, if need be, most of it is above 0, and it runs from `start` outwards.
        self.mirrored = self.a + self.b < 0
        self.start = xp.where(self.mirrored, -self.b, self.a)
        # About the hazard's integral across it, which if small is its share of the tail.
        self.depth, bits = self.width * (xp.maximum(self.start, 0.0) + 0.8), xp.precision.bits
        self.delicate = (self.depth < _NARROW[bits]) | (self.start > _FAR[bits])

    # Properties, so that a branch that is skipped needs no array made for it.

    @property
    def u(self) -> Probability:
        return Probability._from_signed(self.xp, self.signed, 0.0)

    @property
    def inward(self) -> Array:
        """Where the origin is the outer bound: the nearer one, and the density is much the same."""
        return (self.depth < 1) & (self.u.upper ^ self.mirrored)

    @property
    def origin(self) -> Array:
        bound = self.xp.where(self.inward ^ self.mirrored, self.high, self.low)
        return self.xp.where(self.delicate, bound, self.loc)

    def offset(self) -> Array:
        xp = self.xp
        v = between(xp, _normal.cdf(xp, self.a), _normal.cdf(xp, self.b), self.u)
        return xp.rarely(self.delicate, self._from_bound, _normal.quantile(xp, v))

    def _from_bound(self) -> Array:
        """The upper tail at the draw is `q` times that at the start, plus `p` times the end's."""
        xp, v, inward = self.xp, self.u._mirrored(self.mirrored), self.inward
        depth, _ = integrated(xp, _normal.Hazard(xp, self.start), self.width)
        left, fall = xp.exp(-depth), xp.expm1(-depth)
        log_ratio = xp.where(
            v.upper & ~inward,
            xp.log(v.q + v.p * left),
            xp.log1p(v.tail * fall / xp.where(inward, -left, 1.0)),
        )
        bound = _normal.Hazard(xp, self.start + xp.where(inward, self.width, 0.0))
        excess = excess_of(xp, bound, -log_ratio, _STEPS[xp.precision.bits])
        return xp.where(self.mirrored, -excess, excess)


@Primitive
def _placed(xp: Namespace, *args: Array) -> Array:
    """The draw, from `(loc, scale, low, high, signed, offset)`."""
    return _Standardized(xp, *args[:-1]).origin + args[1] * args[-1]


@_placed.gradient
def _(xp: Namespace, x: Array, *args: Array) -> tuple[Array, ...]:
    """From `F(x) = q F(low) + p F(high)`, the derivative in `low` is `q f(low) / f(x)`."""
    (loc, scale, low, high, _, offset), window = args, _Standardized(xp, *args[:-1])
    origin, u = window.origin, window.u
    if xp.order:
        offset = xp.straight_through((x - origin) / scale, offset)
    z, *gaps = ((origin - point) / scale + offset for point in (loc, low, high))
    gaps = [xp.clip(gap, -_REACH, _REACH) for gap in gaps]
    shares = u.q, u.p
    by_bounds = [s * xp.exp(gap * (z - 0.5 * gap)) for s, gap in zip(shares, gaps, strict=True)]
    # Moving all three moves the draw as much, so the derivative in `loc` is 1 less those two. In a
    # tail that cancels. There, 1 is also the sum of each of them times hazard(x) / hazard(bound).
    outward = xp.where(window.mirrored, -1.0, 1.0)
    hazard = _normal.Hazard(xp, outward * z)
    growths = [hazard.growth(-outward * gap) for gap in gaps]
    terms = [by * g / (hazard.value + g) for by, g in zip(by_bounds, growths, strict=True)]
    in_tail = window.delicate | (window.start > 0)
    by_loc = xp.where(in_tail, -terms[0] - terms[1], 1 - by_bounds[0] - by_bounds[1])
    # Across a sliver even those terms cancel, and the first of a series in the width takes over.
    sliver = window.depth < math.sqrt(xp.precision.eps)
    by_loc = xp.barrier(xp.where(sliver, -0.5 * gaps[0] * gaps[1], by_loc))
    stretch = gaps[0] * by_bounds[0] + gaps[1] * by_bounds[1]
    stretch = xp.where(sliver, by_loc * (z - 2 / 3 * (gaps[0] + gaps[1])), stretch)
    return by_loc, z * by_loc + stretch, *by_bounds
