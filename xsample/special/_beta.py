"""The beta law: the regularised incomplete beta function and its inverse."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .._formula import Array
from .._namespace import Namespace
from .._probability import Probability
from . import _gamma, _incomplete, _score
from ._incomplete import LEAST_REACH, Expansion, Offset, Tail
from ._log_gamma import stirling_change


class Point(NamedTuple):
    """`x` and `y = 1 - x`, each with its offset from its own centre."""

    x: Array
    y: Array
    of_x: Offset
    of_y: Offset


class BetaLaw:
    """Beta(a, b), whose kernel is `x**a y**b / B(a, b)`.

    Its centre is the mean, taking no shape to be less than 1. Its score is `logit(x)` less the
    centre's.
    """

    def __init__(self, xp: Namespace, a: Array, b: Array) -> None:
        self.xp, self.a, self.b = xp, a, b
        self.size_a, self.size_b = _gamma.centre(xp, a), _gamma.centre(xp, b)
        size, n = self.size_a + self.size_b, a + b + 1
        self.centre_x, self.centre_y = self.size_a / size, self.size_b / size
        least, most = xp.where(a < b, a, b), xp.where(a < b, b, a)
        self.shape = least * (most / (a + b))
        # By Stirling's formula, Gamma(n) / (Gamma(a + 1) Gamma(b + 1)) is
        # (n / (a + 1))**a (n / (b + 1))**b exp(rest), and `rest` vanishes with either shape.
        self.rest = (
            stirling_change(xp, most + 1, least)
            - stirling_change(xp, 1.0, least)
            - 0.5 * xp.log1p(least * (most / n))
        )
        # The logs of centre_x * n / (a + 1) and centre_y * n / (b + 1).
        common = xp.log1p(((a - self.size_a) + (b - self.size_b) + 1) / size)
        self.shift_a, self.shift_b = (common - xp.log1p(xp.where(c < 1, c, 1 / c)) for c in (a, b))
        self.log_peak = a * self.shift_a + b * self.shift_b + self.rest + xp.log(self.shape)

    def point(
        self, x: Array, y: Array, logs: tuple[Callable[[], Array], ...] | None = None
    ) -> Point:
        """Give the `logs` of `x` and `y` if they may have underflowed."""
        xp = self.xp
        log_x, log_y = logs or (lambda: xp.log(x), lambda: xp.log(y))
        lead = x * self.size_b - y * self.size_a
        of_x = Offset.between(xp, x, self.centre_x, lead / self.size_a, log_x)
        return Point(x, y, of_x, Offset.between(xp, y, self.centre_y, -lead / self.size_b, log_y))

    def point_at(self, score: Array) -> Point:
        xp, p, q, above = self.xp, self.centre_x, self.centre_y, score > 0
        below = xp.where(above, -score, score)
        decay, change = xp.exp(below), xp.expm1(below)
        weight_x, weight_y = xp.where(above, p, p * decay), xp.where(above, q * decay, q)
        inverse = 1 / (weight_x + weight_y)
        offset, log = xp.where(above, -change, change) * inverse, xp.log(inverse)
        of_x = Offset.of(xp, q * offset, xp.where(above, log, log + below))
        of_y = Offset.of(xp, -p * offset, xp.where(above, log + below, log))
        return Point(weight_x * inverse, weight_y * inverse, of_x, of_y)

    def log_kernel(self, point: Point, extra_x: Array = 0, extra_y: Array = 0) -> Array:
        """The log of the kernel times `(x / centre_x) ** extra_x * (y / centre_y) ** extra_y`."""
        xp, a, b = self.xp, self.a, self.b
        return (
            self.log_peak
            + point.of_x.log_power(xp, a + extra_x, (a - self.size_a) + extra_x)
            + point.of_y.log_power(xp, b + extra_y, (b - self.size_b) + extra_y)
        )

    def _log_lead(self, own: Array, other: Array, shift: Array) -> Array:
        """`log(centre**own / (own * B(own, other)))`, as terms that each vanish with `own`."""
        xp = self.xp
        return own * shift + other * xp.log1p(own / (other + 1)) - xp.log1p(own / other) + self.rest

    def tail(self, point: Point) -> Tail:
        xp, log_kernel, (_, _, of_x, of_y) = self.xp, self.log_kernel(point), point
        upper = point.x * xp.maximum(self.b, LEAST_REACH) > point.y * xp.maximum(
            self.a, LEAST_REACH
        )
        a, b = xp.where(upper, self.b, self.a), xp.where(upper, self.a, self.b)
        x, y = xp.where(upper, point.y, point.x), xp.where(upper, point.x, point.y)
        unit = 1 / (a + 1)
        terms = Expansion(a, unit, a * unit, b * x, x, y, a * y - b * x)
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

    def tail_at(self, score: Array) -> tuple[Tail, Array]:
        point, a, b = self.point_at(score), self.a, self.b
        slope = self.xp.where(
            self.shape > 1,
            self.shape * (point.of_y.excess - point.of_x.excess),
            a * point.y - b * point.x,
        )
        return self.tail(point), slope

    def guess(self, u: Probability) -> Array:
        # Mirrored if need be, so that a is the smaller shape.
        xp, turned = self.xp, self.a > self.b

        def ordered(first: Array, second: Array) -> tuple[Array, Array]:
            return xp.where(turned, second, first), xp.where(turned, first, second)

        (a, b), (log_p, log_q) = ordered(self.a, self.b), ordered(u.log_p, u.log_q)
        p, q = ordered(self.centre_x, self.centre_y)
        log_x, log_y = xp.log(p), xp.log1p(-p)
        z = xp.where(turned, -1.0, 1.0) * _incomplete.rough_normal_score(xp, u)
        # Each tail's first term gives log(x / p) or log(y / q).
        log_lead = self._log_lead(a, b, xp.where(turned, self.shift_b, self.shift_a))
        low = (log_p - log_lead) / a
        high = (log_q - self.log_peak + xp.log(b) + a * log_x) / b
        x, y = p * xp.exp(low), q * xp.exp(high)
        from_low = low + log_y + x * (a + b) / (a + 1)
        from_high = -(high + log_x + y * (a + b) / (b + 1))

        # For a small a, -rate * log(y) is nearly a gamma variate.
        rate, size = xp.maximum(b + 0.5 * (a - 1), 0.5), _gamma.centre(xp, a)
        stretch = xp.log(p * rate / size)
        depth = self.log_peak - b * log_y - a * stretch - log_q
        t = xp.exp(_gamma.guess(xp, a, z, low + stretch, depth)) * size / rate
        from_gamma = t + xp.log(-xp.expm1(-t)) - log_x + log_y

        # Otherwise Wilson and Hilferty's cube, with the skewness and kurtosis of the logit.
        skew, inverse = xp.maximum(q - p, 1e-3), 1 / self.shape
        spread = z * xp.sqrt(inverse * (1 + p * q * inverse * (z * z + 3) / 6))
        cube = 3 / skew * xp.log1p(xp.maximum(skew * (spread - skew * inverse / 3) / 3, -0.9))

        score = xp.where(b < 0.5, 0.0, xp.where(a < 3, from_gamma, cube))
        score = xp.where(y * xp.maximum(a + b, 2.0) < 0.5 * (b + 1) * (1 - y), from_high, score)
        score = xp.where(x * xp.maximum(a + b, 1.0) < 0.3 * (a + 1), from_low, score)
        return xp.where(turned, -score, score)


def cdf(xp: Namespace, a: Array, b: Array, x: Array, y: Array) -> Probability:
    """For `x` in [0, 1], and `y = 1 - x`."""
    law = BetaLaw(xp, a, b)
    return law.tail(law.point(x, y)).probability(xp)


def log_kernel(xp: Namespace, a: Array, b: Array, x: Array, y: Array) -> Array:
    """`log(x**a y**b / B(a, b))`."""
    law = BetaLaw(xp, a, b)
    return law.log_kernel(law.point(x, y))


def score(xp: Namespace, a: Array, b: Array, u: Probability) -> Array:
    return _score.quantile(xp, BetaLaw, (a, b), u)
