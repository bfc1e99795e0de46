"""The slopes of a formula, as another formula."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from .._formula import Array, Arrays, Counter, Formula
from .._namespace import Namespace
from ._dual import INDEX, SLOPE, VALUE, Dual, DualNamespace, DualTable


class Term(NamedTuple):
    """`result` changes by `slope` times the change in an argument, or in that `entry` of it."""

    result: Any
    position: int
    slope: Array
    entry: Array | None


def with_slopes(formula: Formula, positions: tuple[int, ...]) -> Formula:
    """A formula for the results of `formula` and their slopes in the arguments at `positions`."""
    return _derived(_differentiate, formula, positions)


def weighted_slopes(formula: Formula, positions: tuple[int, ...]) -> Formula:
    """By position, the slopes of a one-result formula without tables, times one more argument."""
    return _derived(_weigh, formula, positions)


def _derived(function: Any, formula: Formula, positions: tuple[int, ...]) -> Formula:
    inner, options, tables, counter, pure = formula
    return Formula(function, (inner, options, tables, positions), tables, counter, pure)


def _weigh(xp: Namespace, options: Any, counter: Counter | None, args: Sequence[Array]) -> Arrays:
    _, terms = split_slopes(_differentiate(xp, options, counter, args[:-1]))
    slopes = {term.position: term.slope for term in terms}
    return {p: slopes[p] * args[-1] if p in slopes else xp.array(0.0) for p in options[-1]}


def _differentiate(
    xp: Namespace, options: Any, counter: Counter | None, args: Sequence[Array]
) -> Arrays:
    function, options, tables, positions = options
    dual, args = DualNamespace(xp), list(args)
    for position in positions:
        if position in tables:
            args[position] = DualTable(dual, args[position], position)
        else:
            args[position] = Dual(dual, args[position], {(position, 0): 1.0})
    parts = dual.take_apart(function(dual, options, counter, args))
    return parts | dual.indices_of(parts)


def slope_of(xp: Namespace, function: Callable[[Array], Array], x: Array) -> Array:
    """The derivative at `x` of a user's elementwise function."""
    if xp.framework_autodiff:
        return xp.framework_slope(function, x)
    dual = DualNamespace(xp)
    _, slopes = dual.split(function(Dual(dual, x, {(0, 0): 1.0})))
    return xp.array(slopes.get((0, 0), 0.0))


def split_slopes(parts: Arrays) -> tuple[Arrays, list[Term]]:
    """What `with_slopes` computed, as the original results and the terms of their derivative."""
    results = {key[1]: part for key, part in parts.items() if key[0] == VALUE}
    terms = [
        Term(key[1], key[2][0], part, parts.get((INDEX, key[2])))
        for key, part in parts.items()
        if key[0] == SLOPE
    ]
    return results, terms


def push_forward(xp: Namespace, terms: Sequence[Term], tangents: Mapping[int, Array]) -> Arrays:
    """The tangents of the results that vary, from those of the arguments."""
    totals: Arrays = {}
    for result, position, slope, index in terms:
        tangent = tangents[position]
        change = slope * (tangent if index is None else xp.lookup(tangent, index))
        totals[result] = totals[result] + change if result in totals else change
    return totals
