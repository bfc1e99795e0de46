import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.floats import standardized
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _normal
from ...special._incomplete import rough_z_score
from ...special._wedge import wedge_ratio
from .._kinds import Stretched
from ..continuous.half_normal import folded_cdf
from ._kinds import Placed, turning_point


class SkewNormal(Stretched, Placed, built_in=True):
    """Azzalini's (1985) density `2 * phi(z) * Phi(skewness * z)`, for `z = (x - loc) / scale`.

    SciPy's `skewnorm(skewness, loc, scale)`.

    Args:
        skewness: the shape alpha, not the third moment; at most 1e18 in size. At 0 the
            distribution is normal, and it tends to a half normal.
        loc: any number.
        scale: positive.

    >>> round(float(xs.SkewNormal(skewness=1.0).cdf(0.0)), 12)
    0.25
    """

    # Its square must be a float32.
    skewness = Parameter(at_least=-1e18, at_most=1e18)
    loc = Parameter()
    scale = Parameter(above=0)

    def __init__(self, *, skewness: Array, loc: Array = 0.0, scale: Array = 1.0) -> None:
        super().__init__(skewness=skewness, loc=loc, scale=scale)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self.loc + self.scale * self._standard_quantile(xp, u)

    def _quantile_guess(self, xp: Namespace, u: Probability) -> Array:
        # Two halves of normals, with the masses that lie on each side of `loc`.
        mirrored, a = self.skewness < 0, xp.abs(self.skewness)
        u = u._mirrored(mirrored)
        short = 1 / (math.pi * a + 2 / (1 + 1.3 * a))  # about atan(1 / a) / pi
        long = u.p > short
        log = u._mirrored(long).log_p - xp.log(2 * xp.where(long, 1 - short, short))
        z = rough_z_score(xp, Probability(xp, long ^ mirrored, xp.exp(log), log))
        return self.loc + self.scale * xp.where(long, z, z / xp.sqrt(1 + 1.4 * a * a))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        mirrored, z = self.skewness < 0, standardized(xp, x, self.loc, self.scale)
        a, z = (xp.where(mirrored, -v, v) for v in (self.skewness, z))
        long = z > 0
        h = xp.minimum(xp.where(long, z, -z), math.sqrt(xp.precision.huge) * 2)
        k = a * h
        # The short tail beyond -h is twice a wedge. The long one is a half normal's, less that.
        ratio, folded = wedge_ratio(xp, h, a) / math.pi, folded_cdf(xp, h, lambda: xp.log(h))
        falls = _normal.SQRT_2PI * _normal.density(xp, k) * ratio
        short = _normal.SQRT_2PI * _normal.density(xp, h) * falls
        kept = 1 - math.sqrt(math.pi / 2) * falls / _normal.mills_ratio(xp, h)
        p = xp.where(long, folded.p, 0.0) + short
        upper = long & (p > 0.5)
        log = xp.log(xp.where(upper, kept, xp.where(long, p, ratio)))
        log = log + xp.where(upper, folded.log_q, xp.where(long, 0.0, -0.5 * h * h - 0.5 * k * k))
        return Probability(xp, upper ^ mirrored, xp.where(upper, folded.q * kept, p), log)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        z = xp.clip(
            standardized(xp, x, self.loc, self.scale), -xp.precision.huge, xp.precision.huge
        )
        tilt = _normal.log_ndtr(xp, self.skewness * z) + math.log(2)
        return _normal.log_density(z) + tilt - xp.log(self.scale)

    def _shift(self, xp: Namespace) -> Array:
        """The standard mean."""
        return math.sqrt(2 / math.pi) * self.skewness / xp.sqrt(1 + self.skewness * self.skewness)

    def _mean(self, xp: Namespace) -> Array:
        return self.loc + self.scale * self._shift(xp)

    def _variance(self, xp: Namespace) -> Array:
        return self.scale * (1 - self._shift(xp) ** 2) * self.scale

    @closed_form
    def _mode(self, xp: Namespace) -> Array:
        def balance(d: SkewNormal, log_y: Array) -> tuple[Array, Array]:
            """At `z = skewness * y`, the density turns where `y = phi(w) / Phi(w)`."""
            w = d.skewness * (d.skewness * xp.exp(log_y))
            log_ratio = _normal.log_density(w) - _normal.log_ndtr(xp, w)
            return log_y - log_ratio, 1 + w * (w + xp.exp(log_ratio))

        # y is below 1, and w is below 14.
        log_square = xp.log1p(self.skewness * self.skewness)
        high = xp.minimum(math.log(14) - log_square, 0.0)
        log_y = turning_point(xp, self, balance, -1 - log_square, high)
        return self.loc + self.scale * (self.skewness * xp.exp(log_y))
