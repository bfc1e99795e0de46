"""A gamma variate whose shape is `a` plus a Poisson count of mean `m`. Its tail is Marcum's Q.

With `size = sqrt(a**2 + 4 m x)`, the tails and the density at `x` are:

- for a small size, sums over the count, by recurrences in which every term is positive;
- otherwise, Laplace's inversion integral on the circle through its saddle point (Temme, 1993).
  There the integrand is nearly a Gaussian of variance `1 / size`, and the midpoint rule needs the
  same few nodes whatever the parameters.
"""

import math
from typing import NamedTuple

from .._array import Array, Namespace, State
from .._numerics import stable
from .._probability import Probability
from ._gamma import StandardGamma
from ._incomplete import Offset, log_ratio
from ._trigonometric import cosine_and_sine, sine_deficit, versine

# Tuned together: the least size for the integral, its step times sqrt(size), and its nodes.
_LARGE, _STEP, _NODES = {32: 16.0, 64: 32.0}, {32: 0.75, 64: 0.54}, {32: 9, 64: 18}
_MOST_TERMS = {32: 40, 64: 80}


def cdf(xp: Namespace, a: Array, m: Array, x: Array, log_x: Array) -> Probability:
    """Give `log_x`, since `x` may have underflowed."""
    size = _size(xp, a, m, x)
    large = size >= _LARGE[xp.precision.bits]
    # The side is that of the mean, unless a small shape puts the median far below it.
    upper = (x > a + m) | ((a < 1) & (m - a * xp.minimum(log_x, 0.0) < 0.7))
    log = xp.rarely(~large, lambda: _summed_tail(xp, a, m, x, log_x, upper, large), 0.0)
    log = xp.rarely(large, lambda: _integrated_tail(xp, _saddle(xp, a, m, x, log_x, size)), log)
    return Probability.from_log_p(xp, log)._mirrored(xp.where(large, x > a + m, upper))


def log_density(xp: Namespace, a: Array, m: Array, x: Array, log_x: Array) -> Array:
    size = _size(xp, a, m, x)
    large = size >= _LARGE[xp.precision.bits]
    log = xp.rarely(~large, lambda: _summed_density(xp, a, m, x, log_x, large), 0.0)
    integrate = large & (x > 0)
    log = xp.rarely(
        integrate, lambda: _integrated_density(xp, _saddle(xp, a, m, x, log_x, size)), log
    )
    return xp.where(large & (x == 0), -math.inf, log)


def _size(xp: Namespace, a: Array, m: Array, x: Array) -> Array:
    unit = xp.stop_gradient(xp.maximum(a, xp.sqrt(xp.stop_gradient(m)) * xp.sqrt(x)))
    inverse = 1 / xp.maximum(unit, 1.0)
    return xp.sqrt(xp.square(a * inverse) + 4 * ((m * inverse) * (x * inverse))) / inverse


def _is_summed(xp: Namespace, count: Array, term: Array, total: Array) -> Array:
    # At m = 0 the terms stop, but their derivatives do not.
    return ~(term > xp.precision.eps / 8 * total) & (count >= xp.order)


def _summed_density(
    xp: Namespace, a: Array, m: Array, x: Array, log_x: Array, skip: Array
) -> Array:
    product, gamma = m * x, StandardGamma(xp, a)

    def add_term(count: Array, state: State) -> tuple[State, Array]:
        term = state[0] / (a + count) * (product / (count + 1))
        return (term, state[1] + term), skip | _is_summed(xp, count, term, state[1])

    first = a / gamma.centre  # the second term is over a small shape, which may overflow
    total = xp.loop(add_term, (first, first), _MOST_TERMS[xp.precision.bits])[1]
    log_sum = stable.log_ratio(xp, total, a)
    return gamma.log_kernel(gamma.offset(x, lambda: log_x), -1) - m + log_sum


