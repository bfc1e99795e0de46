"""What distributions given by a table of masses share."""

import math
from typing import Self

from ..._array import Array, Namespace
from ..._call.closed_forms import highest
from ..._call.integration import Integral, Integrand, sum_over
from ..._call.tables import Sums
from ..._call.traits import INTEGERS
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._numerics import cumulative
from ..._parameter import Masses
from ..._probability import Probability


class MassTable(Distribution):
    """Masses in cells 0, 1, 2 and so on, along the last axis of `weights`."""

    weights = Masses()

    _traits = INTEGERS._replace(gaps=True, bounded=True, may_overflow=False, step_slack=0)

    def _values(self, xp: Namespace) -> Array:
        """The table of the cells' values."""
        raise NotImplementedError

    def _value(self, xp: Namespace, cell: Array) -> Array:
        raise NotImplementedError

    def _tabulated(self, xp: Namespace, weights: Array, **others: Array) -> Self:
        """The prepared distribution, whose `weights` add up to 1."""
        weights = cumulative.summable(xp, weights)
        sums, total = cumulative.signed_sums(xp, weights)
        first, stop = cumulative.occupied(xp, sums)
        low, high = self._value(xp, first), self._value(xp, stop - 1)
        tables = Sums._assemble(sums=sums, low=low, high=high, **others)
        return self._with(weights=weights / total, _tables=tables)

    def _table(self) -> Array:
        """One that was given, with an entry for each cell."""
        return self.weights

    def _is_void(self) -> Array:
        return self.weights == 0

    def _without(self, xp: Namespace, cells: Array) -> Distribution:
        """Prepared, with no mass in the masked `cells`."""
        return self._tabulated(xp, xp.where(cells, 0.0, self.weights))

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        if self._tables is None:  # it is about to be cut to a window
            return -math.inf, math.inf
        return self._tables.low, self._tables.high

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._value(xp, cumulative.locate(xp, self._tables.sums, u._stored())[0])

    def _first_cells(self, xp: Namespace, count: Array) -> Probability:
        """The probability of the first `count` cells."""
        below = cumulative.around(xp, self._tables.sums, count)[0]
        above = cumulative.around(xp, self._tables.sums, count - 1)[1]
        return Probability.from_both(xp, below, above)

    def _mean(self, xp: Namespace) -> Array:
        return xp.sum(self.weights * self._values(xp), axis=-1)

    def _variance(self, xp: Namespace) -> Array:
        offsets = self._values(xp) - self._mean(xp)[..., None]
        return xp.sum(self.weights * offsets * offsets, axis=-1)

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        values = self._values(xp)
        masses = xp.stop_gradient(self._masses_of_values(xp))
        tops = masses >= xp.max(masses, axis=-1, keepdims=True)
        return highest(xp, tops, values, values)

    def _masses_of_values(self, xp: Namespace) -> Array:
        """For each cell, the mass of its value."""
        return self.weights

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [self._values(xp)]

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        return sum_over(xp, self, integrand, self._values(xp), self.weights)

    class _truncation(Truncation):
        restricts = True

        def table(self) -> Array:
            return self.d._table()

        def misses(self) -> Array:
            return self.xp.all(self._outside() | self.d._is_void(), axis=-1)

        def restricted(self, draws: int) -> Distribution:
            return self.d._without(self.xp, self._outside())

        def _outside(self) -> Array:
            values = self.d._values(self.xp)
            return (values < self.low[..., None]) | (values > self.high[..., None])
