import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.stable import log_ratio, times
from ..._numerics.tails import from_hazard, log_hazard
from ..._probability import Probability
from ...special._log_gamma import digamma_change
from .._kinds import OnUnitInterval
from ._moments import LONGEST_STEP, log_gamma_differences, power_moments


class Kumaraswamy(OnUnitInterval, built_in=True):
    """Kumaraswamy's distribution, which resembles the beta but has a closed-form quantile.

    The density is `a * b * x**(a - 1) * (1 - x**a)**(b - 1)` between 0 and 1. SciPy has no
    equivalent.

    Args:
        a: the shape near 0; positive.
        b: the shape near 1; positive.

    >>> round(float(xs.Kumaraswamy(2.0, 2.0).ccdf(0.5)), 6)
    0.5625
    """

    def _log_quantile(self, xp: Namespace, u: Probability) -> Array:
        power = from_hazard(xp, -u.log_q / self.b, lambda: log_hazard(xp, u) - xp.log(self.b))
        return power.log_p / self.a

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return xp.exp(self._log_quantile(xp, u))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        power = Probability.from_log_p(xp, self.a * xp.log(x))
        hazard = -self.b * power.log_q
        return from_hazard(xp, hazard, lambda: log_hazard(xp, power) + xp.log(self.b))

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        a, b = self.a, self.b
        return xp.log(a) + xp.log(b) + (a - 1) * self._log_quantile(xp, u) + (1 - 1 / b) * u.log_q

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        a, b, log = self.a, self.b, xp.log(x)
        log_rest = Probability.from_log_p(xp, a * log).log_q
        return xp.log(a) + xp.log(b) + times(xp, a - 1, log) + times(xp, b - 1, log_rest)

    def _moments(self, xp: Namespace) -> tuple[Array, Array]:
        h, b = 1 / self.a, self.b  # x**a is Beta(1, b)

        def differences(step: Array, other: Array) -> tuple[Array, Array]:
            top, bottom = (log_gamma_differences(xp, start, step) for start in (1.0, 1 + other))
            return top[0] - bottom[0], top[1] - bottom[1]

        def by_steps_in_b() -> tuple[Array, Array]:
            """A moment is `h! b! / (h + b)!`, and the longer of the two steps would cancel."""
            first, second = (b * differences(b, order * h)[0] for order in (1, 2))
            variance = xp.exp(second) * -xp.expm1(2 * first - second)
            return xp.exp(first), xp.where(second == -math.inf, 0.0, variance)

        # With both so large the moments have underflowed.
        step = xp.minimum(h, LONGEST_STEP)
        moments = power_moments(xp, 1.0, step, *differences(step, b))
        return xp.rarely((h > 1) & (h > b), by_steps_in_b, moments)

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        return self._moments(xp)[0]

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        return self._moments(xp)[1]

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        a, b = self.a, self.b
        harmonic = digamma_change(xp, xp.array(1.0), b)
        return (1 - 1 / b) + (1 - 1 / a) * harmonic - xp.log(a) - xp.log(b)

    def _peak(self, xp: Namespace) -> Array:
        share = (self.a - 1) / self.a
        return xp.exp(log_ratio(xp, share, share + (self.b - 1)) / self.a)
