"""A public call of an elementwise function that belongs to no distribution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from .._array import Array, Formula, Shape, broadcast_shapes, shape_of
from .._backends import Backend, Program
from .._backends.inputs import as_input
from . import plan
from .flat import Flat, attach, flat_of
from .plan import Plan
from .tree import Node


def apply_function(function: Callable[..., Array], name: str, *values: Any) -> Array:
    """A public call of the elementwise `function(xp, *values)`."""
    inputs = [as_input(value, f"{name}: the argument") for value in values]
    shape: Shape = ()
    for x in inputs:
        shape = broadcast_shapes(shape, shape_of(x))
    return plan.call(_Function, _NOTHING, flat_of(_NOTHING), shape, inputs, (function,))


class _Function(Plan):
    def __init__(self, xp: Backend, dtype: str, *call: Any) -> None:
        self.xp, self.dtype, self.function = xp, dtype, call[-1]

    def serve(self, d: Any, flat: Flat, shape: Shape, arrays: Sequence[Array], rng: Any) -> Any:
        xp = self.xp
        if self.replays and (replay := self.replays.get(None)):
            result = replay([*arrays], shape)[0]
        else:
            args = [xp.convert(x) for x in arrays]
            result = xp.run(Program(_apply_function, self.function), shape, args)
            self.note(None, Formula.of(self.function), [*arrays], args)
        return xp.finish(result, shape, None if self.dtype == xp.precision.name else self.dtype)


def _apply_function(xp: Backend, function: Any, shape: Shape, args: Sequence[Array]) -> Array:
    return xp.elementwise(Formula.of(function), args)[0]


# It has no parameters, and its outline holds the plans of functions.
attach(_NOTHING := Node._assemble(), None)
