"""The values of a formula on tensors, with no record for autograd.

Ordinary CPU tensors go to a compiled loop, and a GPU's to a Triton kernel. While a graph is being
traced, either is recorded as one custom operator; but a short formula is left open, for the
compiler to fuse with its neighbours. So is any exported one that has no loop, so that the program
can run without xsample.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch

from ... import _fallback, _fused
from ..._array import Array, Arrays, Counter, EarlyExit, Formula, Namespace
from ..._array.operations import Op
from ..._fallback import Path
from ..._fused._availability import has_compiler
from ..._fused._cache import Trace, layout, trace
from ..._fused._trace import Scope, Tracer
from ..._fused.gpu.crossing import holds, is_long, is_worth_crossing, trace_for_device
from ..numpy import HOST
from . import _operations, _spelling, _triton
from ._accelerators import Number, as_tensors, is_accelerator, is_capturing, read_as
from ._memory import TENSOR_MEMORY
from ._operations import DTYPES, TorchOperations, is_concrete
from ._versions import dispatch_modes, example_shape, is_tracing_mode_active, outside_tracing_modes

_CPU = torch.device("cpu")


def compute(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays:
    reason = "the tensors are not ordinary ones on the CPU"
    if _operations.on_host(*args):
        try:
            return _fused.evaluate(HOST[dtype], formula, args, TENSOR_MEMORY)
        except (TypeError, AttributeError) as error:  # a true fault will be raised on tensors too
            reason = f"the formula needs tensors ({error})"
    elif dispatch_modes() and is_tracing_mode_active():
        if (results := as_operator(dtype, formula, args)) is not None:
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


def kernel_of(dtype: str, formula: Formula, args: Sequence[Array], device: Any) -> Any:
    """`kernel(args, shape)`, if one has just run that serves other sizes. It may give None."""
    if not is_accelerator(device):
        return _fused.replay(HOST[dtype], formula, args, TENSOR_MEMORY)
    types, shape = [read_as(x, DTYPES[dtype]) for x in args], formula.shape(args)
    traced = trace_for_device(HOST[dtype], formula, args, types, shape)
    if not _triton.serves(device) or traced is None or traced.scope is not Scope.NO_SIZE:
        return None
    return lambda args, shape: _triton.launch(traced, args, shape, 0)


def _on_accelerator(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays | None:
    """By a kernel; or if there is none and the formula is long, by way of the CPU's."""
    device, working, shape = args[0].device, DTYPES[dtype], formula.shape(args)
    types = [read_as(x, working) for x in args]
    if (traced := trace_for_device(HOST[dtype], formula, args, types, shape)) is None:
        return None
    if _triton.serves(device):
        start = formula.counter.start if formula.counter else 0
        if (results := _triton.launch(traced, args, shape, start)) is not None:
            return results
    if is_capturing(device) or not (is_worth_crossing(traced) and has_compiler()):
        return None
    _fallback.report(Path.HOST, f"there is no kernel for {device}")
    results = _fused.evaluate(HOST[dtype], formula, as_tensors(args, working, _CPU), TENSOR_MEMORY)
    return {key: x.to(device) for key, x in results.items()}


class _UnrollingTracer(Tracer):
    """It records a loop only where torch's operations would have one: they unroll a search."""

    def early_exit(self) -> EarlyExit:
        return EarlyExit.NEVER

    def search(self, table: Array, value: Array, **options: Any) -> Array:
        return Namespace.search(self, table, value, **options)


def as_operator(
    dtype: str, formula: Formula, args: Sequence[Array], *, even_if_short: bool = False
) -> Arrays | None:
    """The results of the custom operator, or None if the formula is better left open."""
    exporting = torch.compiler.is_exporting()
    if exporting and not holds(_dry_run(dtype, formula, args, _UnrollingTracer).code, Op.REPEAT):
        return None
    traced = _dry_run(dtype, formula, args, Tracer)
    has_kernel = args[0].is_cpu or _triton.serves(args[0].device)
    if not (
        holds(traced.code, Op.REPEAT, Op.RUNS)
        or (has_kernel and (even_if_short or is_long(traced)))
    ):
        return None
    types = tuple([(key, traced.code[x][1].name) for key, x in traced.outputs.items()])
    text = _spelling.spell((dtype, formula._replace(counter=None), types), portable=exporting)
    counter = [formula.counter.start, *formula.counter.shape] if formula.counter else []
    return dict(zip(traced.outputs, _operator(text, counter, list(args)), strict=True))


def _dry_run(dtype: str, formula: Formula, args: Sequence[Array], kind: type[Tracer]) -> Trace:
    """A trace on dummy inputs, which leaves symbolic sizes alone."""
    dummies = [
        np.broadcast_to(
            np.ones((), str(x.dtype).split(".")[1]), int(x.shape[-1]) if p in formula.tables else 1
        )
        for p, x in enumerate(args)
    ]
    formula = formula._replace(counter=formula.counter and Counter((1,)))
    return trace(HOST[dtype], formula, dummies, (1,), layout(formula, dummies, (1,)), kind)


def _recalled(text: str, counter: Sequence[int]) -> tuple[str, Formula, Sequence[tuple[Any, str]]]:
    """The float type, the formula, and each result's key and type."""
    dtype, formula, types = _spelling.read(text)
    counted = Counter(tuple(counter[1:]), counter[0]) if counter else None
    return dtype, formula._replace(counter=counted), types


def _evaluate(text: str, counter: Sequence[int], args: Sequence[Array]) -> list[Array]:
    dtype, formula, types = _recalled(text, counter)
    shape, results = formula.shape(args), compute(dtype, formula, args)
    # Without a compiler, a branch that no element takes gives no derivative.
    return [
        args[0].new_zeros(shape, dtype=getattr(torch, own))
        if (x := results.get(key)) is None
        else (x if x.shape == shape else x.expand(shape)).contiguous()
        for key, own in types
    ]


def _place_constants(dtype: str, formula: Formula, args: Sequence[Array]) -> None:
    """Under CUDA graphs the operator may keep no tensor that it makes, so they are made now."""
    examples = [SimpleNamespace(shape=example_shape(x.shape), ndim=x.ndim) for x in args]
    if counter := formula.counter:
        start, *shape = example_shape((counter.start, *counter.shape))
        formula = formula._replace(counter=Counter(tuple(shape), start))
    types = [read_as(x, DTYPES[dtype]) for x in args]
    if traced := trace_for_device(HOST[dtype], formula, examples, types, formula.shape(examples)):
        with outside_tracing_modes():
            _triton.place_constants(traced, args[0].device)


def _fake(text: str, counter: Sequence[int], args: Sequence[Array]) -> list[Array]:
    dtype, formula, types = _recalled(text, counter)
    if _triton.serves(args[0].device) and not torch.compiler.is_exporting():
        _place_constants(dtype, formula, args)
    return [args[0].new_empty(formula.shape(args), dtype=getattr(torch, own)) for _, own in types]


# `torch.library.custom_op` would add two layers of Python to each call.
_library = torch.library.Library("xsample", "DEF")
_library.define("evaluate(str formula, SymInt[] counter, Tensor[] args) -> Tensor[]")
_library.impl("evaluate", _evaluate, "CompositeExplicitAutograd")
torch.library.register_fake("xsample::evaluate", _fake, lib=_library)
_operator = torch.ops.xsample.evaluate.default
