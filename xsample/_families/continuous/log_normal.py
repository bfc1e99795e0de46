import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._distribution import Distribution
from ..._numerics.stable import expm1_over, times_exp
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _normal
from . import normal


class LogNormal(Distribution, built_in=True):
    """The distribution whose logarithm is `Normal(mu, sigma)`.

    The density is `exp(-z**2 / 2) / (x * sigma * sqrt(2 * pi))` from 0 on, for
    `z = (log(x) - mu) / sigma`. SciPy's `lognorm(sigma, scale=exp(mu))`.

    Args:
        mu: the mean of the logarithm; any number.
        sigma: the standard deviation of the logarithm; positive.

    >>> d = xs.LogNormal(0.0, 1.0)
    >>> float(d.median()), round(float(d.mean()), 4)
    (1.0, 1.6487)
    """

    mu = Parameter()
    sigma = Parameter(above=0)

    def __init__(self, mu: Array = 0.0, sigma: Array = 1.0) -> None:
        super().__init__(mu=mu, sigma=sigma)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return xp.exp(self.mu + self.sigma * _normal.quantile(xp, u))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return _normal.cdf(xp, (xp.log(x) - self.mu) / self.sigma)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        z = _normal.quantile(xp, u)
        return _normal.log_density(z) - xp.log(self.sigma) - (self.mu + self.sigma * z)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        log = xp.log(x)
        inside = _normal.log_density((log - self.mu) / self.sigma) - xp.log(self.sigma) - log
        return xp.where(x > 0, inside, -math.inf)

    def _mean(self, xp: Namespace) -> Array:
        return xp.exp(self.mu + 0.5 * self.sigma * self.sigma)

    @closed_form
    def _deviation(self, xp: Namespace) -> Array:
        sigma, square = self.sigma, self.sigma**2
        narrow = sigma * xp.sqrt(expm1_over(xp, -square, 1.0))
        share = xp.where(sigma < 1, narrow, xp.sqrt(-xp.expm1(-square)))
        return times_exp(xp, share, self.mu + square)

    def _variance(self, xp: Namespace) -> Array:
        return self._deviation(xp) ** 2

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        return normal.standard(xp), self._deviation(xp)

    def _entropy(self, xp: Namespace) -> Array:
        return self.mu + xp.log(self.sigma) + (0.5 + _normal.LOG_SQRT_2PI)

    def _mode(self, xp: Namespace) -> Array:
        return xp.exp(self.mu - self.sigma**2)

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return normal.divergence(xp, self.mu - other.mu, self.sigma, other.sigma)
