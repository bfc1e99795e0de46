"""Tables of probability masses, inverted at full precision from either end."""

import math

from .. import _thresholds as thresholds
from .._array import Array, EarlyExit, Namespace, broadcast_shapes
from .._probability import Probability
from .floats import per_unit


def running_sum(xp: Namespace, masses: Array) -> Array:
    """0 and the partial sums along the last axis: accurate, sorted, and flat across zeros."""
    if masses.shape[-1] == 1:
        return xp.concat([xp.zeros_like(masses), masses], axis=-1)
    if (ordered := xp.ordered_sums(masses)) is not None:
        return ordered
    zero = _zeros_beside(xp, masses)
    return xp.concat([zero, _mended_sums(xp, xp.concat([zero, masses], axis=-1))], axis=-1)


def _zeros_beside(xp: Namespace, table: Array) -> Array:
    return xp.broadcast_to(xp.constant([0.0], table.dtype), (*table.shape[:-1], 1))


def _mended_sums(xp: Namespace, padded: Array) -> Array:
    """The partial sums of the masses that follow a 0 in each row of `padded`."""
    sums = xp.cumulative_sum(padded, axis=-1)
    plain, masses = xp.stop_gradient(sums), xp.stop_gradient(padded)[..., 1:]
    # In any order of addition, mass[i] - (sum[i + 1] - sum[i]) is what rounding lost there.
    lost = masses - (plain[..., 1:] - plain[..., :-1])
    mended = xp.where(masses > 0, plain[..., 1:] + xp.cumulative_sum(lost, axis=-1), 0.0)
    return xp.straight_through(sums[..., 1:], xp.running_maximum(mended))


def signed_sums(xp: Namespace, masses: Array) -> tuple[Array, Array]:
    """For `n` cells, one sorted table of `2 * (n + 1)` probabilities; and the total mass.

    First comes minus the probability above each boundary, then the probability below each. One
    search then serves both tails.
    """
    flipped = xp.flip(masses, axis=-1)
    if (below := xp.ordered_sums(masses)) is not None:
        above, total = xp.flip(running_sum(xp, flipped), axis=-1), below[..., -1:]
        return xp.concat([above / -total, below / total], axis=-1), total
    zero, (*batch, count) = _zeros_beside(xp, masses), masses.shape
    padded = xp.concat([zero, masses, zero, flipped], axis=-1)
    sums = _mended_sums(xp, xp.reshape(padded, (*batch, 2, count + 1)))
    total, signs = sums[..., :1, -1:], xp.constant([[1.0], [-1.0]], masses.dtype)
    below, above = xp.unstack(sums / (signs * total), axis=-2)
    return xp.concat([xp.flip(above, axis=-1), zero, zero, below], axis=-1), total[..., 0]


def summable(xp: Namespace, masses: Array) -> Array:
    """`masses` in a unit near the largest, so that their sum and its derivatives are in range."""
    return masses * per_unit(xp, xp.max(xp.stop_gradient(masses), axis=-1, keepdims=True))


def per_extent(xp: Namespace, grid: Array) -> Array:
    """For each row, a power of two that brings the largest of its values near 1 in size."""
    return per_unit(xp, xp.max(xp.abs(xp.stop_gradient(grid)), axis=-1))


def only(xp: Namespace, table: Array, value: float) -> Array:
    """Where a row holds nothing but `value`. Its first entry nearly always settles that."""
    first = table[..., 0] == value
    return xp.all(table == value, axis=-1) if xp.may_hold(first) else first


def fits(table: Array, low: Array, high: Array) -> bool:
    """Whether there is room for a copy of `table` for each pair of bounds."""
    batch = broadcast_shapes(tuple(low.shape), tuple(high.shape))
    size = math.prod(broadcast_shapes(batch, tuple(table.shape[:-1]))) * table.shape[-1]
    return size <= max(math.prod(table.shape), thresholds.MOST_COPIED_ENTRIES)


def _cuts(xp: Namespace, sums: Array) -> Array:
    """How many boundaries `sums` has."""
    return xp.length(sums) >> 1


def locate(xp: Namespace, sums: Array, u: Probability) -> tuple[Array, Array]:
    """The cell that holds the quantile of `u`, and the part of `u.tail` that lies within it."""
    signed = xp.where(u.upper, -u.tail, xp.maximum(u.tail, xp.precision.tiny))
    count = xp.barrier(_search_side(xp, sums, u.upper, signed))
    outer = xp.lookup(sums, xp.where(u.upper, count, count - 1))
    cell = xp.where(u.upper, count, count - _cuts(xp, sums)) - 1
    return cell, u.tail + xp.where(u.upper, outer, -outer)


def _search_side(xp: Namespace, sums: Array, upper: Array, signed: Array) -> Array:
    """`xp.search`. A batch of tables is searched by halving, only between a side's two ends."""
    if sums.ndim == 1:
        return xp.search(sums, signed, usual=0.5)
    first = xp.where(upper, 1, _cuts(xp, sums) + 1)
    sums, signed = xp.stop_gradient(sums), xp.stop_gradient(signed)
    if xp.early_exit() is EarlyExit.CHEAP:
        return xp.halve(sums, signed, first, _cuts(xp, sums) - 1)
    cells = places = int(sums.shape[-1]) // 2 - 1
    if cells > 4 and 32 * math.prod(sums.shape[:-1]) <= math.prod(signed.shape):
        # Seven entries that a row's many draws share cost less than three scattered reads.
        places = -(-cells // 8)
        for entry in range(places, cells, places):
            pivot = xp.where(upper, xp.lookup(sums, entry), xp.lookup(sums, cells + 1 + entry))
            first = xp.where(pivot < signed, first + places, first)
    return xp.halve(sums, signed, first, places)


def around(xp: Namespace, sums: Array, cell: Array) -> tuple[Array, Array]:
    """The probabilities below and above a cell."""
    return xp.lookup(sums, cell + _cuts(xp, sums)), 0 - xp.lookup(sums, cell + 1)


def mass_on_side(xp: Namespace, sums: Array, cell: Array, upper: Array) -> Array:
    """The probability of a cell, as a difference within one tail."""
    first, last = xp.lookup_run(sums, xp.where(upper, cell, cell + _cuts(xp, sums)), 2)
    return last - first


def clearance(xp: Namespace, sums: Array, cell: Array, u: Probability) -> Array:
    """How far `u` is from the nearer end of its cell."""
    first, last = xp.lookup_run(sums, xp.where(u.upper, cell, cell + _cuts(xp, sums)), 2)
    return xp.minimum(u._signed() - first, last - u._signed())


def mass_of_cells(xp: Namespace, sums: Array, masses: Array, first: Array, stop: Array) -> Array:
    """The probability of the cells from `first` up to `stop`."""
    (p_first, q_stop), (p_stop, q_first) = (
        (around(xp, sums, a)[0], around(xp, sums, b - 1)[1])
        for a, b in ((first, stop), (stop, first))
    )
    several = xp.where(p_first > q_first, q_first - q_stop, p_stop - p_first)
    # A difference could lose a small mass, which is known exactly if there is only one.
    own = xp.where(stop > first, xp.lookup(masses, first), 0.0)
    return xp.where(stop - first > 1, xp.maximum(several, own), own)


def occupied(xp: Namespace, sums: Array) -> tuple[Array, Array]:
    """The boundaries at which the mass begins and ends."""
    zero = xp.array(0.0)
    first = xp.search(sums, zero, inclusive=True) - _cuts(xp, sums) - 1
    return first, xp.search(sums, zero)
