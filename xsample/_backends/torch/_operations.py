"""Formulas in torch's own operations, and what kind of tensors a call has."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import array_api_compat.torch as api
import numpy as np
import torch

from ..._array import PRECISIONS, Array
from ..protocol import Backend
from . import _accelerators
from ._versions import dispatch_modes, is_tracing_mode_active, jit_tracing, transformed

DTYPES = {name: getattr(torch, name) for name in PRECISIONS}

_ORDINARY = (torch.Tensor, torch.nn.Parameter)


def is_concrete(*tensors: Array) -> bool:
    """Whether these are ordinary tensors, whose operations nothing is recording."""
    if torch.compiler.is_dynamo_compiling() or transformed() or jit_tracing():
        return False
    for x in tensors:
        if type(x) not in _ORDINARY:
            return False
    return not (dispatch_modes() and is_tracing_mode_active())


def is_exporting() -> bool:
    """Whether `torch.export` is recording this thread. Its own flag is the whole process's."""
    if torch.compiler.is_dynamo_compiling() or not dispatch_modes():
        return False
    return torch.compiler.is_exporting() and is_tracing_mode_active()


def on_host(*tensors: Array) -> bool:
    for x in tensors:
        if not x.is_cpu:
            return False
    return not _accelerators.SIMULATED and is_concrete(*tensors)


class TorchOperations(Backend):
    """The namespace inside a formula, where torch differentiates nothing."""

    api = api
    integer = torch.int64

    def __init__(self, dtype: str, device: Any) -> None:
        self.precision, self.dtype, self.device = PRECISIONS[dtype], DTYPES[dtype], device

    def constant(self, value: Any, dtype: Any) -> Array:
        if isinstance(value, (list, tuple, np.ndarray)):
            return torch.tensor(value, dtype=dtype, device=self.device)
        if dtype == torch.float32 and abs(value) > PRECISIONS["float32"].huge:
            value *= float("inf")
        return torch.full((), value, dtype=dtype, device=self.device)

    def astype(self, x: Array, dtype: Any) -> Array:
        return x.to(dtype)

    def where(self, mask: Array, a: Array, b: Array) -> Array:
        if type(mask) is bool:
            return super().where(mask, a, b)
        return torch.where(mask, self.array(a, b), self.array(b, a))

    def maximum(self, a: Array, b: Array) -> Array:
        return torch.maximum(self.array(a, b), self.array(b, a))

    def minimum(self, a: Array, b: Array) -> Array:
        return torch.minimum(self.array(a, b), self.array(b, a))

    def may_hold(self, mask: Array) -> bool:
        return not on_host(mask) or bool(mask.any())

    def flat_index(self, shape: Sequence[int], index: Array) -> Array:
        if type(math.prod(shape)) is int:
            return super().flat_index(shape, index)
        # A symbolic size may be any, and a test of whether it fits in 32 bits would limit it.
        return super().flat_index(shape[-1:], index) + self.row_starts(tuple(shape), torch.int64)

    def matmul(self, a: Array, b: Array) -> Array:
        if a.device.type == "meta":
            return a @ b
        # Autocast would keep three digits, and so would TF32, whose switch all threads share.
        with torch.autocast(a.device.type, enabled=False):
            if a.dtype is torch.float32 and _accelerators.needs_float64_products(a.device):
                return (a.double() @ b.double()).float()
            return a @ b

    # `torch.func.vmap` has no rule for `torch.moveaxis`, which the standard's forms would call.

    def moveaxis(self, x: Array, source: int, destination: int) -> Array:
        return torch.movedim(x, source, destination)

    def unstack(self, x: Array, *, axis: int = 0) -> tuple[Array, ...]:
        return torch.unbind(x, axis)

    def running_maximum(self, table: Array) -> Array:
        return torch.cummax(table, -1).values
