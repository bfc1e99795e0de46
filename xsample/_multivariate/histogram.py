import math
from collections.abc import Iterator, Sequence

from .._array import PRECISIONS, Array, Arrays, Formula, Namespace, Shape, shape_of
from .._backends import Backend
from .._call.flat import attach
from .._call.traits import Traits
from .._call.validation import validation
from .._distribution import Distribution
from .._families.tables.histogram import Histogram
from .._numerics import cumulative
from .._numerics.floats import clamp, next_below
from .._numerics.stable import log_ratio
from .._parameter import Parameter
from .._probability import Probability
from ._runner import Runner
from ._uniforms import Source, inside
from .multivariate import Matrix, Multivariate


class Histogram2D(Multivariate):
    """A constant density in each cell of a grid, where `weights` are the cells' masses.

    `x` is drawn from its marginal histogram, and then `y` from the row of cells that holds `x`.
    The arguments are the results of `numpy.histogram2d`. SciPy has no equivalent.

    Args:
        x_edges: finite and strictly increasing along the last axis.
        y_edges: likewise.
        weights: `weights[..., i, j]` is the mass between `x_edges[i:i + 2]` and `y_edges[j:j + 2]`.
            They are finite, not negative and not all zero, and need not be normalised.

    >>> d = xs.Histogram2D([0.0, 1.0, 2.0], [0.0, 10.0, 20.0], [[1.0, 0.0], [0.0, 3.0]])
    >>> d.inverse_rosenblatt([[0.125, 0.5], [0.625, 0.5]])
    array([[ 0.5,  5. ],
           [ 1.5, 15. ]])
    """

    x_edges = Parameter(table=True)
    y_edges = Parameter(table=True)
    weights = Matrix(at_least=0)

    def __init__(self, x_edges: Array, y_edges: Array, weights: Array) -> None:
        super().__init__(x_edges=x_edges, y_edges=y_edges, weights=weights)

    @property
    def dimension(self) -> int:
        return 2

    def _check_layout(self) -> None:
        edges, cells = (self.x_edges.shape[-1], self.y_edges.shape[-1]), self.weights.shape[-2:]
        if edges != (cells[0] + 1, cells[1] + 1):
            raise ValueError(
                f"Histogram2D: the dimensions do not agree: weights has {cells[0]} by {cells[1]} "
                f"cells, so x_edges and y_edges need {cells[0] + 1} and {cells[1] + 1} entries, "
                f"but they have {edges[0]} and {edges[1]}"
            )

    def _violations(self, xp: Backend) -> Iterator[tuple[Array, str]]:
        for name, edges in (("x_edges", self.x_edges), ("y_edges", self.y_edges)):
            unsorted = xp.any(edges[..., 1:] <= edges[..., :-1], axis=-1)
            yield unsorted, f"{name} must be sorted, and strictly increasing"
        yield xp.all(self.weights == 0, axis=(-2, -1)), "weights must not all be zero"

    def _given(self, run: Runner, shape: Shape, x: Array) -> Distribution:
        """The distribution of `y`."""
        records, cuts = self._derived(run, _records), self.y_edges.shape[-1]
        row = run(_find_row, shape, self.x_edges, records, x, options=(cuts,))
        attach(d := _Row._assemble(edges=self.y_edges, records=records, row=row), None)  # no checks
        return d

    def _sample(self, run: Runner, shape: Shape, source: Source) -> Array:
        first, second = source.columns(run)
        unrounded = Runner(run.xp, run.xp.precision.name)  # or a draw might leave its cell
        x = first.draw(unrounded, self._derived(run, _marginal))
        y = second.draw(unrounded, self._given(run, shape, x))
        # `logpdf` may see the edges with more digits than the draws have.
        if PRECISIONS[run.dtype].bits < self._resolve([x])[0].xp.precision.bits:
            x = run(_keep_in_cell, shape, self.x_edges, x, options=(run.dtype,))
            y = run(_keep_in_cell, shape, self.y_edges, y, options=(run.dtype,))
        return run.stack(shape, [x, y])

    def _inverse_rosenblatt(self, run: Runner, shape: Shape, u: Array) -> Array:
        first, second = run.columns(u)
        x = self._derived(run, _marginal).icdf(first)
        return run.stack(shape, [x, self._given(run, shape, x).icdf(second)])

    def _rosenblatt(self, run: Runner, shape: Shape, point: Array) -> Array:
        x, y = run.columns(point)
        u = [self._derived(run, _marginal).cdf(x), self._given(run, shape, x).cdf(y)]
        return run.stack(shape, u)

    def _logpdf(self, run: Runner, shape: Shape, point: Array) -> Array:
        x, y = run.columns(point)
        logs = [self._derived(run, _marginal).logpdf(x), self._given(run, shape, x).logpdf(y)]
        return run.sum_of_logs(shape, point, logs)

    def _mean(self, run: Runner, shape: Shape) -> Array:
        return run(_mean, (*shape, 2), self.x_edges, self.y_edges, self.weights)

    def _covariance(self, run: Runner, shape: Shape) -> Array:
        return run(_covariance, (*shape, 2, 2), self.x_edges, self.y_edges, self.weights)

    def _entropy(self, run: Runner, shape: Shape) -> Array:
        return run(_entropy, shape, self.x_edges, self.y_edges, self.weights)


