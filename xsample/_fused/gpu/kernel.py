"""Hands a trace's source to Triton, which compiles it at its first launch and keeps it on disk."""

from __future__ import annotations

import functools
import inspect
import linecache
import types
from collections.abc import Sequence
from typing import Any

import numpy as np
import triton
import triton.language as tl
from triton.language.extra import libdevice

from ... import _thresholds as thresholds
from ..._array.operations import Op
from .._availability import LOCK
from .._cache import Trace
from .._staging import cost, stage
from .codegen import LIBRARY, Function, generate
from .layout import Layout

_MOST_INTERPRETED_LANES = 2**16
# The only fused multiply-adds are those of the trace, and the stream's integers wrap around.
_OPTIONS = {"enable_fp_fusion": False, "sanitize_overflow": False}


def is_interpreted() -> bool:
    """Whether `TRITON_INTERPRET` asks for kernels to be run in NumPy."""
    return bool(triton.knobs.runtime.interpret)


class Program:
    """A trace's kernels: one for each layout of its arrays."""

    def __init__(self, trace: Trace) -> None:
        self.code, self.inputs = code, _ = trace.code, trace.inputs
        self.outputs = tuple(trace.outputs.values())
        stages = stage(code, self.outputs)
        self.names = sorted({*stages.shared, *stages.varying})
        reads = (Op.SCALAR, Op.LOAD, Op.TABLE, Op.LENGTH, Op.START)
        self.used = sorted({code[x][2] for x in self.names if code[x][0] in reads})
        self.loops = any(code[x][0] is Op.REPEAT for x in self.names)
        self.operations = sum(cost(code, self.names))
        self._kernels: dict[Layout, Any] = {}

    def kernel(self, layout: Layout) -> Any:
        if layout not in self._kernels:
            with LOCK:
                function = generate(self.code, self.names, self.inputs, self.outputs, layout)
                self._kernels[layout] = _jit(function, is_interpreted())
        return self._kernels[layout]

    def options(self, warp_size: int) -> dict[str, Any]:
        # A branch or loop is taken by a whole block. With one warp, that needs no barrier either.
        if self.loops or self.operations >= thresholds.GPU_LIGHT_FORMULA:
            return {"BLOCK": warp_size, "num_warps": 1, **_OPTIONS}
        return {"BLOCK": 8 * warp_size, "num_warps": 4, **_OPTIONS}

    def launch(self, layout: Layout, count: int, arguments: Sequence[Any], warp_size: int) -> None:
        """`arguments` are those that follow `count`: see `generate`."""
        kernel, options = self.kernel(layout), self.options(warp_size)
        if not is_interpreted():
            kernel[(-(-count // options["BLOCK"]),)](count, *arguments, **options)
            return
        block = min(triton.next_power_of_2(count), _MOST_INTERPRETED_LANES)
        with LOCK, np.errstate(all="ignore"):  # the interpreter's state is global
            kernel[(-(-count // block),)](count, *arguments, BLOCK=block)


@functools.lru_cache(1024)
def _jit(function: Function, interpreted: bool) -> Any:
    # Triton reads a function's source through `inspect`, which finds it in `linecache`.
    name, source, calls = function
    filename = f"<{name}>.py"
    linecache.cache[filename] = len(source), None, source.splitlines(keepends=True), filename
    scope = {called.name: _jit(called, interpreted) for called in calls}
    scope |= {"__name__": __name__, "tl": tl, "libdevice": _IN_NUMPY if interpreted else libdevice}
    exec(compile(source, filename, "exec", dont_inherit=True), scope)
    # Or it would compile again for each argument that is 1, or a multiple of 16.
    plain = list(inspect.signature(scope[name]).parameters)[:-1]
    return triton.jit(scope[name], do_not_specialize=plain, do_not_specialize_on_alignment=plain)


def _in_numpy(function: Any, *blocks: Any) -> Any:
    result = blocks[0].handle.clone()
    result.data = function(*[block.handle.data for block in blocks])
    return tl.tensor(result, blocks[0].type)


# The interpreter has no libdevice.
_IN_NUMPY = types.SimpleNamespace(
    **{op.value: functools.partial(_in_numpy, getattr(np, op)) for op in LIBRARY}
)
