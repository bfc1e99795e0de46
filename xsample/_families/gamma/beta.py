from __future__ import annotations

from ..._formula import Array
from ..._namespace import Namespace
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _beta
from ._scored import Scored


class Beta(Scored):
    """Density proportional to `x**(a - 1) * (1 - x)**(b - 1)` between 0 and 1."""

    a = Parameter(above=0)
    b = Parameter(above=0)
    _kind = _beta.BetaLaw

    def __init__(self, a: Array, b: Array) -> None:
        super().__init__(a=a, b=b)

    def _law_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return self.a, self.b

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, 1.0

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return _beta.unscore(xp, self.a, self.b, self._score(xp, u))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return _beta.cdf(xp, self.a, self.b, x, 1 - x)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        law = _beta.BetaLaw(xp, self.a, self.b)
        return law.log_kernel(law.point(x, 1 - x), -1, -1) - xp.log(law.centre_x * law.centre_y)

    def _mean(self, xp: Namespace) -> Array:
        return self.a / (self.a + self.b)

    def _variance(self, xp: Namespace) -> Array:
        total = self.a + self.b
        return (self.a / total) * (self.b / total) / (total + 1)
