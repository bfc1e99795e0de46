"""The masses of pieces, from a density or its log."""

import math

from ..._array import Array
from . import _rows
from ._guards import Guards
from ._pieces import Frame, Masses, Pieces
from ._quadrature import Quadrature
from ._rows import EAGER
from .source import BULK, NEGLIGIBLE, Source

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
        return xp.where(size < self.resolution.tiny, -math.inf, _rows.log(xp, size))

    def _is_negative(self, values: Array) -> Array:
        return values < 0

    def _underflows(self, values: Array) -> Array:
        """Where the next value of a falling tail may be too small for the floats."""
        return values < 4096 * self.resolution.tiny

    def _usable_log(self, values: Array) -> Array:
        logs = self._log(values)
        return self.xp.where((logs < math.inf) & ~self._is_negative(values), logs, -math.inf)

    # The scan of the support

    def scan_values(self, x: Array) -> Array:
        return self.xp.stop_gradient(self.evaluate(x))

    def is_blank(self, values: Array) -> Array:
        return ~self.xp.any(self.xp.isfinite(self._log(values)), axis=-1, keepdims=True)

    def features(self, values: Array) -> Array | None:
        """Sharp peaks, however faint: one may be the skirt of a mode that lies between points."""
        xp, logs = self.xp, self._usable_log(values)
        before, here, after = logs[:, :-2], logs[:, 1:-1], logs[:, 2:]
        sharp = (here > before) & (here >= after) & (here > xp.minimum(before, after) + 1)
        heights, found = xp.where(sharp, here, -math.inf), []
        if xp is EAGER:
            peaks = min(sharp.sum(axis=-1).max(), _MOST_PEAKS)
            return xp.argpartition(-heights, peaks, axis=-1)[:, :peaks] + 1 if peaks else None
        for _ in range(_TRACED_PEAKS):
            found.append(xp.argmax(heights, axis=-1, keepdims=True))
            heights = xp.where(_rows.indices(xp, heights) == found[-1], -math.inf, heights)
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
        xp, negligible = self.xp, NEGLIGIBLE[self.resolution.bits]
        heights = self._log(values) + xp.log(distance)  # mass for each unit of the coordinate
        finite, negative = xp.isfinite(heights), self._is_negative(values)
        depth = _rows.largest(xp, xp.where(finite, heights, -math.inf)) - heights
        live = finite & (depth < self.deepest) & ~negative
        invalid = _rows.refuse(xp, negative & (depth < self._rounding_depth), x, _NEGATIVE)
        # Once the mass is gone, a NaN ends what is known of a tail.
        faint = ~(live & (depth < -math.log(self.slack)))
        index, unknown = _rows.indices(xp, x), xp.isnan(heights)
        before = xp.where(unknown & (index < _rows.first(xp, ~faint)), index, -2)
        after = xp.where(unknown & (index > _rows.last(xp, ~faint)), index, 2 * x.shape[-1])
        first, last = _rows.largest(xp, before) + 1, -_rows.largest(xp, -after) - 1
        live = live & (index >= first) & (index <= last)
        gives_out = (faint & ((index == first) | (index == last))) | self._underflows(values)
        start, stop = self._cuts(frame, x, distance, live, (depth > negligible) | gives_out)
        # Formulas overflow far out in a tail or next to an end. Once the mass is gone, no matter.
        remote = (distance > BULK * frame.spread) | (distance < 1e-4 * frame.spread)
        tabulated = (x >= _rows.take(xp, x, start)) & (x <= _rows.take(xp, x, stop))
        blank = ~xp.any(live, axis=-1, keepdims=True)
        matters = (tabulated | ~remote) & (self.avoid(frame, x) == x)  # but not at a listed pole
        invalid = invalid | _rows.refuse(xp, unknown & matters, x, _NAN)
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
        return -math.log(self.slack / 4)

    def _guards(self, frame: Frame) -> Guards | None:
        given = self.breakpoints.shape[-1]
        return Guards(self.xp, frame, self.resolution, self.breakpoints) if given else None

    def required_edges(self, frame: Frame) -> Array | None:
        guards = self._guards(frame)
        return guards.edges() if guards else None

    def avoid(self, frame: Frame, x: Array, upward: bool = False) -> Array:
        guards = self._guards(frame)
        return guards.avoid(x, upward) if guards else x

    # The pieces

    def is_regular(self, values: Array) -> Array:
        return self._usable_log(values) > -math.inf

    def is_divisible(self, pieces: Pieces) -> Array:
        least = self.xp.maximum(4 * self.resolution.eps * pieces.size, 16 * self.resolution.tiny)
        guards, wide = self._guards(pieces.frame), pieces.width > least
        return wide & ~guards.among(pieces) if guards else wide

    def masses(self, pieces: Pieces, x: Array, values: Array) -> Masses:
        return self._integrate(pieces, x, values, exact=False)

    def _integrate(self, pieces: Pieces, x: Array, values: Array, exact: bool) -> Masses:
        """`exact` values are those at the nodes themselves, not at their roundings `x`."""
        xp, size, negative = self.xp, self.xp.barrier(self._log(values)), self._is_negative(values)
        invalid = _rows.refuse(xp, xp.isnan(size), x, _NAN)
        invalid = invalid | _rows.refuse(xp, size == math.inf, x, _INFINITE)
        logs = xp.where(negative, -math.inf, size)
        rule = Quadrature(pieces, logs, None if exact else x)
        depth = rule.unit - size - xp.log(xp.abs(pieces.left_arm))
        invalid = invalid | _rows.refuse(
            xp, negative & (depth < self._rounding_depth), x, _NEGATIVE
        )

        cells, smooth, mass = rule.cells, rule.smooth, xp.sum(rule.cells, axis=0)
        error = rule.error(mass)
        if self.varies:
            error = xp.where(rule.has_kink(), xp.maximum(error, mass / 1024), error)
        if guards := self._guards(pieces.frame):
            guard, (log_mass, power) = guards.among(pieces), guards.log_masses(pieces, logs)
            invalid = invalid | _rows.refuse(xp, power < 1e-6, pieces.left, _NOT_INTEGRABLE)
            mass = xp.where(guard, xp.exp(xp.where(guard, log_mass - rule.unit, 0.0)), mass)
            cells, smooth = xp.where(guard, rule.shares * mass, cells), smooth & ~guard
            error = xp.where(guard, mass * xp.maximum(1 - power, 0.0) / 2, error)
        noise = xp.where(smooth, mass * xp.minimum(rule.rounding, 8 * rule.rough), 0.0)

        beyond, powers, uncertainty, falls = rule.tails()
        endless = ~falls & (beyond > math.exp(-NEGLIGIBLE[self.resolution.bits] / 2))
        invalid = invalid | _rows.refuse(xp, endless, pieces.extremes(), _NOT_INTEGRABLE)
        log_density = rule.log_density(mass, smooth)
        rounding = 0.0 if exact else mass * self._relative_rounding(rule.peak)
        return Masses(
            cells, error, noise, invalid, beyond, powers, uncertainty, log_density, rounding
        )

    def _relative_rounding(self, logs: Array) -> Array:
        """Of a density whose log is `logs`, as the function gives it."""
        return self.resolution.eps


class LogDensity(Density):
    def _log(self, values: Array) -> Array:
        return values

    def _underflows(self, values: Array) -> Array:
        return False

    def _relative_rounding(self, logs: Array) -> Array:
        return self.xp.minimum(self.resolution.eps * self.xp.abs(logs), 2.0)

    def _is_negative(self, values: Array) -> Array:
        return self.xp.zeros_like(values, dtype=self.xp.bool)
