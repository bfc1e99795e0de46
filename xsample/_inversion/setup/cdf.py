"""The masses of pieces, from a CDF. The function gives `p` and `q`, stacked on a first axis."""

import math

from ..._array import Array
from . import _rows
from ._fit import is_indivisible
from ._pieces import Frame, Masses, Pieces, roughness
from ._rows import EAGER
from ._rules import rules
from .source import BULK, FAR, NEGLIGIBLE, Source

_FEATURES = [[-4.0], [0.0], [4.0]]  # the log odds of the quantiles that are looked for
_DECREASES = "the CDF decreases at {}. If that is noise, give a larger tol"
_SHORT = "the CDF must rise from 0 to 1 across the support, but falls short at {}"
_NAN = "the CDF is NaN at {}"


class Cumulative(Source):
    """A point's value is the log of the odds; NaN if the CDF is NaN or not a probability."""

    def scan_values(self, x: Array) -> Array:
        xp = self.xp
        tails = xp.stop_gradient(self.evaluate(x))
        logs = xp.log(xp.where(tails > -self.slack, xp.maximum(tails, 0.0), math.nan))
        return logs[0] - logs[1]

    def _rising(self, values: Array) -> Array:
        """From where the CDF last leaves 0 before it reaches 1: far out it may be anything."""
        xp, index, deep = self.xp, _rows.indices(self.xp, values), -math.log(self.slack)
        arrival = -_rows.largest(xp, xp.where(values > deep, -index, -values.shape[-1]))
        departure = _rows.largest(xp, xp.where((values < -deep) & (index < arrival), index, 0))
        return xp.running_maximum(
            xp.where(xp.isnan(values) | (index < departure), -math.inf, values)
        )

    def _trust(self, depth: Array, coarse: Array, endless: Array) -> tuple[Array, Array]:
        """Where a tail is lost in the function's errors, and where it is nearly so.

        `depth` runs outward. A tail is followed until it is NaN, rises, or stays level for ever.
        """
        xp, index = self.xp, _rows.indices(self.xp, depth)
        tail = xp.exp(-depth)
        least = -xp.running_maximum(xp.where(xp.isnan(tail), -1.0, -tail))
        rounding = least / 16 + xp.where(coarse, 4 * self.resolution.eps, self.resolution.tiny)
        floor = endless & (tail > 0) & (tail == tail[:, -1:]) & (tail == tail[:, -16:-15])
        faults = (least < self.slack) & (floor | ~(tail <= least + rounding))
        fault = -_rows.largest(xp, xp.where(faults, -index, -depth.shape[-1] - 1))
        lost = index >= fault
        noise = _rows.take(xp, xp.where((tail < self.slack) & ~floor, tail - least, least), fault)
        noise = xp.where(xp.any(lost & ~xp.isnan(tail), axis=-1, keepdims=True), noise, 0.0)
        return lost | (tail < 8 * noise), (tail < 64 * noise) | (
            (index == fault - 1) & (tail < self.slack)
        )

    def features(self, values: Array) -> Array | None:
        index, done = self.focus(values[:, None, :])
        return None if self.xp is EAGER and done.all() else index

    def focus(self, values: Array) -> tuple[Array, Array]:
        xp, odds = self.xp, self._rising(values)
        index = _rows.count(xp, odds < _rows.constant(xp, _FEATURES))[..., 0]
        return index, ~(xp.lookup(odds, index + 1) > xp.lookup(odds, index - 1) + 1)

    def rough_cdf(self, x: Array, values: Array) -> Array:
        return 1 / (1 + self.xp.exp(self.xp.clip(-self._rising(values), -80.0, 80.0)))

    def extent(self, frame: Frame, x: Array, values: Array, distance: Array) -> tuple[Array, ...]:
        xp, eps = self.xp, self.resolution.eps
        depth, lower = xp.abs(values), values < 0
        tail = 1 / (1 + xp.exp(xp.minimum(depth, self.deepest + 1)))
        # A tail that was computed as a difference from 1 comes in whole multiples of eps.
        steps = tail * (8 / eps)
        whole = (xp.abs(steps - xp.round(steps)) < 1e-2) & (steps > 0.5)
        telling = (steps < 1e4) & (depth < self.deepest)
        coarse = [
            ~xp.any(side & telling & ~whole, axis=-1, keepdims=True) for side in (lower, ~lower)
        ]
        median = _rows.count(xp, self._rising(values) < 0)
        above = _rows.indices(xp, x) >= median
        outward = xp.flip(xp.where(above, 0.0, -values), axis=-1), xp.where(above, values, 0.0)
        sides = map(self._trust, outward, coarse, map(xp.isinf, (frame.low, frame.high)))
        lost, faint = (xp.flip(a, axis=-1) | b for a, b in zip(*sides, strict=True))
        coarse = xp.where(lower, *coarse)
        # No power law continues a staircase: it is followed for as long as the function shows it.
        treads = (values[:, 1:] == values[:, :-1]) & (tail[:, 1:] < eps**0.4)
        treads = treads & ((x[:, 1:] - x[:, :-1]) * tail[:, 1:] > 256 * eps * distance[:, 1:])
        stairs = [xp.any(side[:, 1:] & treads, axis=-1, keepdims=True) for side in (lower, ~lower)]
        coarse = coarse & ~(xp.where(lower, *stairs) & (distance > frame.spread))
        # Close to a finite end, a power law is nearer the truth than such a tail is.
        nearness = xp.maximum(tail, distance / frame.spread) / eps**0.5
        live = (depth < self.deepest) & ~lost & ~(coarse & ((tail < 16 * eps) | (nearness < 1)))
        negligible = (depth > NEGLIGIBLE[self.resolution.bits]) | (
            coarse & ((tail < eps**0.7) | (nearness < 16))
        )
        start, stop = self._cuts(frame, x, distance, live, negligible | faint)
        # A CDF may go from 0 to 1 in one jump.
        crosses = xp.any(live, axis=-1, keepdims=True)
        start = xp.where(crosses & (start < median), start, median - 1)
        stop = xp.where(crosses & (stop > median), stop, xp.maximum(median, start + 2))

        p = 1 / (1 + xp.exp(xp.clip(-values, -80.0, 80.0)))
        tabulated = (x >= _rows.take(xp, x, start)) & (x <= _rows.take(xp, x, stop))
        near = (distance < BULK * frame.spread) & (distance > 1e-4 * frame.spread)
        ahead = xp.running_maximum(xp.where(xp.isnan(p) | ~(tabulated | near), 0.0, p))
        falls = (tabulated | near)[:, 1:] & (
            p[:, 1:] < xp.minimum(ahead[:, 1:] - max(eps**0.6, 4 * self.slack), p[:, :-1])
        )
        invalid = _rows.refuse(xp, falls, x[:, 1:], _DECREASES)
        stray = xp.isnan(values) & (tabulated | near)
        invalid = invalid | _rows.refuse(xp, stray, x, "the CDF is NaN or outside [0, 1] at {}")
        # A jump at a finite end shows only at the end itself.
        finite = xp.isfinite(frame.high)
        end = xp.where(finite, frame.high, x[:, -1:])
        short = self.scan_values(end) < -math.log(max(eps**0.4, self.slack))
        short = xp.where(finite, short & ~lost[:, -1:], median == x.shape[-1])
        invalid = invalid | _rows.refuse(xp, short, end, _SHORT)
        invalid = invalid | _rows.refuse(xp, (median == 0) & xp.isinf(frame.low), x[:, :1], _SHORT)
        return xp.where(live, depth, self.deepest), start, stop, invalid

    def required_edges(self, frame: Frame) -> Array:
        """Each breakpoint and the float before it. Zero is one: no division would reach it."""
        xp, resolution = self.xp, self.resolution
        places = _rows.join(xp, xp.stop_gradient(self.breakpoints), xp.zeros_like(frame.centre))
        before = places - xp.maximum(0.625 * resolution.eps * xp.abs(places), resolution.tiny)
        return _rows.join(xp, before, places)

    def is_regular(self, values: Array) -> Array:
        return (values[0] > 0) & (values[1] > 0)

    def is_divisible(self, pieces: Pieces) -> Array:
        return ~is_indivisible(pieces)

    def masses(self, pieces: Pieces, x: Array, values: Array) -> Masses:
        xp, eps = self.xp, self.resolution.eps
        invalid = _rows.refuse(xp, xp.isnan(values[0] + values[1]), x, _NAN)
        p, q = xp.maximum(values[0], 0.0), xp.maximum(values[1], 0.0)
        lower = p[-1] < q[0]
        risen = xp.where(lower, p - p[0], q[0] - q)
        falls = xp.stop_gradient(risen[:-1] - risen[1:])
        invalid = invalid | _rows.refuse(
            xp, falls > max(eps**0.6, 4 * self.slack), x[1:], _DECREASES
        )
        mass = xp.maximum(risen[-1], 0.0)
        risen = pieces.at_exact_nodes(x, risen)
        cells = xp.maximum(risen[1:] - risen[:-1], 0.0)
        cells = _rows.ratio(xp, cells, xp.sum(cells, axis=0)) * mass

        tail = xp.where(lower, p[-1], q[0])
        coarse = xp.all(1 - (1 - 4 * xp.where(lower, p, q)) == 4 * xp.where(lower, p, q), axis=0)
        rounding = xp.where(coarse, 1.0, tail * (1 - _rows.log(xp, tail)))
        rough = roughness(xp, _rows.apply(xp, rules().chebyshev, risen))
        # The function may round x too, but that must not explain a jump away.
        blur = xp.where(rough < mass / 256, pieces.size * _rows.ratio(xp, mass, pieces.width), 0.0)
        noise = 8 * eps * rounding + xp.minimum(4 * eps * blur, 16 * rough)
        noise = xp.maximum(noise, 4 * xp.max(falls, axis=0))

        ends = pieces.outermost()
        beyond = _rows.join(xp, p[0, :, :1], q[-1, :, -1:])
        span, last = xp.abs(_rows.take(xp, pieces.span, ends)), _rows.take(xp, mass, ends)
        gain = xp.log1p(xp.minimum(_rows.ratio(xp, last, beyond), 1 / eps))
        infinite = xp.isinf(_rows.join(xp, pieces.frame.low, pieces.frame.high))
        far = xp.abs(pieces.extremes()) > FAR[self.resolution.bits]
        stuck = infinite & far & (gain < 1e-4 * span) & (beyond > self.slack)
        invalid = invalid | _rows.refuse(xp, stuck, pieces.extremes(), _SHORT)
        # No gain means a jump at a finite end, which a vanishing power reproduces.
        powers = xp.maximum(gain / span, 1e-20)
        ragged = (gain == 0) | (~far & ((gain < 0.02) | (_rows.take(xp, rough, ends) > last / 256)))
        powers = xp.where(infinite & ragged, self._across_steps(pieces, p, q, beyond), powers)
        doubt = xp.where(infinite & ~far, xp.clip(beyond / 2 - 32 * eps, 0.0, self.slack), 0.0)
        return Masses(cells, xp.zeros_like(mass), noise, invalid, beyond, powers, doubt)

    def _across_steps(self, pieces: Pieces, p: Array, q: Array, beyond: Array) -> Array:
        """The powers of tails that end in steps or noise, from where they were 8 times more."""
        xp = self.xp
        p, q, beyond, edges = map(xp.stop_gradient, (p[-1], q[0], beyond, pieces.edges))
        inner = _rows.join(
            xp, _rows.first(xp, p > 8 * beyond[:, :1]), _rows.last(xp, q > 8 * beyond[:, 1:])
        )
        tails = _rows.join(xp, _rows.take(xp, p, inner[:, :1]), _rows.take(xp, q, inner[:, 1:]))
        anchors = _rows.take(xp, pieces.anchor, pieces.outermost())
        places = _rows.take(xp, edges, _rows.join(xp, inner[:, :1] + 1, inner[:, 1:]))
        span = xp.log((xp.stop_gradient(pieces.extremes()) - anchors) / (places - anchors))
        powers = xp.log(_rows.ratio(xp, tails, beyond)) / span
        return xp.where((powers > 0) & (powers < math.inf), powers, 1.0)
