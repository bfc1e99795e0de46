"""Probabilities in the forms that closed formulas use, right where a tail underflows."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..._formula import Array
from ..._namespace import Namespace
from ..._probability import Probability


def past_underflow(
    xp: Namespace, u: Probability, where: Array, from_log: Callable[[], Array], otherwise: Array
) -> Array:
    """`otherwise`, but `from_log()` where only the log is left of a tail on the side `where`."""
    if u.given_log is None:
        return otherwise
    return xp.rarely(where & (u.tail < xp.precision.tiny), from_log, otherwise)


def with_faint_log(
    xp: Namespace, upper: Array, tail: Array, log_tail: Callable[[], Array]
) -> Probability:
    """A probability whose log is `log_tail()` where `tail` or its slopes may underflow."""
    faint = tail < math.sqrt(xp.precision.tiny)
    return Probability(xp, upper, tail, xp.rarely(faint, log_tail, xp.log(tail)))


def log_hazard(xp: Namespace, u: Probability) -> Array:
    """`log(-log(q))`."""
    return past_underflow(xp, u, ~u.upper, lambda: u.log_tail, xp.log(-u.log_q))


def from_hazard(xp: Namespace, hazard: Array, log: Callable[[], Array]) -> Probability:
    """`q = exp(-hazard)`, given a way to the log of `hazard` that does not underflow."""
    upper = hazard > math.log(2)
    p = -xp.expm1(-hazard)
    log_p = with_faint_log(xp, upper, p, log).log_tail
    return Probability(
        xp, upper, xp.where(upper, xp.exp(-hazard), p), xp.where(upper, -hazard, log_p)
    )


def from_log_hazard(xp: Namespace, log: Array) -> Probability:
    return from_hazard(xp, xp.exp(log), lambda: log)
