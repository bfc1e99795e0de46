"""A formula as one node of torch's autograd.

The node keeps only its inputs, and the backward pass runs the formula again, on dual numbers. A
small call on the CPU, whose cost is mostly overhead, finds its derivatives at once instead. So does
one that differentiates a table, which spares a second search.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch.autograd import forward_ad

from ... import _thresholds as thresholds
from ..._array import Array, Arrays, Counter, Formula, Shape
from ..._autodiff import (
    Term,
    push_forward,
    split_derivatives,
    with_derivatives,
)
from ..protocol import Backend, Replay
from . import _gradients
from ._accelerators import Number, as_tensors, held, is_accelerator
from ._evaluate import compute, kernel_of
from ._operations import DTYPES, TorchOperations, is_concrete, is_exporting
from ._versions import (
    any_requires_grad,
    direct_apply,
    is_batched_gradient,
    jit_tracing,
    may_have_tangents,
    set_forward_mode,
    transformed,
    untraced,
)


def elementwise(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays:
    """The results of `formula`, differentiable to any order in either mode. It takes `Number`s."""
    call = _Call(dtype, formula)
    if transformed():
        results = _Transformable.apply(call, *args)
    elif jit_tracing():
        results = _Replayed.apply(call, *args)
    elif _is_recording(*args):
        if is_exporting():
            return _linearized(dtype, formula, args)
        results = _apply_eagerly(call, *args)
    else:
        return compute(dtype, formula, args)
    return dict(zip(call.keys, results, strict=True))


def _is_recording(*tensors: Array) -> bool:
    return (torch.is_grad_enabled() and any_requires_grad(*tensors)) or may_have_tangents()


def _linearized(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays:
    """`f(x0) + f'(x0) * (x - x0)` at `x0 = x`, since an exported program keeps no backward rule."""
    xp, fixed = TorchOperations(dtype, args[0].device), [x.detach() for x in args]
    zeros = {p: _finite(x - fixed[p]) for p, x in enumerate(args) if x.requires_grad}
    parts = compute(dtype, with_derivatives(formula, tuple(zeros)), fixed)
    results, terms = split_derivatives(parts)
    terms = [term._replace(derivative=_finite(term.derivative)) for term in terms]
    return results | {key: results[key] + x for key, x in push_forward(xp, terms, zeros).items()}


def _finite(x: Array) -> Array:
    return torch.nan_to_num(x, 0.0)


def replay(xp: Backend, formula: Formula, examples: Sequence[Array], smooth: bool) -> Replay | None:
    """`elementwise`, for arguments like the `examples` of which some are plain numbers."""
    dtype, device, types = xp.precision.name, xp.device, [x.dtype for x in examples]
    function, options, tables, counter, _ = formula
    positions = tuple([p for p, x in enumerate(examples) if smooth and _is_varied(x)])
    first = _first(formula, positions, examples)
    if (kernel := kernel_of(dtype, first, examples, device)) is None:
        return None
    known = kernel, first is not formula

    def run(args: list[Any], shape: Shape) -> Any:
        for p, x in enumerate(args):
            if type(x) is float or type(x) is int or type(x) is bool:
                args[p] = Number(x, types[p], device)
            elif xp.is_accelerator:
                held(x)
        if not positions and (results := kernel(args, shape)) is not None:
            return results
        sized = Formula(function, options, tables, Counter(shape)) if counter else formula
        if not positions:
            return compute(dtype, sized, args)
        return _apply_eagerly(_Call(dtype, sized, (shape, *known)), *args)

    return run


def _is_varied(x: Any) -> bool:
    return torch.is_grad_enabled() and x.requires_grad


def _first(formula: Formula, positions: tuple[int, ...], args: Sequence[Array]) -> Formula:
    """What the forward pass computes: the results, with their derivatives if the call is small."""
    if not positions or is_accelerator(args[0].device) or not is_concrete(*args):
        return formula
    searched = any(p in formula.tables for p in positions)
    limit = thresholds.TORCH_SEARCHED_AGAIN_FROM if searched else thresholds.TORCH_RECOMPUTED_FROM
    return (
        with_derivatives(formula, positions) if math.prod(formula.shape(args)) < limit else formula
    )


def _pull_back(call: _Call, args: Sequence[Array], positions: Any, grads: Arrays) -> Arrays:
    """The gradients of the arguments at `positions`, from those of the results."""
    dtype, formula, device, given = call.dtype, call.formula, args[0].device, [*grads.values()]
    plain = not (
        transformed() or _is_recording(*args, *given) or any(map(is_batched_gradient, given))
    )
    if not (plain and is_accelerator(device) and is_concrete(*given)):
        args, plain = as_tensors(args, DTYPES[dtype], device), plain and not formula.tables
    if plain and given and all(grad.shape == formula.shape(args) for grad in given):
        return _gradients.in_one_kernel(dtype, formula, args, tuple(positions), grads)
    parts = elementwise(dtype, with_derivatives(formula, tuple(positions)), args)
    return _gradients.from_terms(dtype, split_derivatives(parts)[1], args, positions, grads)


class _Call:
    """What autograd's functions cannot pass as tensors. `keys` names the results."""

    def __init__(self, dtype: str, formula: Formula, known: Any = None) -> None:
        self.dtype, self.formula = dtype, formula
        self.known = known  # from a replay: the shape, the first kernel, and whether that derives
        self.keys: list[Any] = []
        self.terms: list[Term] | None = None  # the derivatives, until a backward pass uses them

    def __repr__(self) -> str:
        return "xsample"  # `torch.jit.trace` checks itself by comparing two graphs as text

    def name(self, results: Arrays) -> tuple[Array, ...]:
        self.keys = list(results)
        return tuple(results.values())


