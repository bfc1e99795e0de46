import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.stable import log_ratio, times_exp
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _gamma
from ...special._incomplete import Offset
from ...special._log_gamma import digamma, gamma_entropy
from .._kinds import Stretched
from . import gamma
from ._linked import Linked


class InverseGamma(Stretched, Linked, built_in=True):
    """The distribution of `scale / x`, for `x` from `Gamma(concentration)`: a prior for variances.

    The density is `z**(-k - 1) * exp(-1 / z) / (scale * gamma(k))` from 0 on, for `z = x / scale`
    and `k = concentration`. SciPy's `invgamma(concentration, scale=scale)`.

    Args:
        concentration: the shape; positive. Only moments of a lower order are finite.
        scale: positive. torch and NumPyro call it `rate`.

    >>> float(xs.InverseGamma(3.0, scale=4.0).mean())
    2.0
    """

    concentration = Parameter(above=0)
    scale = Parameter(above=0)
    _kind = _gamma.StandardGamma

    def __init__(self, concentration: Array, *, scale: Array = 1.0) -> None:
        super().__init__(concentration=concentration, scale=scale)

    def _standard_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return (self.concentration,)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        centre = self.scale / _gamma.centre(xp, self.concentration)
        return times_exp(xp, centre, -self._link(xp, u.complement()))

    def _standard(self, xp: Namespace, x: Array) -> tuple[_gamma.StandardGamma, Array, Offset]:
        standard, z = _gamma.StandardGamma(xp, self.concentration), self.scale / x
        return standard, z, standard.offset(z, lambda: xp.log(self.scale) - xp.log(x))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        standard, z, offset = self._standard(xp, x)
        return standard.tail(z, offset).probability(xp).complement()

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        standard = _gamma.StandardGamma(xp, self.concentration)
        link = self._unbounded_link(xp, u.complement())
        log_kernel = standard.log_kernel(Offset.of(xp, xp.expm1(link), link), 1)
        return log_kernel + (xp.log(standard.centre) - xp.log(self.scale))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        standard, _, offset = self._standard(xp, x)
        return standard.log_kernel(offset, 1) + (xp.log(standard.centre) - xp.log(self.scale))

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        return xp.where(self.concentration > 1, self.scale / (self.concentration - 1), math.inf)

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        a = self.concentration
        mean = self.scale / (a - 1)
        return xp.where(a > 2, mean / (a - 2) * mean, math.inf)

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        a = self.concentration
        return gamma_entropy(xp, a) - 2 * digamma(xp, a) + xp.log(self.scale)

    def _mode(self, xp: Namespace) -> Array:
        return self.scale / (self.concentration + 1)

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        stretch = (other.scale - self.scale) / self.scale, log_ratio(xp, other.scale, self.scale)
        return gamma.divergence(xp, self.concentration, other.concentration, *stretch)
