"""Any other library of the Array API standard. A long formula crosses to the CPU's kernel."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from array_api_compat import array_namespace, to_device

from .. import _fallback, _fused
from .._array import PRECISIONS, Array, Arrays, Counter, Formula, Shape, State, Step
from .._fallback import Path
from .._fused._availability import has_compiler
from .._fused.gpu.crossing import is_worth_crossing, trace_for_device
from . import modes
from .numpy import HOST, NUMPY
from .protocol import Backend, Library, Program

# How libraries say that an array's values are not to be had.
_UNREADABLE = (AttributeError, BufferError, RuntimeError, TypeError, ValueError)
# No call can do without these.
_NEEDED = ("__array_namespace_info__", "astype", "where")


class StandardBackend(Backend):
    def __init__(self, library: StandardLibrary, dtype: str, device: Any) -> None:
        self.library, self.api, self.device = library, library.api, device
        self.precision, self.dtype = PRECISIONS[dtype], library.dtype(dtype)
        self._types = library.types_on(device)
        if dtype not in self._types:
            raise TypeError(f"{library.name} has no {dtype} on the device {device}")
        self.integer = self.api.asarray(0, device=device).dtype

    def convert(self, x: Any, dtype: Any = None) -> Array:
        dtype = self.dtype if dtype is None else dtype
        if isinstance(x, (int, float, np.generic, np.ndarray)):
            with np.errstate(all="ignore"):
                return self.constant(np.array(x, self.library.dtype_name(dtype)), dtype)
        if self.device is None or x.device == self.device:
            return self.api.astype(x, dtype)
        return self.api.astype(x, dtype, device=self.device)  # either device may lack a type

    def widened(self) -> Backend:
        return super().widened() if "float64" in self._types else self

    def counter(self, counter: Counter) -> tuple[Array, Array]:
        if "int64" in self._types:
            return super().counter(counter)
        if (stop := counter.start + math.prod(counter.shape)) >= 2**31:
            raise ValueError(f"the device {self.device} has no int64, to number {stop} draws")
        low = self.api.arange(counter.start, stop, dtype=self.int32, device=self.device)
        return self.constant(0, self.int32), self.api.reshape(low, counter.shape)

    # array-api-strict gives these results in int64, even on a device that has none.

    def argsort(self, x: Array, **options: Any) -> Array:
        return self._indices("argsort", x, options)

    def argmax(self, x: Array, **options: Any) -> Array:
        return self._indices("argmax", x, options)

    def _indices(self, name: str, x: Array, options: dict[str, Any]) -> Array:
        if "int64" in self._types:
            return getattr(self.api, name)(x, **options)
        return self.convert(getattr(np, name)(_copied_to_host(x), **options), self.integer)

    def sum(self, x: Array, **options: Any) -> Array:
        return self.api.sum(x, **{"dtype": self._type_of_sum(x), **options})

    def cumulative_sum(self, x: Array, **options: Any) -> Array:
        return self.api.cumulative_sum(x, **{"dtype": self._type_of_sum(x), **options})

    def _type_of_sum(self, x: Array) -> Any:
        return self.integer if self.api.isdtype(x.dtype, "integral") else None

    def may_hold(self, mask: Array) -> bool:
        mask = self.library.to_host(mask)
        return mask is None or bool(mask.any())

    def loop(self, step: Step, state: State, limit: int) -> State:
        if self.may_hold(self.array(False)):
            modes.warn(
                f"this call runs a loop in {self.library.name}'s own operations, which may take "
                "thousands of launches. It cannot cross to the CPU's kernel: it holds a user's "
                "function, there is no compiler, or its arrays cannot be copied to the host"
            )
        return super().loop(step, state, limit)

    def run(self, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
        with np.errstate(all="ignore"):  # many such libraries compute with NumPy
            return program(self, shape, args)

    def elementwise(self, formula: Formula, args: Sequence[Array]) -> Arrays:
        reason, args = f"{self.library.name} has no fused path", list(map(self.array, args))
        if (copies := self._copies_for_kernel(formula, args)) is None:
            _fallback.report(Path.OPERATIONS, reason)
            return formula(self, args)
        _fallback.report(Path.HOST, reason)
        results = _fused.evaluate(HOST[self.precision.name], formula, copies)
        return {key: self.convert(x, getattr(self, x.dtype.name)) for key, x in results.items()}

    def _copies_for_kernel(self, formula: Formula, args: Sequence[Array]) -> list[Array] | None:
        """`args` on the host, if the formula can and should cross."""
        if not has_compiler():
            return None
        types = [np.dtype(self.library.dtype_name(x.dtype)) for x in args]
        traced = trace_for_device(
            HOST[self.precision.name], formula, args, types, formula.shape(args)
        )
        if traced is not None and is_worth_crossing(traced):
            with contextlib.suppress(*_UNREADABLE):
                return [_copied_to_host(x) for x in args]
        return None


def _copied_to_host(x: Array) -> Array:
    try:
        return np.from_dlpack(x, device="cpu")
    except _UNREADABLE:  # before the standard of 2023, each library had a way of its own
        return np.from_dlpack(to_device(x, "cpu"))


class StandardLibrary(Library):
    def __init__(self, api: Any) -> None:
        self.api, self.name = api, api.__name__

    def backend(self, dtype: str, device: Any, arrays: Sequence[Array]) -> Backend:
        return StandardBackend(self, dtype, _device(device, arrays))

    def types_on(self, device: Any) -> dict[str, Any]:
        return self.api.__array_namespace_info__().dtypes(device=device)

    def default_float_on(self, device: Any, arrays: Sequence[Array]) -> str:
        return "float64" if "float64" in self.types_on(_device(device, arrays)) else "float32"

    def dtype(self, name: str) -> Any:
        if not hasattr(self.api, name):
            raise TypeError(f"{self.name} has no {name}")
        return getattr(self.api, name)

    def dtype_name(self, dtype: Any) -> str:
        return super().dtype_name(getattr(dtype, "__name__", dtype))

    def to_host(self, x: Array) -> Array | None:
        try:
            return np.from_dlpack(x)
        except _UNREADABLE:
            return None

    def random_bits(self, generator: Any, shape: Shape, xp: Backend) -> Array:
        return NUMPY.random_bits(generator, shape, xp)


def _device(chosen: Any, arrays: Sequence[Array]) -> Any:
    return arrays[0].device if chosen is None and arrays else chosen


def standard_library(namespace: Any) -> Library:
    return _library(array_namespace(namespace.asarray(0.0)))


@functools.cache
def _library(api: Any) -> Library:
    if api.__name__ == "mlx.core":
        from .mlx import MlxLibrary

        return MlxLibrary(api)
    if lacking := [name for name in _NEEDED if not hasattr(api, name)]:
        raise TypeError(
            f"{api.__name__} lacks {', '.join(lacking)}, of the Array API standard of 2023: "
            "compute with NumPy, and convert the results"
        )
    return StandardLibrary(api)
