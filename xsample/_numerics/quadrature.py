"""Quadrature rules: for a panel of an integral, for a panel of a sum, and for an endless tail."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._array import Array, Namespace

POINTS = 16  # of a panel
# A panel's error is taken to be the size of so many last terms of its orthogonal expansion. That
# is about right at a kink or a jump, and far too much for a smooth function.
_LAST_TERMS = 3


@functools.cache
def gauss_rule(points: int) -> tuple[Array, Array]:
    """Gauss and Legendre's nodes and weights, on [0, 1]."""
    nodes, weights = legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def _functionals() -> list[list[float]]:
    """Rows that take values at the nodes to the mean, the two ends, and the last terms."""
    nodes, weights = gauss_rule(POINTS)
    norms = np.sqrt(2 * np.arange(POINTS) + 1)
    terms = (legendre.legvander(2 * nodes - 1, POINTS - 1) * norms).T * weights
    ends = legendre.legvander([-1.0, 1.0], POINTS - 1) * norms @ terms
    return np.vstack([weights, ends, terms[-_LAST_TERMS:]]).tolist()


# As Python numbers, which `torch.compile` takes for constants.
GAUSS_NODES: list[float] = gauss_rule(POINTS)[0].tolist()
_FUNCTIONALS = _functionals()
_TURNS: Array = legendre.Legendre.basis(POINTS - 1).deriv().roots().real  # complex in NumPy 2.5
_LOBATTO_NODES = [0.0, *((_TURNS + 1) / 2).tolist(), 1.0]
# By reversed bits. Multiplied in this order, the nodes' factors keep a product of moderate size.
_SPREAD_ORDER = [int(f"{i:04b}"[::-1], 2) for i in range(POINTS)]


class PanelFit(NamedTuple):
    """The polynomial through a function's values at a panel's nodes."""

    mean: Array
    first: Array  # at the panel's left end
    last: Array
    error: Array  # of the mean


def fit_panels(xp: Namespace, values: Array) -> PanelFit:
    """From the `values` at `GAUSS_NODES`, which run along the first axis."""
    rows = xp.matmul(xp.constant(_FUNCTIONALS, xp.dtype), xp.reshape(values, (POINTS, -1)))
    rows = xp.reshape(rows, (len(_FUNCTIONALS), *values.shape[1:]))
    return PanelFit(rows[0, ...], rows[1, ...], rows[2, ...], norm(xp, rows[3:, ...]))


def norm(xp: Namespace, terms: Array) -> Array:
    """The root of the sum of squares along the first axis, in range and with no derivatives."""
    sizes = xp.abs(xp.stop_gradient(terms))
    unit = xp.clip(xp.max(sizes, axis=0), xp.precision.tiny, xp.precision.huge)
    return unit * xp.sqrt(xp.sum(xp.square(sizes / unit), axis=0))


def column(xp: Namespace, values: list[float], trailing: int) -> Array:
    """`values` along a first axis, before so many `trailing` ones."""
    return xp.reshape(xp.constant(values, xp.dtype), (len(values),) + (1,) * trailing)


def integer_nodes(xp: Namespace, count: Array) -> Array:
    """Along a new first axis, distinct integers that span `range(count)`, or else begin with it."""
    shares = column(xp, _LOBATTO_NODES, count.ndim)
    least = column(xp, [float(i) for i in range(POINTS)], count.ndim)
    return least + xp.round(shares * xp.maximum(count - POINTS, 0.0))


def integer_weights(xp: Namespace, count: Array) -> Array:
    """For the `integer_nodes`, rows of weights: of the sum, and then of the terms of its error.

    The sum is that of the polynomial through the nodes. Each of Lagrange's polynomials is expanded
    in Gram's, which are orthogonal on the integers (DLMF 18.19, Hahn's with both parameters 0):
    monic, they obey `z * g[n] = g[n + 1] + link[n] * g[n - 1]`. No matrix is inverted, since two
    batched calls of LAPACK at once can deadlock XLA, and torch's reads back from the device.
    """
    count = xp.maximum(count, float(POINTS))
    z = (2 * integer_nodes(xp, count) - (count - 1)) / count
    n = column(xp, [float(n) for n in range(1, POINTS + 1)], count.ndim)
    links = (1 - n / count) * (1 + n / count) * (n * n / (4 * n * n - 1))  # from link[1]

    # The expansion of the product of all `z - z[i]`, but for its leading 1.
    zero = xp.zeros_like(z[:1, ...])
    product = xp.concat([zero + 1, xp.zeros_like(z[1:, ...])], axis=0)
    for i in _SPREAD_ORDER:
        padded = xp.concat([zero, product, zero], axis=0)
        product = xp.barrier(padded[:-2, ...] - z[i, ...] * product + links * padded[2:, ...])
    # Divided by each node's own factor, from the highest term down.
    terms = [xp.zeros_like(z), xp.ones_like(z)]
    for k in range(POINTS - 1, 0, -1):
        terms.append(product[k, ...] + z * terms[-1] - links[k, ...] * terms[-2])

    # By index: with a fused multiply-add, a node less itself need not be 0.
    gaps = xp.where(n[:, None, ...] == n, 1.0, z[:, None, ...] - z)
    factors = count / xp.prod(gaps, axis=1)
    last = [
        terms[1 + k] * xp.sqrt(xp.prod(links[: POINTS - 1 - k, ...], axis=0))  # for a norm of 1
        for k in range(_LAST_TERMS)
    ]
    return factors * xp.stack([terms[-1], *last])


class Extrapolation(NamedTuple):
    """The mean of a function `g(s)` past a point, under the weight `exp(-s)`."""

    mean: Array  # it counts for nothing if the growth is 1 or more
    error: Array
    growth: Array  # the exponent with which `g` goes on; 0 if it is not monotone
    drift: Array  # how much that has risen in the last step


def extrapolate(xp: Namespace, values: Array, step: Array) -> Extrapolation:
    """From four `values` that are `step` apart, by fitting `g = a + b * exp(growth * s)`.

    With `s = -log(tail)`, that is exact for a power of a heavy tail's quantile. As the growth
    vanishes it becomes a line, which is exact for the log of a density next to a pole.
    """
    rises, last = values[1:, ...] - values[:-1, ...], values[-1, ...]
    least = 16 * xp.precision.eps * xp.abs(values[1:, ...]) + xp.precision.tiny
    steady = xp.all(rises > least, axis=0) | xp.all(rises < -least, axis=0)
    log_rises = xp.log(xp.where(steady, xp.abs(rises), 1.0))
    earlier, power = (log_rises[i + 1, ...] - log_rises[i, ...] for i in (0, 1))
    growth, drift = power / step, (power - earlier) / step

    small = xp.abs(power) < xp.precision.eps**0.25
    safe = xp.where(small, 1.0, power)
    bend = xp.where(small, 1 + power * (0.5 + power / 12), safe / -xp.expm1(-safe))
    converges = steady & (growth < 1)
    room = xp.where(converges, 1 - growth, 1.0)
    gain = xp.where(converges, rises[-1, ...] / step * bend / room, 0.0)
    error = xp.abs(gain * drift) / room * (1 + 1 / (room * step))
    error = xp.where(converges, error, xp.sum(xp.abs(rises), axis=0) / step)
    return Extrapolation(last + gain, error, growth, drift)
