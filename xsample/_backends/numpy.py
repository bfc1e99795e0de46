"""NumPy. Large formulas run on the fused path, or else in blocks."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _fused
from .._formula import Array, Arrays, Formula, Shape
from .._fused import _repeated
from .._namespace import PRECISIONS, State, Step, is_number
from .protocol import Backend, Library, Program

# From this many elements on, a compiled loop pays for being set up. The choice of path rests on
# the size alone, so that a call returns the same bits every time.
LARGE = 2**14


def untyped(x: Array) -> Array:
    """Marks numbers from a list, which like a Python number have no say in a result's type.

    The mark is on the dtype, because `torch.compile` cannot take a subclass of `ndarray`.
    """
    return x.view(np.dtype(x.dtype, metadata={"untyped": True}))


def is_untyped(x: object) -> bool:
    return isinstance(x, np.ndarray) and "untyped" in (x.dtype.metadata or ())


class NumpyBackend(Backend):
    api = np
    integer = np.dtype(np.int64)

    def __init__(self, dtype: str) -> None:
        self.library, self.precision, self.dtype = NUMPY, PRECISIONS[dtype], np.dtype(dtype)

    def __getattr__(self, name: str) -> Any:
        value = self.__dict__[name] = getattr(np, name)
        return value

    def constant(self, value: Any, dtype: Any) -> Array:
        # NumPy's scalars compute many times faster than its 0-d arrays.
        return np.asarray(value, dtype)[()]

    def convert(self, x: Any, dtype: Any = None) -> Array:
        if type(x) is float and abs(x) <= self.precision.huge and dtype is None:
            return self.dtype.type(x)
        x, dtype = np.asarray(x), dtype or self.dtype
        x = x if x.dtype.metadata is None else x.view(x.dtype.type)
        if x.dtype.kind != "f" or x.dtype == dtype:
            return x.astype(dtype, copy=False)[()]
        with np.errstate(all="ignore"):
            return x.astype(dtype)[()]

    def where(self, mask: Array, a: Array, b: Array) -> Array:
        if type(mask) is bool or type(mask) is np.bool_:
            if not (getattr(a, "ndim", 0) or getattr(b, "ndim", 0)):
                return self.array(a, b) if mask else self.array(b, a)
            if type(mask) is bool:
                return super().where(mask, a, b)
        return np.where(mask, self.array(a, b) if is_number(b) else a, b)

    def maximum(self, a: Array, b: Array) -> Array:
        return np.maximum(self.array(a, b) if is_number(b) else a, b)

    def minimum(self, a: Array, b: Array) -> Array:
        return np.minimum(self.array(a, b) if is_number(b) else a, b)

    def astype(self, x: Array, dtype: Any) -> Array:
        return x.astype(dtype, copy=False)

    def polyval(self, coefficients: tuple[float, ...], x: Array) -> Array:
        total = x * coefficients[-1]
        for coefficient in coefficients[-2:0:-1]:
            total += coefficient
            total *= x
        total += coefficients[0]
        return total

    def may_hold(self, mask: Array) -> bool:
        return bool(np.count_nonzero(mask) if mask.ndim else mask)

    def completed(self, x: Array, function: Callable[..., Array], args: Sequence[Array]) -> Array:
        if x.size == 1 or not self.may_hold(np.isnan(x)):
            return super().completed(x, function, args)
        x, *spread = np.broadcast_arrays(x, *args)
        x, missing = x.copy(), np.isnan(x)
        x[missing] = function(self, *[arg[missing] for arg in spread])
        return x

    def gather(self, flat: Array, index: Array) -> Array:
        return flat.take(index)

    def search(
        self, table: Array, value: Array, *, inclusive: bool = False, usual: float = math.inf
    ) -> Array:
        if table.ndim > 1:
            return super().search(table, value, inclusive=inclusive)
        return np.searchsorted(table, value, "right" if inclusive else "left").astype(np.int32)

    def ordered_sums(self, masses: Array) -> Array | None:
        if self.precision.bits == 64:
            return None
        sums = np.cumulative_sum(masses, axis=-1, dtype=np.float64, include_initial=True)
        return sums.astype(self.dtype)

    def running_maximum(self, table: Array) -> Array:
        return np.maximum.accumulate(table, axis=-1)

    def run(self, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
        # Formulas compute both sides of a `where`; the side that is dropped may overflow.
        with np.errstate(all="ignore"):
            return program(self, shape, args)

    def elementwise(
        self, formula: Formula, args: Sequence[Array], threads: int | None = None
    ) -> Arrays:
        shape = formula.shape(args)
        if 0 < math.prod(shape) < LARGE and formula.pure:
            return _repeated.evaluate(self, formula, args)
        with np.errstate(all="ignore"):
            if math.prod(shape) < LARGE:
                return formula(self, args)
            return _fused.evaluate(self, formula, args, shape, threads)

    def finish(self, x: Array, shape: Shape, dtype: str | None) -> Array:
        if dtype is not None:
            with np.errstate(all="ignore"):
                x = x.astype(self.library.dtype(dtype))
        x = super().finish(x, shape, None)
        return x if shape else x[()]


class Rehearsal(NumpyBackend):
    """Takes a formula on made-up values through every branch, and once through every loop."""

    looped = False

    def may_hold(self, mask: Array) -> bool:
        return True

    def loop(self, step: Step, state: State, limit: int) -> State:
        self.looped = True
        return super().loop(step, state, 1)


class NumpyLibrary(Library):
    name = "numpy"

    def backend(self, dtype: str, device: Any, arrays: Sequence[Array]) -> NumpyBackend:
        if device not in (None, "cpu"):
            raise ValueError(f"NumPy has no device {device!r}: choose backend='jax' or 'torch'")
        return HOST[dtype]

    def dtype(self, name: str) -> Any:
        if name == "bfloat16":
            raise TypeError("NumPy has no bfloat16: choose backend='jax' or 'torch'")
        return np.dtype(name)

    def dtype_name(self, dtype: Any) -> str:
        try:
            return np.dtype(dtype).name
        except TypeError:
            raise TypeError(f"{dtype!r} is not a dtype of the {self.name} backend") from None

    def typed_as(self, x: Array) -> str | None:
        return None if is_untyped(x) else x.dtype.type.__name__

    def read(self, x: Array) -> Array:
        return x

    def random_bits(self, generator: Any, shape: Shape, xp: Backend) -> Array:
        if generator is None:
            return np.frombuffer(os.urandom(8 * math.prod(shape)), np.int64).reshape(shape)
        if not isinstance(generator, np.random.Generator):
            generator = np.random.default_rng(generator)
        if type(generator.bit_generator) is np.random.PCG64:
            # The same bits as below, sooner. Not every generator's raw words are 64 bits wide.
            return generator.bit_generator.random_raw(shape).view(np.int64)
        return generator.integers(0, 2**64, shape, np.uint64).view(np.int64)


NUMPY = NumpyLibrary()
HOST = {dtype: NumpyBackend(dtype) for dtype in ("float32", "float64")}
