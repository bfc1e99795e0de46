"""Which devices are accelerators, and how numbers and arrays of the host get to them."""

from __future__ import annotations

import contextlib
import math
import os
import weakref
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ..._array import Array
from ..._store import Store
from ._versions import writes_to

# Whether CPU tensors are treated as a GPU's. Like `TRITON_INTERPRET`, it is read once.
SIMULATED = os.environ.get("XSAMPLE_FUSED") == "triton"
_ACCELERATORS = ("cuda", "mps", "xpu")

# Arrays are found by value, since a loop may construct its own in each turn, or write to one.
_by_value: Store[Hashable, _Copy] = Store(1024, 2**26)
# A key holds at most about this many of an array's entries. The rest are compared, not hashed.
_KEY_ENTRIES = 2**10


class _Copy(NamedTuple):
    tensor: Array
    writes: int  # to the tensor, when it was made
    source: bytes  # empty if the array never changes

    def is_intact(self) -> bool:
        """A user's function may have changed it."""
        return writes_to(self.tensor) == self.writes and not self.tensor.requires_grad


_by_identity: dict[Hashable, _Copy] = {}
# A CUDA graph holds addresses alone, so a copy that one reads must never be freed.
_copies: weakref.WeakValueDictionary[int, Array] = weakref.WeakValueDictionary()
_captured: dict[int, Array] = {}


def is_accelerator(device: Any) -> bool:
    """Whether each operation there is a launch. Devices that build graphs, as XLA does, are not."""
    return device.type in _ACCELERATORS or (SIMULATED and device.type == "cpu")


def has_float64(device: Any) -> bool:
    """Apple's GPUs have none, nor do some of Intel's."""
    if device.type == "xpu":
        return torch.xpu.get_device_properties(device).has_fp64
    return device.type != "mps"


def needs_float64_products(device: Any) -> bool:
    """Whether products of float32 matrices may lose digits there, and float64 can help."""
    if torch.compiler.is_dynamo_compiling():  # which cannot read the setting
        return has_float64(device)
    backend = torch.backends.mkldnn if device.type in ("cpu", "xpu") else torch.backends.cuda
    setting = getattr(getattr(backend, "matmul", None), "fp32_precision", None)  # from torch 2.9 on
    setting = setting or torch.get_float32_matmul_precision()
    return setting not in ("none", "ieee", "highest") and has_float64(device)


def is_capturing(device: Any) -> bool:
    return device.type == "cuda" and torch.cuda.is_current_stream_capturing()


class Number:
    """Stands for a 0-d tensor that would take a launch to fill. A kernel is handed its value."""

    __slots__ = ("device", "dtype", "value")
    shape, ndim, is_cpu, requires_grad = (), 0, False, False

    def __init__(self, value: Any, dtype: Any, device: Any) -> None:
        self.value, self.dtype, self.device = value, dtype, device

    def item(self) -> Any:
        return self.value

    def tensor(self, device: Any) -> Array:
        value = self.value
        if self.dtype is torch.float32 and abs(value) > torch.finfo(self.dtype).max:
            value *= math.inf
        return torch.full((), value, dtype=self.dtype, device=device)


def read_as(x: Array, working: Any) -> Any:
    """The type in which a formula reads `x`. A kernel widens a narrower float as it loads it."""
    narrow = x.dtype.is_floating_point and x.dtype.itemsize < working.itemsize
    return working if narrow else x.dtype


def as_tensors(args: Sequence[Array], working: Any, device: Any) -> list[Array]:
    """A kernel's arguments, as any other way of computing needs them."""
    return [
        x.tensor(device) if type(x) is Number else x.to(device, read_as(x, working)) for x in args
    ]


def resident(x: Array, dtype: Any, device: Any, *, lasting: bool) -> Array:
    """A NumPy array on `device`, which is copied there only once. A `lasting` one never changes."""
    if not lasting or x.size <= _KEY_ENTRIES:
        return held(_by_its_value(x, dtype, device).tensor)
    found = _by_identity.get(key := (dtype, device, id(x)))
    if found is None or not found.is_intact():
        found = _by_identity[key] = _by_its_value(x, dtype, device)._replace(source=b"")
        weakref.finalize(x, _by_identity.pop, key, None)
    return held(found.tensor)


def _by_its_value(x: Array, dtype: Any, device: Any) -> _Copy:
    if x.nbytes > _by_value.most_bytes:
        return _new_copy(x, dtype, device, b"")
    source, stride = x.tobytes(), x.size // _KEY_ENTRIES
    key = dtype, device, x.dtype.str, x.shape, x.flat[::stride].tobytes() if stride else source
    found = _by_value.get(key)
    if found is None or not found.is_intact() or found.source != source:
        found = _new_copy(x, dtype, device, source)
    return _by_value.put(key, found, len(source))  # as the newest, so that those in use stay


def _new_copy(x: Array, dtype: Any, device: Any, source: bytes) -> _Copy:
    # A later call may need to save it for a backward pass, which inference mode would forbid.
    inferring = torch.is_inference_mode_enabled()
    with np.errstate(all="ignore"), torch.inference_mode(False) if inferring else _AS_IT_IS:
        tensor = torch.from_numpy(np.array(x, str(dtype).rpartition(".")[2], order="C")).to(device)
    _copies[id(tensor)] = tensor
    return _Copy(tensor, writes_to(tensor), source)


_AS_IT_IS = contextlib.nullcontext()


def held(x: Array) -> Array:
    """`x`, which lives on for ever if it is one of these copies and a graph is being captured."""
    if id(x) in _copies and is_capturing(x.device):
        _captured[id(x)] = x
    return x
