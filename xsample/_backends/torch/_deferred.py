"""Fuses the work before a formula, such as checks and tables, which would be a launch per step.

An elementwise step is only noted. When a sum, a sort or a slice needs values, all the steps that
lead to them run as one formula. Those that are left at the end join the call's own kernel.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ..._array import (
    Array,
    Arrays,
    Counter,
    Formula,
    Namespace,
    Shape,
    State,
    broadcast_shapes,
    is_number,
)
from ..._array.operations import Kind, Op, with_methods
from ..._array.proxy import Proxy
from ..protocol import Backend, Library, Program
from . import _autograd, _gradients
from ._accelerators import Number, held, read_as

# A longer chain of steps is run, which bounds the size of a kernel and the depth of recursion.
_LONGEST_CHAIN = 100
# A range up to this length is kept on the device.
_SHORT_RANGE = 2**13
_TABLE_READS = ("lookup", "count_below", "count_up_to")
_ROW_TESTS = ("any", "all")
_INDICES = (torch.bool, torch.int32, torch.int64)


class _Literal(NamedTuple):
    """A constant of the code. It is kept as text, since -0.0 == 0.0 and NaN != NaN."""

    text: str
    dtype: str


class Deferred(Proxy):
    """Either a `value`, which is a tensor or a `Number`; or else a `step` on `operands`."""

    is_cpu = False

    def __init__(
        self, xp: DeferringBackend, dtype: Any, value: Array, step: str = "", *operands: Any
    ) -> None:
        self.xp, self.dtype, self.device = xp, dtype, xp.device
        self.value, self.step, self.operands = value, step, operands
        self.constant: Deferred | None = None  # the same, with no derivatives
        if value is not None:
            self.shape, self.varies = tuple(value.shape), value.requires_grad
            self.chain, self.reads_table = 0, False
            return
        arrays = [x for x in operands if type(x) is Deferred]
        shapes = [x.shape for x in arrays]
        if step in _TABLE_READS + _ROW_TESTS:
            shapes[0] = shapes[0][:-1]
        self.shape = functools.reduce(broadcast_shapes, shapes, ())
        self.varies = any(x.varies for x in arrays)
        self.chain = 1 + max([x.chain for x in arrays], default=0)
        self.reads_table = step in _TABLE_READS or any(x.reads_table for x in arrays)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> Array:
        if _is_view(key) and (part := self._view(key)) is not None:
            return part
        return self.xp.at_once(torch.Tensor.__getitem__, self, key)

    def _view(self, key: Any) -> Deferred | None:
        """`self[key]` with no launch: of a tensor, or of one step on tensors of its own shape."""
        if isinstance(self.value, torch.Tensor):
            return Deferred(self.xp, self.dtype, self.value[key])
        if self.chain != 1 or self.step in _TABLE_READS + _ROW_TESTS:
            return None
        if any(type(x) is Deferred and x.shape != self.shape for x in self.operands):
            return None
        operands = [x[key] if type(x) is Deferred else x for x in self.operands]
        return Deferred(self.xp, self.dtype, None, self.step, *operands)

    # Whatever else a user's family may ask of a tensor

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = self.xp.at_once(getattr, self, name)
        return functools.partial(self.xp.at_once, found) if callable(found) else found

    @classmethod
    def __torch_function__(cls, function: Any, types: Any, args: Any, options: Any = None) -> Any:
        arrays: list[Deferred] = []
        _map_deferred(arrays.append, [args, list((options or {}).values())])
        return arrays[0].xp.at_once(function, *args, **(options or {}))

    def __bool__(self) -> bool:  # type: ignore[override]
        return self.xp.at_once(bool, self)

    def __floordiv__(self, other: Array) -> Array:
        return self.xp.floor_divide(self, other)

    def __mod__(self, other: Array) -> Array:
        return self.xp.remainder(self, other)

    def __matmul__(self, other: Array) -> Array:
        return self.xp.matmul(self, other)

    def __array_namespace__(self, *, api_version: str | None = None) -> Any:
        return torch


def _is_view(key: Any) -> bool:
    parts = key if type(key) is tuple else (key,)
    return all(x is None or x is ... or type(x) in (int, slice) for x in parts)


def _map_deferred(action: Callable[[Deferred], Any], x: Any) -> Any:
    if type(x) in (list, tuple):
        return type(x)([_map_deferred(action, item) for item in x])
    return action(x) if type(x) is Deferred else x


class _AtOnce:
    """The functions of an ordinary backend, on deferred arrays."""

    def __init__(self, xp: DeferringBackend) -> None:
        self.xp = xp

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.xp.eager, name)
        return functools.partial(self.xp.at_once, found) if callable(found) else found


def _noted(op: Op) -> Callable[..., Array]:
    real = op.kind in (Kind.REAL, Kind.INLINED)

    def method(self: DeferringBackend, *operands: Array) -> Array:
        dtype = self.common_type(operands)
        dtype = self.dtype if real and not dtype.is_floating_point else dtype
        if op.kind is Kind.ROUNDING and not dtype.is_floating_point:
            return operands[0]
        result = torch.bool if op.kind is Kind.COMPARISON else dtype
        return self.note(op.value, result, *[self.typed(x, dtype) for x in operands])

    return method


@with_methods(_noted, *set(Kind) - {Kind.COMPOUND, Kind.MEMORY, Kind.CONTROL})
class DeferringBackend(Backend):
    """The namespace of a call on an accelerator, if it holds no user's function."""

    order = 3
    framework_autodiff = is_accelerator = True
    integer = torch.int64
    # Every lane can afford its own search, where a table for one call would take several launches.
    tabulates_quantiles = False

    def __init__(self, eager: Backend) -> None:
        self.eager, self.api = eager, _AtOnce(self)
        # Masks that will be needed, and so go along with the next kernel of their shape.
        self.wanted: dict[Shape, list[Deferred]] = {}
        self.precision, self.dtype, self.device = eager.precision, eager.dtype, eager.device

    @property
    def library(self) -> Library:  # type: ignore[override]
        return self.eager.library

    # The course of a call

    def convert(self, x: Any, dtype: Any = None) -> Array:
        # No float need be kept narrow, since a kernel widens it as it loads it.
        dtype = self.dtype if dtype in (None, torch.float32) else dtype
        if isinstance(x, torch.Tensor):
            if x.device == self.device:
                return self.astype(self.wrapped(x), dtype)
            if x.is_cpu and not x.ndim and not x.requires_grad:
                x = x.item()
        elif type(x) is Deferred:
            return self.astype(x, dtype)
        if is_number(x) or (isinstance(x, (np.ndarray, np.generic)) and not x.ndim):
            value = x if is_number(x) else x.item()
            value = float(value) if dtype.is_floating_point else value
            return Deferred(self, dtype, Number(value, dtype, self.device))
        return self.wrapped(self.eager.convert(x, dtype))

    def random_words(self, bits: Array) -> Array:
        return self.convert(bits, torch.int64)

    def constant(self, value: Any, dtype: Any) -> Array:
        return self.convert(np.asarray(value) if type(value) in (list, tuple) else value, dtype)

    def keeping_place(self) -> Hashable | None:
        return DeferringBackend, self.eager.keeping_place()

    def kept(self, x: Array) -> Array:
        return self.eager.kept(x) if x.ndim else super().kept(x).value

    def run(self, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
        arrays = [x if type(x) is Deferred else self.wrapped(held(x)) for x in args]
        return self.tensors([program(self, shape, arrays)])[0]

    def finish(self, x: Array, shape: Shape, dtype: str | None) -> Array:
        return self.eager.finish(x, shape, dtype)

    def elementwise(self, formula: Formula, args: Sequence[Array]) -> Arrays:
        # A table is no use unless it is stored, and a search is too long to repeat in each lane.
        self.tensors([x for p, x in enumerate(args) if p in formula.tables or x.reads_table])
        values = [x.value for x in args]
        if any(value is None for value in values):
            formula, values = _composed(args, formula)
        results = self._evaluate(formula, values)
        return {key: self.wrapped(x) for key, x in results.items()}

    def _evaluate(self, formula: Formula, args: Sequence[Array]) -> Arrays:
        results = _autograd.elementwise(self.precision.name, formula, args)
        return _gradients.whole(results, formula.shape(args))

    # From steps to values

    def wrapped(self, x: Any) -> Any:
        if type(x) is Number or isinstance(x, torch.Tensor):
            return Deferred(self, x.dtype, x)
        return type(x)(map(self.wrapped, x)) if type(x) in (list, tuple) else x

    def tensors(self, arrays: Sequence[Deferred]) -> list[Array]:
        """Their values. All those of one shape take one launch."""
        groups: dict[Shape, dict[int, Deferred]] = {}
        for x in arrays:
            if x.value is None:
                groups.setdefault(x.shape, {})[id(x)] = x
        for shape, group in groups.items():
            group |= {id(x): x for x in self.wanted.pop(shape, ())}
            if not (waiting := [x for x in group.values() if x.value is None]):
                continue
            results = self._evaluate(*_composed(waiting, None))
            for k, x in enumerate(waiting):
                x.value = results[k] if x.varies else results[k].detach()
                x.operands, x.constant, x.chain, x.reads_table = (), None, 0, False
        for x in arrays:
            if type(x.value) is Number:
                x.value = x.value.tensor(self.device)
            elif x.value.dtype is not x.dtype:
                x.value, x.constant = x.value.to(x.dtype), None
        return [x.value for x in arrays]

    def at_once(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        arrays: list[Deferred] = []
        _map_deferred(arrays.append, [args, list(options.values())])
        self.tensors(arrays)
        args, values = _map_deferred(lambda x: x.value, [args, list(options.values())])
        return self.wrapped(function(*args, **dict(zip(options, values, strict=True))))

    def note(self, step: str, dtype: Any, *operands: Any) -> Array:
        """The result of a step. Its operands are `Deferred` or `_Literal`."""
        arrays = [x for x in operands if type(x) is Deferred]
        if any(own not in (self.dtype, *_INDICES) for own in (dtype, *[x.dtype for x in arrays])):
            values = self.tensors(arrays)[::-1]  # a formula has one float type
            operands = tuple([values.pop() if type(x) is Deferred else x for x in operands])
            return self.wrapped(_apply(self.eager, step, operands))
        if not dtype.is_floating_point:
            operands = tuple(map(self.stop_gradient, operands))
        if not arrays:  # which would leave a formula with no argument to tell its device by
            first = self.constant(_value(operands[0]), getattr(torch, operands[0].dtype))
            operands = (first, *operands[1:])
        result = Deferred(self, dtype, None, step, *operands)
        if result.chain > _LONGEST_CHAIN:
            self.tensors([result])
        return result

    def common_type(self, operands: Sequence[Array]) -> Any:
        types = [x.dtype for x in operands if not is_number(x)]
        numbers = {type(x) for x in operands if is_number(x)}
        if not types:
            return torch.bool if numbers == {bool} else self.dtype
        dtype = types[0] if len(set(types)) == 1 else max(types, key=_rank)
        if float in numbers and not dtype.is_floating_point:
            return self.dtype
        return torch.int64 if int in numbers and dtype is torch.bool else dtype

    def typed(self, x: Array, dtype: Any) -> Deferred | _Literal:
        if is_number(x):
            return _Literal(repr(x), self.library.dtype_name(dtype))
        return self.astype(x, dtype) if type(x) is Deferred else self.convert(x, dtype)

    # Steps

    def astype(self, x: Array, dtype: Any) -> Array:
        if x.dtype is dtype:
            return x
        if isinstance(x.value, torch.Tensor) and read_as(x.value, self.dtype) is dtype:
            return Deferred(self, dtype, x.value)
        if x.dtype not in _INDICES and dtype not in _INDICES:
            return self.at_once(self.eager.astype, x, dtype)
        return self.note("to_" + self.library.dtype_name(dtype), dtype, x)

    def where(self, mask: Array, a: Array, b: Array) -> Array:
        if type(mask) is bool:
            return super().where(mask, a, b)
        dtype = self.common_type((a, b))
        return self.note("where", dtype, mask, self.typed(a, dtype), self.typed(b, dtype))

    def isnan(self, x: Array) -> Array:
        return x != x

    def isinf(self, x: Array) -> Array:
        return self.abs(x) == math.inf

    def isfinite(self, x: Array) -> Array:
        return self.abs(x) < math.inf

    def any(self, mask: Array, **options: Any) -> Array:
        return self._test_rows("any", mask, options)

    def all(self, mask: Array, **options: Any) -> Array:
        return self._test_rows("all", mask, options)

    def _test_rows(self, step: str, mask: Array, options: dict[str, Any]) -> Array:
        if options != {"axis": -1}:
            return getattr(self.api, step)(mask, **options)
        self.wanted.setdefault(mask.shape, []).append(mask)
        return Deferred(self, torch.bool, None, step, mask)

    def lookup(self, table: Array, index: Array) -> Array:
        self.tensors([table])
        return self.note("lookup", table.dtype, table, self.typed(index, torch.int32))

    def search(
        self, table: Array, value: Array, *, inclusive: bool = False, usual: float = math.inf
    ) -> Array:
        self.tensors([table])
        step = "count_up_to" if inclusive else "count_below"
        return self.note(step, torch.int32, table, self.typed(value, table.dtype))

    def varies(self, x: Array) -> bool:
        return type(x) is Deferred and x.varies

    def stop_gradient(self, x: Array) -> Array:
        if not self.varies(x):
            return x
        if x.constant is None:
            value = None if x.value is None else x.value.detach()
            x.constant = Deferred(
                self, x.dtype, value, x.step, *map(self.stop_gradient, x.operands)
            )
        return x.constant

    def straight_through(self, x: Array, value: Array) -> Array:
        value = self.stop_gradient(self.array(value))
        return self.note("straight_through", x.dtype, x, value) if self.varies(x) else value

    def may_hold(self, mask: Array) -> bool:
        return True

    def advance(self, step: Any, count: Array, state: State, active: Array) -> tuple[State, Array]:
        """Each turn is run, so that all are the same kernel."""
        state, active = super().advance(step, count, state, active)
        self.tensors([x for x in (*state, active) if type(x) is Deferred])
        return state, active

    def running_maximum(self, table: Array) -> Array:
        return self.api.running_maximum(table)

    # Functions that array-api-compat would spread over several launches

    def take_along_axis(self, x: Array, indices: Array, *, axis: int = -1) -> Array:
        """For indices from `argsort`, of the shape of `x`."""
        return self.at_once(torch.gather, x, axis, indices)

    def arange(self, *bounds: int, dtype: Any, device: Any = None) -> Array:
        if len(range(*bounds)) > _SHORT_RANGE:
            return self.api.arange(*bounds, dtype=dtype, device=self.device)
        return self.convert(np.arange(*bounds), dtype)


def _rank(dtype: Any) -> tuple[bool, int, bool]:
    return dtype.is_floating_point, dtype.itemsize, dtype is not torch.bool


def _composed(arrays: Sequence[Deferred], then: Formula | None) -> tuple[Formula, list[Array]]:
    """A formula for `arrays`, or for `then` of them; and its arguments."""
    args: list[Array] = []
    tables: list[int] = []
    steps: list[tuple[Any, ...]] = []
    # Arguments are named -1, -2 and so on, and the results of steps from 0.
    names: dict[tuple[int, bool], int] = {}

    def name(x: Any, as_table: bool = False) -> Any:
        if type(x) is _Literal:
            return x
        if x.value is None and x.step in _ROW_TESTS:  # which is no step of a formula
            x.value = getattr(x.xp.api, x.step)(*x.operands, axis=-1).value
        if (id(x), as_table) not in names:
            if x.value is None:
                reads = x.step in _TABLE_READS
                own = [name(operand, reads and k == 0) for k, operand in enumerate(x.operands)]
                steps.append((x.step, *own))
            else:
                tables.extend([len(args)] * as_table)
                args.append(x.value)
            names[id(x), as_table] = len(steps) - 1 if x.value is None else -len(args)
        return names[id(x), as_table]

    results = tuple([name(x, bool(then and p in then.tables)) for p, x in enumerate(arrays)])
    options = tuple(steps), results, then and then[:2]
    counter, pure = (then.counter, then.pure) if then else (None, True)
    return Formula(_replay, options, tuple(tables), counter, pure), args


def _replay(xp: Namespace, options: Any, counter: Counter | None, args: Sequence[Array]) -> Arrays:
    steps, results, then = options
    values = {-1 - position: x for position, x in enumerate(args)}
    for name, (step, *operands) in enumerate(steps):
        values[name] = _apply(xp, step, [values[x] if type(x) is int else x for x in operands])
    arrays = [values[name] for name in results]
    return then[0](xp, then[1], counter, arrays) if then else dict(enumerate(arrays))


def _apply(xp: Namespace, step: str, operands: Sequence[Any]) -> Array:
    args = [
        xp.constant(_value(x), getattr(xp, x.dtype)) if type(x) is _Literal else x for x in operands
    ]
    if step.startswith("to_"):
        return xp.astype(args[0], getattr(xp, step.removeprefix("to_")))
    if step.startswith("count_"):
        return xp.search(*args, inclusive=step == "count_up_to")
    return getattr(xp, step)(*args)


def _value(literal: _Literal) -> Any:
    text, dtype = literal
    if text in ("True", "False"):
        return text == "True"
    return float(text) if "float" in dtype else int(text)
