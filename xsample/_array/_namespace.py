"""The `xp` that formulas are written against: the Array API, and the little that it lacks."""

import enum
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from ._formula import Array, Arrays, Counter, Formula, Shape

State: TypeAlias = tuple[Array, ...]
Step: TypeAlias = Callable[[Array, State], tuple[State, Array]]


class Precision(NamedTuple):
    name: str
    bits: int
    eps: float
    tiny: float  # the smallest normal number
    huge: float  # the largest finite one


PRECISIONS = {
    "float16": Precision("float16", 16, 2.0**-10, 2.0**-14, 65504.0),
    "bfloat16": Precision("bfloat16", 16, 2.0**-7, 2.0**-126, (2 - 2.0**-7) * 2.0**127),
    "float32": Precision("float32", 32, 2.0**-23, 2.0**-126, (2 - 2.0**-23) * 2.0**127),
    "float64": Precision("float64", 64, 2.0**-52, 2.0**-1022, (2 - 2.0**-52) * 2.0**1023),
}


class EarlyExit(enum.IntEnum):
    """Whether a loop ends once all its elements are done, and what asking costs."""

    NEVER = 0  # every turn is paid for
    COSTLY = 1  # it ends, but a short loop is quicker with a fixed length
    CHEAP = 2


def is_number(x: object) -> bool:
    """Whether `x` is a Python number. `numpy.float64` is a `float` too, but stands for data."""
    return type(x) is float or type(x) is int or type(x) is bool


def shape_of(x: Array) -> Shape:
    return () if is_number(x) else tuple(getattr(x, "shape", ()))


