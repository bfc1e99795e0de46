import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.stable import times_exp
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _beta, _gamma
from ...special._log_gamma import beta_entropy, digamma_change
from ._linked import Linked


class FisherF(Linked, built_in=True):
    """The F distribution: the ratio of two chi-squared draws, each over its degrees of freedom.

    The density is proportional to `x**(df1 / 2 - 1) * (df2 + df1 * x)**(-(df1 + df2) / 2)` from 0
    on. SciPy's `f(df1, df2)`.

    Args:
        df1: the numerator's degrees of freedom; positive, and not necessarily whole.
        df2: the denominator's; likewise.

    >>> round(float(xs.FisherF(3, 10).iccdf(0.05)), 3)  # a critical value
    3.708
    """

    df1 = Parameter(above=0)
    df2 = Parameter(above=0)
    _kind = _beta.StandardBeta

    def __init__(self, df1: Array, df2: Array) -> None:
        super().__init__(df1=df1, df2=df2)

    def _standard_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return 0.5 * self.df1, 0.5 * self.df2

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _centre(self, xp: Namespace) -> Array:
        """Where the link is 0."""
        a, b = (shape / _gamma.centre(xp, shape) for shape in self._standard_shapes(xp))
        return b / a

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return times_exp(xp, self._centre(xp), self._link(xp, u))

    def _standard(self, xp: Namespace, x: Array) -> tuple[_beta.StandardBeta, _beta.Point]:
        standard = _beta.StandardBeta(xp, *self._standard_shapes(xp))
        return standard, standard.point_at(_beta.Odds.of(xp, x, self._centre(xp)))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        standard, point = self._standard(xp, x)
        return standard.tail(point).probability(xp)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        standard = _beta.StandardBeta(xp, *self._standard_shapes(xp))
        point = standard.point_at(_beta.Odds.at(xp, self._unbounded_link(xp, u)))
        return standard.log_kernel(point, -1, 1) - xp.log(self._centre(xp))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        standard, point = self._standard(xp, x)
        return standard.log_kernel(point, -1, 1) - xp.log(self._centre(xp))

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        return xp.where(self.df2 > 2, self.df2 / (self.df2 - 2), math.inf)

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        df2 = self.df2
        variance = 2 * (df2 / (df2 - 2)) ** 2 * (1 / (df2 - 4) + (df2 - 2) / (df2 - 4) / self.df1)
        return xp.where(df2 > 4, variance, math.inf)

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        a, b = self._standard_shapes(xp)
        return beta_entropy(xp, a, b) + 2 * digamma_change(xp, b, a) + xp.log(b) - xp.log(a)

    def _mode(self, xp: Namespace) -> Array:
        return xp.maximum(self.df1 - 2, 0.0) / self.df1 * (self.df2 / (self.df2 + 2))
