"""Traces, kept by formula and layout so that a call of a new size finds its kernel at once."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, cast

import numpy as np

from .._array import Array, Arrays, Formula, Namespace, Shape
from .._array.operations import Op
from .._store import Store
from ._trace import Input, Scope, Tracer

_LOAD, _SCALAR = Op.LOAD, Op.SCALAR  # an enum is slow to find its members


class Trace:
    """A formula's instructions, which of them are its results, and where its inputs come from."""

    def __init__(self, tracer: Tracer, results: Arrays) -> None:
        self.outputs = {key: tracer.name(x, x.dtype) for key, x in results.items()}
        self.code, self.inputs = tuple(tracer.code), tracer.inputs
        self.least_lengths, self.scope = tracer.least_lengths, tracer.scope
        self.launcher: Any = None  # what a code generator has made of it


# An entry is a trace; or the `Scope` that a trace needed, which its own key then includes.
traces: Store[Hashable, Trace | Scope] = Store(1024)


def layout(formula: Formula, args: Sequence[Array], shape: Shape) -> list[Any]:
    """How each argument is read: as a SCALAR, by a LOAD, or as a table of so many axes."""
    if math.prod(shape) == 1:  # as it will be read in a larger call
        ops: list[Any] = [_LOAD if x.ndim else _SCALAR for x in args]
        if formula.counter is None:
            ops[-1] = _LOAD
    else:
        ops = [_LOAD if (own := x.shape) and math.prod(own) != 1 else _SCALAR for x in args]
    for position in formula.tables:
        ops[position] = args[position].ndim
    return ops


def key_of(
    xp: Namespace,
    formula: Formula,
    args: Sequence[Array],
    shape: Shape,
    kind: type[Tracer] = Tracer,
) -> tuple[Any, list[Any]]:
    """The key of a trace that knows no size, and its `layout`."""
    function, options, _, counter, _ = formula
    ops, whole = layout(formula, args, shape), counter and counter.shape == shape
    return (kind, xp.dtype, function, options, whole, *ops, *[x.dtype for x in args]), ops


def find(
    xp: Namespace,
    formula: Formula,
    args: Sequence[Array],
    shape: Shape,
    kind: type[Tracer] = Tracer,
) -> Trace:
    """The trace of a pure formula. Of `args`, only the shapes and types are looked at."""
    (key, ops), tables, counter = key_of(xp, formula, args, shape, kind), *formula[2:4]
    scope, made = Scope.NO_SIZE, None
    while type(found := traces.get(key)) is not Trace:
        if found is None:
            made = made or trace(xp, formula, args, shape, ops, kind)
            if made.scope <= scope:
                traces.put(key, made)
                return made
            found = traces.put(key, made.scope)
        scope = cast(Scope, found)
        everything = (counter, *[x.shape for x in args]) if scope is Scope.ALL_SHAPES else ()
        inner = counter and (counter.shape[1:], counter.start)
        key = (key, inner, *[args[position].shape for position in tables], *everything)
    return found


def trace(
    xp: Namespace,
    formula: Formula,
    args: Sequence[Array],
    shape: Shape,
    ops: Sequence[Any],
    kind: type[Tracer] = Tracer,
) -> Trace:
    """A new trace. Where `ops` has None, the argument is a NumPy array to be worked on at once."""
    tracer = kind(xp, shape, formula.counter)
    tracer.numbers_vary = not formula.pure or None in ops
    values = [
        x
        if op is None
        else tracer.read(Input(op if type(op) is Op else Op.TABLE, _dtype(x), position), x.shape)
        for position, (x, op) in enumerate(zip(args, ops, strict=True))
    ]
    with np.errstate(all="ignore"):
        return Trace(tracer, formula(tracer, values))


def _dtype(x: Array) -> Any:
    return np.dtype(str(x.dtype).rpartition(".")[2])
