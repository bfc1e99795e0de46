"""The derivatives of a formula, as another formula."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from .._array import Array, Arrays, Counter, Formula, Namespace
from ._dual import INDEX, TANGENT, VALUE, Dual, DualNamespace, DualTable


class Term(NamedTuple):
    """`d result = derivative * d args[position]`, or for a table, `d args[position][entry]`."""

    result: Any
    position: int
    derivative: Array
    entry: Array | None


def with_derivatives(formula: Formula, positions: tuple[int, ...]) -> Formula:
    """A formula for the results, and their derivatives in the arguments at `positions`."""
    inner, options, tables, counter, pure = formula
    return Formula(_differentiate, (inner, options, tables, positions), tables, counter, pure)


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


def derivative_of(xp: Namespace, function: Callable[[Array], Array], x: Array) -> Array:
    """The derivative at `x` of a user's elementwise function."""
    if xp.framework_autodiff:
        return xp.framework_derivative(function, x)
    dual = DualNamespace(xp)
    _, tangents = dual.split(function(Dual(dual, x, {(0, 0): 1.0})))
    return xp.array(tangents.get((0, 0), 0.0))


def split_derivatives(parts: Arrays) -> tuple[Arrays, list[Term]]:
    """What `with_derivatives` computed, as the results and the terms of their derivative."""
    results = {key[1]: part for key, part in parts.items() if key[0] == VALUE}
    terms = [
        Term(key[1], key[2][0], part, parts.get((INDEX, key[2])))
        for key, part in parts.items()
        if key[0] == TANGENT
    ]
    return results, terms


def push_forward(xp: Namespace, terms: Sequence[Term], tangents: Mapping[int, Array]) -> Arrays:
    """The tangents of the results that vary, from those of the arguments."""
    totals: Arrays = {}
    for result, position, derivative, index in terms:
        tangent = tangents[position]
        change = derivative * (tangent if index is None else xp.lookup(tangent, index))
        totals[result] = totals[result] + change if result in totals else change
    return totals
