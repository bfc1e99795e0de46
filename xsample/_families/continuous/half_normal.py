import math
from collections.abc import Callable
from typing import Self

from ..._array import Array, Namespace
from ..._autodiff import Primitive
from ..._call.closed_forms import closed_form
from ..._call.truncation import Excess, Truncation
from ..._numerics.stable import log_ratio
from ..._numerics.tails import with_safe_log
from ..._probability import Probability
from ...special import _normal
from . import normal
from ._kinds import Scaled
from ._normal_excess import FAR, NormalExcess
from ._normal_window import Summaries, summaries

_MEDIAN = 0.6744897501960817
_PEAK = math.sqrt(2 / math.pi)
_SERIES_TERMS = {32: 6, 64: 12}


class HalfNormal(Scaled, built_in=True):
    """The distribution of the absolute value of a `Normal(0, scale)` draw.

    The density is `sqrt(2 / pi) * exp(-z**2 / 2) / scale` from 0 on, for `z = x / scale`. SciPy's
    `halfnorm(scale=scale)`.

    Args:
        scale: the standard deviation of that normal; positive.

    >>> round(float(xs.HalfNormal().icdf(0.95)), 2)
    1.96
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self.scale * folded_quantile(xp, u)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return folded_cdf(xp, x / self.scale, lambda: log_ratio(xp, x, self.scale))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return _normal.log_density(x / self.scale) + math.log(2) - xp.log(self.scale)

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return 2 * _normal.stretched_density(xp, x / self.scale, self.scale)

    def _mean(self, xp: Namespace) -> Array:
        return _PEAK * self.scale

    def _variance(self, xp: Namespace) -> Array:
        return (1 - 2 / math.pi) * self.scale * self.scale

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + (0.5 - math.log(_PEAK))

    def _mode(self, xp: Namespace) -> Array:
        return 0.0

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return normal.divergence(xp, 0.0, self.scale, other.scale)

    class _truncation(Truncation):
        summarizes = True

        def excess(self) -> Excess:
            start = self.low / self.d.scale
            return start > FAR, False, NormalExcess._assemble(start=start, scale=self.d.scale)

        def summaries(self) -> Summaries:
            return summaries(self.xp, self.xp.array(0.0), self.d.scale, self.low, self.high)


def folded_quantile(xp: Namespace, u: Probability) -> Array:
    def from_log() -> Array:
        halved = Probability(xp, u.upper, 0.5 * u.tail, u.log_tail - math.log(2))
        return _normal.quantile(xp, halved)

    z = _folded_z(xp, u.p, u.q)
    return z if u.floor > 0 else xp.rarely(u.q < 2 * xp.precision.tiny, from_log, z)


@Primitive
def _folded_z(xp: Namespace, p: Array, q: Array) -> Array:
    return _normal._z_score(xp, p, 0.5 * q)


_folded_z.derivative(1)(lambda xp, z, p, q: -xp.exp(0.5 * z * z) / _PEAK)


def folded_cdf(xp: Namespace, z: Array, log_z: Callable[[], Array]) -> Probability:
    """Below the median it is Maclaurin's series for erf (DLMF 7.6.1)."""
    terms = range(_SERIES_TERMS[xp.precision.bits])
    series = tuple(_PEAK * (-0.5) ** n / (math.factorial(n) * (2 * n + 1)) for n in terms)
    upper, p, v = z > _MEDIAN, z * xp.polyval(series, z * z), _normal.cdf(xp, z)
    tail = xp.where(upper, 2 * v.tail, p)
    log_p = with_safe_log(xp, upper, tail, lambda: log_z() + math.log(_PEAK)).log_tail
    return Probability(xp, upper, tail, xp.where(upper, v.log_tail + math.log(2), log_p))
