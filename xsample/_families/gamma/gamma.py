import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.stable import log_ratio, times_exp
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _gamma
from ...special._incomplete import Offset
from ...special._log_gamma import curvature_rest, gamma_entropy, gap
from .._kinds import RateOrScale
from ._linked import Linked


class Gamma(RateOrScale, Linked, built_in=True):
    """The gamma distribution: the time until event number `concentration` of a Poisson process.

    With `k = concentration`, the density is `rate**k * x**(k - 1) * exp(-rate * x) / gamma(k)` from
    0 on. The mean is `k / rate`, and the variance `k / rate**2`. SciPy's
    `gamma(concentration, scale=1 / rate)`, and torch's `Gamma(concentration, rate)`.

    Draws are made by inversion, with no rejection, and are differentiable in every parameter. Below
    a concentration of about 0.01 (0.1 in float32) some draws underflow: they move to the least
    positive normal float, and `sample_and_logpdf` gives the density that they had before.

    Args:
        concentration: the shape; positive, and not necessarily whole. At 1 this is `Exponential`.
            Below 1 the density has a pole at 0.
        rate: positive. It is keyword-only, because libraries disagree on what a second argument
            means.
        scale: `1 / rate`; positive. Give one of the two, or neither for a rate of 1.

    >>> d = xs.Gamma(3.0, rate=2.0)
    >>> float(d.mean()), float(d.variance())
    (1.5, 0.75)
    >>> d.icdf([0.05, 0.5, 0.95]).round(3)
    array([0.409, 1.337, 3.148])
    >>> d.sample(3, rng=0).round(3)
    array([1.177, 0.799, 3.395])
    >>> xs.Gamma([1.0, 2.0, 3.0], scale=10.0).sample(1000, rng=0).shape
    (1000, 3)
    """

    concentration = Parameter(above=0)
    _kind = _gamma.StandardGamma

    def __init__(
        self, concentration: Array, *, rate: Array | None = None, scale: Array | None = None
    ) -> None:
        super().__init__(rate, scale, concentration=concentration)

    def _standard_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return (self.concentration,)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        centre = self._stretch(_gamma.centre(xp, self.concentration))
        return times_exp(xp, centre, self._link(xp, u))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        standard, z = _gamma.StandardGamma(xp, self.concentration), self._standardize(x)
        offset = standard.offset(z, lambda: xp.log(x) + self._log_rate(xp))
        return standard.tail(z, offset).probability(xp)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        standard = _gamma.StandardGamma(xp, self.concentration)
        link = self._unbounded_link(xp, u)
        log_kernel = standard.log_kernel(Offset.of(xp, xp.expm1(link), link), -1)
        return log_kernel + (self._log_rate(xp) - xp.log(standard.centre))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        log_rate, z = self._log_rate(xp), self._standardize(x)
        return _gamma.log_density(xp, self.concentration, x, log_rate, z)

    def _mean(self, xp: Namespace) -> Array:
        return self._stretch(self.concentration)

    def _variance(self, xp: Namespace) -> Array:
        return self._stretch(self._mean(xp))

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        return gamma_entropy(xp, self.concentration) - self._log_rate(xp)

    def _mode(self, xp: Namespace) -> Array:
        return self._stretch(xp.maximum(self.concentration - 1, 0.0))

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        stretch = self._stretch_over(xp, other)
        return divergence(xp, self.concentration, other.concentration, *stretch)


def divergence(xp: Namespace, a: Array, b: Array, excess: Array, log: Array) -> Array:
    """From the shape `a` to `b`, if the first scale is `1 + excess = exp(log)` times the second."""
    log = log + log_ratio(xp, a, b)
    near = (xp.abs(excess) < 0.5) & (xp.abs(log) < 0.5)
    of_means = xp.where(near, ((a - b) + a * excess) / b, xp.expm1(log))
    return b * gap(xp, of_means, log) + curvature_rest(xp, a, b, b - a)
