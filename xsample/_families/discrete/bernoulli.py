import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._call.traits import INTEGERS, Traits
from ..._numerics.tails import reaches
from ..._probability import Probability
from ._trials import Trials

_TRAITS = INTEGERS._replace(bounded=True, may_overflow=False)


class Bernoulli(Trials, built_in=True):
    """1 with probability `p`, and otherwise 0. SciPy's `bernoulli(p)`.

    Args:
        p: in [0, 1].
        logits: `log(p / (1 - p))`, in place of `p`. It may be infinite.

    >>> float(xs.Bernoulli(logits=800.0).logpmf(0))
    -800.0
    """

    is_discrete = True

    def __init__(self, p: Array | None = None, *, logits: Array | None = None) -> None:
        super().__init__({"p": p, "logits": logits})

    @property
    def _traits(self) -> Traits:
        # A step that is given is exact, and one that is computed is not.
        return _TRAITS._replace(step_slack=0 if self.logits is None else 3)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return xp.where(self._always_succeeds(), 1.0, 0.0), xp.where(self._always_fails(), 0.0, 1.0)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return xp.where(reaches(xp, self._success(xp).complement(), u), 0.0, 1.0)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return self._success(xp).complement()

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        return self._success(xp)._mirrored(k == 0).log_p

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return self._success(xp)._mirrored(x == 0).p

    def _mean(self, xp: Namespace) -> Array:
        return self._success(xp).p

    def _variance(self, xp: Namespace) -> Array:
        success = self._success(xp)
        return success.p * success.q

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        success = self._success(xp)
        rare, log = success.tail, success.log_tail
        return xp.where(log == -math.inf, 0.0, -rare * log - (1 - rare) * xp.log1p(-rare))

    @closed_form
    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        lead = self.p - 0.5 if self.logits is None else self.logits
        return xp.where(lead > 0, 1.0, 0.0), xp.where(lead < 0, 0.0, 1.0)

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return self._divergence_of_one(xp, other)
