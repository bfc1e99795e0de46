"""What entropies and divergences need of `log(Gamma(a))`, with the terms that cancel taken out.

By Stirling's formula at `a + 1`, whose error `S` is a polynomial in a reciprocal,

    log Gamma(a) = (a - 1/2) log(a + 1) - a + rest(a),    digamma(a) = log(a + 1) + slope_rest(a).
"""

import math

from .._array import Array, Namespace
from .._numerics.floats import halving
from .._numerics.stable import log_ratio
from ._gamma_coefficients import STIRLING, STIRLING_SHIFT
from ._incomplete import Offset

EULER = 0.5772156649015329
SERIES_END = 0.4  # for a smaller excess, `gap` does not read its log


def gap(xp: Namespace, excess: Array, log: Array) -> Array:
    """`excess - log`, where `log = log(1 + excess)`."""
    return Offset.of(xp, excess, log).gap


def ratio_gap(xp: Namespace, a: Array, b: Array) -> Array:
    """`a / b - 1 - log(a / b)`."""
    return gap(xp, (a - b) / b, log_ratio(xp, a, b))


def exp_gap(xp: Namespace, x: Array) -> Array:
    """`exp(x) - 1 - x`."""
    return gap(xp, xp.expm1(x), x)


def _reciprocal(a: Array) -> Array:
    return 1 / (a + (1 + STIRLING_SHIFT))


def _stirling(xp: Namespace, a: Array) -> tuple[Array, Array]:
    """`S` and its derivative."""
    w, terms = _reciprocal(a), STIRLING[xp.precision.bits]
    slopes = tuple((n + 1) * term for n, term in enumerate(terms))
    return w * xp.polyval(terms, w), -w * w * xp.polyval(slopes, w)


def slope_rest(xp: Namespace, a: Array) -> Array:
    return _stirling(xp, a)[1] - 0.5 / (a + 1) - 1 / a


def digamma(xp: Namespace, a: Array) -> Array:
    return xp.log1p(a) + slope_rest(xp, a)


def digamma_change(xp: Namespace, a: Array, step: Array) -> Array:
    """`digamma(a + step) - digamma(a)`, to a precision relative to `step`."""
    b = a + step
    w, v = _reciprocal(a), _reciprocal(b)
    # Horner's rule on the divided difference of the derivative of S
    value, difference = 0.0, 0.0
    terms = STIRLING[xp.precision.bits]
    for term in (*[(n + 1) * term for n, term in enumerate(terms)][::-1], 0.0, 0.0):
        difference, value = difference * v + value, value * w + term
    rest = (step * v) * w * difference + 0.5 * (step / (b + 1)) / (a + 1) + (step / b) / a
    return xp.log1p(step / (a + 1)) + rest


def gamma_entropy(xp: Namespace, a: Array) -> Array:
    """Of Gamma(a): `a + log Gamma(a) + (1 - a) digamma(a)`."""
    error, slope = _stirling(xp, a)
    # `(1 - a) * slope_rest`, without a reciprocal, which XLA would flush to zero.
    product = (1 - a) * slope - 0.5 * ((1 - a) / (a + 1)) - (1 - a) / a
    return error + (0.5 * math.log(2 * math.pi) - 1) + 1.5 * xp.log1p(a) - xp.log(a) + product


def beta_entropy(xp: Namespace, a: Array, b: Array) -> Array:
    """Two gamma draws are a beta draw and an independent gamma total, whose log is the Jacobian."""
    half = halving(xp, xp.minimum(a, b))  # such shapes give a normal, whose variance this doubles
    a, b = half * a, half * b
    parts = gamma_entropy(xp, a) + gamma_entropy(xp, b) + 0.5 * xp.log(half)
    return parts - gamma_entropy(xp, a + b) - digamma(xp, a + b)


def curvature_rest(xp: Namespace, a: Array, b: Array, step: Array) -> Array:
    """How far `log Gamma(x) - x log(x) + x` at `b = a + step` is above its tangent at `a`.

    That is Bregman's divergence of a convex function. The one of `x log(x) - x` is left to the
    caller, in whose formula it joins other terms.
    """
    w, v = _reciprocal(a), _reciprocal(b)
    # Horner's rule on the divided differences of S at w, w and v
    value, slope, bend = 0.0, 0.0, 0.0
    for term in (*STIRLING[xp.precision.bits][::-1], 0.0):
        bend, slope, value = bend * v + slope, slope * w + value, value * w + term
    of_stirling = (step * w) * (step * v) * w * (slope + v * bend)
    # The shift to x + 1 adds (x + 1/2) log(1 + 1 / x).
    log, excess = log_ratio(xp, b, a), -step / b / (a + 1)
    shifted = xp.where(excess > -0.5, xp.log1p(excess), log_ratio(xp, b + 1, a + 1) - log)
    near = -0.5 * excess * (step / a) - (b + 0.5) * gap(xp, excess, shifted)
    far = (b + 0.5) * shifted + (a + 0.5) / (a + 1) * (step / a)
    return of_stirling + xp.where(excess < 1, near, far) + 0.5 * gap(xp, step / a, log)
