"""Runs a formula on a GPU's tensors as one Triton kernel, and reads none of them back."""

from __future__ import annotations

import functools
import importlib.util
import math
import os
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ..._array import Array, Arrays, Shape
from ..._array.operations import Op
from ..._fused._cache import Trace
from ..._fused.gpu.layout import Access, Layout, merge_axes
from . import _accelerators
from ._accelerators import Number, resident
from ._memory import TORCH_DTYPES, stored

_FAILED = "failed"  # in place of a trace's launcher
_warned = False


def serves(device: Any) -> bool:
    """Whether Triton is there for `device`. To torch, ROCm's devices are "cuda" too."""
    wanted = device.type == "cuda" or (_accelerators.SIMULATED and device.type == "cpu")
    return wanted and os.environ.get("XSAMPLE_FUSED") != "0" and _is_installed()


@functools.cache
def _is_installed() -> bool:
    return importlib.util.find_spec("triton") is not None


def launch(trace: Trace, args: Sequence[Array], shape: Shape, start: int) -> Arrays | None:
    """The results, each of `shape`; or None if there is no kernel. `start` is the first counter."""
    if trace.launcher is _FAILED:
        return None
    device, count = args[0].device, math.prod(shape)
    results = {
        key: torch.empty(shape, dtype=TORCH_DTYPES[trace.code[x][1]], device=device)
        for key, x in trace.outputs.items()
    }
    if count == 0 or not results:
        return results
    for number, source in enumerate(trace.inputs):
        if source.op is Op.TABLE and source.position is not None:
            own, least = args[source.position].shape, trace.least_lengths.get(number, 1)
            if own[-1] < least or math.prod(own) >= 2**31:
                raise ValueError(f"a table needs {least} to 2**31 entries, not {tuple(own)}")
    try:
        if trace.launcher is None:
            from ..._fused.gpu.kernel import Program

            trace.launcher = Program(trace)
        layout, arguments = _arguments(trace, args, shape, start)
        # Triton launches on the current device, in torch's current stream there.
        with torch.cuda.device(device.index if device.type == "cuda" else -1):
            trace.launcher.launch(layout, count, arguments + list(results.values()), _warp(device))
    except torch.OutOfMemoryError:
        raise
    except (
        Exception
    ) as error:  # Triton, its assembler, a C compiler and the driver each have theirs
        trace.launcher = _FAILED
        _warn_once(error)
        return None
    return results


def place_constants(trace: Trace, device: Any) -> None:
    """Copies to the device now the arrays that its first launch would."""
    for op, dtype, _, _, known in trace.inputs:
        if known is not None and op is not Op.SCALAR:
            resident(known, TORCH_DTYPES[dtype], device, lasting=True)


@functools.cache
def _warp(device: Any) -> int:
    if device.type != "cuda":
        return 32
    return getattr(torch.cuda.get_device_properties(device), "warp_size", 32)


def _warn_once(error: Exception) -> None:
    global _warned
    first, _warned = not _warned, True
    if first:
        warnings.warn(
            "xsample could not compile or launch a Triton kernel, and falls back on a slower path. "
            f"The cause: {type(error).__name__}: {str(error)[-500:]}",
            RuntimeWarning,
            stacklevel=2,
        )


class _Walked(NamedTuple):
    """An input that has an entry for each element. Without a tensor, the entry is its offset."""

    tensor: Array | None
    shape: Shape
    strides: Shape


def _arguments(
    trace: Trace, args: Sequence[Array], shape: Shape, start: int
) -> tuple[Layout, list[Any]]:
    accesses: list[Access | None] = [None] * len(trace.inputs)
    parts: dict[int, list[Any]] = {}
    walked: dict[int, _Walked] = {}
    for number in trace.launcher.used:
        op, dtype, position, derivation, known = trace.inputs[number]
        if derivation is not None:
            *rows, length = args[derivation.position].shape
            strides = [length * math.prod(rows[axis + 1 :]) for axis in range(len(rows))]
            walked[number] = _Walked(None, tuple(rows), tuple(strides))
            continue
        if op is Op.START:
            x: Array = Number(start, None, None)
        elif position is not None:
            x = args[position]
        elif op is Op.SCALAR:
            x = Number(known.item(), None, None)
        else:
            x = resident(known, TORCH_DTYPES[dtype], args[0].device, lasting=True)
        if type(x) is Number:
            accesses[number], parts[number] = Access.VALUE, [_bits(x.value, dtype)]
        elif op is Op.TABLE:
            table = stored(x).to(TORCH_DTYPES[dtype]).contiguous()
            accesses[number], parts[number] = Access.TABLE, [table, x.shape[-1]]
        else:
            x = stored(x)
            walked[number] = _Walked(x, tuple(x.shape), x.stride())

    merged = merge_axes(tuple(shape), tuple([x[1:] for x in walked.values()]))
    for (number, x), access, own in zip(
        walked.items(), merged.accesses, merged.strides, strict=True
    ):
        if x.tensor is None:
            accesses[number], parts[number] = Access.ROWS, list(own)
        else:
            accesses[number] = access
            parts[number] = [x.tensor, *own] if access is Access.STRIDED else [x.tensor]
    arguments = [*merged.sizes[:-1], *[x for number in sorted(parts) for x in parts[number]]]
    return Layout(tuple(accesses), len(merged.sizes), merged.long), arguments


def _bits(value: Any, dtype: Any) -> int:
    if dtype.kind != "f":
        return int(value)
    with np.errstate(over="ignore"):
        return int(dtype.type(value).view(np.int64 if dtype.itemsize == 8 else np.int32))
