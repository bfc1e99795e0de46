from __future__ import annotations

import math

from ..._formula import Array
from ..._namespace import Namespace
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _gamma, _score
from ...special._incomplete import Offset
from .._kinds import RateOrScale
from ._scored import Scored


class Gamma(RateOrScale, Scored):
    """Density proportional to `x**(concentration - 1) * exp(-rate * x)` from 0 on.

    Give `rate` or its reciprocal `scale`; 1 if neither.
    """

    concentration = Parameter(above=0)
    _kind = _gamma.GammaLaw

    def __init__(
        self, concentration: Array, *, rate: Array | None = None, scale: Array | None = None
    ) -> None:
        super().__init__(rate, scale, concentration=concentration)

    def _law_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return (self.concentration,)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        centre = self._stretch(_gamma.centre(xp, self.concentration))
        return _score.unscore(xp, self._score(xp, u), centre)

    def _standard(self, xp: Namespace, x: Array) -> tuple[_gamma.GammaLaw, Array, Offset]:
        law, z = _gamma.GammaLaw(xp, self.concentration), self._standardize(x)
        return law, z, law.offset(z, lambda: xp.log(x) + self._log_rate(xp))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        law, z, offset = self._standard(xp, x)
        return law.tail(z, offset).probability(xp)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        law, _, offset = self._standard(xp, x)
        return law.log_kernel(offset, -1) + (self._log_rate(xp) - xp.log(law.centre))

    def _mean(self, xp: Namespace) -> Array:
        return self._stretch(self.concentration)

    def _variance(self, xp: Namespace) -> Array:
        return self._stretch(self._mean(xp))
