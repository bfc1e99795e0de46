"""The quantile of a family that writes only its CDF: by a search, or for many draws from a table.

A table answers where it is sure and gives NaN elsewhere, and the search completes those elements.
So a table changes the speed, and never the accuracy. Where a table is seen to hold every draw, the
search is left out of their formula, which is then short and compiles at once.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from ... import _thresholds as thresholds
from ..._array import Array, Namespace
from ..._probability import Probability
from ..._random._source import SMALLEST_TAIL
from ..tree import Node, Structure, flatten, table_positions, unflatten
from . import _search
from ._count_table import CountTable
from ._polynomial_table import PolynomialTable

if TYPE_CHECKING:
    from ..._distribution import Distribution

_Family = TypeVar("_Family", bound="Distribution")
Inverse: TypeAlias = Callable[[Namespace, Any, Probability], Array]  # (xp, d, u)


def is_used_by(d: Distribution) -> bool:
    return "_cdf" in d._family.writes and "_quantile" not in d._family.writes


def with_table(d: _Family, table: Node | None) -> _Family:
    return d if table is None else d._with(_tables=table)


def build_table(xp: Namespace, d: Distribution, draws: int) -> Node | None:
    """The table for `draws` quantiles of `d`, if it pays."""
    least = thresholds.COUNT_TABLE_FROM if d.is_discrete else thresholds.POLYNOMIAL_TABLE_FROM
    # Symbolic sizes are not compared, which would tie a compiled program to them.
    if type(draws) is not int or draws < least or not 0 < least * math.prod(d.batch_shape) <= draws:
        return None
    if table_positions(flatten(d)[0]):  # `completed` could not pick out their rows
        return None
    d = d._map(xp.stop_gradient)
    return CountTable.build(xp, d, draws) if d.is_discrete else PolynomialTable.build(xp, d)


def quantile(
    xp: Namespace,
    d: Distribution,
    u: Probability,
    root: Inverse = _search.root,
    estimate: Inverse | None = None,
) -> Array:
    """The quantile of `u`. A family may bring its own search, and an `estimate` like a table's."""
    table = d._tables
    if table is not None:
        d = d._assemble(**{name: getattr(d, name) for name in d._fields if name != "_tables"})
    fixed, level = d._map(xp.stop_gradient), u._constant()
    if table is not None:
        x = table.quantile(xp, level)
        if not (table.holds_every_draw and u._is_draw and u.floor >= SMALLEST_TAIL):
            x = _completed(xp, root, fixed, level, x)
    elif estimate is not None:
        x = _completed(xp, root, fixed, level, estimate(xp, fixed, level))
    else:
        x = root(xp, fixed, level)
    return x if d.is_discrete else _search.differentiable(xp, d, u, x)


def _completed(xp: Namespace, root: Inverse, d: Distribution, u: Probability, x: Array) -> Array:
    """`x`, with the root in place of its NaNs."""
    structure, leaves = flatten(d)
    parts = [u.upper, u.tail] if u.given_log is None else [u.upper, u.tail, u.given_log]
    solve = functools.partial(_of_arrays, root, structure, len(leaves), u._is_draw)
    return xp.completed(x, solve, leaves + parts)


def _of_arrays(
    root: Inverse, structure: Structure, start: int, is_draw: bool, xp: Namespace, *args: Array
) -> Array:
    return root(xp, unflatten(structure, args), Probability(xp, *args[start:])._as_draw(is_draw))
