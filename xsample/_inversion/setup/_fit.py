"""From the masses of pieces to the polynomials that invert them, and their errors.

As in Derflinger, Hörmann and Leydold (2010), the quantile is interpolated through points at which
the CDF is known, so that no root is ever sought. Here its argument is the log of the tail.
"""

import math

from ..._array import Array, Namespace
from ..._numerics.cumulative import running_sum
from ..._numerics.floats import next_above
from .._coordinate import DEGREE, ENDLESS, horner
from . import _rows
from ._pieces import Masses, Pieces
from ._rules import rules


class Fit:
    """Each piece is read outward, from its edge nearer the median.

    Attributes:
        mass, tail: a piece's probability, and that of the tail from its inner edge on.
        error: its polynomial's largest error in probability.
        tail_error: the same as a share of the tail, or in `x` as a share of the piece's width.
    """

    def __init__(self, xp: Namespace, pieces: Pieces, masses: Masses, final: bool = True) -> None:
        """Only a `final` fit needs its sums to the last bit, which is slow to compile."""
        self.xp, self.pieces, self.masses = xp, pieces, masses
        self._accumulate(final)
        cells = xp.where(self.upper, masses.cells, xp.flip(masses.cells, axis=0)) / self.total
        outer = xp.where(self.upper, self.above[:, 1:], self.below[:, :-1])
        tails = outer + _rows.apply(xp, rules().after, cells)
        passed = _rows.ratio(xp, _rows.apply(xp, rules().before, cells), tails)
        depths = xp.log1p(xp.minimum(passed, 1 / xp.precision.tiny**0.5))
        self.tail = tails[0]
        self._interpolate(_rows.ratio(xp, depths, depths[-1]), depths[-1], tails)

    def _accumulate(self, final: bool) -> None:
        xp, beyond = self.xp, self.masses.beyond
        mass = xp.sum(self.masses.cells, axis=0)
        every = _rows.join(xp, beyond[:, :1], mass, beyond[:, 1:])
        every = xp.stack([every, xp.flip(every, axis=-1)])
        sums = (
            running_sum(xp, every)
            if final
            else xp.cumulative_sum(every, axis=-1, include_initial=True)
        )
        self.total = sums[0, :, -1:]
        self.mass, self.below = mass / self.total, sums[0, :, 1:-1] / self.total
        self.above = xp.flip(sums[1, :, 1:-1], axis=-1) / self.total
        self.split = xp.argmax(xp.minimum(self.below, self.above), axis=-1, keepdims=True)
        self.upper = _rows.indices(xp, mass) >= self.split

    def _interpolate(self, t: Array, depth: Array, tails: Array) -> None:
        """The polynomials that take `t`, the share of a piece's depth, to the nodes."""
        xp = self.xp
        nodes = _rows.constant(xp, rules().nodes[:, None, None])
        pace = xp.stop_gradient(t[2::2] - t[:-2:2]) / (nodes[2::2] - nodes[:-2:2])
        even = xp.all((pace > 1 / 4) & (pace < 4), axis=0)
        coefficients = _through(xp, xp.where(even, t[::2], nodes[::2]), nodes[::2])
        # Positive Bernstein coefficients of the slope prove a polynomial monotone.
        rises = _rows.apply(xp, rules().rises, xp.stop_gradient(coefficients))
        self.curved = even & xp.all(rises > 1 / 4, axis=0)
        line = _rows.constant(xp, [[[1.0]]] + [[[0.0]]] * (DEGREE - 1))
        self.coefficients = xp.barrier(xp.where(self.curved, coefficients, line))

        between = t[1::2]
        miss = xp.abs(horner(self.coefficients, between) * between - nodes[1::2])
        miss_in_log = miss * xp.where(self.curved, pace, 2.0) * depth
        error = xp.minimum(xp.max(miss_in_log * tails[:-2:2], axis=0), self.mass)
        self.error = xp.where(is_indivisible(self.pieces), 0.0, error)
        self.tail_error = xp.max(miss_in_log, axis=0), xp.max(miss, axis=0)

    def u_error(self) -> Array:
        xp, masses = self.xp, self.masses
        integration = _rows.total(xp, masses.error) + _rows.total(xp, masses.beyond_error)
        # A quarter more, for the error between the test points.
        error = 1.25 * _rows.largest(xp, self.error) + integration / self.total
        error = error + 2 * self.pieces.resolution.eps
        return xp.stop_gradient(xp.maximum(error, self.rounding_error()))

    def rounding_error(self) -> Array:
        """A density that is off by a share `d` of itself moves the CDF by `d / 2` at the most."""
        return _rows.total(self.xp, self.masses.rounding + 0 * self.mass) / (2 * self.total)

    def fields(self) -> dict[str, Array]:
        """The parameters of a `QuantileTable`, as rows."""
        xp, pieces, masses = self.xp, self.pieces, self.masses
        edges, span = pieces.edges, xp.where(self.upper, pieces.span, -pieces.span)
        atoms = xp.zeros_like(self.total)
        if masses.log_density is None:
            # Mass between two adjacent floats is a jump of the CDF, and belongs to the second.
            jump = is_indivisible(pieces) & (self.mass > 64 * pieces.resolution.eps * self.tail)
            edges = _rows.join(xp, xp.where(jump, pieces.right, pieces.left), edges[:, -1:])
            span = xp.where(jump, 0.0, span)
            at_ends = xp.where(masses.powers < pieces.resolution.eps**0.5, masses.beyond, 0.0)
            weights = _rows.join(xp, xp.where(jump, self.mass, 0.0), at_ends)
            atoms = _rows.largest(xp, xp.where(weights > 64 * pieces.resolution.eps, 1.0, atoms))

        ends, has_tail = pieces.outermost(), masses.beyond > 0
        grows = xp.where(_rows.take(xp, pieces.span, ends) > 0, 1.0, -1.0)
        outward = grows * _rows.constant(xp, [-1.0, 1.0])
        slopes = xp.where(has_tail, outward * ENDLESS / self._powers(), 0.0)
        lines = xp.stack([slopes] + [xp.zeros_like(slopes)] * (DEGREE - 1))
        coefficients = xp.concat(
            [lines[..., :1], self.coefficients * span, lines[..., 1:]], axis=-1
        )
        arms = _rows.join(
            xp,
            _rows.take(xp, pieces.left_arm, ends[:, :1]),
            xp.where(self.upper, pieces.left_arm, pieces.right_arm),
            _rows.take(xp, pieces.right_arm, ends[:, 1:]),
        )
        inner = xp.where(self.upper, edges[:, :-1], edges[:, 1:])
        starts = _rows.join(xp, edges[:, :1], inner, edges[:, -1:])
        occupied = self.mass > 0
        bounds = _rows.join(xp, _rows.first(xp, occupied), _rows.last(xp, occupied) + 1)
        bounds = _rows.take(xp, edges, bounds)
        # Dividing a piece never quite reaches 0.
        bounds = xp.where(xp.abs(bounds) < pieces.resolution.eps * pieces.frame.spread, 0.0, bounds)
        fields = {
            "atoms": atoms,
            "edges": edges,
            "records": _interleaved(
                xp, xp.concat([xp.stack([starts, arms]), coefficients], axis=0)
            ),
            **self._levels(),
            "low": xp.where(has_tail[:, :1], pieces.frame.low, bounds[:, :1]),
            "high": xp.where(has_tail[:, 1:], pieces.frame.high, bounds[:, 1:]),
            "u_error": xp.where(masses.invalid, math.nan, self.u_error()),
        }
        if masses.log_density is not None:
            constant, rest = masses.log_density[:1], masses.log_density[1:]
            normalised = xp.concat([constant - _rows.log(xp, self.total), rest], axis=0)
            fields["log_density"] = _interleaved(xp, normalised)
        return fields

    def _powers(self) -> Array:
        """Of the two extrapolated tails.

        A density that cancels or oscillates is ragged far out, where the last piece's slope means
        nothing. The tail's mass still shows its power, between 1/2 and 3/4 of the table's depth.
        """
        xp, pieces, masses, frame = self.xp, self.pieces, self.masses, self.pieces.frame
        if masses.log_density is None:
            return masses.powers
        ragged = masses.error > 1e-3 * self.mass * self.total + masses.noise
        distances = xp.log(frame.distance(xp, xp.stop_gradient(pieces.edges)))
        powers = []
        for side, (tails, innermost, end) in enumerate(
            [(self.below, _rows.last, frame.low), (self.above, _rows.first, frame.high)]
        ):
            logs = _rows.log(xp, xp.stop_gradient(tails))
            least = logs[:, -1:] if side else logs[:, :1]
            inner, outer = (innermost(xp, logs <= share * least) for share in (0.5, 0.75))
            fall, run = (
                _rows.take(xp, v, inner) - _rows.take(xp, v, outer) for v in (logs, distances)
            )
            remote = xp.maximum(logs[:, 1:], logs[:, :-1]) <= 0.75 * least
            doubtful = xp.any(ragged & remote, axis=-1, keepdims=True) & xp.isinf(end)
            doubtful = doubtful & (least < math.log(pieces.resolution.eps)) & (fall > 0) & (run < 0)
            powers.append(xp.where(doubtful, -fall / run, masses.powers[:, side : side + 1]))
        return _rows.join(xp, *powers)

    def _levels(self) -> dict[str, Array]:
        xp = self.xp
        log_p, log_q = _rows.log(xp, self.below), _rows.log(xp, self.above)
        log_p_split, log_q_split = (_rows.take(xp, logs, self.split) for logs in (log_p, log_q))
        upper = _rows.indices(xp, log_p) > self.split
        levels = xp.where(upper, log_q_split - log_q, log_p - log_p_split)
        # Just above the split, a piece too light to raise the level must still count as upper.
        levels = xp.straight_through(levels, xp.where(upper, levels + xp.precision.tiny, levels))
        return {
            "levels": _rows.join(xp, levels[:, :1] - ENDLESS, levels, levels[:, -1:] + ENDLESS),
            "log_p_split": log_p_split,
            "log_q_split": log_q_split,
        }


def is_indivisible(pieces: Pieces) -> Array:
    """Where no float lies between a piece's edges."""
    xp, resolution = pieces.xp, pieces.resolution
    if resolution is xp.precision:
        return pieces.right <= next_above(xp, pieces.left)
    return pieces.width <= xp.maximum(
        resolution.eps * pieces.size * (1 - resolution.eps), resolution.tiny
    )


def _through(xp: Namespace, t: Array, y: Array) -> Array:
    """The coefficients of t, t**2, ... in the polynomial through points that start at (0, 0)."""
    divided = []
    for order in range(1, DEGREE + 1):
        y = (y[1:] - y[:-1]) / (t[order:] - t[:-order])
        divided.append(y[0])
    # Newton's form, multiplied out from the inside.
    total = [divided[-1]]
    for order in range(DEGREE - 1, 0, -1):
        raised = [divided[order - 1], *total]
        total = [a - t[order] * b for a, b in zip(raised, total, strict=False)] + total[-1:]
    return xp.barrier(xp.stack(total))


def _interleaved(xp: Namespace, coefficients: Array) -> Array:
    """Rows in which each piece's coefficients lie together."""
    return xp.reshape(xp.permute_dims(coefficients, (1, 2, 0)), (coefficients.shape[1], -1))
