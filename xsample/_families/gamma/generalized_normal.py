import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.floats import offset_and_scale
from ..._numerics.stable import log_ratio, times_exp
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _gamma
from ...special._stirling import log_factorial
from .._kinds import Stretched
from ..continuous._moments import LONGEST_STEP
from ._linked import Linked, folded


class GeneralizedNormal(Stretched, Linked, built_in=True):
    """Density proportional to `exp(-abs(z)**power)`, for `z = (x - loc) / scale`.

    `abs(z)**power` is a draw from `Gamma(1 / power)`. SciPy's `gennorm(power, loc, scale)`.

    Args:
        power: positive. It is 1 for Laplace's distribution, and 2 for a normal of variance
            `scale**2 / 2`. As it grows, the distribution tends to a uniform one.
        loc: any number.
        scale: positive.

    >>> round(float(xs.GeneralizedNormal(power=2.0).variance()), 12)
    0.5
    """

    power = Parameter(above=0)
    loc = Parameter()
    scale = Parameter(above=0)
    _kind = _gamma.StandardGamma

    def __init__(self, *, power: Array, loc: Array = 0.0, scale: Array = 1.0) -> None:
        super().__init__(power=power, loc=loc, scale=scale)

    def _standard_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return (1 / self.power,)

    def _log_half_width(self, xp: Namespace) -> Array:
        """Of the uniform distribution that has the same standard density at 0."""
        return log_factorial(xp, 1 / self.power)

    def _log_peak(self, xp: Namespace) -> Array:
        return -self._log_half_width(xp) - (xp.log(self.scale) + math.log(2))

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        inner, a = 1 - 2 * u.tail, 1 / self.power
        log_size = a * (self._link(xp, folded(xp, u)) + xp.log(_gamma.centre(xp, a)))
        uniform = inner * xp.minimum(xp.exp(self._log_half_width(xp)), xp.precision.huge)
        # A link is clipped, so it is the uniform draw that can tell how small it should be.
        flat = (inner <= 0) | (uniform < xp.exp((math.log(xp.precision.eps) - 2) * a))
        size = self.scale * xp.where(flat, uniform, xp.exp(log_size))
        size = xp.rarely(size == math.inf, lambda: times_exp(xp, self.scale, log_size), size)
        return self.loc + xp.where(u.upper, size, -size)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        upper, standard = x > self.loc, _gamma.StandardGamma(xp, 1 / self.power)
        offset, scale = offset_and_scale(xp, x, self.loc, self.scale)
        distance = xp.where(upper, offset, 0 - offset)
        size, log_y = distance / scale, self.power * log_ratio(xp, distance, scale)
        y = xp.minimum(xp.exp(log_y), xp.precision.huge)
        log_outer = standard.tail(y, standard.offset(y, lambda: log_y)).probability(xp).log_q
        log_outer = xp.where(y == xp.precision.huge, -math.inf, log_outer)
        if xp.order:  # the logarithm has lost the derivative at the median
            uniform = xp.log1p(-size * xp.exp(-self._log_half_width(xp)))
            log_outer = xp.where(size < xp.precision.tiny, uniform, log_outer)
        return Probability(xp, upper, 0.5 * xp.exp(log_outer), log_outer - math.log(2))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        offset, scale = offset_and_scale(xp, x, self.loc, self.scale)
        size = xp.abs(offset) / scale

        def by_logs() -> Array:
            return xp.exp(self.power * log_ratio(xp, xp.abs(offset), scale))

        out_of_range = (size == math.inf) | ((size < xp.precision.tiny) & (offset != 0))
        return self._log_peak(xp) - xp.rarely(out_of_range, by_logs, size**self.power)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        fall = _gamma.centre(xp, 1 / self.power) * xp.exp(self._link(xp, folded(xp, u)))
        return self._log_peak(xp) - xp.where(u.tail >= 0.5, 0.0, fall)

    def _mean(self, xp: Namespace) -> Array:
        return self.loc

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        a = xp.minimum(1 / self.power, LONGEST_STEP)
        half_width = times_exp(
            xp, self.scale, 0.5 * (log_factorial(xp, 3 * a) - log_factorial(xp, a))
        )
        return half_width / 3 * half_width

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        return 1 / self.power - self._log_peak(xp)

    def _mode(self, xp: Namespace) -> Array:
        return self.loc

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [self.loc[..., None]]
