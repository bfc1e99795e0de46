"""Moments of any continuous law, as integrals of its quantile function."""

from __future__ import annotations

import math

import numpy as np

from .. import _edges
from .._distribution import Distribution
from .._formula import Array
from .._namespace import Namespace
from .._probability import Probability

# Takahasi and Mori's tanh-sinh rule (1974): the step, and the steps on each side of the median.
# Its nodes reach tails of 1e-37 and 1e-275, so that it copes with heavy ones.
_RULES = {32: (1 / 8, 32), 64: (1 / 16, 96)}
# A tail diverges if its outermost term is more than this share of the sum of all terms' sizes.
_NEGLIGIBLE = 1e-5


class _Nodes:
    """Quantiles with the axes `(side, node, *batch)`, as deviations from the median."""

    def __init__(self, xp: Namespace, d: Distribution) -> None:
        spacing, reach = _RULES[xp.precision.bits]
        t = np.reshape(spacing * np.arange(reach + 1), (-1,) + (1,) * len(d.batch_shape))
        tails = 1 / (1 + np.exp(math.pi * np.sinh(t)))
        weights = spacing * math.pi * np.cosh(t) * tails * (1 - tails) * np.where(t == 0, 0.5, 1)
        tails, self.weights = (xp.constant(table.tolist(), xp.dtype) for table in (tails, weights))
        upper = xp.reshape(xp.constant([False, True], xp.bool), (2,) + (1,) * t.ndim)

        def quantiles(tails: Array) -> Array:
            u = Probability(xp, upper, tails, floor=xp.precision.tiny)
            x = _edges.as_one_operation(_edges.inverse, xp, d, u)
            return xp.broadcast_to(x, (2, reach + 1, *d.batch_shape))

        x = quantiles(tails)
        self.xp, self.kept = xp, ~xp.isinf(x)
        if xp.framework_autodiff:  # an overflow that is dropped must not leave an infinite slope
            x = quantiles(xp.where(self.kept, tails, 0.5))
        self.median = xp.stop_gradient(x[0, 0, ...])
        self.deviations = xp.where(self.kept, x - self.median, 0.0)

    def total(self, terms: Array, downward: float) -> Array:
        """The sum, or what it diverges to: `downward` in the lower tail, up in the upper."""
        xp, sizes = self.xp, self.xp.abs(self.xp.where(self.kept, terms, 0.0))
        inner = xp.concat([self.kept[:, 1:, ...], xp.zeros_like(self.kept[:, :1, ...])], axis=1)
        outermost = xp.sum(xp.where(inner, 0.0, sizes), axis=1)
        diverges = outermost > _NEGLIGIBLE * xp.sum(sizes, axis=(0, 1))
        sides = xp.sum(xp.where(self.kept, terms, 0.0), axis=1)
        below = xp.where(diverges[0, ...], downward, sides[0, ...])
        return below + xp.where(diverges[1, ...], math.inf, sides[1, ...])

    def shift(self) -> Array:
        """The mean, less the median."""
        return self.total(self.weights * self.deviations, -math.inf)


def mean(xp: Namespace, d: Distribution) -> Array:
    nodes = _Nodes(xp, d)
    return nodes.median + nodes.shift()


def variance(xp: Namespace, d: Distribution) -> Array:
    nodes = _Nodes(xp, d)
    shift = nodes.shift()
    finite = xp.isfinite(shift)
    deviations = nodes.deviations - xp.where(finite, shift, 0.0)
    spread = nodes.total(nodes.weights * deviations * deviations, math.inf)
    return xp.where(finite, spread, xp.abs(shift))
