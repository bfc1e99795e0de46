import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.floats import offset_and_scale, standardized
from ..._numerics.stable import times_exp
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _beta, _gamma
from ...special._log_gamma import digamma_change
from ...special._stirling import stirling_change
from .._kinds import Stretched
from ._linked import Linked, folded


class StudentT(Stretched, Linked, built_in=True):
    """Student's t distribution, with a location and a scale.

    The density is proportional to `(1 + z**2 / df)**(-(df + 1) / 2)`, for `z = (x - loc) / scale`.
    SciPy's `t(df, loc, scale)`.

    Args:
        df: the degrees of freedom; positive, and not necessarily whole. It must be finite: for the
            limit, use `Normal`.
        loc: the median; any number.
        scale: positive.

    >>> xs.StudentT([1, 5, 30]).icdf(0.975).round(3)
    array([12.706,  2.571,  2.042])
    """

    df = Parameter(above=0)
    loc = Parameter()
    scale = Parameter(above=0)
    _kind = _beta.StandardBeta

    def __init__(self, df: Array, loc: Array = 0.0, scale: Array = 1.0) -> None:
        super().__init__(df=df, loc=loc, scale=scale)

    def _standard_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return xp.array(0.5), 0.5 * self.df

    def _width(self, xp: Namespace) -> Array:
        """The standard distance from `loc` at which the link is 0."""
        b = 0.5 * self.df
        return xp.sqrt(2 * (b / _gamma.centre(xp, b)))

    def _odds(self, xp: Namespace, x: Array, width: Array) -> _beta.Odds:
        """`((x - loc) / (scale * width))**2`, where that product may be out of range."""
        offset, scale = offset_and_scale(xp, x, self.loc, self.scale)
        centre = scale * width
        fits = (centre >= xp.precision.tiny) & (centre < math.inf)
        distance = xp.abs(offset) * xp.where(fits, 1.0, 1 / width)
        return _beta.Odds.of(xp, distance, xp.where(fits, centre, scale)).squared()

    def _log_peak(self, xp: Namespace) -> Array:
        """The log of the standard density at 0, by Stirling's formula."""
        df, z = self.df, 0.5 * self.df + 1
        rise = (z - 0.5) * xp.log1p(0.5 / z) - 0.5 + stirling_change(xp, z, 0.5)
        return rise + 0.5 * xp.log((df + 3) / (df + 1) * (df / (df + 1)) / (2 * math.pi))

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        inner = 1 - 2 * u.tail
        link, median = self._link(xp, folded(xp, u)), inner <= 0
        size = times_exp(xp, self.scale * self._width(xp), 0.5 * link)
        # At the median the link is infinite, and only the derivative is left to give.
        slope = 0.5 * self.scale * xp.exp(-self._log_peak(xp)) if xp.varies(inner) else 0.0
        size = xp.where(median, inner * slope, size)
        return self.loc + xp.where(u.upper, size, -size)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        standard, upper = _beta.StandardBeta(xp, *self._standard_shapes(xp)), x > self.loc
        odds = self._odds(xp, x, self._width(xp))
        log_outer = standard.tail(standard.point_at(odds)).probability(xp).log_q
        if xp.order:  # the square has lost the derivative at the median
            t = xp.where(upper, 1.0, -1.0) * standardized(xp, x, self.loc, self.scale)
            flat = t * t * (1 + 1 / self.df) < xp.precision.eps**2
            log_outer = xp.where(flat, xp.log1p(-2 * t * xp.exp(self._log_peak(xp))), log_outer)
        return Probability(xp, upper, 0.5 * xp.exp(log_outer), log_outer - math.log(2))

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        link = self._unbounded_link(xp, folded(xp, u))
        log_odds = link - xp.log(_gamma.centre(xp, 0.5 * self.df))  # of t**2 / df
        fall = xp.where(u.tail >= 0.5, 0.0, xp.logaddexp(xp.array(0.0), log_odds))
        return self._log_peak(xp) - xp.log(self.scale) - 0.5 * (self.df + 1) * fall

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        odds = self._odds(xp, x, xp.sqrt(self.df))
        fall = xp.log1p(odds.value) - xp.where(odds.above, odds.log, 0.0)
        return self._log_peak(xp) - xp.log(self.scale) - 0.5 * (self.df + 1) * fall

    def _mean(self, xp: Namespace) -> Array:
        return xp.where(self.df > 1, self.loc, math.nan)

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        variance = self.scale**2 * (self.df / (self.df - 2))
        return xp.where(self.df > 2, variance, xp.where(self.df > 1, math.inf, math.nan))

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        fall = 0.5 * (self.df + 1) * digamma_change(xp, 0.5 * self.df, 0.5)
        return fall - self._log_peak(xp) + xp.log(self.scale)

    def _mode(self, xp: Namespace) -> Array:
        return self.loc
