"""Searching a table from a kernel, through a guide table (Chen and Asau, 1974)."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .. import _thresholds as thresholds
from .._array import Array
from .._array.operations import Op
from .._store import Store

_BUCKETS_PER_ENTRY = 16
_VALUES_PER_BUCKET = 8
# A table that cannot change keeps its guide, which is then built as if for this many values.
_KEPT_VALUES = 2**17

# Each guide is beside a weak reference to its table, which drops it when the table goes.
_kept: Store[Hashable, tuple[Any, tuple[Array, ...]]] = Store(1024)


def search(xp: Any, table: Any, value: Array, inclusive: bool, usual: float | None) -> Array:
    """`xp.search`, in two lookups wherever a bucket holds at most one entry.

    If `usual` is None, there is to be no guide, and the search is by halving.
    """
    if usual is None or table.ndim > 1 or table.dtype.kind != "f":
        first = xp.literal(0, np.dtype(np.int32))
        return xp.halve(table, value, first, xp.length(table) + 1, inclusive)
    kinds = [(Op.SCALAR, table.dtype)] * 3 + [(Op.TABLE, np.dtype(np.int32))] * 2
    *grid, guide, held = xp.derive(table, _Guide(usual), *kinds)
    bucket = _bucket(xp, value, *grid)
    found = xp.lookup(guide, bucket)

    def among_several() -> Array:
        return xp.halve(table, value, found >> 1, xp.lookup(held, bucket), inclusive)

    first = xp.rarely((found & 1) == 1, among_several, found >> 1)
    entry = xp.lookup(table, first)
    return xp.where(entry <= value if inclusive else entry < value, first + 1, first)


def _bucket(xp: Any, x: Array, origin: Array, density: Array, last: Array) -> Array:
    """Entries and values are rounded alike, so this is monotone across both. NaN gives 0."""
    place = (x - origin) * density
    return xp.astype(xp.where(place > 0, xp.where(place < last, place, last), 0.0), np.int32)


class _Guide(NamedTuple):
    """Makes the guide to a table, few of whose values exceed `usual` in size."""

    usual: float

    def __call__(self, table: Array, values: int) -> tuple[Array, ...]:
        if table.flags.writeable:
            return self._build(table, values)
        key = (id(table), self.usual, max(values, _KEPT_VALUES).bit_length())
        if (found := _kept.get(key)) is None:
            watch = weakref.ref(table, functools.partial(_kept.pop, key))
            found = _kept.put(key, (watch, self._build(table, 2 ** (key[2] - 1))))
        return found[1]

    def _build(self, table: Array, values: int) -> tuple[Array, ...]:
        room, real = values // _VALUES_PER_BUCKET, table.dtype.type
        if not (
            values >= thresholds.GUIDE_FROM
            and table.size <= room
            and 0 < float(table[-1]) - float(table[0]) < np.finfo(real).max
        ):
            return real(0), real(0), real(0), np.ones(1, np.int32), np.full(1, table.size, np.int32)
        buckets = min(_BUCKETS_PER_ENTRY * table.size, room, 2**23)
        origin, end = np.clip(table[[0, -1]], -self.usual, self.usual)
        with np.errstate(all="ignore"):
            density = np.minimum(real(buckets - 1) / (end - origin), np.finfo(real).max)
            grid = origin, density, real(buckets - 1)
            held = np.bincount(_bucket(np, table, *grid), minlength=buckets).astype(np.int32)
        before = np.cumulative_sum(held[:-1], dtype=np.int32, include_initial=True)
        # Twice the first entry to compare with, plus one if the bucket is crowded.
        return *grid, 2 * np.minimum(before, table.size - 1) + (held > 1), held
