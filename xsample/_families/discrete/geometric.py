import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._call.estimates import root
from ..._call.traits import INTEGERS
from ..._distribution import Distribution
from ..._numerics.tails import from_hazard, past_underflow
from ..._parameter import Parameter
from ..._probability import Probability
from ..continuous import normal
from ._trials import Trials


class Geometric(Trials, built_in=True):
    """The number of failures before the first success: mass `p * (1 - p)**k` from 0 on.

    SciPy's `geom(p, loc=-1)`.

    Args:
        p: the probability of success, in (0, 1].
        logits: `log(p / (1 - p))`, in place of `p`. It may be `inf`.

    >>> float(xs.Geometric(logits=50.0).logpmf(2))
    -100.0
    """

    p = Parameter(above=0, at_most=1)
    logits = Parameter(at_most=math.inf)

    _traits = INTEGERS._replace(step_slack=3)

    def __init__(self, p: Array | None = None, *, logits: Array | None = None) -> None:
        super().__init__({"p": p, "logits": logits})

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, xp.where(self._always_succeeds(), 0.0, math.inf)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        success = self._success(xp)
        trials = past_underflow(
            xp, u, ~u.upper, lambda: xp.exp(u.log_tail - success.log_p), u.log_q / success.log_q
        )
        return xp.maximum(xp.ceil(trials) - 1, 0.0)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        success = self._success(xp)
        return from_hazard(xp, -(x + 1) * success.log_q, lambda: xp.log1p(x) + success.log_p)

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        success = self._success(xp)
        return success.log_p + xp.where(k == 0, 0.0, k * success.log_q)

    def _mean(self, xp: Namespace) -> Array:
        success = self._success(xp)
        return success.q / success.p

    def _variance(self, xp: Namespace) -> Array:
        return self._mean(xp) / self._success(xp).p

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        success = self._success(xp)
        return normal.standard(xp), root(xp, success.q) / success.p

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        success = self._success(xp)
        of_failures = xp.where(success.p < xp.precision.tiny, 1.0, -self._mean(xp) * success.log_q)
        return xp.where(success.q == 0, 0.0, of_failures) - success.log_p

    def _mode(self, xp: Namespace) -> Array:
        return 0.0

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return self._divergence_of_one(xp, other) / self._success(xp).p
