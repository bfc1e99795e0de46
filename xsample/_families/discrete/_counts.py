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
from ..._call import boundaries
from ..._call.closed_forms import closed_form
from ..._call.integration import Integral, Integrand, integrate
from ..._call.traits import INTEGERS
from ..._call.tree import Structure, flatten, unflatten
from ..._distribution import Distribution
from ..._numerics import cumulative
from ..._numerics.counts import least_count
from ..._numerics.floats import overlap
from ..._parameter import Parameter
from ..._probability import Probability
from ..._random._source import SMALLEST_TAIL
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


class Counts(Distribution):
    """A distribution on 0, 1, 2 and so on, with a mean, a variance and a CDF in closed form."""

    # Built for a call with one parameter set and many draws
    _cumulative = Parameter(table=True)
    _first = Parameter()

    _traits = INTEGERS
    # How many draws pay for an entry of the table.
    _draws_per_entry = 128
    # Set for a sum, which needs to know only where the mass is not.
    _bounds_only = False
    _tightly_bounded = True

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
        d, reach = self._map(xp.stop_gradient), xp.array(math.log(SMALLEST_TAIL) - 1)
        first, last = overlap(xp, d._moments(xp).bracket(xp, reach, reach), d._support(xp))
        fits = (last - first < draws // self._draws_per_entry) & (last < 1 / xp.precision.eps)
        if xp.may_hold(~fits):  # always, if the values cannot be read
            return self
        steps = xp.arange(int(last - first) + 2, dtype=xp.dtype, device=xp.device)
        below = boundaries.cdf(xp, d, first - 1 + steps)
        sums = xp.running_maximum(xp.concat([-below.q, below.p]))
        return self._with(_cumulative=sums, _first=first)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        names = [name for name in self._fields if name not in ("_cumulative", "_first")]
        d = self._assemble(**{name: xp.stop_gradient(getattr(self, name)) for name in names})
        if xp.varies(u.tail):
            u = u._constant()
        if self._bounds_only:
            low, high = d._moments(xp).bracket(xp, u.log_tail, u.log_tail)
            return xp.where(u.upper, high, low)
        if self._cumulative is None:
            return d._without_table(xp, u)
        count = self._first + xp.astype(cumulative.locate(xp, self._cumulative, u)[0], xp.dtype)
        if u.floor >= SMALLEST_TAIL:
            return count
        return xp.rarely(u.tail < SMALLEST_TAIL, lambda: d._without_table(xp, u), count)

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        """A log mass grows slowly, so bounds serve for quantiles, at a fraction of their cost."""
        bounds_only = integrand.scores and self._tightly_bounded
        return integrate(xp, self._with(_bounds_only=bounds_only), integrand)

    def _without_table(self, xp: Namespace, u: Probability) -> Array:
        def expanded() -> Array:
            x, error = self._moments(xp).expansion(xp, u)
            count = xp.floor(x)
            return xp.where(xp.minimum(x - count, 1 - (x - count)) > error, count, math.nan)

        small = self._is_small(xp)
        estimate = xp.rarely(~small, expanded, 0.0)
        estimate = xp.rarely(small, lambda: self._by_summing(xp, u), estimate)
        structure, leaves = flatten(self)
        parts = [u.upper, u.tail] if u.given_log is None else [u.upper, u.tail, u.given_log]
        exactly = functools.partial(_exactly, structure, len(leaves))
        return xp.completed(estimate, exactly, leaves + parts)

    def _turning_point(self, xp: Namespace) -> Array:
        """A mass is more than the one before it just if its count is less than this."""
        raise NotImplementedError

    @closed_form
    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        point, support = self._turning_point(xp), self._support(xp)
        return xp.clip(xp.ceil(point) - 1, *support), xp.clip(xp.floor(point), *support)


def _exactly(structure: Structure, start: int, xp: Namespace, *args: Array) -> Array:
    d, u = unflatten(structure, args), Probability(xp, *args[start:])
    moments = d._moments(xp)
    x, error = moments.expansion(xp, u)
    bounds = overlap(xp, moments.bracket(xp, u.log_p, u.log_q), d._support(xp))
    bounds = overlap(xp, bounds, (xp.floor(x - error), xp.floor(x + error)))
    guess = xp.where(error < math.inf, xp.round(x) - 1, xp.floor(moments.cube(xp, u)))
    return least_count(xp, functools.partial(d._cdf, xp), u, bounds, guess, moments.deviation)
