import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.tails import past_underflow
from ..._probability import Probability
from . import cauchy
from ._kinds import Scaled


class HalfCauchy(Scaled, built_in=True):
    """The distribution of the absolute value of a `Cauchy(0, scale)` draw.

    The density is `2 / (pi * scale * (1 + z**2))` from 0 on, for `z = x / scale`. The mean is
    infinite. SciPy's `halfcauchy(scale=scale)`.

    Args:
        scale: the median; positive.

    >>> round(float(xs.HalfCauchy(5.0).cdf(5.0)), 6)
    0.5
    """

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        def from_log() -> Array:
            log_angle = u.log_tail + math.log(math.pi / 2)
            return xp.exp(xp.log(self.scale) + xp.where(u.upper, -log_angle, log_angle))

        x = self.scale * cauchy.tangent(xp, math.pi / 2 * u.tail, inverted=u.upper)
        return past_underflow(xp, u, True, from_log, x)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return cauchy.folded_cdf(xp, x, self.scale)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return cauchy.log_density(xp, x, self.scale) + math.log(2)

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return 2 * cauchy.density(xp, x, self.scale)

    def _mean(self, xp: Namespace) -> Array:
        return math.inf

    def _variance(self, xp: Namespace) -> Array:
        return math.inf

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + math.log(2 * math.pi)

    def _mode(self, xp: Namespace) -> Array:
        return 0.0

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return cauchy.divergence(xp, 0.0, self.scale, other.scale)
