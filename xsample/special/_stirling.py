"""Stirling's formula for `log(Gamma(z))`, and its error, which tools/fit_gamma.py fits."""

from .._array import Array, Namespace
from ._gamma_coefficients import STIRLING, STIRLING_SHIFT


def stirling_error(xp: Namespace, z: Array) -> Array:
    """`log(Gamma(z)) - ((z - 1/2) log(z) - z + log(2 pi) / 2)`, for `z` of 1 or more."""
    inverse = 1 / (z + STIRLING_SHIFT)
    return inverse * xp.polyval(STIRLING[xp.precision.bits], inverse)


def stirling_change(xp: Namespace, z: Array, step: Array) -> Array:
    """How the error of Stirling's formula changes from `z` to `z + step`, both 1 or more.

    It is `step` times a divided difference, so it keeps its precision however small `step` is.
    """
    before, after = 1 / (z + STIRLING_SHIFT), 1 / (z + STIRLING_SHIFT + step)
    *lower, highest = STIRLING[xp.precision.bits]
    value = difference = highest
    for coefficient in reversed(lower):
        value = value * before + coefficient
        difference = difference * after + value
    return -(step * after) * before * difference


def log_factorial(xp: Namespace, x: Array) -> Array:
    """`log(x!)` for real `x >= 0`, from Stirling's formula at `x + 1`."""
    return (x + 0.5) * xp.log1p(x) - x + stirling_change(xp, 1.0, x)


def factorial_excess(xp: Namespace, x: Array) -> Array:
    """`log(x!) - (x log(x) - x)`, which is 0 at 0 and grows as `log(2 pi x) / 2`."""
    growth = xp.where(x > xp.precision.tiny, x * xp.log1p(1 / x), 0.0)
    return growth + 0.5 * xp.log1p(x) + stirling_change(xp, 1.0, x)
