"""Finding the mass: points at every scale, a closer look at sharp features, and a first mesh."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._array import Array, Namespace, Precision, State
from . import _rows
from ._pieces import REACH, Frame, margin, rounded
from ._rows import EAGER

if TYPE_CHECKING:
    from .source import Source

_ZOOM = np.linspace(0.0, 1.0, 17)[:-1]
_MOST_FIRST_PIECES = 4096


class Scan(NamedTuple):
    frame: Frame
    edges: Array
    invalid: Array


def _geometric(start: float, stop: float, per_octave: float) -> Array:
    """Powers of two between two exponents, shifted so that grids share no point."""
    return 2.0 ** np.arange(start + 0.382 / per_octave, stop, 1 / per_octave)


def _round_numbers(digits: int, start: int, stop: int) -> Array:
    leading = np.arange(10 ** (digits - 1), 10**digits)
    return np.outer(10.0 ** np.arange(start - digits + 1, stop - digits + 1), leading).ravel()


def _mirrored(x: Array) -> Array:
    return np.concatenate([-x[::-1], x])[None]


@functools.cache
def _offsets(bits: int) -> Array:
    """Distances from a finite end."""
    octaves = math.log2(REACH[bits])
    return np.sort(np.concatenate([_geometric(-octaves, octaves, 1 / 3), _geometric(-40, 40, 3)]))


@functools.cache
def _about_zero(resolution: Precision, thorough: bool) -> Array:
    """Most closely spaced at the sizes that people use, and on the numbers that they choose."""
    grids = [1.1 * _offsets(resolution.bits), _geometric(-4, 20, 64 if thorough else 16)]
    # A little off, since a formula may be 0 / 0 or have a pole exactly there.
    chosen = np.union1d(_round_numbers(1, -6, 16), _round_numbers(2 if thorough else 1, -1, 7))
    grids.append(np.unique(chosen.round(9)) * (1 + 2 * resolution.eps))
    return _mirrored(np.sort(np.concatenate(grids)))


@functools.cache
def _about_centre(thorough: bool) -> Array:
    return np.sinh(np.linspace(-8.0, 8.0, 2048 if thorough else 512))


class _Points:
    """Sorted points inside the support, and the source's values there."""

    def __init__(self, source: Source, low: Array, high: Array) -> None:
        self.xp, self.source = source.xp, source
        self.x: Array = None
        self.values: Array = None
        xp, reach = self.xp, REACH[source.resolution.bits]
        self.ends = [xp.where(xp.isfinite(end), end, 0.0) for end in (low, high)]
        inset = [
            xp.minimum(margin(xp, source.resolution, end), (high - low) / 64) for end in self.ends
        ]
        inset = [
            xp.maximum(own, source.resolution.eps * xp.abs(end))
            for own, end in zip(inset, self.ends, strict=True)
        ]
        self.first = rounded(xp, source.resolution, xp.maximum(low + inset[0], -reach))
        self.last = rounded(xp, source.resolution, xp.minimum(high - inset[1], reach))

    def inside(self, x: Array) -> Array:
        return self.xp.clip(rounded(self.xp, self.source.resolution, x), self.first, self.last)

    def add(self, *parts: Array) -> None:
        xp = self.xp
        x = xp.sort(self.inside(_rows.join(xp, *parts)), axis=-1, stable=False)
        if xp is EAGER:
            x = x.compress(np.append(True, (x[:, 1:] != x[:, :-1]).any(axis=0)), axis=-1)
        values = self.source.scan_values(x)
        if self.x is not None:
            x, values = _rows.join(xp, self.x, x), _rows.join(xp, self.values, values)
            order = xp.argsort(x, axis=-1, stable=True)
            x, values = _rows.take(xp, x, order), _rows.take(xp, values, order)
        self.x, self.values = x, values

    def add_every_scale(self, low: Array, high: Array) -> None:
        xp, resolution, (start, stop) = self.xp, self.source.resolution, self.ends
        parts = [self.first, self.last, _rows.constant(xp, _about_zero(resolution, xp is EAGER))]
        offsets = _rows.constant(xp, _offsets(resolution.bits))
        for end, inward in ((start, offsets), (stop, -offsets)):
            if xp is not EAGER or end.any():
                parts.append(end + inward)
        if xp is not EAGER or np.isfinite(high - low).any():
            parts.append(self._across(2048 if xp is EAGER else 256))
        self.add(*parts)

    def _across(self, points: int) -> Array:
        share = _rows.constant(self.xp, (np.arange(points) + 0.382) / points)
        return self.ends[0] * (1 - share) + self.ends[1] * share

    def search_harder(self) -> None:
        """For a function that has been zero at every point so far."""
        rows = len(self.first)
        for per_octave in (2**7, 2**10, 2**13, 2**15):
            if not self.source.is_blank(self.values).any() or per_octave * rows > 2**15:
                return
            octaves = (-64, 128) if per_octave < 2**13 else (-8, 32)
            grids = [_geometric(*octaves, per_octave), _round_numbers(3, -12, 16)]
            x = _rows.join(self.xp, _mirrored(np.concatenate(grids)), self._across(32 * per_octave))
            x = np.sort(self.inside(x), axis=-1)
            seen = ~self.source.is_blank(self.source.scan_values(x)[..., None])[..., 0]
            self.add(x[:, np.convolve(seen.any(axis=0), np.ones(3), "same") > 0], self.first)

    def forget_blanks(self) -> None:
        """Drop the insides of runs of zeros, which are often most of the points."""
        same = (self.values[:, 1:] == self.values[:, :-1]).all(axis=0)
        blank = self.source.is_blank(self.values[..., None])[..., 0].all(axis=0)
        kept = np.flatnonzero(
            np.concatenate([[True], ~(same[1:] & same[:-1] & blank[1:-1]), [True]])
        )
        if len(kept) > 8:
            self.x, self.values = self.x.take(kept, axis=-1), self.values.take(kept, axis=-1)

    def zoom(self) -> tuple[Array, Array] | None:
        """The places and widths of the features that the points are too far apart to resolve."""
        xp, source = self.xp, self.source
        index = source.features(self.values)
        if index is None:
            return None
        share = _rows.constant(xp, _ZOOM)

        def closer(count: Array, bracket: State) -> tuple[State, Array]:
            a, m, b = (x[..., None] for x in bracket)
            x = xp.concat([a + (m - a) * share, m + (b - m) * share, b], axis=-1)
            x = self.inside(xp.reshape(x, (a.shape[0], -1)))
            shape = (*bracket[0].shape, -1)
            best, done = source.focus(xp.reshape(source.scan_values(x), shape))
            return tuple(xp.lookup(xp.reshape(x, shape), best + k) for k in (-1, 0, 1)), done

        a, m, b = xp.loop(
            closer,
            tuple(_rows.take(xp, self.x, index + k) for k in (-1, 0, 1)),
            14 if source.resolution.bits == 64 else 7,
        )
        return m, (b - a) / 4

    def add_ladders(self, places: Array, widths: Array) -> None:
        """Points at ever greater distances on both sides of each place."""
        xp, resolution = self.xp, self.source.resolution
        widths = xp.maximum(widths, resolution.eps * xp.abs(places))
        rungs = _rows.constant(xp, _mirrored(_geometric(0, resolution.bits, 2)))
        x = places[..., None] + widths[..., None] * rungs
        self.add(xp.reshape(x, (x.shape[0], -1)))

    def bulk(self) -> tuple[Array, Array, Array]:
        """A rough CDF at the points, the median, and half the distance between the quartiles."""
        xp, resolution = self.xp, self.source.resolution
        p = self.source.rough_cdf(self.x, self.values)
        shares = _rows.constant(xp, [[0.25, 0.5, 0.75]])
        quartiles = _rows.take(xp, self.x, _rows.rank(xp, p, shares))
        centre, spread = quartiles[:, 1:2], 0.5 * quartiles[:, 2:] - 0.5 * quartiles[:, :1]
        lumped = spread <= xp.maximum(
            4 * resolution.eps * xp.abs(centre), 1 / REACH[resolution.bits]
        )
        return p, centre, xp.where(lumped, xp.maximum(xp.abs(centre), 1.0), spread)


