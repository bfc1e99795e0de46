"""The standard normal distribution.

Its quantile is `sqrt(2) * erfinv(y)` for `y = 2p - 1`. As in Giles, "Approximating the erfinv
function" (2011), that is `y` times a smooth function of `w = -log(1 - y**2)`. Here `1 - y**2` is
formed as `4pq`, so no tail probability is ever lost against 1. In the tails it is a function of
`sqrt(-2 log p)`, as in Wichura's AS 241 (1988). tools/fit_normal.py fits the coefficients.
"""

import functools
import itertools
import math
from typing import Any

from .._array import Array, Namespace
from .._autodiff import Primitive
from .._probability import Probability
from ._normal_coefficients import CENTRE, CENTRE_END, HAZARD, TAIL, TAIL_START

SQRT_2PI = math.sqrt(2 * math.pi)
LOG_SQRT_2PI = 0.9189385332046728


def _rational(xp: Namespace, fits: dict[int, Any], x: Array) -> Array:
    numerator, denominator = fits[xp.precision.bits]
    return xp.polyval(numerator, x) / xp.polyval(denominator, x)


def log_density(z: Array) -> Array:
    return -0.5 * z * z - LOG_SQRT_2PI


def density(xp: Namespace, z: Array) -> Array:
    log, factor = _split_density(xp, z)
    return xp.exp(log) * factor


def stretched_density(xp: Namespace, z: Array, scale: Array) -> Array:
    """`density / scale`, which may be in range where the density is not."""
    log, factor = _split_density(xp, z)

    def in_halves() -> Array:
        root = xp.exp(0.5 * log)
        return root * factor / scale * root

    underflows = log < math.log(xp.precision.tiny / xp.precision.eps)
    return xp.rarely(underflows, in_halves, xp.exp(log) * factor / scale)


def _split_density(xp: Namespace, z: Array) -> tuple[Array, Array]:
    """As `exp(log) * factor`, for an exact `log`: `exp` then magnifies no rounding."""
    z = xp.clip(z, -56.0, 56.0)
    head = xp.round(xp.stop_gradient(z) * 64) / 64
    return -0.5 * head * head, xp.exp(-0.5 * (z - head) * (z + head)) / SQRT_2PI


def _capped(xp: Namespace, z: Array) -> Array:
    """The fit is of the hazard less z, which is about 1 / z: past here it is lost in rounding."""
    return xp.minimum(z, 2 / math.sqrt(xp.precision.eps))


def mills_ratio(xp: Namespace, z: Array) -> Array:
    """The upper tail over the density, for `z >= 0`. Its reciprocal is the *hazard*."""
    return 1 / (z + _rational(xp, HAZARD, _capped(xp, z)))


def mills_fall(xp: Namespace, a: Array, b: Array) -> Array:
    """`(M(a) - M(b)) / (M(a) M(b) (b - a))` for `0 <= a <= b`: the hazard's divided difference.

    Subtracting the values of Mills' ratio `M` would cancel.
    """
    a, b = _capped(xp, a), _capped(xp, b)
    (top, top_slope), (bottom, bottom_slope) = (
        _divided(coefficients, a, b) for coefficients in HAZARD[xp.precision.bits]
    )
    # The fit is of the hazard less its argument.
    return 1 + (top_slope - top / bottom * bottom_slope) / (bottom + (b - a) * bottom_slope)


def _divided(coefficients: tuple[float, ...], a: Array, b: Array) -> tuple[Array, Array]:
    """A polynomial at `a`, and its divided difference at `a` and `b`, by Horner's rule."""
    value, slope = coefficients[-1], 0.0
    for coefficient in coefficients[-2::-1]:
        value, slope = value * a + coefficient, slope * b + value
    return value, slope


class Hazard:
    """The hazard at `z`, and its growth from there. It holds a little below 0, as its fit does."""

    def __init__(self, xp: Namespace, z: Array) -> None:
        self.xp, self.z, self._at = xp, z, _capped(xp, z)
        # For the numerator and the denominator, each partial sum of Horner's rule.
        self._sums = [
            list(itertools.accumulate(reversed(fit), lambda total, c: total * self._at + c))
            for fit in HAZARD[xp.precision.bits]
        ]
        self.surplus = self._sums[0][-1] / self._sums[1][-1]
        self.value = z + self.surplus

    def growth(self, step: Array) -> Array:
        """`hazard(z + step) - hazard(z)`, by divided differences: subtracting would cancel."""
        xp, end = self.xp, _capped(self.xp, self.z + step)
        above, below = (functools.reduce(lambda d, c: d * end + c, s[:-1]) for s in self._sums)
        denominator = xp.polyval(HAZARD[xp.precision.bits][1], end)
        return step * (1 + (above - self.surplus * below) / denominator)


