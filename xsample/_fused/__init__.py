"""Formulas on the CPU: traced, and compiled at first use to one loop that serves every size.

The path rests on the formula and the shapes alone, so a call returns the same bits every time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _fallback
from .. import _thresholds as thresholds
from .._array import Array, Arrays, Formula, Namespace, Shape
from .._array.operations import Op
from .._fallback import Path
from . import _blocks, _cache
from ._availability import CompilerError, has_compiler
from .memory import NUMPY_MEMORY, Memory


def evaluate(
    xp: Namespace,
    formula: Formula,
    args: Sequence[Array],
    memory: Memory = NUMPY_MEMORY,
    whole: int | None = None,
) -> Arrays:
    """The results of `formula`. If it is a chunk of a larger call, that has `whole` elements."""
    shape = formula.shape(args)
    size = math.prod(shape)
    if not has_compiler():
        reason = "there is no compiler, or XSAMPLE_FUSED=0"
    elif not (formula.pure or (whole or size) >= thresholds.RETRACED_FROM):
        reason = "the call is small, and holds a user's function"
    elif size == 0:
        reason = ""
    else:
        try:
            trace = _trace(xp, formula, args, shape, memory, 0 if whole else size)
            if trace.launcher is None:
                from ._launch import Launcher

                trace.launcher = Launcher(trace)
        except (TypeError, AttributeError) as error:  # a true fault is raised again below
            reason = f"the formula could not be traced ({error})"
        except CompilerError as error:
            reason = f"the compiler failed ({error})"
        else:
            start = formula.counter.start if formula.counter else 0
            return trace.launcher.run(args, shape, memory, start)
    if size:
        _fallback.report(Path.BLOCKS if size > thresholds.BLOCK else Path.PLAIN, reason)
    arrays = [memory.to_numpy(x)[()] for x in args]
    with np.errstate(all="ignore"):
        plain = size <= thresholds.BLOCK
        results = formula(xp, arrays) if plain else _blocks.evaluate(xp, formula, arrays, shape)
    return {key: memory.from_numpy(x) for key, x in results.items()}


def replay(
    xp: Namespace, formula: Formula, args: Sequence[Array], memory: Memory = NUMPY_MEMORY
) -> Callable[[Sequence[Any], Shape], Arrays] | None:
    """The kernel that has run a pure `formula` on `args`, if it serves calls of about that size."""
    shape = formula.shape(args)
    if not (has_compiler() and 0 < math.prod(shape) < thresholds.PRECOMPUTED_FROM):
        return None
    trace = _cache.traces.get(_cache.key_of(xp, formula, args, shape)[0])
    if type(trace) is not _cache.Trace or (launcher := trace.launcher) is None:
        return None
    return launcher.run if memory is NUMPY_MEMORY else lambda *call: launcher.run(*call, memory)


def _trace(
    xp: Namespace, formula: Formula, args: Sequence[Array], shape: Shape, memory: Memory, size: int
) -> _cache.Trace:
    """`size` is 0 for a chunk, whose bits must not depend on how the call was cut."""
    if formula.pure:
        trace = _cache.find(xp, formula, args, shape)
        if (
            size < thresholds.PRECOMPUTED_FROM
            or len(trace.code) < thresholds.PRECOMPUTED_OPERATIONS
        ):
            return trace
    ops = _cache.layout(formula, args, shape)
    # Integers are keys, which no formula works on alone.
    small = {
        position: memory.to_numpy(x)[()]
        for position, x in enumerate(args)
        if "float" in str(x.dtype)
        and (
            ops[position] is Op.SCALAR
            or position in formula.tables
            or math.prod(x.shape) <= min(2**14, size // 64)
        )
    }
    if formula.pure and all(ops[position] is not Op.LOAD for position in small):
        return trace
    ops = [None if position in small else op for position, op in enumerate(ops)]
    return _cache.trace(xp, formula, [small.get(p, x) for p, x in enumerate(args)], shape, ops)