def scan(source: Source, low: Array, high: Array, hints: Array, pieces: int | None) -> Scan:
    """`hints` are places to look closely. The mesh has `pieces`, or else as many as seem needed."""
    xp = source.xp
    points = _Points(source, low, high)
    points.add_every_scale(low, high)
    if hints.shape[-1]:
        points.add_ladders(hints, xp.zeros_like(hints))
    if xp is EAGER:
        points.search_harder()
        points.forget_blanks()
    if (features := points.zoom()) is not None:
        points.add_ladders(*features)
    _, centre, spread = points.bulk()
    points.add(centre + spread * _rows.constant(xp, _about_centre(xp is EAGER)))
    p, centre, spread = points.bulk()

    frame, x = Frame(low, high, centre, spread), points.x
    distance = frame.distance(xp, x)
    depth, start, stop, invalid = source.extent(frame, x, points.values, distance)
    cuts = (
        source.avoid(frame, _rows.take(xp, x, start)),
        source.avoid(frame, _rows.take(xp, x, stop), upward=True),
    )
    edges = _rows.join(xp, *cuts, centre, _equidistribute(xp, x, p, depth, distance, cuts, pieces))
    if xp is EAGER and source.can_hide_mass:
        edges = _rows.join(xp, edges, _surprises(x, depth, source.resolution))
    if (required := source.required_edges(frame)) is not None:
        edges = _rows.join(xp, source.avoid(frame, edges), required)
    edges = xp.sort(xp.clip(rounded(xp, source.resolution, edges), *cuts), axis=-1)
    return Scan(frame, edges, invalid)


