"""What the Poisson, binomial and negative binomial distributions share: the way to their quantiles.

As in Giles, "Algorithm 955: approximation of the inverse Poisson cumulative distribution function"
(2016), a cheap estimate settles nearly every element, and the exact CDF settles the rest.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ... import _thresholds as thresholds
from ..._array import Array, Namespace, is_number
from ..._backends.numpy import HOST
from ..._call import default_quantile
from ..._call.closed_forms import closed_form
from ..._call.default_quantile._count_table import LEFT_OUT, CountTable
from ..._call.integration import Integral, Integrand, integrate
from ..._call.traits import INTEGERS
from ..._call.tree import Node, flatten
from ..._distribution import Distribution
from ..._numerics.counts import least_count
from ..._numerics.floats import overlap
from ..._probability import Probability
from ...special import _normal

# Up to this mean, so many masses are added up. Fewer than one draw in 100,000 is past them.
SMALL_MEAN, _TERMS = 10.0, 28
# The expansion's error, as a polynomial in z**2. The largest that a sweep finds is 0.6 of this.
_ERROR = (0.02, 0.0, 0.004)


class Moments(NamedTuple):
    """For each of the three distributions, these fix every cumulant."""

    mean: Array
    deviation: Array
    skew: Array  # the third cumulant over the second

    def bracket(self, xp: Namespace, log_p: Array, log_q: Array) -> tuple[Array, Array]:
        """Counts with less than `p` below the first and `q` above the second, by Bernstein."""
        scale = xp.maximum(self.skew, 1.0)
        below, above = (self.deviation * xp.sqrt(-2 * log) - scale * log for log in (log_p, log_q))
        low = xp.floor(xp.where(self.mean > below, self.mean - below, 0.0))
        return low, xp.ceil(xp.minimum(self.mean + above, 0.25 * xp.precision.huge))

    def expansion(self, xp: Namespace, u: Probability) -> tuple[Array, Array]:
        """A number whose floor is the quantile of `u`, and a bound on its error.

        This is Cornish and Fisher's expansion, with Sheppard's corrections for the lattice. The
        bound is empirical, and is infinite where the series is of no use.
        """
        (mean, deviation, c), z = self, _normal.quantile(xp, u)
        zz, cc, inverse = z * z, c * c, 1 / deviation
        first = 0.5 + c * (zz - 1) * (1 / 6)
        second = z * ((3 - 7 * cc) + (cc - 3) * zz) * (1 / 144)
        third = c * (9 - cc) * xp.polyval((-16 / 6480, 7 / 6480, 3 / 6480), zz)
        x = mean + (deviation * z + (first + inverse * (second + inverse * third)))
        scale = xp.maximum(c, 1.0)
        ratio = scale * inverse
        error = scale * ratio * ratio * ratio * xp.polyval(_ERROR, zz) * (1 + xp.abs(z))
        error = error + 4 * xp.precision.eps * (mean + deviation * xp.abs(z))
        return x, xp.where(ratio * xp.maximum(xp.abs(z), 2.0) < 1, error, math.inf)

    def share_searched(self) -> float:
        """About how many draws the expansion leaves to the search, or holds up beside them."""
        scale = max(float(self.skew), 1.0)
        ratio = scale / float(self.deviation) if self.deviation > 2 * scale else 1.0
        return min(scale * ratio**3, 1.0)

    def cube(self, xp: Namespace, u: Probability) -> Array:
        """A rough quantile for a skewed distribution, by Wilson and Hilferty's cube (1931)."""
        mean, deviation, c = self
        tilt = c / (6 * deviation)
        shift = _normal.quantile(xp, u) - tilt
        root = 1 + tilt * shift
        x = mean + deviation * shift * (1 + root * (1 + root)) / 3
        return xp.where(xp.isfinite(x), x + 0.5, mean)