def _summed_tail(
    xp: Namespace, a: Array, m: Array, x: Array, log_x: Array, upper: Array, skip: Array
) -> Array:
    """With `d(n) = x**(a + n) exp(-x) / Gamma(a + n + 1)`, and the count `N`:

    `P = sum of d(n) P(N <= n)`, and `Q = sum of P(N = n) (Q(a, x) + d(0) + ... + d(n - 1))`.
    Terms are in units of `P(N = 0) d(0)`, and `joint` is `P(N = n) d(n)`.
    """
    gamma = StandardGamma(xp, a)
    offset = gamma.offset(x, lambda: log_x)
    log_unit = gamma.log_kernel(offset) - xp.log(a)

    def central_tail() -> Array:
        tail = gamma.tail(x, offset)
        return xp.where(tail.upper, a * tail.ratio, -xp.expm1(tail.log) * xp.exp(-log_unit))

    def add_term(count: Array, state: State) -> tuple[State, Array]:
        (joint, term, total), n = state, count + 1
        inverse = 1 / (n * (a + n))
        by_count, by_gamma = m * ((a + n) * inverse), x * (n * inverse)
        following = joint * (by_count * by_gamma)
        term = xp.where(upper, (term + joint) * by_count, term * by_gamma + following)
        return (following, term, total + term), skip | _is_summed(xp, count, term, total)

    first = xp.rarely(upper & ~skip, central_tail, 1.0)
    total = xp.loop(add_term, (1.0, first, first), _MOST_TERMS[xp.precision.bits])[2]
    return log_unit - m + xp.log(total)


class _Saddle(NamedTuple):
    """The circle of radius `1 / w`, where `x = a w + m w**2`."""

    a: Array
    size: Array
    w: Array
    of_w: Offset
    depth: Array  # minus the log of the integrand at the saddle point
    step: Array

    def node(self, xp: Namespace, count: Array) -> tuple[Array, Array, Array, Array]:
        """The angle's versine and sine, and `exp(size (cos - 1) + i a (angle - sin))` in parts."""
        angle = (count + 0.5) * self.step
        fall, deficit = versine(xp, angle), sine_deficit(xp, angle)
        cos, sin = cosine_and_sine(xp, self.a * deficit)
        weight = xp.exp(-self.size * fall)
        return fall, angle - deficit, weight * cos, weight * sin


def _saddle(xp: Namespace, a: Array, m: Array, x: Array, log_x: Array, size: Array) -> _Saddle:
    middle = 0.5 * a + 0.5 * size
    w = x / middle
    excess = xp.where(a < m, (x - m) - a, (x - a) - m) / (middle + m)
    log = log_ratio(xp, w, xp.minimum(x, w), lambda: log_x - xp.log(middle))
    of_w = Offset.of(xp, excess, log)
    of_w = of_w._replace(log=xp.where(xp.abs(excess) < 0.4, excess - of_w.gap, log))
    step = _STEP[xp.precision.bits] / xp.sqrt(xp.stop_gradient(size))
    return _Saddle(a, size, w, of_w, (m * excess) * excess + a * of_w.gap, step)


def _integrated_density(xp: Namespace, saddle: _Saddle) -> Array:
    def add_node(count: Array, state: State) -> tuple[State, bool]:
        fall, sine, real, imaginary = saddle.node(xp, count)
        return (state[0] + (real * (1 - fall) + imaginary * sine),), False

    (total,) = xp.loop(add_node, (0.0,), _NODES[xp.precision.bits])
    return xp.log(total * saddle.step / math.pi) - saddle.of_w.log - saddle.depth


def _integrated_tail(xp: Namespace, saddle: _Saddle) -> Array:
    """The density's integrand, over the distance from a pole at 1."""
    unit = 1 / xp.stop_gradient(xp.maximum(saddle.w, 1.0))
    w, excess, depth = saddle.w * unit, saddle.of_w.excess * unit, saddle.depth

    def add_node(count: Array, state: State) -> tuple[State, bool]:
        fall, sine, real, imaginary = saddle.node(xp, count)
        term = (excess - w * fall) * real + w * sine * imaginary
        return (state[0] + term / (excess * excess + 2 * unit * w * fall),), False

    (total,) = xp.loop(add_node, (0.0,), _NODES[xp.precision.bits])
    sign = xp.where(excess > 0, 1.0, -1.0)
    # What the midpoint rule loses to a pole is known exactly. Further out, it loses nothing.
    distance = 2 * math.pi * sign * saddle.of_w.log / saddle.step
    pole = xp.exp(depth - distance) / (1 + xp.exp(-distance))
    pole = xp.where(depth < -1.25 * math.log(xp.precision.eps), pole, 0.0)
    return xp.log(sign * total * (unit * saddle.step / math.pi) + pole) - depth
