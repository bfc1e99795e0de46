import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._distribution import Distribution
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _normal
from ...special._incomplete import rough_z_score
from ..continuous import normal
from ..continuous.half_normal import folded_cdf


class InverseGaussian(Distribution, built_in=True):
    """The time that a drifting Brownian motion takes to reach a level, also called Wald's.

    The density is proportional to `x**-1.5 * exp(-concentration * (x / loc - 1)**2 / (2 * x))`
    from 0 on. SciPy's `invgauss(loc / concentration, scale=concentration)`.

    Args:
        loc: the mean; positive.
        concentration: positive. The variance is `loc**3 / concentration`.

    >>> float(xs.InverseGaussian(loc=2.0, concentration=4.0).variance())
    2.0
    """

    loc = Parameter(above=0)
    concentration = Parameter(above=0)

    def __init__(self, *, loc: Array, concentration: Array) -> None:
        super().__init__(loc=loc, concentration=concentration)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _scores(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        """The distance to the level, and the drift less that, in the motion's deviations at `x`."""
        distance = xp.sqrt(self.concentration) / xp.sqrt(x)
        return distance, distance * ((x - self.loc) / self.loc)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        # Shuster's (1968) Phi(z) + exp(2 concentration / loc) Phi(-z - 2 distance), with Mills'
        # ratio M. For z < 0 it is phi(z) (M(|z|) + M(|z| + gap)). The upper tail is
        # phi(z) (M(|z|) - M(|z| + gap)), and for z < 0 also the normal's mass within |z|.
        distance, z = self._scores(xp, x)
        early = z < 0
        size, gap = xp.where(early, -z, z), 2 * distance * xp.where(early, x / self.loc, 1.0)
        near, far = _normal.mills_ratio(xp, size), _normal.mills_ratio(xp, size + gap)
        difference = near * (far * gap) * _normal.mills_fall(xp, size, size + gap)
        density = _normal.density(xp, z)
        upper = ~early | (density * (near + far) > 0.5)
        ratio = xp.where(upper, difference, near + far)
        within = folded_cdf(xp, size, lambda: xp.log(size)).p
        tail = density * ratio + xp.where(early & upper, within, 0.0)
        log = xp.log(xp.maximum(xp.where(early & upper, tail, ratio), xp.precision.tiny))
        log = log + xp.where(early & upper, 0.0, _normal.log_density(z))
        endless = size == math.inf
        return Probability(xp, upper, xp.where(endless, 0.0, tail), xp.where(endless, -size, log))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        distance, z = self._scores(xp, x)
        log = _normal.log_density(z) + (xp.log(distance) - xp.log(x))
        return xp.where(distance == math.inf, -math.inf, log)

    def _quantile_guess(self, xp: Namespace, u: Probability) -> Array:
        # The score is nearly normal. With little drift, the time is Levy's, which is never less.
        root = xp.sqrt(self.concentration / self.loc)
        half = 0.5 * (rough_z_score(xp, u) - 0.5 / (root + 0.6)) / root
        growth = xp.square(xp.abs(half) + xp.sqrt(1 + half * half))
        levy = self.concentration / (-math.pi / 2 * xp.log1p(-u.q * u.q))  # by Polya's erf
        return xp.minimum(
            self.loc * xp.where(half > 0, growth, 1 / growth), xp.where(u.p > 1e-3, levy, math.inf)
        )

    def _mean(self, xp: Namespace) -> Array:
        return self.loc

    def _variance(self, xp: Namespace) -> Array:
        return self.loc * (self.loc * (self.loc / self.concentration))

    @closed_form
    def _deviation(self, xp: Namespace) -> Array:
        return self.loc * (xp.sqrt(self.loc) / xp.sqrt(self.concentration))

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        return normal.standard(xp), self._deviation(xp)

    @closed_form
    def _mode(self, xp: Namespace) -> Array:
        # The root of a quadratic, in units in which no square overflows.
        loc, concentration = self.loc, self.concentration
        less = xp.where(loc < concentration, loc, concentration)
        more = xp.where(loc < concentration, concentration, loc)
        steady, spread = concentration / more, 1.5 * (loc / more)
        return less / (spread + xp.sqrt(spread * spread + steady * steady))
