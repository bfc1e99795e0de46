"""How a kernel gets at CPU tensors.

Not through `Tensor.numpy` or `torch.from_numpy`, after which a tensor can never be resized.
"""

from __future__ import annotations

import ctypes
import mmap
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from ... import _thresholds as thresholds
from ..._array import Array, Shape
from ..._fused.memory import Memory
from ._versions import is_zero_tensor

TORCH_DTYPES = {
    np.dtype(name): getattr(torch, name)
    for name in ("bool", "int32", "int64", "float32", "float64")
}
_CPU = torch.device("cpu")
# `new_empty` reads its arguments in half the time of `torch.empty`. These are made at first use,
# since this module may be imported under a trace, whose tensors have no memory.
_NEW_EMPTY: dict[Any, Callable[[Shape], Array]] = {}
_HUGE_PAGE = 2**21


def stored(x: Array) -> Array:
    """`x`, or a copy if its values are not in memory as its address and strides say."""
    if _address(x):
        return x
    x = x.detach().to_dense()
    return torch.empty(x.shape, dtype=x.dtype, device=x.device).copy_(x)


def _address(x: Array) -> int:
    try:
        return 0 if x.is_neg() or is_zero_tensor(x) else x.data_ptr()
    except (AttributeError, RuntimeError):  # a number, a sparse tensor, or an escaped wrapper
        return 0


class TensorMemory(Memory):
    def number(self, x: Array) -> Any:
        return x.item()

    def address(self, x: Array) -> int:
        return address if (address := _address(x)) and x.is_contiguous() else 0

    def unexpanded(self, x: Array) -> Array:
        if not _address(x):
            return x
        strides = x.stride()
        return x.as_strided([n if s else 1 for n, s in zip(x.shape, strides, strict=True)], strides)

    def copy(self, x: Array, shape: Shape) -> Array:
        return stored(x).detach().expand(shape).clone(memory_format=torch.contiguous_format)

    def new(self, shape: Shape, dtype: Any) -> tuple[Array, int]:
        if (new_empty := _NEW_EMPTY.get(dtype)) is None:
            empty = torch.empty(0, dtype=TORCH_DTYPES[dtype], device=_CPU)
            new_empty = _NEW_EMPTY[dtype] = empty.new_empty
        x = new_empty(shape)
        if x.nbytes >= 2 * _HUGE_PAGE and hasattr(mmap, "MADV_HUGEPAGE"):
            # As NumPy does. Faulting in small pages would take as long as the draws.
            skipped = -x.data_ptr() % mmap.PAGESIZE
            start, length = ctypes.c_void_p(x.data_ptr() + skipped), x.nbytes - skipped
            ctypes.CDLL(None).madvise(start, ctypes.c_size_t(length), mmap.MADV_HUGEPAGE)
        return x, x.data_ptr()

    def to_numpy(self, x: Array) -> Array:
        x = stored(x).detach()
        return x.clone().numpy() if x.numel() <= thresholds.TORCH_MOST_COPIED else np.from_dlpack(x)

    def from_numpy(self, x: Array) -> Array:
        return torch.tensor(np.asarray(x, order="C"), device=_CPU)

    def most_threads(self) -> int:
        return torch.get_num_threads()


TENSOR_MEMORY = TensorMemory()
