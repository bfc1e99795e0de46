"""The pieces that set-up cuts a support into, and what it learns of each."""

from typing import NamedTuple

from ..._array import Array, Namespace, Precision
from .._coordinate import CELLS, move, step_to
from . import _rows
from ._rows import EAGER
from ._rules import rules

REACH = {64: 1e300, 32: 1e36}  # no point is larger, nor nearer an end than its reciprocal


class Frame(NamedTuple):
    """Where the mass is: columns, with a row for each member of the batch."""

    low: Array
    high: Array
    centre: Array
    spread: Array

    def distance(self, xp: Namespace, x: Array) -> Array:
        """From `x` to its anchor."""
        to_end = xp.minimum(x - self.low, self.high - x)
        return xp.minimum(to_end, xp.abs(x - self.centre) + self.spread)

    def anchor(self, xp: Namespace, x: Array) -> Array:
        inner = self.centre + xp.where(x < self.centre, self.spread, -self.spread)
        end = xp.where(x - self.low < self.high - x, self.low, self.high)
        return xp.where(xp.abs(x - end) < 2 * xp.abs(x - inner), end, inner)


def rounded(xp: Namespace, resolution: Precision, x: Array) -> Array:
    """`x` as the user's function will see it."""
    return x if resolution is xp.precision else xp.astype(xp.astype(x, xp.float32), xp.dtype)


def margin(xp: Namespace, resolution: Precision, x: Array) -> Array:
    """How near a pole at `x` a function can still be trusted."""
    ulps = 1024 if resolution.bits == 64 else 8
    return xp.maximum(ulps * resolution.eps * xp.abs(x), 1 / REACH[resolution.bits])


class Pieces:
    """The intervals between `edges`. Arrays at their nodes have the shape (node, row, piece)."""

    def __init__(self, xp: Namespace, frame: Frame, edges: Array, resolution: Precision) -> None:
        self.xp, self.frame, self.edges, self.resolution = xp, frame, edges, resolution
        self.left, self.right = edges[:, :-1], edges[:, 1:]
        left, right = xp.stop_gradient(self.left), xp.stop_gradient(self.right)
        self.width, self.size = right - left, xp.maximum(xp.abs(left), xp.abs(right))
        # An anchor moves with its piece, so an edge that follows a parameter needs no other care.
        self.anchor = anchor = frame.anchor(xp, left + 0.5 * self.width)
        self.left_arm = left - anchor
        self.right_arm = xp.straight_through(self.right - self.left, right - anchor)
        growth = (self.right - self.left) / self.left_arm
        near = xp.abs(growth) < 0.5
        far = xp.log(xp.guard(~near, self.right_arm / self.left_arm, 1.0))
        self.span = xp.barrier(xp.where(near, xp.log1p(xp.guard(near, growth, 0.0)), far))

    def steps(self) -> Array:
        return _rows.constant(self.xp, rules().nodes[:, None, None]) * self.span

    def nodes(self) -> Array:
        xp = self.xp
        x = rounded(xp, self.resolution, move(xp, self.left, self.left_arm, self.steps()[1:-1]))
        x = xp.straight_through(x, xp.clip(x, self.left, self.right))
        return xp.barrier(xp.concat([self.left[None], x, self.right[None]], axis=0))

    def at_exact_nodes(self, x: Array, values: Array) -> Array:
        """A smooth function's `values` at `x`, corrected for the rounding of those nodes."""
        xp, eps = self.xp, self.resolution.eps
        matters = (self.width > 32 * eps * self.size) & (self.width < 2.0**-6 * self.size)
        if xp is EAGER and not matters.any():
            return values
        left, arm, x, span = map(xp.stop_gradient, (self.left, self.left_arm, x, self.span))
        actual = step_to(xp, left, arm, x) / xp.where(matters, span, 1.0)
        shift = xp.where(matters, _rows.constant(xp, rules().nodes[:, None, None]) - actual, 0.0)
        mended = plain = xp.stop_gradient(values)
        for _ in range(3):
            both = _rows.apply(xp, rules().derivatives, mended - mended[0])
            mended = plain + shift * (both[: CELLS + 1] - 0.5 * shift * both[CELLS + 1 :])
        return xp.straight_through(values, mended)

    def extremes(self) -> Array:
        return _rows.join(self.xp, self.edges[:, :1], self.edges[:, -1:])

    def outermost(self) -> Array:
        """The first and last pieces that are not mere padding."""
        real = self.width > 0
        return _rows.join(self.xp, _rows.first(self.xp, real), _rows.last(self.xp, real))


class Masses(NamedTuple):
    """What a user's function says of each piece, in any one unit of mass."""

    cells: Array  # (cell, row, piece)
    error: Array  # of a piece's mass
    noise: Array  # how much error the function's own rounding explains
    invalid: Array  # for each row
    # Past the two outermost edges the tails go on as power laws. These have two columns.
    beyond: Array
    powers: Array  # how fast the log of the tail falls, as the coordinate moves outward
    beyond_error: Array
    log_density: Array | None = None  # Chebyshev coefficients
    rounding: Array = 0.0  # the error of a piece's mass that is due to rounded values, at the most


def roughness(xp: Namespace, coefficients: Array) -> Array:
    """An estimate of a Chebyshev interpolant's error."""
    return xp.sum(xp.abs(xp.stop_gradient(coefficients[-2:])), axis=0)
