"""Moments that may not exist, of a law that holds a user's function.

The rule is that of `_moments`. Its nodes lie along an axis of their own, because a framework cannot
differentiate a loop and because the outermost terms show whether the integral converges.
"""

from __future__ import annotations

import math

import numpy as np

from .. import _edges
from .._distribution import Distribution
from .._formula import Array
from .._namespace import Namespace
from .._probability import Probability
from ._moments import _RULES

# A tail diverges if its outermost term is more than this share of the sum of all terms' sizes.
_NEGLIGIBLE = 1e-5


def moment(xp: Namespace, d: Distribution, centre: Array, power: int) -> Array:
    """The mean of `(x - centre)**power`, for a power of 1 or 2."""
    spacing, reach = _RULES[xp.precision.bits]
    t = np.reshape(spacing * np.arange(reach + 1), (-1,) + (1,) * len(d.batch_shape))
    tails = 1 / (1 + np.exp(math.pi * np.sinh(t)))
    weights = spacing * math.pi * np.cosh(t) * tails * (1 - tails) * np.where(t == 0, 0.5, 1)
    tails, weights = (xp.constant(table.tolist(), xp.dtype) for table in (tails, weights))

    def side(upper: bool) -> tuple[Array, Array, Array]:
        """The sum of the terms, the sum of their sizes, and the outermost one's size."""

        def deviation(tail: Array) -> Array:
            u = Probability(xp, xp.array(upper), tail, floor=xp.precision.tiny)
            return _edges.inverse(xp, d, u) - centre

        kept = ~xp.isinf(deviation(tails))
        kept_deviation = xp.where(kept, deviation(xp.where(kept, tails, 0.5)), 0.0)
        terms = weights * kept_deviation * (kept_deviation if power == 2 else 1.0)
        next_kept = xp.concat([kept[1:, ...], xp.zeros_like(kept[:1, ...])], axis=0)
        parts = terms, xp.abs(terms), xp.where(next_kept, 0.0, xp.abs(terms))
        total, size, outermost = (xp.sum(part, axis=0) for part in parts)
        return total, size, outermost

    (below, size_below, lowest), (above, size_above, highest) = side(False), side(True)
    negligible = _NEGLIGIBLE * (size_below + size_above)
    below = xp.where(lowest > negligible, math.inf if power == 2 else -math.inf, below)
    return below + xp.where(highest > negligible, math.inf, above)
