from collections.abc import Iterator

from ..._array import Array, Namespace, broadcast_shapes
from ..._backends.inputs import holds_integers
from ..._call import atoms
from ..._call.integration import leading
from ..._call.traits import Traits
from ..._distribution import Distribution
from ..._numerics import cumulative
from ..._parameter import Parameter
from ..._probability import Probability
from ._table import MassTable


class Empirical(MassTable, built_in=True):
    """The discrete distribution of a data set. Drawing from it resamples the data.

    The mass of a value is its share of the weight. Quantiles are those of NumPy's
    `quantile(method="inverted_cdf")`, and the CDF is SciPy's `ecdf(data).cdf`.

    Args:
        data: finite values along the last axis, in any order; the other axes are the batch.
            Integers give integers, and must be less than 2**53 in size.
        weights: one for each value; not negative, and not all zero. By default they are equal.

    >>> d = xs.Empirical([30, 10, 20, 20])
    >>> d.icdf([0.25, 0.5, 0.9])
    array([10, 20, 30])
    >>> float(d.pmf(20))
    0.5
    """

    data = Parameter(table=True)
    whole: bool

    def __init__(self, data: Array, weights: Array | None = None) -> None:
        given = {} if weights is None else {"weights": weights}
        super().__init__(data=data, **given, whole=holds_integers(data, "Empirical: data"))

    def __repr__(self) -> str:
        weights = "" if self.weights is None else f", weights={self.weights!r}"
        return f"Empirical(data={self.data!r}{weights})"

    @property
    def _traits(self) -> Traits:  # type: ignore[override]
        return MassTable._traits._replace(integer=self.whole, may_overflow=True)

    def _check_layout(self) -> None:
        if self.weights is not None and self.weights.shape[-1] != self.data.shape[-1]:
            raise ValueError(
                "Empirical: data and weights need last axes of one length, but have "
                f"{self.data.shape[-1]} and {self.weights.shape[-1]} entries"
            )

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        if self.whole:
            rounded = xp.any(xp.abs(self.data) >= 2 / xp.precision.eps, axis=-1)
            yield rounded, "integer data must be less than 2**53 in size"

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        if self.weights is None:
            data = xp.sort(self.data, axis=-1, stable=False)
            ones = xp.ones(data.shape[-1], dtype=xp.dtype, device=xp.device)
            return self._with(data=data)._tabulated(xp, ones, sample_size=xp.sum(ones))
        shape = broadcast_shapes(tuple(self.data.shape), tuple(self.weights.shape))
        order = xp.broadcast_to(xp.argsort(self.data, axis=-1, stable=False), shape)
        data, weights = (
            xp.take_along_axis(xp.broadcast_to(table, shape), order, axis=-1)
            for table in (self.data, self.weights)
        )
        return self._with(data=data)._tabulated(xp, weights)

    def _table(self) -> Array:
        return self.data if self.weights is None else self.weights

    def _is_void(self) -> Array:
        return False if self.weights is None else super()._is_void()

    def _without(self, xp: Namespace, cells: Array) -> Distribution:
        weights = xp.where(cells, 0.0, 1.0 if self.weights is None else self.weights)
        d = self._assemble(data=self.data, weights=weights, whole=self.whole)
        is_sorted = self._tables is not None
        return d._tabulated(xp, weights) if is_sorted else d._prepare(xp, 0)

    def _values(self, xp: Namespace) -> Array:
        return self.data

    def _value(self, xp: Namespace, cell: Array) -> Array:
        return xp.lookup(self.data, cell)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return self._first_cells(xp, xp.search(self.data, x, inclusive=True))

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        return xp.log(self._pdf(xp, k))

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        first, stop = xp.search(self.data, x), xp.search(self.data, x, inclusive=True)
        return cumulative.mass_of_cells(xp, self._tables.sums, self.weights, first, stop)

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        return atoms.nearest_in(xp, self.data, x)

    def _masses_of_values(self, xp: Namespace) -> Array:
        masses = xp.moveaxis(self._pdf(xp, leading(xp, self.data, self.batch_shape)), 0, -1)
        # That of a repeated value is a difference of running sums, and ties only to rounding.
        top = xp.max(masses, axis=-1, keepdims=True)
        return xp.where(masses > top - 4 * xp.precision.eps, top, masses)

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        factor = cumulative.per_extent(xp, self.data)
        return self._with(data=self.data * factor[..., None]), 1 / factor
