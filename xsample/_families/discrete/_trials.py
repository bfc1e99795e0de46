"""What the families of Bernoulli trials share: the chance of success, and its beta function."""

import math
from typing import Any

from ..._array import Array, Namespace
from ..._call.tree import label
from ..._distribution import Distribution
from ..._parameter import Parameter
from ..._probability import Probability
from ...special._beta import Point, StandardBeta
from ...special._log_gamma import SERIES_END, gap


class Trials(Distribution):
    """Trials that succeed with probability `p`, or log odds `logits`. The other reads as None."""

    p = Parameter(at_least=0, at_most=1)
    logits = Parameter(at_least=-math.inf, at_most=math.inf)

    def __init__(self, alternatives: dict[str, Array | None], **others: Any) -> None:
        given = {name: value for name, value in alternatives.items() if value is not None}
        if len(given) != 1:
            *first, last = [label(self, name) for name in alternatives]
            found = " and ".join([label(self, name) for name in given]) or "none"
            raise TypeError(
                f"{type(self).__name__}: give one of {', '.join(first)} or {last}, not {found}"
            )
        super().__init__(**others, **given)

    def _success(self, xp: Namespace) -> Probability:
        if self.logits is None:
            return Probability.from_p(xp, self.p)
        upper = self.logits > 0
        log_odds = xp.where(upper, -self.logits, self.logits)
        odds = xp.exp(log_odds)
        return Probability(xp, upper, odds / (1 + odds), log_odds - xp.log1p(odds))

    def _always_fails(self) -> Array:
        return self.p == 0 if self.logits is None else self.logits == -math.inf

    def _always_succeeds(self) -> Array:
        return self.p == 1 if self.logits is None else self.logits == math.inf

    def _beta_cdf(self, xp: Namespace, a: Array, b: Array) -> Probability:
        """The CDF of Beta(a, b) at the probability of success."""
        standard = StandardBeta(xp, a, b)
        return standard.tail(self._point(xp, standard)).probability(xp)

    def _log_kernel(self, xp: Namespace, a: Array, b: Array) -> Array:
        """`log(p**a * q**b / B(a, b))`."""
        standard = StandardBeta(xp, a, b)
        return standard.log_kernel(self._point(xp, standard))

    def _point(self, xp: Namespace, standard: StandardBeta) -> Point:
        return standard.point_of(self._success(xp))

    def _divergence_of_one(self, xp: Namespace, other: "Trials") -> Array:
        """Of one trial. Where the two nearly agree, it is a sum of terms that are not negative."""
        u, v = self._success(xp), other._success(xp)
        if self.logits is None or other.logits is None:
            change = xp.where(u.upper, u.q - v.q, v.p - u.p)
            of_p, of_q = change / u.p, -change / u.q
        else:
            rise = xp.expm1(other.logits - self.logits)
            of_p, of_q = v.q * rise, -v.p * rise / (1 + rise)
        near = (xp.abs(of_p) < SERIES_END) & (xp.abs(of_q) < SERIES_END)
        successes = xp.where(self._always_fails(), 0.0, _weighted(xp, u.p, u.log_p - v.log_p))
        failures = xp.where(self._always_succeeds(), 0.0, _weighted(xp, u.q, u.log_q - v.log_q))
        return xp.where(
            near, u.p * gap(xp, of_p, 0.0) + u.q * gap(xp, of_q, 0.0), successes + failures
        )


def _weighted(xp: Namespace, mass: Array, log: Array) -> Array:
    """`mass * log`, for a mass that is positive even if it has underflowed."""
    return xp.where(log == math.inf, log, mass * log)
