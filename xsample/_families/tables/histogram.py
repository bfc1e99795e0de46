import math
from collections.abc import Iterator

from ..._array import Array, Namespace
from ..._call import atoms
from ..._call.closed_forms import highest
from ..._call.integration import leading
from ..._call.tables import Sums
from ..._call.traits import Traits
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._numerics import cumulative
from ..._numerics.floats import clamp, interior, next_below, quotient
from ..._numerics.stable import log_ratio
from ..._parameter import Masses, Parameter
from ..._probability import Probability


class _Bins(Sums):
    least_draw = Parameter()
    greatest_draw = Parameter()


class Histogram(Distribution, built_in=True):
    """The distribution with a constant density in each bin of a histogram.

    The density in a bin is its share of the weight, over its width. The bins run along the last
    axis, and the other axes are the batch. Draws are differentiable in the edges and the weights.
    SciPy's `rv_histogram((weights, edges), density=False)`.

    Args:
        edges: sorted, and one more than there are bins. A bin of zero width is an atom: its whole
            weight lies on one point.
        weights: the bins' masses, not their densities; not negative, and not all zero. They need
            not be normalized.

    >>> d = xs.Histogram([0.0, 1.0, 3.0], [1.0, 1.0])
    >>> d.pdf([0.5, 2.0])
    array([0.5 , 0.25])
    >>> float(d.icdf(0.75))
    2.0
    """

    edges = Parameter(table=True)
    weights = Masses()

    _traits = Traits(gaps=True, atoms=True, step_slack=0)

    def __init__(self, edges: Array, weights: Array) -> None:
        super().__init__(edges=edges, weights=weights)

    def _check_layout(self) -> None:
        edges, bins = self.edges.shape[-1], self.weights.shape[-1]
        if edges != bins + 1:
            raise ValueError(
                "Histogram: edges needs one more entry than weights along the last axis, but they "
                f"have {edges} and {bins}"
            )

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        yield xp.any(self.edges[..., 1:] < self.edges[..., :-1], axis=-1), "edges must be sorted"

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        weights = cumulative.summable(xp, self.weights)
        sums, total = cumulative.signed_sums(xp, weights)
        first, stop = cumulative.occupied(xp, sums)
        low, high = xp.lookup(self.edges, first), xp.lookup(self.edges, stop)
        # An end is drawn only if the bin there has no width.
        (least, greatest), edges = interior(xp, low, high), xp.stop_gradient(self.edges)
        least = xp.minimum(least, xp.lookup(edges, first + 1))
        greatest = xp.maximum(greatest, xp.lookup(edges, stop - 1))
        bins = _Bins._assemble(
            sums=sums, low=low, high=high, least_draw=least, greatest_draw=greatest
        )
        return self._with(weights=weights / total, _tables=bins)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self._tables.low, self._tables.high

    def _draw_limits(self, xp: Namespace) -> tuple[Array, Array]:
        return self._tables.least_draw, self._tables.greatest_draw

    def _bin(self, xp: Namespace, index: Array) -> tuple[Array, Array, Array]:
        """The edges and the probability of a bin."""
        return *xp.lookup_run(self.edges, index, 2), xp.lookup(self.weights, index)

    def _bin_of(self, xp: Namespace, x: Array) -> Array:
        index, high = xp.search(self.edges, x, inclusive=True), self._tables.high
        return xp.rarely(x >= high, lambda: xp.search(self.edges, high), index) - 1

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        u = u._stored()
        index, remainder = cumulative.locate(xp, self._tables.sums, u)
        left, right, mass = self._bin(xp, index)
        distance = (right - left) * (remainder / mass)
        x = xp.where(u.upper, right - distance, left + distance)
        if u._is_draw:  # the right edge belongs to the next bin, which may be empty
            right = next_below(xp, right)
        return clamp(xp, x, left, xp.maximum(left, right))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        index = self._bin_of(xp, x)
        left, right, mass = self._bin(xp, index)
        below, above = cumulative.around(xp, self._tables.sums, index)
        lower, upper = (mass * (part / (right - left)) for part in (x - left, right - x))
        return Probability.from_both(xp, below + lower, above + upper)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return log_ratio(xp, *self._mass_and_width(xp, x))

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        mass, width = self._mass_and_width(xp, x)
        return mass / width

    def _mass_and_width(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        """Of the bin of `x`; or of an atom there, whose width counts as 1."""
        left, right, mass = self._bin(xp, self._bin_of(xp, x))

        def on_edge() -> tuple[Array, Array]:
            atom = self._mass_at(xp, x)
            return xp.where(atom > 0, atom, mass), xp.where(atom > 0, 1.0, right - left)

        return xp.rarely((x <= left) | (x >= right), on_edge, (mass, right - left))

    def _mass_at(self, xp: Namespace, x: Array) -> Array:
        first, stop = xp.search(self.edges, x), xp.search(self.edges, x, inclusive=True) - 1
        return cumulative.mass_of_cells(xp, self._tables.sums, self.weights, first, stop)

    def _is_atom(self, xp: Namespace, x: Array) -> Array:
        on_edge = xp.lookup(self.edges, self._bin_of(xp, x)) == x
        on_edge = on_edge | (x == self._tables.high)
        return xp.rarely(on_edge, lambda: self._mass_at(xp, x) > 0, False)

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        """One of the two edges around `x`, if it is repeated."""
        index = self._bin_of(xp, x)
        a, b, c, d = (xp.lookup(self.edges, index + offset) for offset in range(-1, 3))
        places = [xp.where(s == t, s + 0.5 * (t - s), math.inf) for s, t in ((a, b), (c, d))]
        return atoms.nearest(xp, places, x)

    def _average(self, xp: Namespace, values: Array) -> Array:
        return xp.sum(self.weights * values, axis=-1)

    def _mean(self, xp: Namespace) -> Array:
        return self._average(xp, 0.5 * self.edges[..., :-1] + 0.5 * self.edges[..., 1:])

    def _variance(self, xp: Namespace) -> Array:
        edges = self.edges - self._mean(xp)[..., None]
        left, right = edges[..., :-1], edges[..., 1:]
        share = self.weights / 3  # a small one may bring a square back into range
        return xp.sum(share * left * (left + right) + share * right * right, axis=-1)

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        factor = cumulative.per_extent(xp, self.edges)
        return self._with(edges=self.edges * factor[..., None]), 1 / factor

    def _pieces(self, xp: Namespace) -> tuple[Array, Array]:
        """The bins' widths and masses. An atom is of width 1, and each part has its whole mass."""
        left, widths = self.edges[..., :-1], self.edges[..., 1:] - self.edges[..., :-1]
        if not xp.may_hold(widths == 0):
            return widths, self.weights
        atoms = xp.moveaxis(self._mass_at(xp, leading(xp, left, self.batch_shape)), 0, -1)
        return xp.where(widths > 0, widths, 1.0), xp.where(widths > 0, self.weights, atoms)

    def _entropy(self, xp: Namespace) -> Array:
        widths, masses = self._pieces(xp)
        return self._average(xp, xp.log(widths) - xp.log(xp.where(masses > 0, masses, 1.0)))

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        """An atom comes before any density. Densities tie if they would but for rounded edges."""
        left, right = self.edges[..., :-1], self.edges[..., 1:]
        widths, masses = map(xp.stop_gradient, self._pieces(xp))
        atoms = (left == right) & (masses > 0)
        heights = xp.where(atoms == xp.any(atoms, axis=-1, keepdims=True), masses / widths, 0.0)
        rounding = xp.where(atoms, 0.0, (xp.abs(left) + xp.abs(right)) / widths)
        slack = xp.minimum(xp.precision.eps * (4 + rounding), 2.0**-10)
        tops = heights * (1 + slack) >= xp.max(heights * (1 - slack), axis=-1, keepdims=True)
        return highest(xp, tops, left, right)

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [self.edges]

    class _truncation(Truncation):
        restricts = True

        def table(self) -> Array:
            return self.d.edges

        def misses(self) -> Array:
            xp, left, right = self.xp, self.d.edges[..., :-1], self.d.edges[..., 1:]
            start = xp.maximum(left, self.low[..., None])
            stop = xp.minimum(right, self.high[..., None])
            outside = (start > stop) | ((start == stop) & (left < right))
            return xp.all(outside | (self.d.weights == 0), axis=-1)

        def restricted(self, draws: int) -> Distribution:
            xp, d, low, high = self.xp, self.d, self.low[..., None], self.high[..., None]
            edges = xp.where(d.edges < low, low, d.edges)
            edges = xp.where(edges > high, high, edges)
            kept, widths = (x[..., 1:] - x[..., :-1] for x in (edges, d.edges))
            unmoved = xp.where(edges[..., 1:] == d.edges[..., 1:], 1.0, 0.0)
            shares = quotient(xp, kept, xp.where(widths > 0, widths, 1.0))
            weights = cumulative.summable(xp, d.weights) * xp.where(widths > 0, shares, unmoved)
            return d._with(edges=edges, weights=weights)._prepare(xp, 0)
