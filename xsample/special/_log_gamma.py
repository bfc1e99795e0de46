"""The log of the gamma function, from Stirling's formula and a fit of its error."""

from __future__ import annotations

import math

from .._formula import Array
from .._namespace import Namespace
from ._gamma_coefficients import STIRLING, STIRLING_SHIFT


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


def log_gamma_1p(xp: Namespace, x: Array) -> Array:
    """`log(Gamma(1 + x))` for `x > -1`, with a small relative error near 0."""
    from_two = (x + 1.5) * xp.log1p(0.5 * x) + x * (math.log(2) - 1) + stirling_change(xp, 2.0, x)
    return from_two - xp.log1p(x)


def log_gamma(xp: Namespace, x: Array) -> Array:
    """`log(Gamma(x))` for `x > 0`."""
    return log_gamma_1p(xp, x) - xp.log(x)