def sum_masses(xp: Namespace, first: Array, a: Array, b: Array, p: Array) -> Array:
    """The quantile of `p`, or NaN where in doubt, if mass `k` is `a + b / k` times the last.

    That is Panjer's recursion (1981), from the `first` mass.
    """
    mass, rest = first, p - first
    count, nearest = xp.where(rest > 0, 1.0, 0.0), xp.abs(rest)
    for k in range(1, _TERMS):
        mass = mass * (a + b * (1 / k))
        rest = rest - mass
        count, nearest = xp.where(rest > 0, k + 1.0, count), xp.minimum(nearest, xp.abs(rest))
    return xp.where((nearest > 256 * xp.precision.eps) & (rest < 0), count, math.nan)


class _Bounds(Node):
    """In place of tables, for a sum that needs to know only where the mass is not."""


class Counts(Distribution):
    """A distribution on 0, 1, 2 and so on, with a mean, a variance and a CDF in closed form."""

    _traits = INTEGERS

    def _moments(self, xp: Namespace) -> Moments:
        raise NotImplementedError

    def _by_summing(self, xp: Namespace, u: Probability) -> Array:
        """`sum_masses`, for this distribution."""
        raise NotImplementedError

    def _is_small(self, xp: Namespace) -> Array:
        """Where `_by_summing` is likely to reach the quantile."""
        return self._mean(xp) <= SMALL_MEAN

    def _count_bound(self) -> float:
        if not all(map(is_number, flatten(self)[1])):
            return math.inf
        xp, reach = HOST["float64"], math.log(math.ulp(0.0))
        with np.errstate(all="ignore"):
            return float(self._map(xp.convert)._moments(xp).bracket(xp, reach, reach)[1])

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        # Symbolic sizes are not compared, which would tie a compiled program to them.
        if type(draws) is not int or draws < thresholds.COUNT_TABLE_FROM or self.batch_shape != ():
            return self
        d = self._map(xp.stop_gradient)
        moments = d._moments(xp)
        if xp.may_hold(xp.isnan(moments.mean)):  # always, if the values cannot be read
            return self
        share = 0.0 if d._is_small(xp) else moments.share_searched()
        searches = draws * max(share, 1 / thresholds.ESTIMATES_PER_SEARCH)
        if searches < thresholds.COUNT_TABLE_FROM:
            return self
        reach = xp.array(math.log(LEFT_OUT))
        low, high = overlap(xp, moments.bracket(xp, reach, reach), d._support(xp))
        return default_quantile.with_table(self, CountTable.between(xp, d, low, high, searches))

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        if not isinstance(self._tables, _Bounds):
            return default_quantile.quantile(xp, self, u, _exactly, _estimate)
        log = xp.stop_gradient(u.log_tail)
        low, high = self._map(xp.stop_gradient)._moments(xp).bracket(xp, log, log)
        return xp.where(u.upper, high, low)

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        """A log mass grows slowly, so bounds serve for quantiles, at a fraction of their cost."""
        d = self._with(_tables=_Bounds._assemble()) if integrand.scores else self
        return integrate(xp, d, integrand)

    def _turning_point(self, xp: Namespace) -> Array:
        """A mass is more than the one before it just if its count is less than this."""
        raise NotImplementedError

    @closed_form
    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        point, support = self._turning_point(xp), self._support(xp)
        return xp.clip(xp.ceil(point) - 1, *support), xp.clip(xp.floor(point), *support)


def _estimate(xp: Namespace, d: Counts, u: Probability) -> Array:
    """The quantile, or NaN where in doubt."""

    def expanded() -> Array:
        x, error = d._moments(xp).expansion(xp, u)
        count = xp.floor(x)
        return xp.where(xp.minimum(x - count, 1 - (x - count)) > error, count, math.nan)

    small = d._is_small(xp)
    return xp.rarely(small, lambda: d._by_summing(xp, u), xp.rarely(~small, expanded, 0.0))


def _exactly(xp: Namespace, d: Counts, u: Probability) -> Array:
    moments = d._moments(xp)
    x, error = moments.expansion(xp, u)
    bounds = overlap(xp, moments.bracket(xp, u.log_p, u.log_q), d._support(xp))
    bounds = overlap(xp, bounds, (xp.floor(x - error), xp.floor(x + error)))
    guess = xp.where(error < math.inf, xp.round(x) - 1, xp.floor(moments.cube(xp, u)))
    return least_count(xp, functools.partial(d._cdf, xp), u, bounds, guess, moments.deviation)
