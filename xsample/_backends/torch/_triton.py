"""Runs a formula on a GPU's tensors as one Triton kernel, and reads none of them back."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import importlib.util
import math
import os
import struct
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import torch

from ..._array import Array, Arrays, Shape
from ..._array.operations import Op
from ..._fused._cache import Trace
from ..._fused.gpu.layout import Access, Layout, merge_axes
from . import _accelerators
from ._accelerators import Number, resident
from ._memory import TORCH_DTYPES, stored

_FAILED = "failed"  # in place of a trace's launcher
_AS_IT_IS = contextlib.nullcontext()
_START, _SCALAR, _TABLE = Op.START, Op.SCALAR, Op.TABLE  # an enum is slow to find its members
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
    for position, least in _tables(trace):
        if (own := args[position].shape)[-1] < least or math.prod(own) >= 2**31:
            raise ValueError(f"a table needs {least} to 2**31 entries, not {tuple(own)}")
    try:
        if trace.launcher is None:
            from ..._fused.gpu.kernel import Program

            trace.launcher = Program(trace)
        layout, arguments = _arguments(trace, args, shape, start)
        # Triton launches on the current device, in torch's current stream there.
        with _AS_IT_IS if _is_current(device) else torch.cuda.device(device):
            trace.launcher.launch(layout, count, [*arguments, *results.values()], _warp(device))
    except torch.OutOfMemoryError:
        raise
    except Exception as error:  # Triton, its assembler, a C compiler and the driver have their own
        trace.launcher = _FAILED
        _warn_once(error)
        return None
    return results


@functools.lru_cache(1024)
def _tables(trace: Trace) -> list[tuple[int, int]]:
    """The position of each argument that is a table, and its least length."""
    return [
        (source.position, trace.least_lengths.get(number, 1))
        for number, source in enumerate(trace.inputs)
        if source.op is Op.TABLE and source.position is not None
    ]


def _is_current(device: Any) -> bool:
    return device.index is None or device.index == torch.cuda.current_device()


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


def _arguments(
    trace: Trace, args: Sequence[Array], shape: Shape, start: int
) -> tuple[Layout, list[Any]]:
    inputs: list[Any] = []  # what each passes, before any strides
    walks: list[Any] = []  # the name of each one's `Access`; or its shape and strides
    for number in trace.launcher.used:
        op, dtype, position, derivation, known = trace.inputs[number]
        if derivation is not None:  # its entry is the offset of a row
            *rows, length = args[derivation.position].shape
            strides = [length * math.prod(rows[axis + 1 :]) for axis in range(len(rows))]
            inputs.append(())
            walks.append((tuple(rows), tuple(strides), True))
            continue
        if position is not None:
            x: Array = args[position]
        elif op is _START or op is _SCALAR:
            x = Number(start if op is _START else known.item(), None, None)
        else:
            x = resident(known, TORCH_DTYPES[dtype], args[0].device, lasting=True)
        if type(x) is Number:
            inputs.append((_bits(x.value, dtype),))
            walks.append("VALUE")
        elif op is _TABLE:
            inputs.append((stored(x).to(TORCH_DTYPES[dtype]).contiguous(), x.shape[-1]))
            walks.append("TABLE")
        else:
            inputs.append((x := stored(x),))
            walks.append((x.shape, x.stride(), False))
    layout, sizes, steps = _layout(trace, shape, *walks)
    arguments = [*sizes]
    for own, more in zip(inputs, steps, strict=True):
        arguments += own + more
    return layout, arguments


@functools.lru_cache(1024)
def _layout(trace: Trace, shape: Shape, *walks: Any) -> tuple[Layout, Shape, list[Shape]]:
    """With the sizes that the kernel is told, and the strides that follow each input."""
    merged = merge_axes(tuple(shape), [walk[:2] for walk in walks if type(walk) is tuple])
    walked = zip(merged.accesses, merged.strides, strict=True)
    accesses: list[Access | None] = [None] * len(trace.inputs)
    steps: list[Shape] = []
    for number, walk in zip(trace.launcher.used, walks, strict=True):
        access, strides = next(walked) if type(walk) is tuple else (Access[walk], ())
        accesses[number] = access = Access.ROWS if type(walk) is tuple and walk[2] else access
        steps.append(strides if access in (Access.ROWS, Access.STRIDED) else ())
    return Layout(tuple(accesses), len(merged.sizes), merged.long), merged.sizes[:-1], steps


def _bits(value: Any, dtype: Any) -> int:
    if dtype.kind != "f":
        return int(value)
    packed = struct.pack("d", value) if dtype.itemsize == 8 else bytes(ctypes.c_float(value))
    return int.from_bytes(packed, sys.byteorder, signed=True)
