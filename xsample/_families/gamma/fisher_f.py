from __future__ import annotations

import math

from ..._formula import Array
from ..._namespace import Namespace
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _beta, _gamma, _score
from ._scored import Scored


class FisherF(Scored):
    """The ratio of two chi-squared variates, each over its degrees of freedom.

    `x * df1 / df2` is the odds of a draw from `Beta(df1 / 2, df2 / 2)`.
    """

    df1 = Parameter(above=0)
    df2 = Parameter(above=0)
    _kind = _beta.BetaLaw

    def __init__(self, df1: Array, df2: Array) -> None:
        super().__init__(df1=df1, df2=df2)

    def _law_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return 0.5 * self.df1, 0.5 * self.df2

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _centre(self, xp: Namespace) -> Array:
        """Where the score is 0."""
        a, b = (shape / _gamma.centre(xp, shape) for shape in self._law_shapes(xp))
        return b / a

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return _score.unscore(xp, self._score(xp, u), self._centre(xp))

    def _standard(self, xp: Namespace, x: Array) -> tuple[_beta.BetaLaw, _beta.Point]:
        law = _beta.BetaLaw(xp, *self._law_shapes(xp))
        return law, law.point_at(_beta.Odds.of(xp, x, self._centre(xp)))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        law, point = self._standard(xp, x)
        return law.tail(point).probability(xp)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        law, point = self._standard(xp, x)
        return law.log_kernel(point, -1, 1) - xp.log(self._centre(xp))

    def _mean(self, xp: Namespace) -> Array:
        exists = self.df2 > 2
        return xp.where(exists, self.df2 / xp.guard(exists, self.df2 - 2, 1.0), math.inf)

    def _variance(self, xp: Namespace) -> Array:
        exists = self.df2 > 4
        df2 = xp.guard(exists, self.df2, 5.0)
        variance = 2 * (df2 / (df2 - 2)) ** 2 * (1 + (df2 - 2) / self.df1) / (df2 - 4)
        return xp.where(exists, variance, math.inf)
