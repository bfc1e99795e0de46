"""Formulas on tensors: with torch's operations, or with NumPy's on a CPU tensor's memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import array_api_compat.torch as api
import numpy as np
import torch

from ..._formula import Array, Arrays, Formula
from ..._namespace import PRECISIONS
from ..numpy import HOST
from ..protocol import Backend

DTYPES = {name: getattr(torch, name) for name in PRECISIONS}


def transformed() -> bool:
    """Whether a `torch.func` transformation is under way."""
    return torch._C._are_functorch_transforms_active()


def is_concrete(x: Array) -> bool:
    """Whether `x` is an ordinary tensor, whose operations nothing is recording."""
    return (
        not torch.compiler.is_dynamo_compiling()
        and (type(x) is torch.Tensor or type(x) is torch.nn.Parameter)
        and not transformed()
        and torch._C._get_tracing_state() is None
        and torch._C._get_dispatch_mode(torch._C._TorchDispatchModeKey.PROXY) is None
        and torch._C._get_dispatch_mode(torch._C._TorchDispatchModeKey.FAKE) is None
    )


def on_host(x: Array) -> bool:
    return x.is_cpu and is_concrete(x)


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

    def running_maximum(self, table: Array) -> Array:
        return torch.cummax(table, -1).values


def compute(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays:
    """The results of `formula`, with no record for autograd."""
    device = args[0].device
    if all(map(on_host, args)):
        arrays = [arg.numpy(force=True)[()] for arg in args]
        try:
            results = HOST[dtype].elementwise(formula, arrays, torch.get_num_threads())
            return {key: _tensor(result, arrays) for key, result in results.items()}
        except (TypeError, AttributeError):
            pass  # a user's formula that needs tensors; a true fault is raised again below
    results = formula(TorchOperations(dtype, device), args)
    # Autograd tells results apart by identity.
    return {
        key: x.clone() if any(x is arg for arg in args) else x.detach()
        for key, x in results.items()
    }


def _tensor(result: Array, args: Sequence[Array]) -> Array:
    if not isinstance(result, np.ndarray) or any(result is arg for arg in args):
        result = np.array(result)
    return torch.from_numpy(result)
