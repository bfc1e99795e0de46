"""The masses of pieces, from a density or its log."""

from __future__ import annotations

import math

from .._formula import Array
from . import _rows
from ._pieces import Frame, Masses, Pieces, roughness, rounded
from ._rules import CELLS, DEGREE, rules
from ._source import NEGLIGIBLE, Source
from ._survey import margin

_TRACED_PEAKS, _MOST_PEAKS = 4, 1024
_NOT_INTEGRABLE = "the density is not integrable: its mass does not die away near {}"
_NAN = "the density is NaN at {}"
_NEGATIVE = "the density is negative at {}"
_INFINITE = (
    "the density is infinite at {}: it is not integrable, or overflows (use from_logpdf), or has "
    "a pole inside the support (list it in breakpoints)"
)


class Density(Source):
    can_hide_mass = True

    def _log(self, values: Array) -> Array:
        """The log of the density's size. Subnormals have too few digits, and count as zero."""
        xp, size = self.xp, self.xp.abs(values)
        return xp.where(size < self.grain.tiny, -math.inf, _rows.log(xp, size))

    def _is_negative(self, values: Array) -> Array:
        return values < 0

    def _usable_log(self, values: Array) -> Array:
        logs = self._log(values)
        return self.xp.where((logs < math.inf) & ~self._is_negative(values), logs, -math.inf)

    # The survey

    def probe(self, x: Array) -> Array:
        return self.xp.stop_gradient(self.function(self.xp, x))

    def is_blank(self, values: Array) -> Array:
        return ~self.xp.any(self.xp.isfinite(self._log(values)), axis=-1, keepdims=True)

    def features(self, values: Array) -> Array | None:
        """Sharp peaks, however faint: one may be the skirt of a mode that lies between probes."""
        xp, logs = self.xp, self._usable_log(values)
        before, here, after = logs[:, :-2], logs[:, 1:-1], logs[:, 2:]
        sharp = (here > before) & (here >= after) & (here > xp.minimum(before, after) + 1)
        peaks = _TRACED_PEAKS
        if xp is _rows.EAGER and not (peaks := min(sharp.sum(axis=-1).max(), _MOST_PEAKS)):
            return None
        heights, found = xp.where(sharp, here, -math.inf), []
        if xp is _rows.EAGER:
            return xp.argpartition(-heights, peaks, axis=-1)[:, :peaks] + 1
        for _ in range(peaks):
            found.append(xp.argmax(heights, axis=-1, keepdims=True))
            taken = xp.arange(heights.shape[-1], device=xp.device) == found[-1]
            heights = xp.where(taken, -math.inf, heights)
        return _rows.join(xp, *found) + 1

    def focus(self, values: Array) -> tuple[Array, Array]:
        xp, logs = self.xp, self._usable_log(values)
        best = xp.argmax(logs, axis=-1)
        before, here, after = (xp.lookup(logs, best + k) for k in (-1, 0, 1))
        return best, ~(here > xp.minimum(before, after) + 1)

    def rough_cdf(self, x: Array, values: Array) -> Array:
        xp, logs = self.xp, self._usable_log(values)
        logs = xp.minimum(logs[:, 1:], logs[:, :-1]) + xp.log(x[:, 1:] - x[:, :-1])
        peak = xp.maximum(_rows.largest(xp, logs), -xp.precision.huge)
        sums = xp.cumulative_sum(
            xp.exp(xp.maximum(logs - peak, -80.0)), axis=-1, include_initial=True
        )
        return sums / sums[:, -1:]

    def extent(self, frame: Frame, x: Array, values: Array, distance: Array) -> tuple[Array, ...]:
        xp, negligible = self.xp, NEGLIGIBLE[self.grain.bits]
        heights = self._log(values) + xp.log(distance)  # mass for each unit of the coordinate
        finite, negative = xp.isfinite(heights), self._is_negative(values)
        depth = _rows.largest(xp, xp.where(finite, heights, -math.inf)) - heights
        live = finite & (depth < self.deepest) & ~negative
        invalid = _rows.refuse(xp, negative & (depth < self._rounding_depth), x, _NEGATIVE)
        start, stop = self._cuts(frame, x, distance, live, depth > negligible)
        # Formulas overflow far out in a tail or next to an end. Once the mass is gone, no matter.
        remote = (distance > 16 * frame.spread) | (distance < 1e-4 * frame.spread)
        tabulated = (x >= _rows.take(xp, x, start)) & (x <= _rows.take(xp, x, stop))
        blank = ~xp.any(live, axis=-1, keepdims=True)
        matters = tabulated | ~remote
        invalid = invalid | _rows.refuse(xp, xp.isnan(heights) & matters, x, _NAN)
        invalid = invalid | _rows.refuse(
            xp, (heights == math.inf) & (matters | blank), x, _INFINITE
        )
        invalid = invalid | _rows.refuse(
            xp,
            blank,
            frame.centre,
            "the density is zero at every point tried, across the whole support. If its mass is "
            "narrow and far from 0, give center=, or use from_logpdf",
        )
        return xp.where(live, depth, self.deepest), start, stop, invalid

    @property
    def _rounding_depth(self) -> float:
        """A negative value that is this deep is a zero, badly rounded."""
        return -math.log(16 * self.grain.eps)

    # A breakpoint lies in a narrow piece of its own, a bridge, whose mass is extrapolated.

    def _bridges(self, frame: Frame) -> tuple[Array, Array]:
        xp, places = self.xp, self.xp.stop_gradient(self.breakpoints)
        reach = xp.maximum(margin(xp, self.grain, places), self.grain.eps**2 * frame.spread)
        return rounded(xp, self.grain, places - reach), rounded(xp, self.grain, places + reach)

    def required_edges(self, frame: Frame) -> Array | None:
        if not self.breakpoints.shape[-1]:
            return None
        starts, stops = self._bridges(frame)
        return _rows.join(self.xp, 2 * starts - stops, starts, stops, 2 * stops - starts)

    def _bridge_at(self, frame: Frame, x: Array) -> tuple[Array, Array, Array]:
        """The ends of the last bridge that starts at or before `x`, and its breakpoint."""
        starts, stops = self._bridges(frame)
        index = _rows.rank(self.xp, starts, x, inclusive=True) - 1
        return tuple(_rows.take(self.xp, own, index) for own in (starts, stops, self.breakpoints))

    def avoid(self, frame: Frame, x: Array) -> Array:
        if not self.breakpoints.shape[-1]:
            return x
        start, stop, _ = self._bridge_at(frame, x)
        return self.xp.where((x > start) & (x < stop), start, x)

    def _is_bridge(self, pieces: Pieces) -> Array:
        start, stop, _ = self._bridge_at(pieces.frame, pieces.left)
        return (pieces.left >= start) & (pieces.left < stop) & (pieces.width > 0)

    def _across_bridges(self, pieces: Pieces, logs: Array) -> tuple[Array, Array]:
        """The log of a bridge's mass, with a power law on each side, and the lesser power."""
        xp, bridge = self.xp, self._is_bridge(pieces)
        place = self._bridge_at(pieces.frame, pieces.left)[2]
        halves, powers = [], []
        for node, edge, index, far_node, far_edge in (
            (0, pieces.left, _rows.rank(xp, pieces.edges, pieces.left) - 1, 0, pieces.left),
            (
                -1,
                pieces.right,
                _rows.rank(xp, pieces.edges, pieces.right, inclusive=True) - 1,
                -1,
                pieces.right,
            ),
        ):
            near, far = logs[node], _rows.take(xp, logs[far_node], index)
            reach = xp.stop_gradient(xp.abs(edge - place))
            further = xp.stop_gradient(xp.abs(_rows.take(xp, far_edge, index) - place))
            known = bridge & (near > -math.inf) & (far > -math.inf) & (further > reach)
            rise = xp.where(known, far, 0.0) - xp.where(known, near, 0.0)
            power = 1 + rise / xp.where(known, xp.log(further / reach), 1.0)
            half = near + xp.log(xp.where(bridge, reach, 1.0)) - xp.log(xp.maximum(power, 1e-6))
            halves.append(xp.maximum(half, -xp.precision.huge / 4))
            powers.append(power)
        return xp.logaddexp(*halves), xp.minimum(*powers)

    # The pieces

    def is_regular(self, values: Array) -> Array:
        return self._usable_log(values) > -math.inf

    def is_divisible(self, pieces: Pieces) -> Array:
        wide = pieces.width > self.xp.maximum(
            4 * self.grain.eps * pieces.size, 16 * self.grain.tiny
        )
        return wide & ~self._is_bridge(pieces) if self.breakpoints.shape[-1] else wide

    def masses(self, pieces: Pieces, x: Array, values: Array) -> Masses:
        return self._integrate(pieces, x, values, exact=False)

    def _integrate(self, pieces: Pieces, x: Array, values: Array, exact: bool) -> Masses:
        """By Gauss's rule on the interpolant of the log, which is smooth even in a steep tail.

        `exact` values are those at the nodes themselves, not at their roundings `x`.
        """
        xp, rule, eps = self.xp, rules(), self.grain.eps
        size = xp.stored(self._log(values))
        invalid = _rows.refuse(xp, xp.isnan(size), x, _NAN)
        invalid = invalid | _rows.refuse(xp, size == math.inf, x, _INFINITE)
        logs = xp.where(self._is_negative(values), -math.inf, size)
        alive = logs > -math.inf
        # Each piece is taken relative to its own peak, and that relative to the greatest mass.
        peak = xp.stop_gradient(xp.max(logs, axis=0))
        occupied = (peak > -math.inf) & (pieces.width > 0)
        peak = xp.where(occupied, peak, 0.0)
        seen = xp.where(alive & occupied, logs, peak) - peak
        shape = seen if exact else pieces.at_exact_nodes(x, seen)
        coefficients = _rows.apply(xp, rule.chebyshev, shape)
        rough = roughness(xp, coefficients)
        smooth = xp.all(alive, axis=0) & (rough < 1 / 16)

        log_arm = xp.log(xp.abs(pieces.left_arm))
        stretch = xp.where(occupied, xp.abs(pieces.span), 1.0)
        heights = xp.where(smooth, shape, seen) + pieces.steps()
        top = xp.stop_gradient(xp.max(xp.where(alive, heights, -1e4), axis=0))
        log_scale = xp.where(occupied, top + log_arm + xp.log(xp.stop_gradient(stretch)), -math.inf)
        unit = _rows.largest(xp, peak + log_scale)
        scale = xp.exp((peak - unit) + log_scale) * _rows.ratio(
            xp, stretch, xp.stop_gradient(stretch)
        )
        heights = xp.where(alive, heights - top, 0.0)
        fine = xp.exp(_rows.apply(xp, rule.to_gauss, xp.where(smooth, heights, 0.0)))
        coarse = xp.where(alive, xp.exp(heights), 0.0)
        halves = _rows.constant(xp, (rule.nodes[1:] - rule.nodes[:-1])[:, None, None] / 2)
        cells = scale * xp.where(
            smooth, _rows.apply(xp, rule.integrate, fine), halves * (coarse[1:] + coarse[:-1])
        )
        if self.breakpoints.shape[-1]:
            bridge, (log_mass, power) = self._is_bridge(pieces), self._across_bridges(pieces, logs)
            invalid = invalid | _rows.refuse(xp, power < 1e-6, pieces.left, _NOT_INTEGRABLE)
            cells = xp.where(
                bridge, 2 * halves * xp.exp(xp.where(bridge, log_mass - unit, 0.0)), cells
            )
            smooth, rough = smooth & ~bridge, xp.where(bridge, 0.0, rough)
        cells = xp.stored(cells)
        mass = xp.sum(cells, axis=0)

        # Gauss's rule has its own error, which grows with the fall across a cell.
        fall = xp.max(xp.abs(xp.stop_gradient(heights[1:] - heights[:-1])), axis=0)
        error = xp.where(
            smooth, mass * xp.minimum(rough + 4e-13 * xp.minimum(fall, 20.0) ** 10, 1.0), scale
        )
        slope = _rows.ratio(
            xp, 2 * xp.abs(coefficients[1]) + 8 * xp.abs(coefficients[2]), pieces.width
        )
        rounding = eps * (8 + 2 * xp.abs(peak) + 2 * xp.minimum(pieces.size * slope, 1 / eps))
        if self.varies:
            kinked = smooth & _has_kink(pieces, shape, coefficients, rounding)
            error = xp.where(kinked, xp.maximum(error, mass / 1024), error)
        if self.breakpoints.shape[-1]:
            error = xp.where(bridge, mass * xp.maximum(1 - power, 0.0) / 2, error)
        negative = self._is_negative(values) & (size + log_arm - unit > -self._rounding_depth)
        invalid = invalid | _rows.refuse(xp, negative, x, _NEGATIVE)
        noise = xp.where(smooth, mass * xp.minimum(rounding, 8 * rough), 0.0)

        flat = _rows.log(xp, mass) - _rows.log(xp, pieces.right - pieces.left)
        constant = xp.where(smooth, coefficients[0] + (peak - unit), flat)
        log_density = xp.concat(
            [
                xp.where(occupied & (smooth | (mass > 0)), constant, -math.inf)[None],
                xp.where(smooth, coefficients[1:], 0.0),
            ],
            axis=0,
        )
        beyond, powers, doubt, endless = self._beyond(
            pieces, heights, coarse * scale / stretch, rounding
        )
        return Masses(cells, error, noise, invalid | endless, beyond, powers, doubt, log_density)

    def _beyond(
        self, pieces: Pieces, heights: Array, densities: Array, rounding: Array
    ) -> tuple[Array, ...]:
        """The power laws that continue the outermost pieces."""
        xp, ends = self.xp, pieces.outermost()

        def at(values: Array, node: int) -> Array:
            """Counting nodes from the outside."""
            left = _rows.take(xp, values[node], ends[:, :1])
            return _rows.join(xp, left, _rows.take(xp, values[-1 - node], ends[:, 1:]))

        span, edge = xp.abs(_rows.take(xp, pieces.span, ends)), at(densities, 0)
        outer, middle, inner = (at(heights, node) for node in (0, DEGREE, -1))
        power, bend = (inner - outer) / span, xp.abs(inner - 2 * middle + outer)
        noise = 4 * _rows.take(xp, rounding, ends)
        falls = power * span > xp.minimum(noise, span / 16)
        power = xp.where(falls, power, 1.0)
        beyond = edge / power
        doubt = xp.maximum(bend - noise, 0.0) / (power * span) * (2 + 4 / (power * span))
        doubt = xp.where(falls, xp.minimum(doubt, 1.0), 1.0)
        places = _rows.join(xp, pieces.edges[:, :1], pieces.edges[:, -1:])
        endless = ~falls & (edge > math.exp(-NEGLIGIBLE[self.grain.bits] / 2))
        return beyond, power, beyond * doubt, _rows.refuse(xp, endless, places, _NOT_INTEGRABLE)