def _surprises(x: Array, depth: Array, resolution: Precision) -> Array:
    """Points that stand out from those around them: a bump or dip that the nodes could miss."""
    gaps = x[:, 1:] - x[:, :-1]
    slopes = (depth[:, 1:] - depth[:, :-1]) / gaps
    turns = np.abs(slopes[:, 1:] - slopes[:, :-1])
    bends = turns / (gaps[:, 1:] + gaps[:, :-1])
    heights = turns[:, 3:-3] * np.minimum(gaps[:, 4:-3], gaps[:, 3:-4])
    odd = (bends[:, 3:-3] > 4 * (bends[:, 6:] + bends[:, :-6])) & (depth[:, 4:-4] < 25)
    odd &= heights > resolution.eps**0.5
    count = min(odd.sum(axis=-1).max(initial=0), _MOST_FIRST_PIECES)
    order = np.argsort(~odd, axis=-1, stable=True)[:, :count]
    return np.where(
        np.take_along_axis(odd, order, -1), np.take_along_axis(x, order + 4, -1), -np.inf
    )


def _equidistribute(
    xp: Namespace,
    x: Array,
    p: Array,
    depth: Array,
    distance: Array,
    cuts: tuple[Array, Array],
    pieces: int | None,
) -> Array:
    """Points between which there is equal work: in mass, in change of depth, and in length."""
    graded = 6 * xp.log1p(depth / 6) + depth / 50
    length = xp.log1p((x[:, 1:] - x[:, :-1]) / xp.minimum(distance[:, 1:], distance[:, :-1]))
    work = xp.abs(graded[:, 1:] - graded[:, :-1]) + 32 * (p[:, 1:] - p[:, :-1])
    work = work + length / (0.4 + xp.minimum(depth[:, 1:], depth[:, :-1]) / 6)
    work = xp.where((x[:, 1:] > cuts[0]) & (x[:, :-1] < cuts[1]), xp.minimum(work, 2.0), 0.0)
    done = xp.cumulative_sum(work, axis=-1, include_initial=True)
    if pieces is None:
        pieces = int(min(np.nan_to_num(done[:, -1].max()) + 8, _MOST_FIRST_PIECES))
    shares = _rows.constant(xp, np.arange(1, pieces) / pieces)
    return _rows.take(xp, x, _rows.rank(xp, done, done[:, -1:] * shares))
