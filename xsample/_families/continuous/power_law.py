import math
from collections.abc import Iterator

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._distribution import Distribution
from ..._numerics.floats import per_unit
from ..._numerics.stable import expm1_over, grown, log1p_over, log_ratio, times, times_exp
from ..._parameter import Parameter
from ..._probability import Probability
from .._kinds import Between
from . import normal

# Bernoulli's numbers over their factorials, from the second (DLMF 24.2.1)
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000)


class PowerLaw(Between, built_in=True):
    """A power law between two bounds, such as a mass function or an energy spectrum.

    The density is proportional to `x**exponent` from `low` to `high`. With `low=0` it is SciPy's
    `powerlaw(exponent + 1, scale=high)`, and with `exponent < -1` it is
    `truncpareto(-exponent - 1, high / low, scale=low)`.

    Args:
        exponent: any number. Values and derivatives are smooth through -1, which is `LogUniform`.
        low: the lower end; positive, or 0 if `exponent > -1`.
        high: the upper end; greater than `low`. It may be infinite if `exponent < -1`.

    >>> salpeter = xs.PowerLaw(exponent=-2.35, low=0.1, high=100.0)
    >>> round(float(salpeter.mean()), 3)
    0.351
    """

    exponent = Parameter()
    low = Parameter(at_least=0)
    high = Parameter(above=0, at_most=math.inf)

    def __init__(self, *, exponent: Array, low: Array, high: Array) -> None:
        super().__init__(exponent=exponent, low=low, high=high)

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        yield (self.low == 0) & (self.exponent <= -1), "low = 0 needs an exponent above -1"
        yield (
            (self.high == math.inf) & (self.exponent >= -1),
            "high = inf needs an exponent below -1",
        )

    def _decay(self, xp: Namespace) -> tuple[Array, Array, Array, Array]:
        """`log x` is a truncated exponential, which decays from one end, the head.

        Returns where the head is `high`, the head, the rate of decay, and the length of the range.
        """
        rising = self.exponent >= -1
        head = xp.where(rising, self.high, self.low)
        return rising, head, xp.abs(self.exponent + 1), _span(xp, self.low, self.high)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        rising, head, rate, span = self._decay(xp)
        mass = expm1_over(xp, -rate, span)
        # Near exponent 0, rounding `exponent + 1` would cost digits: a first power is split off.
        flat = (xp.abs(self.exponent) < 0.5) & (self.low > 0)
        ratio = xp.where(flat, self.low / self.high, 1.0)
        floor = ratio * xp.exp(-xp.where(flat, self.exponent, rate) * span)
        in_tail, tiny = u.upper ^ rising, xp.precision.tiny
        odds = xp.rarely(floor < tiny, lambda: xp.exp(u.log_tail + rate * span), u.tail / floor)
        # Each x is measured from the end at which the density of log x is within a factor 2.
        reach = xp.where(in_tail, odds, u.tail) * mass
        inward = log1p_over(xp, xp.where(in_tail, rate, -rate), reach)
        end = xp.where(u.upper, self.high, self.low)
        near_end = grown(xp, end, xp.where(u.upper, -inward, inward))

        def from_head() -> Array:
            power = floor + u.tail * (rate * mass)
            near_underflow = power < tiny
            log = xp.rarely(
                near_underflow, lambda: xp.logaddexp(u.log_tail, -rate * span), xp.log(power)
            )
            split = (xp.abs(self.exponent) < 0.5) & ~near_underflow
            root = xp.exp(0.5 * xp.where(split, -self.exponent, 1.0) / (self.exponent + 1) * log)
            lead, power = head * root, xp.where(split, power, 1.0)
            return xp.where(lead < math.inf, lead * power * root, head * (root * power * root))

        return xp.rarely(in_tail & (rate * reach > 1), from_head, near_end)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        rising, _, rate, span = self._decay(xp)
        below, above = _span(xp, self.low, x), _span(xp, x, self.high)
        passed, left = xp.where(rising, above, below), xp.where(rising, below, above)
        mass = expm1_over(xp, -rate, span)
        before = expm1_over(xp, -rate, passed) / mass
        log_after = xp.log(expm1_over(xp, -rate, left) / mass) - rate * passed
        u = Probability.from_both_logs(xp, xp.log(before), log_after)
        return Probability(xp, u.upper ^ rising, u.tail, u.log_tail)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        _, head, rate, _ = self._decay(xp)
        # Only towards 0 or infinity can a draw leave the floats. The tail there is a plain power.
        log_tail = xp.where(self.low == 0, u.log_p, u.log_q)
        exact = self.exponent / (self.exponent + 1) * log_tail + xp.log(rate) - xp.log(head)
        endless = (self.low == 0) | (self.high == math.inf)
        return xp.where(endless, exact, super()._logpdf_of_draw(xp, u))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        _, head, rate, span = self._decay(xp)
        power = times(xp, self.exponent, log_ratio(xp, x, head))
        return power - xp.log(head) - xp.log(expm1_over(xp, -rate, span))

    def _moment(self, xp: Namespace, order: int, factor: Array = 1.0) -> Array:
        """Of `factor * x`."""
        rising, head, rate, span = self._decay(xp)
        decay = rate + xp.where(rising, float(order), -float(order))
        size = factor * xp.where(decay < 0, times_exp(xp, self.high, -rate * span / order), head)
        masses = expm1_over(xp, -xp.abs(decay), span) / expm1_over(xp, -rate, span)
        return size * masses if order == 1 else size * masses * size

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        unbounded = (self.high == math.inf) & (self.exponent >= -2)
        return xp.where(unbounded, math.inf, self._moment(xp, 1))

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        return self._variance_of_multiple(xp, 1.0)

    @closed_form
    def _deviation(self, xp: Namespace) -> Array:
        # It is near the mean over the rate of decay, unless the far end has most of the variance.
        rising, _, rate, span = self._decay(xp)
        far = xp.where(rising | (rate > 2), 0.0, times_exp(xp, self.high, -0.5 * rate * span))
        near = self._moment(xp, 1) / xp.clip(rate, 1.0, math.sqrt(xp.precision.huge))
        factor = per_unit(xp, xp.maximum(near, far))
        return xp.sqrt(self._variance_of_multiple(xp, factor)) / factor

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        return normal.standard(xp), self._deviation(xp)

    def _variance_of_multiple(self, xp: Namespace, factor: Array) -> Array:
        # With S(y) = sinh(y) / y, c = exponent + 2 and h = span / 2, the variance over the squared
        # mean is (1 - S(h)**2 / S(c h)**2) / (c**2 - 1). A narrow range needs that, or its series.
        span = _span(xp, self.low, self.high)
        c, h = xp.abs(self.exponent + 2), 0.5 * span
        sinhc, stretched = (xp.exp(-y) * expm1_over(xp, 2 * y, 1.0) for y in (h, c * h))
        term, power, quotient = 0.0, 1.0, 0.0
        for n in range(1, 13):
            term, power = (c * h) ** 2 * term + power * h * h, power * h * h
            quotient = quotient + term / float(math.factorial(2 * n + 1))
        short = quotient * (sinhc + stretched) / stretched**2
        ratio = xp.exp((1 - c) * h) * c * xp.expm1(-span) / xp.expm1(-c * span)
        mean, is_short = self._moment(xp, 1, factor), xp.maximum(c, 1.0) * h < 2
        steep = mean / (c - 1) * (1 - ratio**2) * (mean / (c + 1))
        narrow, second = xp.where(is_short, mean * short * mean, steep), self._moment(xp, 2, factor)
        wide = xp.where(second == math.inf, second, second - mean * mean)
        variance = xp.where(is_short | (c > 2), narrow, wide)
        return xp.where((self.high == math.inf) & (self.exponent >= -3), math.inf, variance)

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        rising, head, rate, span = self._decay(xp)
        # The mean distance of log x from the head is `span * (1 / y - 1 / expm1(y))`.
        y = rate * span
        series = 0.5 - y * xp.polyval(_BERNOULLI, y * y)
        distance = xp.where(y < 0.25, span * series, 1 / rate + span * xp.exp(-y) / xp.expm1(-y))
        log_mass = xp.log(head) + xp.log(expm1_over(xp, -rate, span))
        return log_mass + self.exponent * xp.where(rising, distance, -distance)

    @closed_form
    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        least = xp.where(self.exponent > 0, self.high, self.low)
        return least, xp.where(self.exponent == 0, self.high, least)


def _span(xp: Namespace, low: Array, high: Array) -> Array:
    """`log(high / low)`. For an open range, a constant over which any rate decays to nothing."""
    return xp.where(
        (low == 0) | (high == math.inf), 1e4 / xp.precision.eps, log_ratio(xp, high, low)
    )
