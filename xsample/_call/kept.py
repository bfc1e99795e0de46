"""Tables that are kept between calls.

A distribution whose parameters are host data cannot change, so it is prepared once, with NumPy.
"""

from __future__ import annotations

import struct
from collections.abc import Hashable

import numpy as np

from .. import _thresholds as thresholds
from .._backends import Backend
from .._backends.numpy import HOST
from .._store import Store
from .flat import Flat, outline_of
from .tree import Structure, flatten, unflatten
from .weights import converted

# A distribution with arrays keeps so many sets of tables, and they go when it does.
_MOST_OF_ONE = 4
# Those with numbers and short arrays are found by value: a loop may construct its own in each turn.
_SHORT = 32
by_value: Store[Hashable, Prepared] = Store(256, most_bytes=2**26)


class Prepared(Flat):
    """The flat form of a tree with its tables."""

    # How many quantiles its tables were built for, and how many it has been asked for.
    built_for: int
    asked: int

    def is_outgrown(self, quantiles: int) -> bool:
        self.asked += quantiles
        return 0 < 4 * self.built_for <= min(self.asked, thresholds.MOST_COUNTED_QUANTILES)


def rounded(quantiles: int) -> int:
    """A kept table serves many calls, so it is built as if for the next power of 8 in quantiles."""
    return quantiles and 8 ** -(-quantiles.bit_length() // 3)


def prepared(
    xp: Backend, place: Hashable, flat: Flat, structure: Structure, quantiles: int, exact: bool
) -> Prepared:
    """`flat` in the shape of `structure`, with its tables as arrays of `xp`, which is at `place`.

    A table of a continuous quantile changes last digits, so whether it is built depends on the call
    alone. One that is `exact` changes nothing, and is built once it has been missed often enough.
    """
    count = bool(quantiles) if exact else (quantiles := rounded(quantiles))
    key = place, count, structure[0]
    own = flat.store(_MOST_OF_ONE) if flat.outline.arrays else {}
    found = own.get(key) or by_value.get((key, flat.outline, _values(flat)))
    if found is None or (exact and found.is_outgrown(quantiles)):
        found, size = _prepare(xp, flat, structure, quantiles if found is None else found.asked)
        if (values := _values(flat)) is not None:
            by_value.put((key, flat.outline, values), found, size)
    if flat.kept is not None and own.get(key) is not found:
        flat.kept.put(key, found)
    return found


def _prepare(xp: Backend, flat: Flat, structure: Structure, quantiles: int) -> tuple[Prepared, int]:
    """With its size in bytes."""
    host = HOST[xp.precision.name]
    with np.errstate(all="ignore"):
        # A pytree may have been given a user's own arrays, which no kept table may share.
        own = [
            x.copy() if isinstance(x, np.ndarray) and x.flags.writeable else x for x in flat.leaves
        ]
        d = unflatten(structure, converted(host, structure, own))
        structure, leaves = flatten(d._prepared(host, quantiles))
    arrays = [xp.kept(leaf) for leaf in leaves]
    made = Prepared(outline_of(structure, None, arrays), arrays, flat.batch_shape)
    made.built_for = made.asked = quantiles
    return made, sum([leaf.nbytes for leaf in leaves])


def _values(flat: Flat) -> Hashable | None:
    """The parameters as a key, if they are few."""
    if not flat.outline.arrays:
        return struct.pack(f"{len(flat.leaves)}d", *flat.leaves)
    arrays = list(map(np.asarray, flat.leaves))
    if any(x.size > _SHORT or x.dtype.kind == "O" for x in arrays):
        return None
    return tuple([(x.dtype.char, x.shape, x.tobytes()) for x in arrays])