def _marginal(d: Histogram2D, run: Runner) -> Histogram:
    with validation(False):
        return Histogram(d.x_edges, run(_row_masses, shape_of(d.weights)[:-1], d.weights))


def _records(d: Histogram2D, run: Runner) -> Array:
    *batch, rows, cells = d.weights.shape
    return run(_tabulate_rows, (*batch, rows * _record_size(cells + 1)), d.weights)


def _keep_in_cell(xp: Backend, dtype: str, edges: Array, x: Array) -> Array:
    return xp.elementwise(Formula(_off_the_edges, dtype, (0,)), [xp.stop_gradient(edges), x])[0]


def _off_the_edges(xp: Namespace, dtype: str, counter: None, args: Sequence[Array]) -> Arrays:
    """So that a draw stays in its cell when it or the edges are rounded to `dtype`."""
    edges, x = args
    cell = xp.clip(xp.search(edges, x, inclusive=True) - 1, 0, xp.length(edges) - 2)
    first, last = inside(xp, dtype, *xp.lookup_run(edges, cell, 2))
    return {0: xp.where(first > last, x, clamp(xp, x, first, last))}


# All rows are in one table, a *record* for each: the boundaries at which its mass begins and ends,
# its `cumulative.signed_sums`, and the probabilities of its cells. An empty row ends at 0.
_ENDS = 2


def _record_size(cuts: Array) -> Array:
    return _ENDS + 2 * cuts + (cuts - 1)


def _tabulate_rows(xp: Backend, weights: Array) -> Array:
    empty = xp.all(weights == 0, axis=-1, keepdims=True)
    weights = cumulative.summable(xp, xp.where(empty, 1.0, weights))
    sums, total = cumulative.signed_sums(xp, weights)
    ends = xp.astype(xp.stack(cumulative.occupied(xp, xp.stop_gradient(sums)), axis=-1), xp.dtype)
    records = xp.concat([xp.where(empty, 0.0, ends), sums, weights / total], axis=-1)
    return xp.reshape(records, (*records.shape[:-2], math.prod(records.shape[-2:])))


def _find_row(xp: Backend, cuts: int, edges: Array, records: Array, x: Array) -> Array:
    args = [*map(xp.stop_gradient, (edges, records)), xp.constant(cuts, xp.int32)]
    return xp.elementwise(Formula.of(_row_of, (0, 1)), [*args, xp.stop_gradient(x)])[0]


def _row_of(xp: Namespace, edges: Array, records: Array, cuts: Array, x: Array) -> Array:
    """As a float, or NaN if it is empty. An edge belongs to the later row, unless that is empty."""

    def holds(row: Array) -> Array:
        left, right = xp.lookup_run(edges, row, 2)
        return (left <= x) & (x <= right) & (xp.lookup(records, row * _record_size(cuts) + 1) > 0)

    row = xp.clip(xp.search(edges, x, inclusive=True) - 1, 0, xp.length(edges) - 2)
    before = xp.maximum(row - 1, 0)
    return xp.rarely(
        ~holds(row),
        lambda: xp.where(holds(before), xp.astype(before, xp.dtype), math.nan),
        xp.astype(row, xp.dtype),
    )


