"""Tables of probability masses, inverted at full precision from either end."""

from __future__ import annotations

import math

from .._formula import Array, broadcast_shapes
from .._namespace import Namespace
from .._probability import Probability


def running_sum(xp: Namespace, masses: Array) -> Array:
    """0 and the partial sums along the last axis: accurate, sorted, and flat across zeros."""
    sums = xp.cumulative_sum(masses, axis=-1, include_initial=True)
    plain, masses = xp.stop_gradient(sums), xp.stop_gradient(masses)
    # Whatever order the backend added in, each difference shows what rounding lost there.
    lost = masses - (plain[..., 1:] - plain[..., :-1])
    mended = xp.where(masses > 0, plain[..., 1:] + xp.cumulative_sum(lost, axis=-1), 0.0)
    return xp.with_value(sums, xp.concat([plain[..., :1], xp.running_maximum(mended)], axis=-1))


def signed_levels(xp: Namespace, masses: Array) -> tuple[Array, Array]:
    """For `n` cells, one sorted table of `2 * (n + 1)` probabilities; and the total mass.

    First comes minus the probability above each boundary, then the probability below each. One
    search then serves both tails.
    """
    below = running_sum(xp, masses)
    above = xp.flip(running_sum(xp, xp.flip(masses, axis=-1)), axis=-1)
    total = below[..., -1:]
    return xp.concat([-above, below], axis=-1) / total, total


def fits(table: Array, low: Array, high: Array) -> bool:
    """Whether there is room for a copy of `table` for each pair of bounds."""
    batch = broadcast_shapes(tuple(low.shape), tuple(high.shape))
    size = math.prod(broadcast_shapes(batch, tuple(table.shape[:-1]))) * table.shape[-1]
    return size <= max(math.prod(table.shape), 2**20)


def boundaries(xp: Namespace, levels: Array) -> Array:
    """How many boundaries `levels` has: a variable, so that one kernel serves every length."""
    return xp.constant(levels.shape[-1] // 2, xp.int32)


def locate(xp: Namespace, levels: Array, u: Probability) -> tuple[Array, Array]:
    """The cell that holds the quantile of `u`, and the part of `u.tail` that lies within it."""
    signed = xp.where(u.upper, -u.tail, xp.maximum(u.tail, xp.precision.tiny))
    count = xp.search(levels, signed, usual=0.5)
    outer = xp.lookup(levels, xp.where(u.upper, count, count - 1))
    cell = xp.where(u.upper, count, count - boundaries(xp, levels)) - 1
    return cell, u.tail + xp.where(u.upper, outer, -outer)


def around(xp: Namespace, levels: Array, cell: Array) -> tuple[Array, Array]:
    """The probabilities below and above a cell."""
    return xp.lookup(levels, cell + boundaries(xp, levels)), 0 - xp.lookup(levels, cell + 1)


def occupied(xp: Namespace, levels: Array) -> tuple[Array, Array]:
    """The boundaries at which the mass begins and ends."""
    zero = xp.array(0.0)
    first = xp.search(levels, zero, inclusive=True) - boundaries(xp, levels) - 1
    return first, xp.search(levels, zero)
