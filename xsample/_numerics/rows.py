"""Sums and the like over a short row of a table, within a formula."""

import math
from collections.abc import Callable

from .. import _thresholds as thresholds
from .._array import Array, Namespace, State


def fold(
    xp: Namespace, table: Array, step: Callable[[State, Array, Array], State], state: State
) -> State:
    """`state = step(state, cell, entry)` for each entry in turn. `cell` counts them, as a float."""
    last = xp.astype(xp.length(table), xp.dtype) - 1

    def turn(cell: Array, state: State) -> tuple[State, Array]:
        entry = xp.astype(xp.lookup(table, xp.astype(cell, xp.int32)), xp.dtype)
        return step(state, cell, entry), cell >= last

    return xp.loop(turn, state, thresholds.SHORT_ROW)


def are_short(table: Array, size: int, on_accelerator: bool) -> bool:
    """Whether so many elements should each go through their row. Only powers of two matter."""
    cells, entries = table.shape[-1], math.prod(table.shape)
    few = thresholds.GPU_MOST_FOLDED_ENTRIES if on_accelerator else thresholds.MOST_FOLDED_ENTRIES
    most = max(2 * entries, few - 1).bit_length()
    return cells <= thresholds.SHORT_ROW and size.bit_length() + cells.bit_length() <= most


def greatest(xp: Namespace, table: Array) -> State:
    """The greatest entry, and the first cell that has it."""

    def step(best: State, cell: Array, entry: Array) -> State:
        return xp.where(entry > best[0], entry, best[0]), xp.where(entry > best[0], cell, best[1])

    return fold(xp, table, step, (-math.inf, 0.0))


def total(xp: Namespace, table: Array, term: Callable[[Array, Array], Array]) -> Array:
    """The sum of `term(cell, entry)`."""
    return fold(xp, table, lambda total, cell, entry: (total[0] + term(cell, entry),), (0.0,))[0]