class _Row(Distribution, built_in=True):
    """A histogram that each element picks from the `records`. It is NaN where its `row` is."""

    edges = Parameter(table=True)
    records = Parameter(table=True)
    row = Parameter()

    _traits = Traits(gaps=True)

    def _starts(self, xp: Namespace) -> tuple[Array, Array, Array]:
        """Where the record's ends, sums and probabilities begin."""
        cuts = xp.length(self.edges)
        start = xp.astype(xp.where(self.row > 0, self.row, 0.0), xp.int32) * _record_size(cuts)
        return start, start + _ENDS, start + _ENDS + 2 * cuts

    def _if_any(self, xp: Namespace, x: Array) -> Array:
        return xp.where(xp.isnan(self.row), math.nan, x)

    def _ends(self, xp: Namespace) -> list[Array]:
        ends = xp.lookup_run(xp.stop_gradient(self.records), self._starts(xp)[0], _ENDS)
        return [xp.astype(end, xp.int32) for end in ends]

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        low, high = (self._if_any(xp, xp.lookup(self.edges, end)) for end in self._ends(xp))
        return low, high

    def _draw_limits(self, xp: Namespace) -> tuple[Array, Array]:
        return xp.lookup(self.edges, 0), xp.lookup(self.edges, xp.length(self.edges) - 1)

    def _cell(self, xp: Namespace, cell: Array) -> tuple[Array, Array, Array]:
        """Its edges and its probability."""
        left, right = xp.lookup(self.edges, cell), xp.lookup(self.edges, cell + 1)
        return left, right, xp.lookup(self.records, self._starts(xp)[2] + cell)

    def _cell_of(self, xp: Namespace, y: Array) -> Array:
        return xp.minimum(xp.search(self.edges, y, inclusive=True), self._ends(xp)[1]) - 1

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        cuts, sums = xp.length(self.edges), self._starts(xp)[1]
        side = xp.where(u.upper, sums, sums + cuts)
        signed = xp.stop_gradient(xp.where(u.upper, -u.tail, xp.maximum(u.tail, xp.precision.tiny)))
        cell = xp.halve(xp.stop_gradient(self.records), signed, side + 1, cuts - 1) - (side + 1)
        left, right, mass = self._cell(xp, cell)
        outer = xp.lookup(self.records, side + xp.where(u.upper, cell + 1, cell))
        distance = (right - left) * ((u.tail + xp.where(u.upper, outer, -outer)) / mass)
        y = xp.where(u.upper, right - distance, left + distance)
        if u._is_draw:  # the right edge belongs to the next cell, which may be empty
            right = next_below(xp, right)
        return self._if_any(xp, clamp(xp, y, left, xp.maximum(left, right)))

    def _cdf(self, xp: Namespace, y: Array) -> Probability:
        cell, sums = self._cell_of(xp, y), self._starts(xp)[1]
        left, right, mass = self._cell(xp, cell)
        below = xp.lookup(self.records, sums + xp.length(self.edges) + cell)
        above = 0 - xp.lookup(self.records, sums + cell + 1)
        density = self._if_any(xp, mass / (right - left))
        return Probability.from_both(
            xp, below + density * (y - left), above + density * (right - y)
        )

    def _logpdf(self, xp: Namespace, y: Array) -> Array:
        left, right, mass = self._cell(xp, self._cell_of(xp, y))
        width = xp.where(right > left, right - left, 1.0)  # edges that round together make an atom
        return xp.where(mass > 0, log_ratio(xp, mass, width), -math.inf)


def _probabilities(xp: Backend, weights: Array) -> Array:
    flat = xp.reshape(weights, (*weights.shape[:-2], math.prod(weights.shape[-2:])))
    weights = xp.reshape(cumulative.summable(xp, flat), weights.shape)
    return weights / xp.sum(xp.sum(weights, axis=-1), axis=-1)[..., None, None]


def _row_masses(xp: Backend, weights: Array) -> Array:
    return xp.sum(_probabilities(xp, weights), axis=-1)


def _marginals(xp: Backend, x_edges: Array, y_edges: Array, p: Array) -> list[Histogram]:
    """With normalised weights, which is all that their moments need."""
    sides = (x_edges, xp.sum(p, axis=-1)), (y_edges, xp.sum(p, axis=-2))
    return [Histogram._assemble(edges=edges, weights=masses) for edges, masses in sides]


def _pair(xp: Backend, first: Array, second: Array) -> Array:
    return xp.stack(xp.broadcast_arrays(first, second), axis=-1)


def _mean(xp: Backend, x_edges: Array, y_edges: Array, weights: Array) -> Array:
    x, y = _marginals(xp, x_edges, y_edges, _probabilities(xp, weights))
    return _pair(xp, x._mean(xp), y._mean(xp))


def _covariance(xp: Backend, x_edges: Array, y_edges: Array, weights: Array) -> Array:
    p = _probabilities(xp, weights)
    x, y = _marginals(xp, x_edges, y_edges, p)
    dx, dy = (0.5 * (d.edges[..., 1:] + d.edges[..., :-1]) - d._mean(xp)[..., None] for d in (x, y))
    between = xp.sum(dx * xp.sum(p * dy[..., None, :], axis=-1), axis=-1)
    return _pair(xp, _pair(xp, x._variance(xp), between), _pair(xp, between, y._variance(xp)))


def _entropy(xp: Backend, x_edges: Array, y_edges: Array, weights: Array) -> Array:
    p = _probabilities(xp, weights)
    x, y = (
        d._average(xp, xp.log(d.edges[..., 1:] - d.edges[..., :-1]))
        for d in _marginals(xp, x_edges, y_edges, p)
    )
    return x + y - xp.sum(xp.sum(p * xp.log(xp.where(p > 0, p, 1.0)), axis=-1), axis=-1)
