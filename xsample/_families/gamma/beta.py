from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._distribution import Distribution
from ..._numerics.floats import halving
from ..._probability import Probability
from ...special import _beta
from ...special._log_gamma import beta_entropy, curvature_rest, gap
from .._kinds import OnUnitInterval
from ..continuous import normal
from ._linked import Linked


class Beta(OnUnitInterval, Linked, built_in=True):
    """The beta distribution, of a proportion or a probability.

    The density is `x**(a - 1) * (1 - x)**(b - 1) / B(a, b)` between 0 and 1. SciPy's `beta(a, b)`.

    Args:
        a: the shape near 0; positive. torch calls it `concentration1`.
        b: the shape near 1; positive. torch calls it `concentration0`.

    >>> posterior = xs.Beta(1 + 7, 1 + 3)  # after 7 successes and 3 failures
    >>> posterior.icdf([0.025, 0.975]).round(3)
    array([0.39 , 0.891])
    """

    _kind = _beta.StandardBeta

    def _standard_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return self.a, self.b

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return _beta.inverse_link(xp, self.a, self.b, self._link(xp, u))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return _beta.cdf(xp, self.a, self.b, x, 1 - x)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        standard = _beta.StandardBeta(xp, self.a, self.b)
        point = standard.point_at(_beta.Odds.at(xp, self._unbounded_link(xp, u)))
        return standard.log_density(point)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        standard = _beta.StandardBeta(xp, self.a, self.b)
        return standard.log_density(standard.point(x, 1 - x))

    def _mean(self, xp: Namespace) -> Array:
        return _share(xp, self.a, self.b)

    def _variance(self, xp: Namespace) -> Array:
        a, b = self.a, self.b
        return _share(xp, a, b) * _share(xp, b, a) * (0.5 / (0.5 * a + 0.5 * b + 0.5))

    @closed_form
    def _deviation(self, xp: Namespace) -> Array:
        a, b = self.a, self.b
        half = halving(xp, xp.minimum(a, b))
        total = half * a + half * b
        balance = xp.sqrt(half * a) * xp.sqrt(half * b) / total
        return balance * xp.sqrt(half) / xp.sqrt(total + half)

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        return normal.standard(xp), self._deviation(xp)

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        return beta_entropy(xp, self.a, self.b)

    @closed_form
    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        a, b, c, d = self.a, self.b, other.a, other.b
        total, other_total = a + b, c + d
        # The first mean less the second, times the second total
        lead = (d - b) * (a / total) - (c - a) * (b / total)
        of_means = sum(
            y * gap(xp, excess / y, xp.log((x / total) / (y / other_total)))
            for x, y, excess in ((a, c, lead), (b, d, -lead))
        )
        parts = curvature_rest(xp, a, c, c - a) + curvature_rest(xp, b, d, d - b)
        return of_means + (parts - curvature_rest(xp, total, other_total, (c - a) + (d - b)))

    def _peak(self, xp: Namespace) -> Array:
        return _share(xp, self.a - 1, self.b - 1)


def _share(xp: Namespace, a: Array, b: Array) -> Array:
    """`a / (a + b)`, where the sum may overflow."""
    half = halving(xp, xp.minimum(a, b))
    return half * a / (half * a + half * b)
