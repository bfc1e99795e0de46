"""Compiles a trace, and runs its kernel on the arrays of a call."""

from __future__ import annotations

import ctypes
import functools
import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _thresholds as thresholds
from .._array import Array, Arrays, Shape, is_number
from .._array.operations import Op
from ._cache import Trace
from ._compiler import MOST_KERNELS, Kernel, kernel_for
from ._kernel import MOST_LANES, generate
from ._staging import Stages, cost, stage
from ._threads import share, thread_count
from ._trace import Derivation, Instruction
from .memory import NUMPY_MEMORY, Memory


@functools.lru_cache(MOST_KERNELS)
def compiled(
    code: tuple[Instruction, ...], inputs: int, outputs: tuple[int, ...]
) -> tuple[Kernel, Stages, int]:
    """The kernel, its stages, and about how many operations an element takes."""
    stages = stage(code, outputs)
    work = cost(code, stages.varying)
    return kernel_for(generate(code, stages, inputs, outputs)), stages, work.usual + work.rare // 4


class _Slots:
    """Which words the arrays of one list fill, as `(word, position in the list, ...)`."""

    def __init__(self) -> None:
        self.scalars: list[tuple[int, int]] = []
        self.loads: list[tuple[int, int, Any]] = []  # with the C type of one value
        self.tables: list[tuple[int, int, int]] = []  # with the least length

    def fill(
        self, words: list[Any], arrays: Sequence[Array], shape: Shape, size: int, memory: Memory
    ) -> Any:
        """Returns what must stay alive until the kernel has run."""
        alive = []
        for word, position in self.scalars:
            x = arrays[position]
            words[word] = x if type(x) is float or type(x) is int else memory.number(x)
        for word, position, cell in self.loads:
            x = arrays[position]
            if (address := memory.address(x)) and x.shape == shape:
                words[word], words[word + 2] = address, size
                continue
            if not address and not getattr(x, "ndim", 0):
                alive.append(x := cell(x if is_number(x) else memory.number(x)))
                words[word : word + 3] = ctypes.addressof(x), size, 1
                continue
            if not address:
                address = memory.address(x := memory.unexpanded(x))
            spread, repeat = _cycle(tuple(x.shape), shape)
            if spread or not address:
                alive.append(x := memory.copy(x, spread or x.shape))
            words[word : word + 3] = memory.address(x), repeat, math.prod(x.shape)
        for word, position, least in self.tables:
            x = arrays[position]
            own = x.shape
            if own[-1] < least or math.prod(own) >= 2**31:
                raise ValueError(f"a table needs {least} to 2**31 entries, not {tuple(own)}")
            if not (address := memory.address(x)):
                alive.append(memory.copy(x, own))
                address = memory.address(alive[-1])
            words[word : word + 2] = address, own[-1]
        return alive