class Namespace:
    """An Array API namespace tied to one float type and device.

    Names that are not defined here come from `api`. Python numbers may stand for any operand of
    `where`, `maximum`, `minimum` and `clip`. The defaults below suit arrays that can be read at
    once; namespaces that trace or differentiate override them.
    """

    api: Any
    precision: Precision
    dtype: Any  # the working float type
    integer: Any  # the type of discrete draws
    device: Any = None
    # How many derivatives may be taken of what is computed here.
    order = 0
    # Whether it is the framework that takes them, operation by operation.
    framework_autodiff = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.api, name)

    # The standard's functions, opened to Python numbers

    def array(self, x: Array, like: Array = 0.0) -> Array:
        """`x`, or if it is a number, `x` as an array of `like`'s type or else the working one."""
        if not is_number(x):
            return x
        if is_number(like):
            return self.constant(x, self.bool if type(x) is bool else self.dtype)
        return self.constant(x, like.dtype)

    def constant(self, value: Any, dtype: Any) -> Array:
        """A number or nested sequence as an array on this device."""
        return self.api.asarray(value, dtype=dtype, device=self.device)

    def where(self, mask: Array, a: Array, b: Array) -> Array:
        if type(mask) is bool:
            return self.array(a, b) if mask else self.array(b, a)
        return self.api.where(mask, self.array(a, b), self.array(b, a))

    def maximum(self, a: Array, b: Array) -> Array:
        return self.api.maximum(self.array(a, b), self.array(b, a))

    def minimum(self, a: Array, b: Array) -> Array:
        return self.api.minimum(self.array(a, b), self.array(b, a))

    def clip(self, x: Array, min: Array = None, max: Array = None) -> Array:
        x = x if min is None else self.maximum(x, min)
        return x if max is None else self.minimum(x, max)

    def polyval(self, coefficients: tuple[float, ...], x: Array) -> Array:
        """A polynomial of degree one or more with constant coefficients, lowest power first."""
        total = coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            total = total * x + coefficient
        return total

    def bare_log(self, x: Array) -> Array:
        """`log`, sooner, of a positive normal float. Another number gives NaN or a size over 80."""
        return self.log(x)

    # Control flow

    def may_hold(self, mask: Array) -> bool:
        """False only if `mask` is known to be false everywhere."""
        return bool(self.api.any(mask))

    def early_exit(self) -> EarlyExit:
        return EarlyExit.NEVER if self.may_hold(self.array(False)) else EarlyExit.CHEAP

    def rarely(self, mask: Array, compute: Callable[[], Any], otherwise: Any) -> Any:
        """`where(mask, compute(), otherwise)`, skipping `compute` where that saves time.

        The two sides are arrays, or tuples of arrays.
        """
        if type(mask) is bool:
            return compute() if mask else otherwise
        if type(otherwise) is not tuple:
            return self.branch(mask, lambda: {0: compute()}, {0: otherwise})[0]
        merged = self.branch(mask, lambda: dict(enumerate(compute())), dict(enumerate(otherwise)))
        return tuple(merged[position] for position in range(len(otherwise)))

    def completed(self, x: Array, function: Callable[..., Array], args: Sequence[Array]) -> Array:
        """`x`, with `function(xp, *args)` in place of its few NaNs.

        The function has no derivatives, tables or closure, so that namespaces that work on whole
        arrays can pick out the elements that need it.
        """
        return self.rarely(self.isnan(x), lambda: function(self, *args), x)

    def branch(self, mask: Array, compute: Callable[[], Arrays], otherwise: Arrays) -> Arrays:
        """`rarely` on dictionaries. What one side lacks counts as zero."""
        if not self.may_hold(mask):
            return {key: self.array(value) for key, value in otherwise.items()}
        return self.merge(mask, compute(), otherwise)

    def merge(self, mask: Array, a: Arrays, b: Arrays) -> Arrays:
        return {key: self.where(mask, a.get(key, 0), b.get(key, 0)) for key in {**b, **a}}

    def loop(self, step: Step, state: State, limit: int) -> State:
        """Repeat `state, done = step(count, state)` at most `limit` times.

        `count` is 0.0, 1.0, ..., as an array. An element keeps the state with which it was first
        done, so that its result does not depend on its neighbours. `done` may be plain False.
        """
        state, active = tuple(map(self.array, state)), True
        for count in range(limit):
            state, active = self.advance(step, self.array(float(count)), state, active)
            if active is not True and not self.may_hold(active):
                break
        return state

    def advance(self, step: Step, count: Array, state: State, active: Array) -> tuple[State, Array]:
        """One turn of `loop`."""
        stepped, done = step(count, state)
        state = tuple(self.where(active, new, old) for new, old in zip(stepped, state, strict=True))
        if done is False:
            return state, active
        return state, ~done if active is True else active & ~done

    def subroutine(self, function: Callable[..., State], *args: Array) -> State:
        """`function(xp, *args)`, for a pure function that need not be traced again."""
        return function(self, *args)

    # Tables: arrays whose last axis is looked into, and whose other axes broadcast

    def length(self, table: Array) -> Array:
        """`table.shape[-1]` as an int32, which unlike the shape does not tie a trace to it."""
        return self.constant(table.shape[-1], self.int32)

    def lookup(self, table: Array, index: Array) -> Array:
        """`table[..., index]`, element by element. An index out of range is moved into it."""
        return self.gather(self.api.reshape(table, (-1,)), self.flat_index(table.shape, index))

    def lookup_run(self, table: Array, start: Array, width: int) -> list[Array]:
        """The `width` entries from `start` on, which must be in range."""
        return [self.lookup(table, start + offset) for offset in range(width)]

    def flat_index(self, shape: Sequence[int], index: Array) -> Array:
        """Where `lookup` reads in a flattened table of `shape`."""
        index = self.constant(index, self.int32) if is_number(index) else index
        index = self.clip(index, 0, self.constant(shape[-1] - 1, index.dtype))
        if len(shape) == 1:
            return index
        if math.prod(shape) >= 2**31:
            raise ValueError(f"a table of shape {tuple(shape)} has 2**31 entries or more")
        return index + self.row_starts(tuple(shape), index.dtype)

    def row_starts(self, shape: Shape, dtype: Any) -> Array:
        rows = self.api.arange(math.prod(shape[:-1]), dtype=dtype, device=self.device)
        return self.api.reshape(rows * shape[-1], shape[:-1])

    def gather(self, flat: Array, index: Array) -> Array:
        taken = self.api.take(flat, self.api.reshape(index, (-1,)), axis=0)
        return self.api.reshape(taken, index.shape)

    def search(
        self, table: Array, value: Array, *, inclusive: bool = False, usual: float = math.inf
    ) -> Array:
        """How many entries of a sorted table are below `value` (or equal to it), as int32.

        `usual` is a size that few values exceed, if the table reaches much further.
        """
        first, places = self.constant(0, self.int32), int(table.shape[-1]) + 1
        # The bound changes no count, but XLA's program is a third quicker with it. Measured.
        return self.minimum(self.halve(table, value, first, places, inclusive), places - 1)

    def halve(
        self, table: Array, value: Array, first: Array, places: Array, inclusive: bool = False
    ) -> Array:
        """`search`, if the answer is known to be among so many `places` from `first` on.

        If `places` is a Python integer, the halvings are written out. Otherwise they are a loop.
        """

        def step(_: Array, state: State) -> tuple[State, Array]:
            first, places = state
            half = places >> 1
            entry = self.lookup(table, first + (half - 1))
            passed = entry <= value if inclusive else entry < value
            return (self.where(passed, first + half, first), places - half), places <= 2

        if type(places) is not int:
            return self.loop(step, (first, places), 32)[0]
        while places > 1:
            (first, places), _ = step(None, (first, places))
        return first

    def running_maximum(self, table: Array) -> Array:
        """Along the last axis, by doubling."""
        for power in range(int(table.shape[-1] - 1).bit_length()):
            head, rest = table[..., : 2**power], table[..., 2**power :]
            table = self.concat([head, self.maximum(rest, table[..., : -(2**power)])], axis=-1)
        return table

    def ordered_sums(self, masses: Array) -> Array | None:
        """0 and the partial sums, if the backend can add in order and without loss. Else None."""
        return None

    def barrier(self, x: Array) -> Array:
        """`x`, which a compiler should compute once, and not again for each of its uses."""
        return x

    def counter(self, counter: Counter) -> tuple[Array, Array]:
        """The high and low 32 bits of each integer of `counter`, as int32."""
        stop = counter.start + math.prod(counter.shape)
        index = self.api.arange(counter.start, stop, dtype=self.int64, device=self.device)
        index = self.api.reshape(index, counter.shape)
        return self.astype(index >> 32, self.int32), self.astype(index, self.int32)

    # Derivatives

    def varies(self, x: Array) -> bool:
        """False only if no derivative can be flowing through `x`."""
        return self.framework_autodiff

    def stop_gradient(self, x: Array) -> Array:
        return x

    def straight_through(self, x: Array, value: Array) -> Array:
        """`value`, with the derivatives of `x`: for corrections of the size of rounding."""
        return value

    def guard(self, mask: Array, x: Array, safe: Array) -> Array:
        """`x`, which will be used only under `mask`. Reverse mode needs the rest to be `safe`."""
        return self.where(mask, x, safe) if self.framework_autodiff else x

    def primitive(self, primitive: Any, args: Sequence[Array]) -> Array:
        """Call a function that has its own derivative rules."""
        return primitive.function(self, *args)

    def elementwise(self, formula: Formula, args: Sequence[Array]) -> Arrays:
        """Evaluate `formula` as one differentiable operation, as fast as this namespace can."""
        return formula(self, args)
