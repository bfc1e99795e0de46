"""The quantile of a family that writes only its CDF: by a search, or for many draws from a table.

A table answers where it is sure and gives NaN elsewhere, and the search completes those elements.
So a table changes the speed, and never the accuracy. Where a table is seen to hold every draw, the
search is left out of their formula, which is then short and compiles at once.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, TypeVar

from ... import _thresholds as thresholds
from ..._array import Array, Namespace
from ..._probability import Probability
from ..._random._source import SMALLEST_TAIL
from ..tree import flatten, table_positions
from . import _search
from ._count_table import CountTable
from ._polynomial_table import PolynomialTable

if TYPE_CHECKING:
    from ..._distribution import Distribution

_Family = TypeVar("_Family", bound="Distribution")
Table = CountTable | PolynomialTable
_FIELD = "_quantile_table"


def with_table(d: _Family, table: Table | None) -> _Family:
    return d if table is None else d._with(**{_FIELD: table})


def build_table(xp: Namespace, d: Distribution, draws: int) -> Table | None:
    """The table for `draws` quantiles of `d`, if there is to be one."""
    # Symbolic sizes are not compared, which would tie a compiled program to them.
    if (
        type(draws) is not int
        or not 0 < thresholds.POLYNOMIAL_TABLE_FROM * math.prod(d.batch_shape) <= draws
    ):
        return None
    if table_positions(flatten(d)[0]):  # `completed` could not pick out their rows
        return None
    d = d._map(xp.stop_gradient)
    return CountTable.build(xp, d, draws) if d.is_discrete else PolynomialTable.build(xp, d)


def quantile(xp: Namespace, d: Distribution, u: Probability) -> Array:
    """The quantile of `u`, through the `table` that `d` holds if it has one."""
    table = d._quantile_table
    if table is not None:
        d = d._assemble(**{name: getattr(d, name) for name in d._fields if name != _FIELD})
    fixed, level = d._map(xp.stop_gradient), u._constant()
    if table is None:
        root = _search.root(xp, fixed, level)
    elif table.holds_every_draw and u._is_draw and u.floor >= SMALLEST_TAIL:
        root = table.quantile(xp, level)
    else:
        root = _search.completed(xp, fixed, level, table.quantile(xp, level))
    return root if d.is_discrete else _search.differentiable(xp, d, u, root)