class Launcher:
    def __init__(self, trace: Trace) -> None:
        code, outputs = trace.code, tuple(trace.outputs.values())
        self.kernel, stages, self.work = compiled(code, len(trace.inputs), outputs)
        varying = set(stages.varying)
        self.outputs = [(key, code[x][1], x in varying) for key, x in trace.outputs.items()]
        reads = (Op.SCALAR, Op.LOAD, Op.TABLE, Op.LENGTH, Op.START)
        used = {code[x][2] for x in (*stages.shared, *stages.varying) if code[x][0] in reads}

        self.arguments, self.others = _Slots(), _Slots()
        self.derived: dict[Derivation, _Slots] = {}
        self.known: list[Array] = []
        self.starts: list[int] = []
        self.words: list[Any] = []
        layout = ""
        for number, (op, dtype, position, derivation, known) in enumerate(trace.inputs):
            word, slots = len(self.words), self.arguments
            if number not in used:
                layout += "24x"
                continue
            layout += "QQQ" if op in (Op.LOAD, Op.TABLE) else f"{dtype.char}{24 - dtype.itemsize}x"
            self.words += [0, 1, 0] if op in (Op.LOAD, Op.TABLE) else [0]
            if op is Op.START:
                self.starts.append(word)
                continue
            if derivation is not None:
                slots = self.derived.setdefault(derivation, _Slots())
            if position is None:
                slots, position = self.others, len(self.known)
                self.known.append(known)
            if op is Op.TABLE:
                slots.tables.append((word, position, trace.least_lengths.get(number, 1)))
            elif op is Op.LOAD:
                slots.loads.append((word, position, np.ctypeslib.as_ctypes_type(dtype)))
            else:
                slots.scalars.append((word, position))
        self.pack = struct.Struct("4q" + layout + "Q" * len(outputs)).pack
        self.has_more = bool(self.known or self.derived)
        # A smaller call is worth neither threads nor strips.
        self.shared_from = min(
            2 * thresholds.WORK_PER_THREAD // (self.work + 1), thresholds.IN_STRIPS_FROM
        )

    def run(
        self, args: Sequence[Array], shape: Shape, memory: Memory = NUMPY_MEMORY, start: int = 0
    ) -> Arrays:
        """`start` is the counter of the first element. A result that all share has no axes."""
        words, size, results = self.words.copy(), math.prod(shape), {}
        alive = self.arguments.fill(words, args, shape, size, memory)
        if start or self.has_more:
            alive += self._fill_more(words, args, shape, memory, start)
        for key, dtype, varies in self.outputs:
            results[key], address = memory.new(shape if varies else (), dtype)
            words.append(address)
        if size < self.shared_from:
            self.kernel(self.pack(0, size, size, size, *words))
            return results
        strips = self._strips(args, shape) if size >= thresholds.IN_STRIPS_FROM else None
        worthwhile = size * self.work // thresholds.WORK_PER_THREAD
        threads, slots = (
            thread_count(worthwhile, memory.most_threads()),
            self.pack(0, 0, 0, 0, *words),
        )
        share(self.kernel, slots[32:], size, threads, *(strips or (size, size)))
        return results

    def _fill_more(
        self, words: list[Any], args: Sequence[Array], shape: Shape, memory: Memory, start: int
    ) -> Any:
        """The inputs that are no arguments."""
        size = math.prod(shape)
        alive = self.others.fill(words, self.known, shape, size, NUMPY_MEMORY)
        for (function, position), slots in self.derived.items():
            derived = function(memory.to_numpy(args[position]), size)
            alive += derived, slots.fill(words, derived, shape, size, NUMPY_MEMORY)
        for word in self.starts:
            words[word] = start
        return alive

    def _strips(self, args: Sequence[Array], shape: Shape) -> tuple[int, int] | None:
        """If elements cycle through a batch of tables: its rows, and how many the cache holds."""
        tables = [args[position] for _, position, _ in self.arguments.tables]
        tables = [x for x in tables if x.ndim > 1]
        axes = max([x.ndim - 1 for x in tables], default=0)
        rows, size = math.prod(shape[len(shape) - axes :]), sum([x.nbytes for x in tables])
        if size <= 2 * thresholds.STRIP_BYTES or not 2 * MOST_LANES <= rows < math.prod(shape):
            return None
        return rows, max(1, rows * thresholds.STRIP_BYTES // size)


@functools.lru_cache(256)
def _cycle(own: Shape, shape: Shape) -> tuple[Shape | None, int]:
    """How an array broadcast to `shape` reads as `data[i // repeat % size]`.

    Returns the shape that it must first be spread to, if any, and `repeat`.
    """
    whole, shape = shape, shape[len(shape) - len(own) :]
    varying = [axis for axis, size in enumerate(own) if size != 1]
    if not varying:
        return None, math.prod(whole)
    first, stop = varying[0], varying[-1] + 1
    spread = own[:first] + shape[first:stop] + own[stop:]
    return None if spread == own else spread, math.prod(shape[stop:])
