"""Gamma and beta quantiles, found on the scale of a *link*: `log(x)` or `logit(x)`, centred.

A link neither underflows nor loses the digits of a narrow distribution, and the logs of both tails
are concave in it, so Newton's method is safe.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

from .._array import Array, Namespace, State
from .._autodiff import implicit_root
from .._probability import Probability
from ._incomplete import Tail

# Tuned: no case in our sweeps took more than four steps.
_STEPS = {32: 6, 64: 7}
# Past this link every quantile has overflowed or underflowed, whatever its scale.
_FARTHEST = {32: 512.0, 64: 4096.0}


class Standard(Protocol):
    """A gamma or beta distribution, with all that depends on its shapes alone worked out."""

    shape: Array  # about the reciprocal of the link's variance, if that is small

    def tail_at(self, link: Array) -> tuple[Tail, Array]:
        """A tail, and the derivative of the log of the kernel."""

    def guess(self, u: Probability) -> Array:
        """A link near the quantile."""


Kind: TypeAlias = Callable[..., Standard]  # (xp, *shapes)


def quantile(xp: Namespace, kind: Kind, shapes: Sequence[Array], u: Probability) -> Array:
    """The link at `u`, which is strictly between 0 and 1."""
    args = [xp.stop_gradient(x) for x in (*u.arrays(), *shapes)]
    return differentiable(xp, kind, shapes, u, xp.subroutine(_solver(kind), *args)[0])


def differentiable(
    xp: Namespace, kind: Kind, shapes: Sequence[Array], u: Probability, root: Array
) -> Array:
    """`root`, the link at `u`, with its derivatives."""

    def newton_step(link: Array) -> tuple[Array, Array]:
        upper, log, ratio = xp.subroutine(_evaluator(kind), link, *shapes)
        ratio = ratio if xp.order > 1 else xp.stop_gradient(ratio)
        return log - xp.where(upper, u.log_q, u.log_p), xp.where(upper, -ratio, ratio)

    varies = any(map(xp.varies, (*shapes, u.tail, u.given_log)))
    if not varies:
        return root
    within = xp.abs(root) < _FARTHEST[xp.precision.bits]
    return xp.where(within, implicit_root(xp, root, newton_step), root)


def continued(
    xp: Namespace, kind: Kind, shapes: Sequence[Array], u: Probability, link: Array
) -> Array:
    """The link at `u`, given one that may have been cut off at `_FARTHEST`.

    That far out the log of the tail is a straight line, so one Newton step from anywhere is exact.
    """
    halfway = 0.5 * _FARTHEST[xp.precision.bits]

    def along_the_line() -> Array:
        start = xp.stop_gradient(xp.clip(link, -halfway, halfway))
        upper, log, ratio = xp.subroutine(_evaluator(kind), start, *shapes)
        return start + xp.where(upper, log - u.log_q, u.log_p - log) * ratio

    return xp.rarely(xp.abs(link) > halfway, along_the_line, link)


@functools.cache
def _evaluator(kind: Kind) -> Callable[..., State]:
    return lambda xp, link, *shapes: tuple(kind(xp, *shapes).tail_at(link)[0])


@functools.cache
def _solver(kind: Kind) -> Callable[..., State]:
    def solve(xp: Namespace, upper: Array, tail: Array, log_tail: Array, *shapes: Array) -> State:
        return (_solve(xp, kind(xp, *shapes), Probability(xp, upper, tail, log_tail)),)

    return solve


def _solve(xp: Namespace, standard: Standard, u: Probability) -> Array:
    eps, log_p, log_q = xp.precision.eps, u.log_p, u.log_q
    small = 3 * eps ** (1 / 3) / xp.sqrt(1 + standard.shape)

    def step(count: Array, state: State) -> tuple[State, Array]:
        (link,) = state
        tail, kernel_slope = standard.tail_at(link)
        target = xp.where(tail.upper, log_q, log_p)
        miss, ratio = target - tail.log, xp.where(tail.upper, -tail.ratio, tail.ratio)
        newton = miss * ratio
        # Solves log tail = A + B exp(C * link), fitted to two derivatives. That converges cubically
        # like Halley's method, and is nearly exact far out, until the curvature is lost in
        # rounding.
        lost = tail.log < -0.01 / eps
        curve = xp.where(lost, 0.0, miss * (kernel_slope * ratio - 1))
        curve = xp.maximum(curve, -0.9)
        move = newton * xp.where(xp.abs(curve) > eps, xp.log1p(curve) / curve, 1.0)
        move = xp.where(xp.isfinite(move), move, 0.0)
        settled = xp.abs(move) < xp.where(lost, 0.0, small) + 2 * eps * xp.abs(link)
        return (link + move,), settled | ~(xp.abs(miss) > -8 * eps * target)

    (link,) = xp.loop(step, (standard.guess(u),), _STEPS[xp.precision.bits])
    return xp.clip(link, -_FARTHEST[xp.precision.bits], _FARTHEST[xp.precision.bits])
