"""Moments of any continuous law, as integrals of its quantile function."""

from __future__ import annotations

import math

from .. import _edges
from .._distribution import Distribution
from .._formula import Array
from .._namespace import Namespace, State
from .._probability import Probability

# Takahasi and Mori's tanh-sinh rule (1974): the step, and the steps on each side of the median.
# Its nodes reach tails of 1e-37 and 1e-275, so that it copes with heavy ones.
_RULES = {32: (1 / 8, 32), 64: (1 / 16, 96)}


def _integral(xp: Namespace, d: Distribution, centre: Array, power: int) -> Array:
    """The mean of `(x - centre)**power`, for a power of 1 or 2."""
    spacing, reach = _RULES[xp.precision.bits]

    def add_node(count: Array, state: State) -> tuple[State, bool]:
        t = (count - reach) * spacing
        growth = xp.exp(xp.abs(t))
        odds = xp.exp(-math.pi / 2 * (growth - 1 / growth))
        tail = odds / (1 + odds)
        weight = spacing * math.pi / 2 * (growth + 1 / growth) * tail * (1 - tail)
        u = Probability(xp, t > 0, tail, floor=xp.precision.tiny)
        deviation = _edges.quantile(xp, d, u) - centre
        term = weight * deviation if power == 1 else weight * deviation * deviation
        return (state[0] + xp.where(xp.isinf(deviation), 0.0, term),), False

    return xp.loop(add_node, (0.0,), 2 * reach + 1)[0]


@_edges.sealed
def mean(xp: Namespace, d: Distribution, guess: Array) -> Array:
    """The sum is taken about `guess`, so that it rounds relative to the spread."""
    return guess + _integral(xp, d, guess, 1)


@_edges.sealed
def variance(xp: Namespace, d: Distribution, mean: Array) -> Array:
    return _integral(xp, d, mean, 2)