def _has_kink(pieces: Pieces, shape: Array, coefficients: Array, rounding: Array) -> Array:
    """Inside a piece or at its edge. The density's derivative in a parameter may jump there."""
    xp = pieces.xp
    kinked = (
        roughness(xp, coefficients) > 1e-4 * xp.sum(xp.abs(coefficients[2:4]), axis=0) + rounding
    )
    slopes = _rows.apply(xp, rules().derivatives[[0, CELLS]], shape)
    blur = 1e-3 * xp.sum(xp.abs(slopes), axis=0) + 2 * CELLS**2 * rounding
    left, right = pieces.span * pieces.left_arm, pieces.span * pieces.right_arm  # dx at the edges
    slopes, blurs = (slopes[0] / left, slopes[1] / right), (blur / left, blur / right)
    # A neighbour that is far narrower has no slope to speak of, and is passed over.
    for side, past in enumerate(
        (pieces.left - pieces.width / 1e4, pieces.right + pieces.width / 1e4)
    ):
        index = _rows.rank(xp, pieces.edges, past) - 1
        slope, blur = (_rows.take(xp, own[1 - side], index) for own in (slopes, blurs))
        turns = xp.abs(slope - slopes[side]) > blur + blurs[side]
        kinked = kinked | (turns & (index >= 0) & (index < pieces.width.shape[-1]))
    return kinked


class LogDensity(Density):
    def _log(self, values: Array) -> Array:
        return values

    def _is_negative(self, values: Array) -> Array:
        return self.xp.zeros_like(values, dtype=self.xp.bool)
