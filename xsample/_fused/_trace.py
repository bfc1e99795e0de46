"""Runs a formula on symbols, and records what it does to each element.

A trace holds no argument's value and, unless the formula asks for one, no size. So it serves every
call with the same layout. Whatever depends on no symbol is computed at once with NumPy.
"""

from __future__ import annotations

import enum
import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._array import Array, Arrays, Counter, Namespace, Shape, State, Step, elementary, is_number
from .._array.operations import Kind, Op, with_methods
from .._array.plain import PlainNamespace
from .._array.proxy import Composites, Proxy
from . import _guide

# (operation, type of the result, *operands). A value is named by its place in the trace.
Instruction: TypeAlias = tuple[Any, ...]

BOOL, INT32, INT64 = np.dtype(bool), np.dtype(np.int32), np.dtype(np.int64)


class Scope(enum.IntEnum):
    """What a trace was told of its call's sizes. It serves other calls that agree in that."""

    NO_SIZE = 0
    INNER_SHAPES = 1  # those of the tables, and the counter's but for its first axis
    ALL_SHAPES = 2


class Derivation(NamedTuple):
    """`function(table, elements)` makes more inputs from a table, before each run."""

    function: Callable[..., tuple[Array, ...]]
    position: int  # of the table among the arguments


class Input(NamedTuple):
    """An argument, the result of a `Derivation`, or else a value that was known."""

    op: Op  # SCALAR, LOAD, TABLE or START
    dtype: Any
    position: int | None = None  # among the arguments, or among the results of `derivation`
    derivation: Derivation | None = None
    known: Array = None


class Table:
    """A table while it is traced. It can only be looked into."""

    def __init__(self, xp: Tracer, source: Input, shape: Shape) -> None:
        self.xp, self.source, self._shape = xp, source, shape
        self.dtype, self.ndim, self.input = source.dtype, len(shape), xp.add_input(source)
        self.derived: dict[Any, list[Any]] = {}

    @property
    def shape(self) -> Shape:
        self.xp.scope = max(self.xp.scope, Scope.INNER_SHAPES)
        return self._shape


class Symbol(Proxy):
    __slots__ = ("dtype", "name", "xp")

    def __init__(self, xp: Tracer, name: int, dtype: np.dtype[Any]) -> None:
        self.xp, self.name, self.dtype = xp, name, dtype

    @property
    def shape(self) -> Shape:
        self.xp.scope = Scope.ALL_SHAPES
        return self.xp.shape


class Subroutine:
    """A recorded pure function. It is traced once, and is known by its identity."""

    def __init__(self, function: Callable[..., Any], dtype: str, types: tuple[Any, ...]) -> None:
        xp = _SubroutineTracer(PlainNamespace(dtype), ())
        results = function(xp, *[xp.record(Op.ARGUMENT, own, i) for i, own in enumerate(types)])
        results = results if type(results) is tuple else (results,)
        self.results = [(xp.name(x, x.dtype), x.dtype) for x in results]
        self.code = xp.code


_subroutine = functools.cache(Subroutine)


def _recorded(op: Op) -> Callable[..., Array]:
    """The tracer's method for an elementwise operation."""
    real = op.kind in (Kind.REAL, Kind.ROUNDING)

    def method(self: Tracer, *operands: Array) -> Array:
        if type(operands[0]) is not Symbol and type(operands[-1]) is not Symbol:
            return getattr(self.api, op)(*operands)
        if op.kind is Kind.INLINED:
            return self.subroutine(getattr(elementary, op), *operands)[0]
        dtype = self.common_type(operands[0], operands[-1])
        dtype = self.dtype if real and dtype.kind != "f" else dtype
        names = [self.name(x, dtype) for x in operands]
        return self.compute(op, BOOL if op.kind is Kind.COMPARISON else dtype, *names)

    return method


