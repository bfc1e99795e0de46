"""Elementary functions, in forms that keep their digits and their derivatives."""

import math

from .._array import Array, Namespace, is_number
from .._autodiff import Primitive

# Tuned. For smaller `|c * x|` the closed forms' derivatives in `c` cancel, and series take over.
_SERIES_END = 0.125
_EXPM1_TERMS = {32: 6, 64: 11}
_LOG1P_TERMS = {32: 9, 64: 18}


def expm1_over(xp: Namespace, c: Array, x: Array, factor: Array = 1.0) -> Array:
    """`factor * expm1(c * x) / c`, smooth through `c = 0`."""
    terms = tuple(1 / math.factorial(n + 1) for n in range(_EXPM1_TERMS[xp.precision.bits]))
    product = c * x

    def in_halves() -> Array:
        root = xp.exp(0.5 * product)
        return factor * root * (root / c)

    closed = factor / c * xp.expm1(product)
    if not is_number(factor):  # it may bring back into range what has left it
        closed = xp.rarely(product > math.log(xp.precision.huge) - 1, in_halves, closed)
    return xp.where(xp.abs(product) < _SERIES_END, factor * x * xp.polyval(terms, product), closed)


def log1p_over(xp: Namespace, c: Array, x: Array) -> Array:
    """`log1p(c * x) / c`, smooth through `c = 0`."""
    terms = tuple((-1) ** n / (n + 1) for n in range(_LOG1P_TERMS[xp.precision.bits]))
    product = xp.where(c == 0, c * xp.clip(x, -xp.precision.huge, xp.precision.huge), c * x)
    series = x * xp.polyval(terms, product)
    return xp.where(xp.abs(product) < _SERIES_END, series, xp.log1p(product) / c)


@Primitive
def log_ratio(xp: Namespace, a: Array, b: Array) -> Array:
    """`log(a / b)`, where the ratio may be next to 1 or out of range."""
    larger, smaller = xp.maximum(a, b), xp.minimum(a, b)
    excess = (larger - smaller) / smaller
    size = xp.rarely(
        excess == math.inf, lambda: xp.log(larger) - xp.log(xp.abs(smaller)), xp.log1p(excess)
    )
    return xp.where(a < b, -size, size)


log_ratio.derivative(0)(lambda xp, result, a, b: 1 / a)
log_ratio.derivative(1)(lambda xp, result, a, b: -1 / b)


def times_exp(xp: Namespace, factor: Array, log: Array) -> Array:
    """`factor * exp(log)`, which may be in range where the exponential is not."""
    root = xp.exp(0.5 * log)
    return root * factor * root


def grown(xp: Namespace, start: Array, growth: Array) -> Array:
    """`start * exp(growth)`, with derivatives in range when `d growth / d start ~ 1 / start`."""
    x = start * xp.exp(growth)
    return xp.straight_through(xp.exp(xp.log(start) + growth), x) if xp.varies(start) else x


def times(xp: Namespace, power: Array, log: Array) -> Array:
    """`power * log`, where `0**0` and `inf**0` are 1."""
    return power * xp.where((power == 0) & xp.isinf(log), 0.0, log)


def product_less_one(xp: Namespace, a: Array, b: Array) -> tuple[Array, Array]:
    """`a * b - 1` and `log(a * b)`, for positive factors whose product may be next to 1."""
    head, rest = exact_product(xp, xp.stop_gradient(a), xp.stop_gradient(b))
    excess = a * b - 1
    near = (xp.abs(excess) < 0.5) & xp.isfinite(rest)
    excess = xp.straight_through(excess, xp.where(near, (head - 1) + rest, excess))
    return excess, xp.where(near, xp.log1p(excess), xp.log(a) + xp.log(b))


def exact_product(xp: Namespace, a: Array, b: Array) -> tuple[Array, Array]:
    """`a * b` as an exact head and a small rest, by Veltkamp's splitting."""
    shift = 2.0 ** {32: 12, 64: 27}[xp.precision.bits]
    head_a, head_b = ((spread := x * shift + x) - (spread - x) for x in (a, b))
    return head_a * head_b, head_a * (b - head_b) + (a - head_a) * b


def determinant(xp: Namespace, a: Array, b: Array, c: Array, d: Array) -> Array:
    """`a * d - b * c`, with half as many digits again as the products would have."""
    plain = a * d - b * c
    a, b, c, d = map(xp.stop_gradient, (a, b, c, d))
    (first, first_rest), (second, second_rest) = exact_product(xp, a, d), exact_product(xp, b, c)
    exact = (first - second) + (first_rest - second_rest)
    return xp.straight_through(plain, xp.where(xp.isfinite(exact), exact, xp.stop_gradient(plain)))
