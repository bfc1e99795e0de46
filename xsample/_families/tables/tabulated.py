import math
from collections.abc import Iterator

from ..._array import Array, Formula, Namespace
from ..._call.closed_forms import highest
from ..._call.tables import Sums
from ..._call.traits import Traits
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._numerics import cumulative
from ..._numerics.floats import clamp, interior, overlap, per_unit, quotient
from ..._numerics.stable import log1p_over, log_ratio
from ..._parameter import Parameter, Weights
from ..._probability import Probability


class _Cells(Sums):
    per_width = Parameter()  # 1 over a unit of width, in which the normalised density is near 1


class Tabulated(Distribution, built_in=True):
    """The distribution whose density is a straight line between given points.

    The density is proportional to `numpy.interp(value, x, pdf)` from the first point to the last,
    and is inverted exactly. The points run along the last axis, and the other axes are the batch.
    SciPy has no equivalent.

    Args:
        x: two or more sorted positions. A repeated one makes a jump.
        pdf: the density at each; not negative, and not zero everywhere. It need not be normalized.

    >>> ramp = xs.Tabulated([0.0, 1.0], [0.0, 5.0])
    >>> round(float(ramp.icdf(0.25)), 6)
    0.5
    """

    x = Parameter(table=True)
    density = Weights(label="pdf")

    _traits = Traits(gaps=True)

    def __init__(self, x: Array, pdf: Array) -> None:
        super().__init__(x=x, density=pdf)

    def _check_layout(self) -> None:
        points, values = self.x.shape[-1], self.density.shape[-1]
        if points != values or points < 2:
            raise ValueError(
                "Tabulated: x and pdf need last axes of one length, 2 or more, but have "
                f"{points} and {values} points"
            )

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        left, right = self.x[..., :-1], self.x[..., 1:]
        yield xp.any(right < left, axis=-1), "x must be sorted in increasing order"
        yield (
            self._is_empty(xp, left, right),
            "pdf must not be zero everywhere, nor x span no width",
        )

    def _is_empty(self, xp: Namespace, start: Array, stop: Array) -> Array:
        """Where no cell has any mass from its own `start` to its `stop`."""
        vanishes = (self.density[..., 1:] == 0) & (self.density[..., :-1] == 0)
        return xp.all(vanishes | (start >= stop), axis=-1)

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        density = cumulative.summable(xp, self.density)
        widths = self.x[..., 1:] - self.x[..., :-1]
        heights = 0.5 * (density[..., 1:] + density[..., :-1])
        per_width = per_unit(xp, xp.max(xp.stop_gradient(0.5 * heights * widths), axis=-1))
        masses = _in_unit(xp, widths, per_width[..., None]) * heights
        sums, total = cumulative.signed_sums(xp, masses)
        low, high = (xp.lookup(self.x, end) for end in cumulative.occupied(xp, sums))
        cells = _Cells._assemble(sums=sums, low=low, high=high, per_width=per_width)
        return self._with(density=density / total, _tables=cells)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self._tables.low, self._tables.high

    def _corners(self, xp: Namespace, cell: Array) -> tuple[Array, ...]:
        return *xp.lookup_run(self.x, cell, 2), *xp.lookup_run(self.density, cell, 2)

    def _mass(self, xp: Namespace, width: Array, f0: Array, f1: Array) -> Array:
        return _in_unit(xp, width, self._tables.per_width) * (0.5 * (f0 + f1))

    def _widths(self, xp: Namespace) -> Array:
        return _in_unit(xp, self.x[..., 1:] - self.x[..., :-1], self._tables.per_width[..., None])

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        u = u._stored()
        cell, remainder = cumulative.locate(xp, self._tables.sums, u)
        x0, x1, f0, f1 = self._corners(xp, cell)
        # From the end nearer the tail, a fraction s of the width holds 2as + (1 - 2a)s**2 of the
        # cell's mass. The root is taken in the form that does not cancel.
        a = xp.where(u.upper, f1, f0) / (f0 + f1)
        share = clamp(xp, remainder / self._mass(xp, x1 - x0, f0, f1), 0.0, 1.0)
        divisor = a + xp.sqrt(xp.maximum(a * a + (1 - 2 * a) * share, 0.0))
        distance = (x1 - x0) * (share / xp.maximum(divisor, xp.precision.tiny))
        x = xp.where(u.upper, x1 - distance, x0 + distance)
        if u._is_draw:  # a draw must not round onto a point where the density vanishes
            x0, x1 = interior(xp, x0, x1)
        return clamp(xp, x, x0, x1)

    def _at(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        """The cell of `x`, and the density there."""
        cell, high = xp.search(self.x, x, inclusive=True) - 1, self._tables.high
        cell = xp.rarely(x >= high, lambda: xp.search(self.x, high) - 1, cell)
        x0, x1, f0, f1 = self._corners(xp, cell)
        return cell, f0 * quotient(xp, x1 - x, x1 - x0) + f1 * quotient(xp, x - x0, x1 - x0)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        cell, f = self._at(xp, x)
        x0, x1, f0, f1 = self._corners(xp, cell)
        lower, upper = self._mass(xp, x - x0, f0, f), self._mass(xp, x1 - x, f, f1)
        below, above = cumulative.around(xp, self._tables.sums, cell)
        return Probability.from_both(xp, below + lower, above + upper)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return log_ratio(xp, self._at(xp, x)[1], 1 / self._tables.per_width)

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return self._at(xp, x)[1] * self._tables.per_width

    def _moment(self, xp: Namespace, centre: Array, power: int) -> Array:
        """By Simpson's rule, which is exact up to the second moment."""
        x, f = self.x - centre[..., None], self.density
        x0, x1, f0, f1 = x[..., :-1], x[..., 1:], f[..., :-1], f[..., 1:]
        nodes, sixth = (
            ((f0, x0), (2 * (f0 + f1), 0.5 * x0 + 0.5 * x1), (f1, x1)),
            self._widths(xp) / 6,
        )
        # The masses come first: a small one may bring a square back into range.
        return xp.sum(sum(math.prod([sixth, f, *[x] * power]) for f, x in nodes), axis=-1)

    def _mean(self, xp: Namespace) -> Array:
        centre = xp.stop_gradient(xp.clip(0.0, *self._support(xp)))
        return centre + self._moment(xp, centre, 1)

    def _variance(self, xp: Namespace) -> Array:
        return self._moment(xp, self._mean(xp), 2)

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        factor = cumulative.per_extent(xp, self.x)
        return self._with(x=self.x * factor[..., None])._prepare(xp, 0), 1 / factor

    def _entropy(self, xp: Namespace) -> Array:
        f0, f1 = self.density[..., :-1], self.density[..., 1:]
        means = xp.elementwise(Formula.of(_mean_surprise), [f0, f1])[0]
        return xp.sum(self._widths(xp) * means, axis=-1) - xp.log(self._tables.per_width)

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        density = xp.stop_gradient(self.density)
        tops = density >= xp.max(density, axis=-1, keepdims=True) * (1 - 4 * xp.precision.eps)
        return highest(xp, tops, self.x, self.x)

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [self.x]

    class _truncation(Truncation):
        restricts = True

        def table(self) -> Array:
            return self.d.x

        def misses(self) -> Array:
            xp, x, low, high = self.xp, self.d.x, self.low[..., None], self.high[..., None]
            return self.d._is_empty(xp, xp.maximum(x[..., :-1], low), xp.minimum(x[..., 1:], high))

        def restricted(self, draws: int) -> Distribution:
            """Points outside the window move onto its ends, and leave their cells no width."""
            xp, x, f = self.xp, self.d.x, cumulative.summable(self.xp, self.d.density)
            first, last = xp.stop_gradient(x[..., :1]), xp.stop_gradient(x[..., -1:])
            low, high = overlap(xp, (self.low[..., None], self.high[..., None]), (first, last))
            cells = _Cells._assemble(high=last)
            rows = self.d._with(x=x[..., None, :], density=f[..., None, :], _tables=cells)
            for end, outside in ((low, x < low), (high, x > high)):
                x, f = xp.where(outside, end, x), xp.where(outside, rows._at(xp, end)[1], f)
            return self.d._with(x=x, density=f)._prepare(xp, 0)


def _in_unit(xp: Namespace, width: Array, per_width: Array) -> Array:
    """Only a cell with next to no density can be too wide for it."""
    return xp.minimum(width * per_width, xp.precision.huge)


def _mean_surprise(xp: Namespace, f0: Array, f1: Array) -> Array:
    """The mean of `-f log(f)`, as `f` goes linearly from `f0` to `f1`."""
    high, low = xp.where(f0 > f1, f0, f1), xp.where(f0 > f1, f1, f0)
    # low**2 log(high / low) / (high - low)
    of_low = xp.where(low > xp.precision.eps * high, low * log1p_over(xp, high / low - 1, 1.0), 0.0)
    return xp.where(high > 0, 0.5 * ((high + low) * (0.5 - xp.log(high)) - of_low), 0.0)
