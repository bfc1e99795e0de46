"""The beta distribution: the regularised incomplete beta function and its inverse."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._array import Array, Namespace
from .._numerics.stable import determinant, times_exp
from .._probability import Probability
from . import _gamma, _incomplete, _link
from ._incomplete import LEAST_REACH, Expansion, Offset, Tail, below_one
from ._stirling import stirling_change


class Point(NamedTuple):
    """`x` and `y = 1 - x`, each with its offset from its own centre."""

    x: Array
    y: Array
    of_x: Offset
    of_y: Offset
    bx: Array
    ay: Array


class Odds(NamedTuple):
    """`exp(link)`, or its reciprocal where that is less."""

    above: Array  # where it is the reciprocal
    value: Array
    change: Array  # value - 1
    log: Array

    @staticmethod
    def of(xp: Namespace, x: Array, centre: Array) -> Odds:
        """For `exp(link) = x / centre`."""
        above = x > centre
        less, more = xp.where(above, centre, x), xp.where(above, x, centre)
        value = less / more
        log = _incomplete.log_ratio(xp, value, value, lambda: xp.log(less) - xp.log(more))
        return Odds(above, value, (less - more) / more, log)

    @staticmethod
    def at(xp: Namespace, link: Array) -> Odds:
        above = link > 0
        log = xp.where(above, -link, link)
        return Odds(above, xp.exp(log), xp.expm1(log), log)

    def squared(self) -> Odds:
        above, value, change, log = self
        return Odds(above, value * value, change * (1 + value), 2 * log)


class StandardBeta:
    """Beta(a, b), whose kernel is `x**a y**b / B(a, b)`.

    Its centre is the mean, taking no shape to be less than 1. Its link is `logit(x)` less the
    centre's, and its distribution has a limit as either shape grows. What has such a limit is
    written in the reciprocal of that shape: otherwise its derivative, of order `shape**-2`, would
    cancel.
    """

    def __init__(self, xp: Namespace, a: Array, b: Array) -> None:
        self.xp, self.a, self.b = xp, a, b
        self.size_a, self.size_b = size_a, size_b = _gamma.centre(xp, a), _gamma.centre(xp, b)
        self.centre_x, self.centre_y = 1 / (1 + size_b / size_a), 1 / (1 + size_a / size_b)
        least, most = xp.where(a < b, a, b), xp.where(a < b, b, a)
        self.shape = least / (1 + least / most)
        # By Stirling's formula, with n = a + b + 1, Gamma(n) / (Gamma(a + 1) Gamma(b + 1)) is
        # (n / (a + 1))**a (n / (b + 1))**b exp(rest), and `rest` vanishes with either shape.
        self.rest = (
            stirling_change(xp, most + 1, least)
            - stirling_change(xp, 1.0, least)
            - 0.5 * xp.log1p(least / (1 + (least + 1) / most))
        )
        # The shifts are the logs of centre_x * n / (a + 1) and centre_y * n / (b + 1).
        deficit_a, deficit_b = below_one(xp, a), below_one(xp, b)
        surplus = deficit_a + deficit_b
        common, all_common = _growth(xp, size_a + size_b, surplus + 1)
        own_a, all_a = _growth(xp, size_a, deficit_a + 1)
        own_b, all_b = _growth(xp, size_b, deficit_b + 1)
        self.shift_a, self.shift_b = common - own_a, common - own_b
        shifts = all_common - all_a - all_b + surplus * common
        shifts = shifts - deficit_a * own_a - deficit_b * own_b
        self.log_peak = shifts + self.rest + xp.log(self.shape)

    def point(self, x: Array, y: Array) -> Point:
        xp, lead = self.xp, x * self.size_b - y * self.size_a
        of_x = Offset.between(xp, x, self.centre_x, lead / self.size_a, lambda: xp.log(x))
        of_y = Offset.between(xp, y, self.centre_y, -lead / self.size_b, lambda: xp.log(y))
        return Point(x, y, of_x, of_y, self.b * x, self.a * y)

    def point_of(self, u: Probability) -> Point:
        """At `x = u.p`. Rounding `p * b - q * a` would shift a count by `eps * variance`."""
        xp, p, q, a, b = self.xp, u.p, u.q, self.size_a, self.size_b
        # The larger of p and q was rounded from 1 less the smaller.
        lost = xp.stop_gradient((1 - xp.maximum(p, q)) - xp.minimum(p, q))
        lead = determinant(xp, p, q, a, b) + lost * xp.stop_gradient(xp.where(u.upper, b, -a))
        of_p = Offset.between(xp, p, self.centre_x, lead / a, lambda: u.log_p)
        of_q = Offset.between(xp, q, self.centre_y, -lead / b, lambda: u.log_q)
        return Point(p, q, of_p, of_q, self.b * p, self.a * q)

    def point_at(self, odds: Odds) -> Point:
        xp, p, q, above = self.xp, self.centre_x, self.centre_y, odds.above
        weight_x, weight_y = xp.where(above, 1.0, odds.value), xp.where(above, odds.value, 1.0)
        inverse = 1 / (p * weight_x + q * weight_y)
        offset, log = xp.where(above, -odds.change, odds.change) * inverse, xp.log(inverse)
        of_x = Offset.of(xp, q * offset, xp.where(above, log, log + odds.log))
        of_y = Offset.of(xp, -p * offset, xp.where(above, log + odds.log, log))
        weight_x, weight_y = weight_x * inverse, weight_y * inverse
        size = xp.where(p < q, self.size_a * q, self.size_b * p)
        bx, ay = self.b / self.size_b * size * weight_x, self.a / self.size_a * size * weight_y
        return Point(p * weight_x, q * weight_y, of_x, of_y, bx, ay)

    def log_kernel(self, point: Point, extra_x: Array = 0, extra_y: Array = 0) -> Array:
        """The log of the kernel times `(x / centre_x) ** extra_x * (y / centre_y) ** extra_y`."""
        xp, a, b = self.xp, self.a, self.b
        return (
            self.log_peak
            + point.of_x.log_power(xp, a + extra_x, below_one(xp, a) + extra_x)
            + point.of_y.log_power(xp, b + extra_y, below_one(xp, b) + extra_y)
        )

    def log_density(self, point: Point) -> Array:
        return self.log_kernel(point, -1, -1) - self.xp.log(self.centre_x * self.centre_y)

    def _log_lead(self, own: Array, other: Array, shift: Array) -> Array:
        """`log(centre**own / (own * B(own, other)))`, as terms that each vanish with `own`."""
        log, total = _growth(self.xp, other + 1, own)
        return own * shift + (total - log) - self.xp.log1p(own / other) + self.rest

    def tail(self, point: Point) -> Tail:
        xp, log_kernel, of_x, of_y = self.xp, self.log_kernel(point), point.of_x, point.of_y
        reach_a, reach_b = xp.maximum(self.a, LEAST_REACH), xp.maximum(self.b, LEAST_REACH)
        upper = point.x * reach_b > point.y * reach_a
        a, b = _swapped(xp, upper, self.a, self.b)
        x, y = _swapped(xp, upper, point.x, point.y)
        bx, ay = _swapped(xp, upper, point.bx, point.ay)
        unit = 1 / (a + 1)
        terms = Expansion(a, unit, xp.where(a < 1, a * unit, 1 - unit), bx, x, y, ay - bx)
        offset = of_x.excess - of_y.excess

        def lead() -> tuple[Array, Array]:
            shift = xp.where(upper, self.shift_b + of_y.log, self.shift_a + of_x.log)
            return self._log_lead(a, b, shift), xp.exp(-b * xp.log1p(-x)) / a

        def uniform() -> tuple[Array, ...]:
            p, q = self.centre_x, self.centre_y
            eta = offset * xp.sqrt(q * of_x.bend + p * of_y.bend)
            return tuple(_incomplete.uniform(xp, self.shape, q - p, eta, log_kernel))

        central = _incomplete.is_central(xp, self.shape, offset)
        elsewhere = _incomplete.tail(xp, upper, terms, log_kernel, lead, central)
        return Tail(*xp.rarely(central, uniform, tuple(elsewhere)))

    def tail_at(self, link: Array) -> tuple[Tail, Array]:
        xp = self.xp
        point = self.point_at(Odds.at(xp, link))
        fall = self.shape * (point.of_y.excess - point.of_x.excess)
        return self.tail(point), xp.where(self.shape > 1, fall, point.ay - point.bx)

    def guess(self, u: Probability) -> Array:
        # Mirrored if need be, so that a is the smaller shape.
        xp, turned = self.xp, self.a > self.b
        a, b = _swapped(xp, turned, self.a, self.b)
        p, q = _swapped(xp, turned, self.centre_x, self.centre_y)
        log_p, log_q = _swapped(xp, turned, u.log_p, u.log_q)
        log_x, log_y = xp.log(p), xp.log1p(-p)
        z = xp.where(turned, -1.0, 1.0) * _incomplete.rough_z_score(xp, u)
        # Each tail's first term gives log(x / p) or log(y / q).
        log_lead = self._log_lead(a, b, xp.where(turned, self.shift_b, self.shift_a))
        low = (log_p - log_lead) / a
        high = (log_q - self.log_peak + xp.log(b) + a * log_x) / b
        x, y = p * xp.exp(low), q * xp.exp(high)
        from_low = low + log_y + x * (a + b) / (a + 1)
        from_high = -(high + log_x + y * (a + b) / (b + 1))

        # For a small a, or far above it, -rate * log(y) is nearly a gamma variate.
        rate, size = xp.maximum(b + 0.5 * (a - 1), 0.5), _gamma.centre(xp, a)
        stretch = xp.log(p * rate / size)
        depth = self.log_peak - b * log_y - a * stretch - log_q
        t = xp.exp(_gamma.guess(xp, a, z, low + stretch, depth)) * size / rate
        from_gamma = t + xp.log(-xp.expm1(-t)) - log_x + log_y

        # Otherwise Wilson and Hilferty's cube, with the skewness and kurtosis of the logit.
        skew, inverse = xp.maximum(q - p, 1e-3), 1 / self.shape
        spread = z * xp.sqrt(inverse * (1 + p * q * inverse * (z * z + 3) / 6))
        cube = 3 / skew * xp.log1p(xp.maximum(skew * (spread - skew * inverse / 3) / 3, -0.9))

        gamma_like = (a < 3) | (depth > 4 * a + 2) & (b > 4 * a)
        link = xp.where(b < 0.5, 0.0, xp.where(gamma_like, from_gamma, cube))
        link = xp.where(y * xp.maximum(a + b, 2.0) < 0.5 * (b + 1) * (1 - y), from_high, link)
        link = xp.where(x * xp.maximum(a + b, 1.0) < 0.3 * (a + 1), from_low, link)
        return xp.where(turned, -link, link)


def _swapped(xp: Namespace, mask: Array, first: Array, second: Array) -> tuple[Array, Array]:
    return xp.where(mask, second, first), xp.where(mask, first, second)


def _growth(xp: Namespace, size: Array, step: Array) -> tuple[Array, Array]:
    """`log(1 + step / size)`, and `size` times it, whose derivative in a large `size` is kept."""
    share = step / size
    log = xp.log1p(share)
    series = step * xp.polyval((1.0, -1 / 2, 1 / 3, -1 / 4, 1 / 5, -1 / 6), share)
    return log, xp.where(xp.abs(share) < xp.precision.eps ** (1 / 6), series, size * log)


def cdf(xp: Namespace, a: Array, b: Array, x: Array, y: Array) -> Probability:
    """For `x` in [0, 1], and `y = 1 - x`."""
    standard = StandardBeta(xp, a, b)
    return standard.tail(standard.point(x, y)).probability(xp)


def inverse_link(xp: Namespace, a: Array, b: Array, link: Array) -> Array:
    """The `x` that has `link`."""
    centre = _gamma.centre(xp, a) / _gamma.centre(xp, b)
    # The odds of the less likely end cannot overflow.
    above = xp.stop_gradient(link) > -xp.log(xp.stop_gradient(centre))
    odds = times_exp(xp, xp.where(above, 1 / centre, centre), xp.where(above, -link, link))
    nearer = odds / (1 + odds)
    return xp.where(above, 1 - nearer, nearer)


def betainc(xp: Namespace, a: Array, b: Array, x: Array) -> Array:
    p = xp.where(x == 0, _gamma.from_end(xp, a, b * x), cdf(xp, a, b, x, 1 - x).p)
    p = xp.where(x == 1, 1 - _gamma.from_end(xp, b, a * (1 - x)), p)
    return xp.where(_gamma.admits(a) & _gamma.admits(b) & (x >= 0) & (x <= 1), p, math.nan)


def betaincinv(xp: Namespace, a: Array, b: Array, p: Array) -> Array:
    valid, u = Probability.read(xp, "p", p)
    x = inverse_link(xp, a, b, _link.quantile(xp, StandardBeta, (a, b), u))
    x = xp.where(p == 0, _gamma.from_end(xp, a, p / b), x)
    x = xp.where(p == 1, 1 - _gamma.from_end(xp, b, (1 - p) / a), x)
    return xp.where(valid & _gamma.admits(a) & _gamma.admits(b), x, math.nan)
