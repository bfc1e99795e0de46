import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._probability import Probability
from ._kinds import TailIndexed


class GeneralizedPareto(TailIndexed, built_in=True):
    """The generalized Pareto distribution, which is the limit of peaks over a threshold.

    The density is `(1 + xi * z)**(-1 / xi - 1) / scale` from `loc` on, where `1 + xi * z > 0`, for
    `z = (x - loc) / scale`. SciPy's `genpareto(xi, loc, scale)`.

    Args:
        xi: the shape; any number. The upper tail is heavy if it is positive, and bounded if it is
            negative. At 0 it is exponential, and values and derivatives are smooth there.
        loc: the threshold; any number.
        scale: positive.

    >>> round(float(xs.GeneralizedPareto(xi=0.5).iccdf(0.01)), 6)
    18.0
    """

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.loc, self._highest(xp)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._stretch(xp, -u.log_q)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return Probability.from_log_q(xp, -self._standardize(xp, x))

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        return self._log_tail_density(xp, -u.log_q)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return self._log_tail_density(xp, self._standardize(xp, x))

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        return xp.where(self.xi < 1, self.loc + self.scale / (1 - self.xi), math.inf)

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        excess = self.scale / (1 - self.xi)
        return xp.where(self.xi < 0.5, 0.5 * excess / (0.5 - self.xi) * excess, math.inf)

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(self.scale) + 1 + self.xi

    @closed_form
    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        end = self._end(xp)
        return xp.where(self.xi < -1, end, self.loc), xp.where(self.xi <= -1, end, self.loc)
