"""The pieces of a `QuantileTable`, and their coordinate.

A piece's coordinate is `log |x - anchor|`, for an *anchor* outside it: a finite end of the support
if one is near, or else a point just past the centre. Heavy tails, and poles and zeros at the ends,
are then straight lines against the log of the tail probability.
"""

from .._array import Array, Namespace

DEGREE = 6  # of a quantile's polynomial. It passes through every other node, and the rest test it.
CELLS = 2 * DEGREE  # between the nodes
# How many levels the two outer pieces span: in effect, all that are left.
ENDLESS = 2.0**30


def horner(coefficients: Array, t: Array) -> Array:
    """The polynomial that has `DEGREE` coefficients, lowest power first."""
    total = coefficients[-1]
    for power in range(DEGREE - 2, -1, -1):
        total = total * t + coefficients[power]
    return total


def move(xp: Namespace, start: Array, arm: Array, step: Array) -> Array:
    """`start`, which lies `arm` past its anchor, with `step` added to its coordinate."""
    near = start + arm * xp.expm1(step)
    return xp.rarely(step < -1, lambda: (start - arm) + arm * xp.exp(step), near)


def step_to(xp: Namespace, start: Array, arm: Array, x: Array) -> Array:
    """The inverse of `move`."""
    near = xp.abs(x - start) < 0.5 * xp.abs(arm)
    distance = xp.maximum(xp.abs(x - (start - arm)), xp.precision.tiny)
    far = xp.log(xp.guard(~near, distance, 1.0)) - xp.log(xp.guard(~near, xp.abs(arm), 1.0))
    return xp.where(near, xp.log1p(xp.guard(near, (x - start) / arm, 0.0)), far)
