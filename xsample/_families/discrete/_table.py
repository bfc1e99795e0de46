"""What laws given by a table of masses share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

from ..._distribution import Distribution
from ..._formula import Array
from ..._namespace import Namespace
from ..._parameter import Parameter
from ..._probability import Probability
from .. import _masses


class MassTable(Distribution):
    """Masses in cells 0, 1, 2 and so on, along the last axis of `weights`."""

    weights = Parameter(at_least=0, table=True)
    # Built for each call
    levels = Parameter(table=True)
    low = Parameter()
    high = Parameter()

    is_discrete = True
    _may_overflow = False
    _step_slack = 0
    _has_gaps = True

    def _is_bounded(self) -> bool:
        return True

    def _faults(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        if self.weights is not None:
            yield xp.all(self.weights == 0, axis=-1), "weights must not all be zero"

    def _values(self, xp: Namespace) -> Array:
        """The table of the cells' values."""
        raise NotImplementedError

    def _value(self, xp: Namespace, cell: Array) -> Array:
        raise NotImplementedError

    def _tabulated(self, xp: Namespace, weights: Array, **others: Any) -> Self:
        """The prepared law, whose `weights` add up to 1."""
        weights = _masses.summable(xp, weights)
        levels, total = _masses.signed_levels(xp, weights)
        table = self._with(weights=weights / total, levels=levels, **others)
        first, stop = _masses.occupied(xp, levels)
        return table._with(low=table._value(xp, first), high=table._value(xp, stop - 1))

    def _is_void(self) -> Array:
        return self.weights == 0

    def _outside(self, xp: Namespace, low: Array, high: Array) -> Array:
        values = self._values(xp)
        return (values < low[..., None]) | (values > high[..., None])

    def _restricted(self, xp: Namespace, low: Array, high: Array) -> Distribution | None:
        if not _masses.fits(self.weights, low, high):
            return None
        return self._tabulated(xp, xp.where(self._outside(xp, low, high), 0.0, self.weights))

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.low, self.high

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._value(xp, _masses.locate(xp, self.levels, u)[0])

    def _first_cells(self, xp: Namespace, count: Array) -> Probability:
        """The probability of the first `count` cells."""
        below = _masses.around(xp, self.levels, count)[0]
        return Probability.from_both(xp, below, _masses.around(xp, self.levels, count - 1)[1])

    def _mean(self, xp: Namespace) -> Array:
        return xp.sum(self.weights * self._values(xp), axis=-1)

    def _variance(self, xp: Namespace) -> Array:
        offsets = self._values(xp) - self._mean(xp)[..., None]
        return xp.sum(self.weights * offsets * offsets, axis=-1)
