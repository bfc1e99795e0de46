"""A few draws from a long table, without its running sums and without a copy of it.

Only the totals of blocks of cells are accumulated. A draw finds its block among those, and then
walks through it from the side of its own tail. A cell's mass is `weight(xp, entry, top)`, where
`top` is the greatest entry of its row.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from .. import _thresholds as thresholds
from .._array import Array, Arrays, Formula, Namespace, State

Weight: TypeAlias = Callable[[Namespace, Array, Array], Array]

_BLOCK = 64  # tuned


def pays(table: Array, draws: int) -> bool:
    """Whether the walks would read no more than a row or two. `draws` is 0 if it is not told."""
    *batch, cells = table.shape
    size = math.prod(table.shape)
    if type(draws) is not int or type(size) is not int or size < thresholds.BLOCK_SUMS_FROM:
        return False
    return 0 < draws <= math.prod(batch) * max(cells // _BLOCK, 2)


def totals(xp: Namespace, table: Array, top: Array, weight: Weight) -> Array:
    """The mass of each block. The last may be short."""
    starts = xp.arange(0, table.shape[-1], _BLOCK, dtype=xp.int32, device=xp.device)
    args = [table[..., None, :], top[..., None], starts]
    found = xp.elementwise(Formula(_total, weight, (0,)), args)[0]
    return xp.broadcast_to(found, (*top.shape, starts.shape[0]))


def _total(xp: Namespace, weight: Weight, counter: None, args: Sequence[Array]) -> Arrays:
    table, top, first = args

    def add(count: Array, state: State) -> tuple[State, Array]:
        cell = first + xp.astype(count, xp.int32)
        return (state[0] + _mass(xp, table, top, weight, cell),), cell + 1 >= xp.length(table)

    return {0: xp.loop(add, (0.0,), _BLOCK)[0]}


def _mass(xp: Namespace, table: Array, top: Array, weight: Weight, cell: Array) -> Array:
    return weight(xp, xp.astype(xp.lookup(table, cell), xp.dtype), top)


def walk(
    xp: Namespace, table: Array, top: Array, weight: Weight, block: Array, mass: Array, upper: Array
) -> Array:
    """The cell that lies so much `mass` into a block. It is never one without any."""
    first = block * _BLOCK
    last = xp.minimum(first + _BLOCK, xp.length(table)) - 1
    start, end = xp.where(upper, last, first), xp.where(upper, first, last)

    def step(_: Array, state: State) -> tuple[State, Array]:
        cell, found, rest = state
        own = _mass(xp, table, top, weight, cell)
        found, rest = xp.where(own > 0, cell, found), rest - own
        return (xp.where(upper, cell - 1, cell + 1), found, rest), (rest < 0) | (cell == end)

    return xp.loop(step, (start, start, mass), _BLOCK)[1]