@with_methods(_recorded, *set(Kind) - {Kind.COMPOUND, Kind.MEMORY, Kind.CONTROL})
class Tracer(Composites, Namespace):
    """The namespace that records. `api` is NumPy's, for the values that are known."""

    def __init__(self, api: Namespace, shape: Shape, counter: Counter | None = None) -> None:
        self.api, self.precision, self.dtype, self.shape = api, api.precision, api.dtype, shape
        self.code: list[Instruction] = []
        self.inputs: list[Input] = []
        self.least_lengths: dict[int, int] = {}  # of the tables that are read in runs, by input
        self.scope, self._counter = Scope.NO_SIZE, counter
        # Whether a float is an input, as it must be if it may come from a user's closure.
        self.numbers_vary = False
        self._computed: dict[Any, Symbol] = {}  # what is still in scope
        self._entered: dict[Any, tuple[Array, Any]] = {}  # known values, by their identity

    def record(self, operation: Op, dtype: Any, *operands: Any) -> Symbol:
        self.code.append((operation, dtype, *operands))
        return Symbol(self, len(self.code) - 1, dtype)

    def compute(self, operation: Op, dtype: Any, *operands: Any) -> Symbol:
        """`record`, for an operation whose result can be used again."""
        key = (operation, dtype, *operands)
        if key not in self._computed:
            self._computed[key] = self.record(*key)
        return self._computed[key]

    def add_input(self, source: Input) -> int:
        if source.dtype.char not in "?ilqfd":
            raise TypeError(f"an array of {source.dtype} cannot be traced")
        self.inputs.append(source)
        return len(self.inputs) - 1

    def read(self, source: Input, shape: Shape = ()) -> Any:
        """The symbol or table of a new input. It is valid in every branch."""
        if source.op is Op.TABLE:
            return Table(self, source, shape)
        return self.record(source.op, source.dtype, self.add_input(source))

    def _enter(self, x: Array, dtype: Any, op: Op | None = None) -> Any:
        """A known number or array as an input."""
        if (id(x), dtype, op) not in self._entered:
            value = np.asarray(x, dtype)
            kind = op or (Op.SCALAR if value.size == 1 else Op.LOAD)
            entered = self.read(Input(kind, dtype, known=value), value.shape)
            self._entered[id(x), dtype, op] = x, entered  # keeps `x`, and so its identity, alive
        return self._entered[id(x), dtype, op][1]

    def literal(self, x: Any, dtype: Any) -> Symbol:
        return self.compute(Op.CONSTANT, dtype, dtype.type(x).tobytes())

    def name(self, x: Array, dtype: Any) -> int:
        """The name of `x` as a value of `dtype`."""
        if type(x) is Symbol:
            return self.astype(x, dtype).name
        if not (is_number(x) or isinstance(x, (np.ndarray, np.generic))):
            raise TypeError(f"{type(x).__name__} cannot be traced")
        if is_number(x) and not (self.numbers_vary and dtype.kind == "f"):
            return self.literal(x, dtype).name
        # Integers are sizes, and as inputs they let one kernel serve them all.
        if not is_number(x) and x.size == 1 and x.dtype.kind != "i" and not self.numbers_vary:
            return self.literal(x.item(), dtype).name
        return self._enter(x, dtype).name

    def pow(self, a: Array, b: Array) -> Array:
        if type(a) is Symbol and a.dtype.kind == "f" and is_number(b) and b in (-1, 0.5, 1, 2):
            b = self.literal(b, a.dtype)  # which a compiler turns into something cheaper
        return _recorded(Op.POW)(self, a, b)

    def common_type(self, a: Array, b: Array) -> Any:
        if is_number(a):
            a, b = b, a
        if is_number(a):
            return BOOL if type(a) is bool and type(b) is bool else self.dtype
        if not is_number(b):
            return a.dtype if a.dtype == b.dtype else np.promote_types(a.dtype, b.dtype)
        return self.dtype if type(b) is float and a.dtype.kind != "f" else a.dtype

    logical_and, logical_or = staticmethod(operator.and_), staticmethod(operator.or_)
    logical_not = staticmethod(operator.invert)

    def isnan(self, x: Array) -> Array:
        return x != x

    def isinf(self, x: Array) -> Array:
        return self.abs(x) == math.inf

    def isfinite(self, x: Array) -> Array:
        return self.abs(x) < math.inf

    def sign(self, x: Array) -> Array:
        return self.where(x > 0, 1, self.where(x < 0, -1, x))

    def constant(self, value: Any, dtype: Any) -> Array:
        return self.api.constant(value, dtype)

    def astype(self, x: Array, dtype: Any) -> Array:
        if type(x) is not Symbol:
            return self.api.astype(x, dtype)
        return x if x.dtype == dtype else self.compute(Op.CONVERT, np.dtype(dtype), x.name)

    def reinterpret(self, x: Symbol, dtype: Any) -> Symbol:
        return self.compute(Op.REINTERPRET, np.dtype(dtype), x.name)

    def bare_log(self, x: Array) -> Array:
        return self.subroutine(elementary.bare_log, x)[0] if type(x) is Symbol else self.log(x)

    def multiply_add(self, a: Array, b: Array, c: Array) -> Symbol:
        """`a * b + c`, rounded once if the processor can."""
        return self.compute(Op.MULTIPLY_ADD, a.dtype, *[self.name(x, a.dtype) for x in (a, b, c)])

    def where(self, mask: Array, a: Array, b: Array) -> Array:
        if type(mask) is bool:
            return super().where(mask, a, b)
        if type(mask) is not Symbol and type(a) is not Symbol and type(b) is not Symbol:
            return self.api.where(mask, a, b)
        dtype = self.common_type(a, b)
        names = self.name(mask, BOOL), self.name(a, dtype), self.name(b, dtype)
        return self.compute(Op.WHERE, dtype, *names)

    def polyval(self, coefficients: tuple[float, ...], x: Array) -> Array:
        if type(x) is not Symbol:
            return self.api.polyval(coefficients, x)
        return self.compute(Op.POLYVAL, x.dtype, x.name, coefficients)

    def subroutine(self, function: Callable[..., State], *args: Array) -> State:
        if not any(type(arg) is Symbol for arg in args):
            return function(self.api, *args)
        args = tuple(map(self.array, args))
        subroutine = _subroutine(function, self.precision.name, tuple(arg.dtype for arg in args))
        call = self.compute(Op.CALL, None, subroutine, *[self.name(arg, arg.dtype) for arg in args])
        return tuple(
            self.compute(Op.RESULT, own, call.name, name) for name, own in subroutine.results
        )

    def _table(self, table: Array) -> Table:
        return table if type(table) is Table else self._enter(table, table.dtype, Op.TABLE)

    def derive(self, table: Table, function: Any, *results: tuple[Op, Any]) -> list[Any]:
        """The inputs that `function(table, elements)` makes, given the kind and type of each."""
        if function not in table.derived:
            if table.source.position is None:
                self.scope = Scope.ALL_SHAPES
                values = function(table.source.known, math.prod(self.shape))
                sources = [Input(*own, known=x) for own, x in zip(results, values, strict=True)]
            else:
                derivation = Derivation(function, table.source.position)
                sources = [Input(*own, k, derivation) for k, own in enumerate(results)]
            table.derived[function] = [self.read(source, (0,)) for source in sources]
        return table.derived[function]

    def length(self, table: Array) -> Array:
        return self.compute(Op.LENGTH, INT32, self._table(table).input)

    def _place(self, table: Table, index: Array, width: int) -> tuple[int, int]:
        """The address of a table, and where in it `width` entries from `index` on are."""
        last = self.length(table) - width
        index = self.minimum(self.maximum(index, self.literal(0, INT32)), last)
        if table.ndim > 1:
            index = index + self.derive(table, _row_starts, (Op.LOAD, INT32))[0]
        return self.compute(Op.TABLE, table.dtype, table.input).name, self.name(index, INT32)

    def lookup(self, table: Array, index: Array) -> Array:
        if type(index) is not Symbol and type(table) is not Table:
            return self.api.lookup(table, index)
        return self.compute(Op.GATHER, table.dtype, *self._place(self._table(table), index, 1))

    def lookup_run(self, table: Array, start: Array, width: int) -> list[Array]:
        if type(start) is not Symbol or width < 2:
            return super().lookup_run(table, start, width)
        if (head := min(8, 2 ** (width.bit_length() - 1))) < width:
            rest = self.lookup_run(table, start + head, width - head)
            return self.lookup_run(table, start, head) + rest
        table = self._table(table)
        self.least_lengths[table.input] = max(width, self.least_lengths.get(table.input, 0))
        runs = self.compute(Op.RUNS, None, *self._place(table, start, width), width)
        return [self.compute(Op.RESULT, table.dtype, runs.name, k) for k in range(width)]

    def search(
        self, table: Array, value: Array, *, inclusive: bool = False, usual: float = math.inf
    ) -> Array:
        if type(value) is not Symbol and type(table) is not Table:
            return self.api.search(table, value, inclusive=inclusive)
        return _guide.search(self, self._table(table), value, inclusive, usual)

    def counter(self, counter: Counter) -> tuple[Array, Array]:
        if counter is not self._counter or counter.shape != self.shape:
            inner = self._counter is not None and counter.shape == self._counter.shape[1:]
            self.scope = max(self.scope, Scope.INNER_SHAPES if inner else Scope.ALL_SHAPES)
            return self.api.counter(counter)
        start = self.read(Input(Op.START, INT64)).name
        high = self.compute(Op.COUNTER_HIGH, INT32, start)
        return high, self.compute(Op.COUNTER_LOW, INT32, start)

    def may_hold(self, mask: Array) -> bool:
        return type(mask) is Symbol or self.api.may_hold(mask)

    def branch(self, mask: Array, compute: Callable[[], Arrays], otherwise: Arrays) -> Arrays:
        if type(mask) is not Symbol:
            return super().branch(mask, compute, otherwise)
        computed, opening = self._computed.copy(), self.record(Op.IF_ANY, None, mask.name)
        results = compute()
        symbols = {key: x for key, x in results.items() if type(x) is Symbol}
        self.record(Op.END_IF, None, opening.name)
        self._computed = computed
        for key, x in symbols.items():
            results[key] = self.record(Op.IF_TAKEN, x.dtype, opening.name, x.name)
        return self.merge(mask, results, otherwise)

    def loop(self, step: Step, state: State, limit: int) -> State:
        state = tuple(map(self.array, state))
        first = (self.array(0.0), self.array(True), *state)
        cells = [self.record(Op.VARIABLE, x.dtype, self.name(x, x.dtype)) for x in first]
        computed, opening = self._computed.copy(), self.record(Op.REPEAT, None)
        count, active, *values = (self.record(Op.READ, cell.dtype, cell.name) for cell in cells)
        state, active = self.advance(step, count, tuple(values), active)
        for cell, x in zip(cells, (count + 1, active, *state), strict=True):
            self.record(Op.WRITE, None, cell.name, self.name(x, cell.dtype))
        self.record(Op.WHILE_ANY, None, opening.name, active.name, limit)
        self._computed = computed
        return tuple(self.record(Op.READ, cell.dtype, cell.name) for cell in cells[2:])


class _SubroutineTracer(Tracer):
    def _enter(self, x: Array, dtype: Any, op: Op | None = None) -> Symbol:
        # A subroutine has no inputs but its arguments: what it knows is the same in every call.
        return self.literal(x.item(), dtype)


def _row_starts(table: Array, elements: int) -> tuple[Array]:
    starts = np.arange(0, table.size, table.shape[-1], dtype=INT32)
    return (starts.reshape(table.shape[:-1]),)
