"""Bracketed searches, in bounded time, for the least `x` at which a rising function reaches 0.

They give values only: `implicit_root` adds the derivatives.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._array import Array, Namespace, State
from .floats import next_above, next_below

# Newton's method has this many turns. Halving then needs one for each bit, and a few more.
_NEWTON_TURNS = 40
# For this many turns a bracket is halved by value, and after that by exponent if it reaches 0.
_PLAIN_TURNS = 12
# Tuned. In turn n of a wide search, the distance from an end changes by at most this to the n.
_STRIDE = 64.0


class Residual(NamedTuple):
    """The function at one point, scaled to be of order 1 near its root."""

    value: Array
    slope: Array
    noise: Array  # how near 0 rounding may keep the value from coming
    regular: Array  # where it rises, with a finite slope


class _Search(NamedTuple):
    """What a turn of `find_root` leaves to the next. Only a wide search has the last three."""

    x: Array
    low: Array
    high: Array
    regular_high: Array = True
    step: Array = math.inf  # the size of Newton's last, if it was accepted
    close: Array = False
    value: Array = math.inf
    slope: Array = 1.0
    stride: Array = _STRIDE


def find_root(
    xp: Namespace,
    residual: Callable[[Array], Residual],
    low: Array,
    high: Array,
    guess: Array,
    *,
    wide: bool = False,
    whole: bool = False,
) -> tuple[Array, Array]:
    """The root between `low` and `high`; and that or the float before it, whichever is regular.

    Newton's method is safeguarded by halving, after Dekker (1969). A short step proves nothing
    next to a spike, so the search ends only on a small value or between neighbouring floats.

    Args:
        residual: the function, which may have jumps and flat stretches.
        low, high: a bracket of the root. Either may be infinite.
        guess: a finite point in the bracket.
        wide: the bracket is a whole support, and the guess may be many orders of magnitude out.
            A NaN on the way then makes the root NaN.
        whole: the root is a whole number above `low`, and only whole numbers are tried.
    """
    (_, bits, eps, tiny, huge), carried = xp.precision, slice(None if wide else -3)

    def above(x: Array) -> Array:
        return xp.ceil(next_above(xp, x)) if whole else next_above(xp, x)

    def turn(count: Array, state: State) -> tuple[State, Array]:
        x, low, high, *_ = before = _Search(*state)
        value, slope, noise, regular = residual(x)
        reached, close = value >= 0, regular & (xp.abs(value) <= noise)
        found = False if whole else close & (before.close | (xp.abs(value) <= 4 * eps))
        low, high = xp.where(found | ~reached, x, low), xp.where(found | reached, x, high)
        regular_high = xp.where(found | reached, regular, before.regular_high)
        first, last = above(low), -above(-high)
        step, middle, progress = value / slope, _middle(xp, low, high, count), close
        if wide:
            bend = _bend(xp, value, slope, before.value, before.slope)
            step = step * bend
            progress = close | (xp.abs(value) < 0.9 * xp.abs(before.value))
            high = xp.where(xp.isnan(value), math.nan, high)
        trial, size = x - step, xp.abs(step)
        overshoot = xp.maximum(low - trial, trial - high)
        accepted = (overshoot < 0.25 * size) & (progress | (size < 0.6 * before.step))
        accepted = accepted & (count < _NEWTON_TURNS)
        trial = xp.where(accepted, trial, middle)
        if wide and not whole:
            # A step needs no check if it would leave only rounding, both at the last turn's rate
            # and at Newton's. Nor can it be checked between floats that `above` passes over.
            rate = xp.abs(value) / xp.minimum(xp.abs(before.value), 1.0) + xp.abs(bend - 1)
            unresolved = (low > 0) & (first >= high) & (high < tiny / eps)
            settled = (count > 0) & (xp.abs(value) * rate < 4 * eps) | unresolved
            settled = settled & regular & (overshoot <= 0)
            low, high = (xp.where(settled, x - step, end) for end in (low, high))
            first, regular_high = xp.where(settled, high, first), regular_high | settled
        if wide:
            trial = _restrained(xp, x, trial, xp.where(reached, low, high), before.stride)
        x = xp.clip(xp.ceil(trial) if whole else trial, first, last)
        size = xp.where(accepted, size, math.inf)
        stride = xp.minimum(before.stride * _STRIDE, math.sqrt(huge)) if wide else None
        after = _Search(x, low, high, regular_high, size, close, value, slope, stride)
        return tuple(map(xp.stop_gradient, after[carried])), ~(first < high)

    turns = _NEWTON_TURNS + bits + 8 + wide * _PLAIN_TURNS
    _, low, high, regular, *_ = xp.loop(turn, _Search(guess, low, high)[carried], turns)
    return xp.where(low == -math.inf, low, high), xp.where(regular | xp.isnan(high), high, low)


def _bend(xp: Namespace, value: Array, slope: Array, last_value: Array, last_slope: Array) -> Array:
    """What Newton's step is multiplied by, if `log(slope)` is linear in the value.

    That is exact for the log of a tail that is an exponential, or a power of the distance from any
    point. Near a root it raises the order of convergence to `1 + sqrt(2)`.
    """
    growth = xp.log(slope / last_slope) * (value / (value - last_value))
    growth = xp.minimum(growth, 0.5 * math.log(xp.precision.huge))
    return xp.where(xp.isfinite(growth) & (growth != 0), xp.expm1(growth) / growth, 1.0)


def _restrained(xp: Namespace, x: Array, trial: Array, end: Array, stride: Array) -> Array:
    """`trial`, kept from leaping to an `end` of the bracket, where a formula may overflow."""
    leap = (1 + xp.abs(x)) * stride
    limit = xp.where(xp.isinf(end), xp.where(end > x, x + leap, x - leap), end + (x - end) / stride)
    return xp.where(end > x, xp.minimum(trial, limit), xp.maximum(trial, limit))


def find_step(
    xp: Namespace, reached: Callable[[Array], Array], low: Array, high: Array, whole: bool
) -> Array:
    """The least float, or `whole` number, from `low` to `high` that is `reached`, by halving."""

    def before(x: Array) -> Array:
        return xp.floor(next_below(xp, x)) if whole else next_below(xp, x)

    def turn(count: Array, state: State) -> tuple[State, Array]:
        low, high = state
        x = _middle(xp, low, high, count + (0 if whole else _PLAIN_TURNS))
        x = xp.minimum(xp.floor(x) if whole else x, before(high))
        x = xp.maximum(x, low)
        passed = reached(x)
        low, high = xp.where(passed, low, xp.minimum(-before(-x), high)), xp.where(passed, x, high)
        return (low, high), ~(low < high)

    return xp.loop(turn, (low, high), _PLAIN_TURNS + xp.precision.bits + 8)[1]


def bisect(
    xp: Namespace,
    reached: Callable[[Array], Array],
    bracket: State,
    turns: int,
    middle: Callable[[Array, Array], Array] = lambda low, high: 0.5 * (low + high),
) -> State:
    """What is left of `bracket` after a fixed number of halvings."""

    def turn(count: Array, bracket: State) -> tuple[State, bool]:
        x = middle(*bracket)
        passed = reached(x)
        return (xp.where(passed, bracket[0], x), xp.where(passed, x, bracket[1])), False

    return xp.loop(turn, bracket, turns)


def _middle(xp: Namespace, low: Array, high: Array, count: Array) -> Array:
    """A point that halves the bracket, by exponent if its ends differ much in size."""
    _, _, _, tiny, huge = xp.precision
    low, high = xp.maximum(low, -huge), xp.minimum(high, huge)
    small, large = xp.maximum(xp.maximum(low, -high), 0.0), xp.maximum(-low, high)
    geometric = xp.sqrt(xp.maximum(small, tiny)) * xp.sqrt(large)
    by_exponent = xp.where(low >= 0, geometric, xp.where(high <= 0, -geometric, 0.0))
    wide = (0.25 * large > small) & ((small > 0) | (count >= _PLAIN_TURNS))
    return xp.where(wide, by_exponent, 0.5 * low + 0.5 * high)
