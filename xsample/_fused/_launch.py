"""Lays out a kernel's inputs and outputs, and shares its range among threads."""

from __future__ import annotations

import math
import os
import struct
import threading

import numpy as np

from .._formula import Array, Arrays, Shape
from ._codegen import MOST_LANES
from ._compiler import Kernel, kernel_for
from ._trace import Symbol, Tracer

_THREAD_LIMITS = ("XSAMPLE_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
# The least work, in elements times instructions, that is worth a thread of its own.
_WORK_PER_THREAD = 2**22
_LONGEST_CHUNK = 2**19
# Short periodic inputs are repeated to this length, so that few vectors straddle their end.
_SHORTEST_PERIOD = 64 * MOST_LANES


def run(tracer: Tracer, results: Arrays, threads: int | None) -> Arrays:
    """`results`, with each symbol replaced by the array that it stands for."""
    symbols = {key: x for key, x in results.items() if type(x) is Symbol}
    if not symbols:
        return results
    names = tuple(x.name for x in symbols.values())
    kernel = kernel_for(tuple(tracer.code), len(tracer.inputs), names)
    slots, alive = [], []
    for operation, _, *operands in tracer.code:
        if operation in ("scalar", "start"):
            slots.append(tracer.inputs[operands[0]].tobytes().ljust(24, b"\0"))
        elif operation in ("load", "table"):
            x = tracer.inputs[operands[0]]
            x, repeat = (x, 1) if operation == "table" else _as_cycle(x, tracer.shape)
            alive.append(x := np.ascontiguousarray(x))
            slots.append(struct.pack("QQQ", x.ctypes.data, repeat, x.size))
    outputs = {key: np.empty(tracer.shape, x.dtype) for key, x in symbols.items()}
    slots += [struct.pack("Q", x.ctypes.data) for x in outputs.values()]
    size = math.prod(tracer.shape)
    worthwhile = size * len(tracer.code) // _WORK_PER_THREAD
    _share(kernel, b"".join(slots), size, _thread_count(worthwhile, threads))
    return results | outputs


def _as_cycle(x: Array, shape: Shape) -> tuple[Array, int]:
    """`(data, repeat)`, such that `x`, broadcast and flat, is `data[i // repeat % size]`."""
    x = x.reshape((1,) * (len(shape) - x.ndim) + x.shape)
    varying = [axis for axis, size in enumerate(x.shape) if size != 1]
    first, stop = varying[0], varying[-1] + 1
    x, repeat = x.reshape(x.shape[first:stop]), math.prod(shape[stop:])
    if x.shape != shape[first:stop]:
        x = np.broadcast_to(x, shape[first:stop])
    if repeat == 1 and x.size < _SHORTEST_PERIOD:
        x = np.tile(x.ravel(), _SHORTEST_PERIOD // x.size + 1)
    return x, repeat


def _thread_count(worthwhile: int, limit: int | None) -> int:
    if worthwhile < 2:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [
        worthwhile,
        len(affinity(0)) if affinity else os.cpu_count() or 1,
        limit or worthwhile,
    ]
    for name in _THREAD_LIMITS:
        setting = os.environ.get(name, "").partition(",")[0].strip()
        if setting.isdecimal() and int(setting) > 0:
            limits.append(int(setting))
    return min(limits)


def _share(kernel: Kernel, slots: bytes, size: int, threads: int) -> None:
    """Threads live for one call, so a fork finds none. They take chunks as they come free."""
    chunks = 1 if threads == 1 else 4 * threads
    chunk = min(_LONGEST_CHUNK, math.ceil(size / chunks / MOST_LANES) * MOST_LANES)
    starts = list(range(0, size, chunk))[::-1]

    def work() -> None:
        while True:
            try:
                start = starts.pop()
            except IndexError:
                return
            kernel(start, min(start + chunk, size), slots)

    helpers = []
    try:
        for _ in range(threads - 1):
            helper = threading.Thread(target=work, name="xsample")
            try:
                helper.start()
            except RuntimeError:  # no more threads to be had: the others do the work
                break
            helpers.append(helper)
        work()
    finally:
        # After an interrupt too, no thread may outlive the arrays that it writes to.
        starts.clear()
        for helper in helpers:
            helper.join()
