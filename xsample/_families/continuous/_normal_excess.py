"""How far a normal draw lies past a bound that is many standard deviations out."""

import math

from ..._array import Array, Namespace
from ..._autodiff import implicit_root
from ..._distribution import Distribution
from ..._parameter import Parameter
from ..._probability import Probability
from ...special._normal import Hazard

FAR = 12.0
# Newton steps that reach each precision from FAR on, however small the probability.
_STEPS = {32: 2, 64: 3}


def integrated(xp: Namespace, start: Hazard, excess: Array) -> tuple[Array, Array]:
    """The integral of the hazard from `start` over `excess`, and the hazard where that ends.

    The integral is the log of a ratio of upper tails, each the density over the hazard.
    """
    growth = start.growth(excess)
    integral = excess * (start.z + 0.5 * excess) + xp.log1p(growth / start.value)
    return integral, start.value + growth


def excess_of(xp: Namespace, start: Hazard, integral: Array, steps: int) -> Array:
    """The inverse of `integrated`, by Newton's method from the root of its Taylor quadratic."""
    linear = integral / start.value
    excess = linear / (0.5 + xp.sqrt(0.25 + 0.5 * linear * start.surplus))
    for _ in range(steps):
        found, hazard = integrated(xp, start, excess)
        excess = excess - (found - integral) / hazard
    return excess


class NormalExcess(Distribution, built_in=True):
    """The distribution of `scale * (z - start)`, for a standard normal `z` above `start >= FAR`."""

    start = Parameter(above=0)
    scale = Parameter(above=0)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        target, fixed = -u.log_q, Hazard(xp, xp.stop_gradient(self.start))
        root = excess_of(xp, fixed, xp.stop_gradient(target), _STEPS[xp.precision.bits])

        def newton_step(excess: Array) -> tuple[Array, Array]:
            integral, hazard = integrated(xp, Hazard(xp, self.start), excess)
            return integral - target, 1 / hazard

        return self.scale * implicit_root(xp, root, newton_step)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        integral, _ = integrated(xp, Hazard(xp, self.start), x / self.scale)
        return Probability.from_log_q(xp, -integral)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        integral, hazard = integrated(xp, Hazard(xp, self.start), x / self.scale)
        return xp.log(hazard) - xp.log(self.scale) - integral
