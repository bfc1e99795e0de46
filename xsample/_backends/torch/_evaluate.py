"""The values of a formula on tensors, with no record for autograd.

Ordinary CPU tensors go to a compiled loop, and a GPU's to a Triton kernel. While a graph is being
traced, either is recorded as one custom operator; but a short formula is left open, for the
compiler to fuse with its neighbours.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ... import _fallback, _fused
from ... import _thresholds as thresholds
from ..._array import Array, Arrays, Counter, Formula, Shape
from ..._array.operations import Op
from ..._fallback import Path
from ..._fused._availability import has_compiler
from ..._fused._cache import Trace, find, layout, trace
from ..._fused._staging import cost
from ..._fused.gpu.tracer import DeviceTracer
from ..numpy import HOST
from . import _operations, _triton
from ._accelerators import Number, as_tensors, is_accelerator, is_capturing, read_as
from ._memory import TENSOR_MEMORY, TORCH_DTYPES
from ._operations import DTYPES, TorchOperations, is_concrete
from ._versions import dispatch_modes, is_tracing_mode_active

_CPU = torch.device("cpu")

# Graphs hold only tensors and plain constants, so anything else goes by its place in this list.
constants: list[Any] = []
_tokens: dict[Any, int] = {}


def token_of(constant: Any) -> int:
    if constant not in _tokens:
        constants.append(constant)
        _tokens[constant] = len(constants) - 1
    return _tokens[constant]


def compute(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays:
    reason = "the tensors are not ordinary ones on the CPU"
    if _operations.on_host(*args):
        try:
            return _fused.evaluate(HOST[dtype], formula, args, TENSOR_MEMORY)
        except (TypeError, AttributeError) as error:  # a true fault will be raised on tensors too
            reason = f"the formula needs tensors ({error})"
    elif dispatch_modes() and is_tracing_mode_active():
        if (results := _as_operator(dtype, formula, args)) is not None:
            return results
        reason = "the formula is left open for the compiler"
    elif is_accelerator(device := args[0].device):
        if is_concrete(*[x for x in args if type(x) is not Number]):
            if (results := _on_accelerator(dtype, formula, args)) is not None:
                return results
            reason = f"there is no kernel for {device}"
        args = as_tensors(args, DTYPES[dtype], device)
    _fallback.report(Path.OPERATIONS, reason)
    results = formula(TorchOperations(dtype, args[0].device), args)
    # Autograd tells results apart by identity.
    return {
        key: x.clone() if any(x is arg for arg in args) else x.detach()
        for key, x in results.items()
    }


class _Abstract(NamedTuple):
    """All that a trace is told of an argument."""

    shape: Shape
    ndim: int
    dtype: Any


def _on_accelerator(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays | None:
    """By a kernel; or if there is none and the formula is long, by way of the CPU's."""
    if not formula.pure:
        return None
    device, working, shape = args[0].device, DTYPES[dtype], formula.shape(args)
    abstract = [_Abstract(x.shape, x.ndim, read_as(x, working)) for x in args]
    try:
        traced = find(HOST[dtype], formula, abstract, shape, DeviceTracer)
    except (TypeError, AttributeError):  # a true fault will be raised on tensors too
        return None
    if _triton.serves(device):
        start = formula.counter.start if formula.counter else 0
        if (results := _triton.launch(traced, args, shape, start)) is not None:
            return results
    if is_capturing(device) or not (_is_worth_crossing(traced) and has_compiler()):
        return None
    _fallback.report(Path.HOST, f"there is no kernel for {device}")
    results = _fused.evaluate(HOST[dtype], formula, as_tensors(args, working, _CPU), TENSOR_MEMORY)
    return {key: x.to(device) for key, x in results.items()}


@functools.lru_cache(256)
def _is_worth_crossing(traced: Trace) -> bool:
    return _has_loop(traced) or _is_long(traced)


def _has_loop(traced: Trace) -> bool:
    return any(instruction[0] in (Op.REPEAT, Op.RUNS) for instruction in traced.code)


def _is_long(traced: Trace) -> bool:
    return sum(cost(traced.code, range(len(traced.code)))) > thresholds.TORCH_SHORT_FORMULA


def _as_operator(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays | None:
    traced = _dry_run(dtype, formula, args)
    has_kernel = args[0].is_cpu or _triton.serves(args[0].device)
    if not (_has_loop(traced) or (has_kernel and _is_long(traced))):
        return None
    keys, types = tuple(traced.outputs), [traced.code[x][1].name for x in traced.outputs.values()]
    token = token_of((dtype, formula._replace(counter=None), keys))
    counter = [formula.counter.start, *formula.counter.shape] if formula.counter else []
    # A token means nothing to the next process, whose compiler may find this graph in its cache.
    # So all that fixes the results' types and shapes is in the graph as well.
    results = _operator(token, counter, " ".join(types), list(formula.tables), list(args))
    return dict(zip(keys, results, strict=True))


def _dry_run(dtype: str, formula: Formula, args: Sequence[Array]) -> Trace:
    """A trace on dummy inputs, which leaves symbolic sizes alone."""
    dummies = [
        np.broadcast_to(
            np.ones((), str(x.dtype).split(".")[1]), int(x.shape[-1]) if p in formula.tables else 1
        )
        for p, x in enumerate(args)
    ]
    formula = formula._replace(counter=formula.counter and Counter((1,)))
    return trace(HOST[dtype], formula, dummies, (1,), layout(formula, dummies, (1,)))


def recalled(token: int, counter: Sequence[int]) -> tuple[str, Formula]:
    dtype, formula, _ = constants[token]
    counted = Counter(tuple(counter[1:]), counter[0]) if counter else None
    return dtype, formula._replace(counter=counted)


def _evaluate(token: int, counter: Any, types: str, tables: Any, args: Any) -> list[Array]:
    dtype, formula = recalled(token, counter)
    shape, results = formula.shape(args), compute(dtype, formula, args)
    found = [results.get(key) for key in constants[token][2]]
    # Without a compiler, a branch that no element takes gives no derivative.
    return [
        args[0].new_zeros(shape, dtype=TORCH_DTYPES[np.dtype(own)])
        if x is None
        else (x if x.shape == shape else x.expand(shape)).contiguous()
        for x, own in zip(found, types.split(), strict=True)
    ]


def _fake(token: int, counter: Any, types: str, tables: Any, args: Any) -> list[Array]:
    shape = recalled(token, counter)[1].shape(args)
    return [args[0].new_empty(shape, dtype=TORCH_DTYPES[np.dtype(own)]) for own in types.split()]


# `torch.library.custom_op` would add two layers of Python to each call.
_library = torch.library.Library("xsample", "DEF")
_library.define(
    "evaluate(int token, SymInt[] counter, str types, int[] tables, Tensor[] args) -> Tensor[]"
)
_library.impl("evaluate", _evaluate, "CompositeExplicitAutograd")
torch.library.register_fake("xsample::evaluate", _fake, lib=_library)
_operator = torch.ops.xsample.evaluate.default
