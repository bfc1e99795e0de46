"""Summaries that are formulas of the parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from .._array import Array, Arrays, Formula, Namespace
from .tree import Node, flatten, holds_functions, table_positions, unflatten

_Hook = TypeVar("_Hook", bound=Callable[..., Any])


class Group(Node):
    """The distributions of one call, as one tree."""

    members: tuple[Any, ...]


def closed_form(hook: _Hook) -> _Hook:
    """Decorates `hook(d, xp, *other distributions)` to run as a formula.

    A framework then sees one operation, so the side of a `where` that is dropped needs no guard.
    """

    @functools.wraps(hook)
    def call(d: Any, xp: Namespace, *others: Any) -> Any:
        if not xp.framework_autodiff:
            return hook(d, xp, *others)
        structure, leaves = flatten(Group._assemble(members=(d, *others)))
        if holds_functions(structure):
            return hook(d, xp, *others)
        formula = Formula(_evaluate, (call, structure), table_positions(structure))
        results = xp.elementwise(formula, [xp.array(leaf) for leaf in leaves])
        return results[0] if len(results) == 1 else tuple(results.values())

    return cast(_Hook, call)


def _evaluate(xp: Namespace, options: Any, counter: None, args: Sequence[Array]) -> Arrays:
    hook, structure = options
    d, *others = unflatten(structure, args).members
    result = hook(d, xp, *others)
    return dict(enumerate(map(xp.array, result if type(result) is tuple else (result,))))


def mode_range(xp: Namespace, d: Any) -> tuple[Array, Array]:
    """The least and the greatest mode of a prepared distribution."""
    modes = d._mode(xp)
    least, greatest = modes if type(modes) is tuple else (modes, modes)
    return xp.array(least), xp.array(greatest)


def highest(xp: Namespace, tops: Array, starts: Array, stops: Array) -> tuple[Array, Array]:
    """The least and the greatest mode of a table, whose cells have them where `tops` holds."""
    least = xp.min(xp.where(tops, starts, math.inf), axis=-1)
    return least, xp.max(xp.where(tops, stops, -math.inf), axis=-1)
