import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _marcum
from ...special._incomplete import rough_z_score
from ._kinds import turning_point


class NoncentralChiSquared(Distribution, built_in=True):
    """The sum of the squares of `df` normals, each of variance 1 and with any mean.

    Its density is that of `ChiSquared(df + 2 * n)`, averaged over `n` from
    `Poisson(noncentrality / 2)`. SciPy's `ncx2(df, noncentrality)`.

    Args:
        df: positive, and not necessarily whole.
        noncentrality: the sum of the squares of the means; not negative.

    >>> float(xs.NoncentralChiSquared(3.0, noncentrality=2.0).mean())
    5.0
    """

    df = Parameter(above=0)
    noncentrality = Parameter(at_least=0)

    def __init__(self, df: Array, *, noncentrality: Array) -> None:
        super().__init__(df=df, noncentrality=noncentrality)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _halves(self, xp: Namespace, x: Array) -> tuple[Array, Array, Array, Array]:
        return 0.5 * self.df, 0.5 * self.noncentrality, 0.5 * x, xp.log(x) - math.log(2)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return _marcum.cdf(xp, *self._halves(xp, x))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return _marcum.log_density(xp, *self._halves(xp, x)) - math.log(2)

    def _quantile_guess(self, xp: Namespace, u: Probability) -> Array:
        # A power of it is nearly normal (Sankaran, 1959).
        a, m = 0.5 * self.df, 0.5 * self.noncentrality
        share = m / (a + 2 * m)
        power, spread = (1 + 2 * share * share) / 3, (a + 2 * m) / (a + m) / (a + m)
        change = power * (rough_z_score(xp, u) * xp.sqrt(spread) + 0.5 * (power - 1) * spread)
        middle = (a + m) * xp.exp(xp.log1p(xp.maximum(change, -0.9)) / power)
        # Near 0, the CDF is its series' first term. The factorial is by Stirling's formula.
        log_factorial = (a + 0.5) * xp.log1p(a) - a * (1 + 0.08 / (a + 1))
        low = xp.exp((u.log_p + m + log_factorial) / a)
        bend = low * (m / a - a) / (a + 1)
        low = low * xp.exp(-xp.log1p(xp.maximum(bend, 0.0)) - xp.minimum(bend, 0.0))
        return 2 * xp.where((low * (m + 1) < 0.5 * (a + 1)) & (bend < 4), low, middle)

    def _mean(self, xp: Namespace) -> Array:
        return self.df + self.noncentrality

    def _variance(self, xp: Namespace) -> Array:
        return 2 * self.df + 4 * self.noncentrality

    @closed_form
    def _peak(self, xp: Namespace) -> Array:
        """The last point at which the density turns down, or 0."""

        def balance(d: NoncentralChiSquared, x: Array) -> tuple[Array, Array]:
            # With f(df) for the density, 2 x f'(df) = (df - 2 - x) f(df) + noncentrality f(df + 2).
            own, second, fourth = (d._with(df=d.df + more)._logpdf(xp, x) for more in (0, 2, 4))
            pull = d.noncentrality * xp.exp(second - own)
            rise = 2 + d.noncentrality * xp.exp(fourth - second) - pull
            return (x - (d.df - 2) - pull) / x, (1 - pull * rise / (2 * x)) / x

        x = turning_point(xp, self, balance, xp.maximum(self.df - 2, 0.0), self._mean(xp))
        turns = (self.df > 2) | ((self.noncentrality > 2) & (x > xp.precision.eps))
        return xp.where(turns, x, 0.0)

    def _mode(self, xp: Namespace) -> Array:
        return xp.where(self.df < 2, 0.0, self._peak(xp))

    class _truncation(Truncation):
        def lesser_peaks(self) -> list[Array]:
            return [self.d._peak(self.xp)]