def cdf(xp: Namespace, z: Array) -> Probability:
    upper = z > 0
    ratio = mills_ratio(xp, xp.where(upper, z, -z))
    tail = ratio * density(xp, z)
    tail = xp.straight_through(tail, xp.where(z == 0, 0.5, xp.minimum(tail, 0.5)))
    return Probability(xp, upper, tail, log_density(z) + xp.log(ratio))


def quantile(xp: Namespace, u: Probability) -> Array:
    """For `u` strictly between 0 and 1."""
    if u.given_log is None:
        z = _upper_quantile(xp, u.tail)
    else:
        z = _upper_quantile_of_log(xp, u.tail, u.given_log)
    return xp.where(u.upper, z, 0 - z)


def _z_score(xp: Namespace, y: Array, tail: Array) -> Array:
    """The upper quantile of `tail`, given `y = 1 - 2 * tail` as well."""
    product = 4 * tail * (1 - tail)
    w = -xp.bare_log(product)

    def in_tail() -> Array:
        # sqrt(-2 log(tail))
        root = xp.sqrt(
            xp.polyval((math.log(16), -2.0, -1.0, -2 / 3, -0.5), tail) - 2 * xp.log(product)
        )
        return root + _rational(xp, TAIL, root - TAIL_START)

    central = y * (math.sqrt(math.pi / 2) + w * _rational(xp, CENTRE, w))
    return xp.rarely(xp.abs(w) > CENTRE_END, in_tail, central)


@Primitive
def _upper_quantile(xp: Namespace, tail: Array) -> Array:
    return _z_score(xp, 1 - 2 * tail, tail)


@_upper_quantile.derivative(0)
def _(xp: Namespace, z: Array, tail: Array) -> Array:
    return -SQRT_2PI * xp.exp(0.5 * z * z)


@Primitive
def _upper_quantile_of_log(xp: Namespace, tail: Array, log_tail: Array) -> Array:
    def past_underflow() -> Array:
        # From tail = density / z, then by Newton's method on the log of the tail.
        z = math.sqrt(2) * xp.sqrt(-log_tail - 0.5 * xp.log(-log_tail) - math.log(4 * math.pi) / 2)
        for _ in range(2):
            ratio = mills_ratio(xp, z)
            z = z + ((xp.log(ratio) - LOG_SQRT_2PI - log_tail) * ratio - 0.5 * z * (z * ratio))
        return z

    underflows = log_tail < math.log(xp.precision.tiny) + 1
    return xp.rarely(underflows, past_underflow, _upper_quantile.function(xp, tail))


@_upper_quantile_of_log.derivative(1)
def _(xp: Namespace, z: Array, tail: Array, log_tail: Array) -> Array:
    return -mills_ratio(xp, z)


@Primitive
def erfinv(xp: Namespace, y: Array) -> Array:
    size = xp.abs(y)
    x = _z_score(xp, size, 0.5 * (1 - size)) * math.sqrt(0.5)
    return xp.copysign(xp.where(size == 1, math.inf, x), y)


@erfinv.derivative(0)
def _(xp: Namespace, x: Array, y: Array) -> Array:
    return math.sqrt(math.pi) / 2 * xp.exp(x * x)


def _quantile_of(xp: Namespace, form: str, probability: Array) -> Array:
    valid, u = Probability.read(xp, form, probability)
    at_end = u.tail == 0 if u.given_log is None else u.given_log == -math.inf
    z = xp.where(at_end, xp.where(u.upper, math.inf, -math.inf), quantile(xp, u))
    return xp.where(valid, z, math.nan)


def erfcinv(xp: Namespace, y: Array) -> Array:
    return _quantile_of(xp, "q", 0.5 * y) * math.sqrt(0.5)


def ndtri(xp: Namespace, p: Array) -> Array:
    return _quantile_of(xp, "p", p)


def ndtri_exp(xp: Namespace, y: Array) -> Array:
    return _quantile_of(xp, "log_p", y)


def ndtr(xp: Namespace, x: Array) -> Array:
    return cdf(xp, x).p


def log_ndtr(xp: Namespace, x: Array) -> Array:
    return cdf(xp, x).log_p
