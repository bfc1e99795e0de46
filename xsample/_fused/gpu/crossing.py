"""Whether a formula on a device without kernels repays a crossing to the CPU's kernel and back."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

from ... import _thresholds as thresholds
from ..._array import Array, Formula, Namespace, Shape
from ..._array.operations import Op
from .._cache import Trace, find
from .._staging import cost
from .._trace import Instruction
from .tracer import DeviceTracer


class _Abstract(NamedTuple):
    """All that a trace is told of an argument."""

    shape: Shape
    ndim: int
    dtype: Any


def trace_for_device(
    xp: Namespace, formula: Formula, args: Sequence[Array], types: Sequence[Any], shape: Shape
) -> Trace | None:
    """With `args` read as `types`. None if it holds a user's function, or cannot be traced."""
    if not formula.pure:
        return None
    abstract = [_Abstract(x.shape, x.ndim, dtype) for x, dtype in zip(args, types, strict=True)]
    try:
        return find(xp, formula, abstract, shape, DeviceTracer)
    except (TypeError, AttributeError):  # a true fault will be raised on the arrays too
        return None


@functools.lru_cache(256)
def is_worth_crossing(traced: Trace) -> bool:
    return holds(traced.code, Op.REPEAT, Op.RUNS) or is_long(traced)


def holds(code: Sequence[Instruction], *ops: Op) -> bool:
    return any(x[0] in ops or (x[0] is Op.CALL and holds(x[2].code, *ops)) for x in code)


def is_long(traced: Trace) -> bool:
    return sum(cost(traced.code, range(len(traced.code)))) > thresholds.TORCH_SHORT_FORMULA
