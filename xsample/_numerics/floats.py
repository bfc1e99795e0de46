"""Neighbouring floats, and intervals of them."""

import math

from .._array import Array, Namespace, Precision, is_number


def clamp(xp: Namespace, x: Array, low: Array, high: Array) -> Array:
    """Undo rounding that took `x` past a bound, and leave its derivatives as they are."""
    low = None if is_infinite(low) else xp.stop_gradient(low)
    high = None if is_infinite(high) else xp.stop_gradient(high)
    return xp.straight_through(x, xp.clip(xp.stop_gradient(x), low, high))


def overlap(xp: Namespace, a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    """What two intervals share. Where their ends tie, the derivative goes whole to `a`'s."""
    low = a[0] if is_infinite(b[0]) else xp.where(b[0] > a[0], b[0], a[0])
    return low, a[1] if is_infinite(b[1]) else xp.where(b[1] < a[1], b[1], a[1])


def interior(xp: Namespace, low: Array, high: Array) -> tuple[Array, Array]:
    """The least and greatest finite floats between two ends, or the ends if there are none."""
    low, high = xp.stop_gradient(low), xp.stop_gradient(high)
    first, last = next_above(xp, low), next_below(xp, high)
    if is_number(low) and is_number(high):
        return first, last
    return xp.minimum(first, high), xp.maximum(last, low)


def next_above(xp: Namespace, x: Array) -> Array:
    """The next float above `x`. Subnormals are passed over, since XLA takes them for zero."""
    _, _, eps, tiny, huge = xp.precision
    step = 0.625 * eps  # times |x|, this is between one half and three halves of the spacing
    if is_number(x):
        return -huge if x == -math.inf else x + max(abs(x) * step, tiny)
    x = xp.stop_gradient(x)
    return xp.where(x == -math.inf, -huge, x + xp.maximum(xp.abs(x) * step, tiny))


def round_up(xp: Namespace, x: Array, precision: Precision) -> Array:
    """The least finite number of a coarser `precision` that is `x` or more."""
    x = xp.clip(xp.array(x), -precision.huge, precision.huge)
    exponent = xp.floor(xp.log2(xp.maximum(xp.abs(x), precision.tiny)))
    spacing = xp.maximum(2.0**exponent * precision.eps, xp.precision.tiny)
    steps = xp.ceil(x / spacing)
    return xp.where((x > 0) & (steps == 0), 1.0, steps) * spacing


def is_infinite(end: Array) -> bool:
    """Whether an end is infinite for all parameters."""
    return is_number(end) and abs(end) == math.inf


def next_below(xp: Namespace, x: Array) -> Array:
    return -next_above(xp, -x)


def per_unit(xp: Namespace, size: Array) -> Array:
    """A constant power of two that brings `size` near 1. Multiplying by it rounds nothing."""
    _, _, eps, tiny, _ = xp.precision
    size = xp.clip(xp.stop_gradient(size), tiny, 1 / tiny)
    lift = xp.where(size < 1, 4 / eps, 1.0)  # so that the spacing of floats is not subnormal
    lifted = size * lift
    return lift * eps / ((lifted + lifted * (0.625 * eps)) - lifted)


def halving(xp: Namespace, term: Array) -> Array:
    """1/2 where `term` is so large that adding a float to it may overflow, and otherwise 1."""
    return xp.where(xp.abs(term) < 0.125 * xp.precision.eps * xp.precision.huge, 1.0, 0.5)


def offset_and_scale(xp: Namespace, x: Array, loc: Array, scale: Array) -> tuple[Array, Array]:
    """`x - loc` and `scale`, both times `halving(xp, loc)`."""
    half = halving(xp, loc)
    return half * x - half * loc, half * scale


def standardized(xp: Namespace, x: Array, loc: Array, scale: Array) -> Array:
    """`(x - loc) / scale`, which may be in range where the difference is not."""
    offset, scale = offset_and_scale(xp, x, loc, scale)
    return offset / scale


def quotient(xp: Namespace, a: Array, b: Array) -> Array:
    """`a / b` for a positive `b` of any size. JAX's own derivative would square `b`."""
    if not xp.framework_autodiff:
        return a / b
    factor = per_unit(xp, b)
    return (a * factor) / (b * factor)
