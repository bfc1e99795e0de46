from __future__ import annotations

import math

from ..._formula import Array
from ..._namespace import Namespace
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _gamma, _score
from ...special._incomplete import Offset
from ._scored import Scored


class InverseGamma(Scored):
    """The law of `scale / x`, for `x` drawn from `Gamma(concentration)`."""

    concentration = Parameter(above=0)
    scale = Parameter(above=0)
    _kind = _gamma.GammaLaw

    def __init__(self, concentration: Array, *, scale: Array = 1.0) -> None:
        super().__init__(concentration=concentration, scale=scale)

    def _law_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return (self.concentration,)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        centre = self.scale / _gamma.centre(xp, self.concentration)
        return _score.unscore(xp, -self._score(xp, u.complement()), centre)

    def _standard(self, xp: Namespace, x: Array) -> tuple[_gamma.GammaLaw, Array, Offset]:
        law, z = _gamma.GammaLaw(xp, self.concentration), self.scale / x
        return law, z, law.offset(z, lambda: xp.log(self.scale) - xp.log(x))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        law, z, offset = self._standard(xp, x)
        return law.tail(z, offset).probability(xp).complement()

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        law, _, offset = self._standard(xp, x)
        return law.log_kernel(offset, 1) + (xp.log(law.centre) - xp.log(self.scale))

    def _mean(self, xp: Namespace) -> Array:
        exists = self.concentration > 1
        mean = self.scale / xp.guard(exists, self.concentration - 1, 1.0)
        return xp.where(exists, mean, math.inf)

    def _variance(self, xp: Namespace) -> Array:
        exists = self.concentration > 2
        a = xp.guard(exists, self.concentration, 3.0)
        return xp.where(exists, (self.scale / (a - 1)) ** 2 / (a - 2), math.inf)
