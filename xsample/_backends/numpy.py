"""NumPy. Large formulas run on the fused path, or else in blocks."""

import math
import os
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from .. import _fused
from .. import _thresholds as thresholds
from .._array import Array, Arrays, Formula, Shape, State, Step
from .._array.plain import PlainNamespace
from .._fused._availability import has_compiler
from .protocol import Backend, Library, Program, Replay

_INT64 = np.dtype(np.int64)


def untyped(x: Array) -> Array:
    """Marks numbers from a list, which like a Python number have no say in a result's type.

    The mark is on the dtype, because `torch.compile` cannot take a subclass of `ndarray`.
    """
    return x.view(np.dtype(x.dtype, metadata={"untyped": True}))


def is_untyped(x: object) -> bool:
    return isinstance(x, np.ndarray) and "untyped" in (x.dtype.metadata or ())


class NumpyBackend(PlainNamespace, Backend):
    @property
    def library(self) -> Library:  # type: ignore[override]
        return NUMPY

    def random_words(self, bits: Array) -> Array:
        return bits

    def keeping_place(self) -> Hashable:
        return self.precision.name

    def kept(self, x: Array) -> Array:
        if x.ndim:
            x = np.ascontiguousarray(x).view()
            x.flags.writeable = False  # which lets a search keep its guide table too
        return x[()] if x.ndim == 0 else x

    def run(self, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
        if program.bare:
            return program.function(self, program.settings, shape, args)
        # Formulas compute both sides of a `where`; the side that is dropped may overflow.
        with np.errstate(all="ignore"):
            return program(self, shape, args)

    def elementwise(self, formula: Formula, args: Sequence[Array]) -> Arrays:
        return _fused.evaluate(self, formula, args)

    def has_kernels(self) -> bool:
        return has_compiler()

    def takes(self, x: Array, dtype: Any) -> bool:
        return x.dtype == dtype

    def replay(self, formula: Formula, args: Sequence[Array], smooth: bool) -> Replay | None:
        return _fused.replay(self, formula, args)

    def finish(self, x: Array, shape: Shape, dtype: str | None) -> Array:
        if dtype is not None:
            with np.errstate(all="ignore"):
                x = x.astype(self.library.dtype(dtype))
        if x.shape != shape:
            x = super().finish(x, shape, None)
        return x if shape else x[()]


class DryRun(NumpyBackend):
    """Takes a formula on dummy inputs through every branch, and once through every loop."""

    def may_hold(self, mask: Array) -> bool:
        return True

    def loop(self, step: Step, state: State, limit: int) -> State:
        return super().loop(step, state, 1)


class NumpyLibrary(Library):
    name = "numpy"

    def backend(self, dtype: str, device: Any, arrays: Sequence[Array]) -> NumpyBackend:
        if device not in (None, "cpu"):
            raise ValueError(f"NumPy has no device {device!r}: choose backend='jax' or 'torch'")
        return HOST[dtype]

    def probe(self, device: Any, values: Sequence[Any]) -> Callable[[], Hashable]:
        return super().probe(device, values) if self.lazy else has_compiler

    def kind_of(self, x: Array) -> Any:
        return type(x), (dtype := x.dtype), dtype.metadata is None, x.ndim, x.size.bit_length()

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

    def to_host(self, x: Array) -> Array:
        return x

    def extremes(self, x: Array) -> tuple[float, float] | None:
        if x.size > thresholds.MOST_LISTED:
            return float(np.minimum.reduce(x, None)), float(np.maximum.reduce(x, None))
        return extremes_of((x if x.ndim == 1 else x.ravel()).tolist())

    def random_bits(self, generator: Any, shape: Shape, xp: Backend) -> Array:
        if type(generator) is not np.random.Generator:
            if generator is None:
                return np.frombuffer(os.urandom(8 * math.prod(shape)), np.int64).reshape(shape)
            generator = np.random.default_rng(generator)
        if type(source := generator.bit_generator) is np.random.PCG64:
            # The same bits as below, sooner. Not every generator's raw words are 64 bits wide.
            if shape:
                return source.random_raw(shape).view(_INT64)
            return _INT64.type((source.random_raw() ^ 2**63) - 2**63)
        return generator.integers(0, 2**64, shape, np.uint64).view(np.int64)


def extremes_of(values: list[float]) -> tuple[float, float] | None:
    """None if there are none, or there may be a NaN."""
    return (min(values), max(values)) if values and not math.isnan(sum(values)) else None


NUMPY = NumpyLibrary()
HOST = {dtype: NumpyBackend(dtype) for dtype in ("float32", "float64")}
