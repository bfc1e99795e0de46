"""How a kernel gets at arrays on the CPU."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from .._array import Array, Shape

# `PyArray_DATA` of NumPy's C API: the first field after the object's header. It is read ten times
# sooner than `x.ctypes.data`.
_DATA, _pointer_at = object.__basicsize__, ctypes.c_size_t.from_address


class Memory:
    """For NumPy's arrays. Another library's CPU arrays need a subclass."""

    def number(self, x: Array) -> Any:
        """The value of an array of one element."""
        return x.item() if x.ndim else x

    def address(self, x: Array) -> int:
        """Where `x` lies in row-major order with no gaps, or 0 if it does not."""
        if type(x) is not np.ndarray or not x.flags.c_contiguous:
            return 0
        return _pointer_at(id(x) + _DATA).value

    def unexpanded(self, x: Array) -> Array:
        """One entry along each axis that only repeats it, as in the gradient of a sum."""
        return x[tuple([slice(None if stride else 1) for stride in x.strides])]

    def copy(self, x: Array, shape: Shape) -> Array:
        """`x` broadcast to `shape`, with an address."""
        return np.array(x if x.shape == shape else np.broadcast_to(x, shape), order="C")

    def new(self, shape: Shape, dtype: Any) -> tuple[Array, int]:
        """An empty array of NumPy's `dtype`, and its address."""
        x = np.empty(shape, dtype)
        return x, _pointer_at(id(x) + _DATA).value

    def to_numpy(self, x: Array) -> Array:
        """A view, for the length of the call."""
        return x

    def from_numpy(self, x: Array) -> Array:
        return x

    def most_threads(self) -> int | None:
        return None


NUMPY_MEMORY = Memory()