class _Rules(torch.autograd.Function):
    @staticmethod
    def remember(ctx: Any, call: _Call, args: Sequence[Array], results: Sequence[Array]) -> None:
        ctx.call = call
        ctx.set_materialize_grads(False)
        ctx.numbers = numbers = {p: x for p, x in enumerate(args) if type(x) is Number}
        ctx.save_for_backward(*([x for x in args if type(x) is not Number] if numbers else args))
        if may_have_tangents():
            ctx.layout = [(x.shape, x.is_floating_point()) for x in results]
            ctx.save_for_forward(*args)

    @staticmethod
    def backward(ctx: Any, *grads: Array) -> tuple[Array, ...]:
        call, args = ctx.call, [*ctx.saved_tensors]
        for position, number in ctx.numbers.items():
            args.insert(position, number)
        positions = [p for p, needed in enumerate(ctx.needs_input_grad[1:]) if needed]
        named = {key: x for key, x in zip(call.keys, grads, strict=True) if x is not None}
        terms, call.terms = call.terms, None
        if terms is None or torch.is_grad_enabled() or may_have_tangents():
            totals = _pull_back(call, args, positions, named)
        else:
            totals = _gradients.from_terms(call.dtype, terms, args, positions, named)
        return None, *map(totals.get, range(len(args)))

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: Array) -> tuple[Array, ...]:
        call = ctx.call
        varying = {p: tangent for p, tangent in enumerate(tangents) if tangent is not None}
        # Forward mode is switched off here, which would make nested derivatives silently zero.
        with set_forward_mode(True):
            args = [forward_ad.unpack_dual(arg).primal for arg in ctx.saved_tensors]
            parts = elementwise(call.dtype, with_derivatives(call.formula, tuple(varying)), args)
            xp = TorchOperations(call.dtype, args[0].device)
            totals = push_forward(xp, split_derivatives(parts)[1], varying)
            return tuple(
                xp.array(totals.get(key, 0.0)).expand(shape).contiguous() if floating else None
                for key, (shape, floating) in zip(call.keys, ctx.layout, strict=True)
            )


class _Eager(_Rules):
    """The form without `setup_context`, which torch calls much sooner."""

    @staticmethod
    def forward(ctx: Any, call: _Call, *args: Array) -> tuple[Array, ...]:
        found = None
        if call.known:
            shape, kernel, derived = call.known
            found = kernel(args, shape)
        if found is None:
            positions = tuple([p for p, needed in enumerate(ctx.needs_input_grad[1:]) if needed])
            first = _first(call.formula, positions, args)
            found, derived = compute(call.dtype, first, args), first is not call.formula
        if derived:
            found, call.terms = split_derivatives(found)
        results = call.name(found)
        _Rules.remember(ctx, call, args, results)
        return results


_apply_eagerly = direct_apply(_Eager)


class _Replayed(_Rules):
    """The form that `torch.jit.trace` records, and calls again with the sizes that it first saw."""

    @staticmethod
    def forward(ctx: Any, call: _Call, *args: Array) -> tuple[Array, ...]:
        with untraced():
            if counter := call.formula.counter:
                counter = counter._replace(shape=tuple(map(int, counter.shape)))
                call.formula = call.formula._replace(counter=counter)
                if call.formula.shape(args) != counter.shape:
                    raise ValueError(
                        f"torch.jit.trace has fixed the shape of these draws at {counter.shape}: "
                        "use torch.compile for shapes that change"
                    )
            return _Eager.forward(ctx, call, *args)


class _Transformable(_Rules):
    """The form that `torch.func` needs."""

    @staticmethod
    def forward(call: _Call, *args: Array) -> tuple[Array, ...]:
        return call.name(compute(call.dtype, call.formula, args))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, results: Sequence[Array]) -> None:
        _Rules.remember(ctx, inputs[0], inputs[1:], results)

    @staticmethod
    def vmap(info: Any, axes: Any, call: _Call, *args: Array) -> Any:
        # The mapped axis is just one more to broadcast over, in front of all the others.
        formula, axes = call.formula, axes[1:]
        moved = [x if a is None else x.movedim(a, 0) for x, a in zip(args, axes, strict=True)]
        examples = [
            x if a is None else torch.empty(x.shape[1:], device="meta")
            for x, a in zip(moved, axes, strict=True)
        ]
        shape = formula.shape(examples)
        for position, axis in enumerate(axes):
            if axis is not None:
                missing = len(shape) + (position in formula.tables) - examples[position].ndim
                moved[position] = moved[position][(slice(None),) + (None,) * missing]
        results = call.name(elementwise(call.dtype, formula, moved))
        return tuple(x.expand(info.batch_size, *shape).contiguous() for x in results), 0
