"""A formula as one node of torch's autograd.

The node keeps only its inputs, and the backward pass runs the formula again, on dual numbers. A
small call, whose cost is mostly overhead, finds its derivatives at once instead. So does one that
differentiates a table, which spares a second search.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch.autograd import forward_ad

from ... import _thresholds as thresholds
from ..._array import Array, Arrays, Formula, Shape, broadcast_shapes
from ..._autodiff import (
    Term,
    push_forward,
    split_derivatives,
    weighted_derivatives,
    with_derivatives,
)
from ._evaluate import compute
from ._operations import TorchOperations, is_concrete, is_exporting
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
    """The results of `formula`, differentiable to any order in either mode."""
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


def _sum_to(change: Array, whole: Shape, shape: Shape) -> Array:
    """Sums `change`, broadcast to `whole`, down to a tensor of `shape`."""
    if change.shape != whole:
        change = change.expand(broadcast_shapes(broadcast_shapes(change.shape, whole), shape))
        return change.sum_to_size(shape).contiguous()
    return change if whole == shape else change.sum_to_size(shape)


def pull_back(
    dtype: str, formula: Formula, args: Sequence[Array], positions: Sequence[int], grads: Arrays
) -> dict[int, Array]:
    """The gradients of the arguments at `positions`, from those of the results."""
    if not formula.tables and len(grads) == 1:
        (grad,) = grads.values()
        if not (
            grad is None or is_batched_gradient(grad) or transformed() or _is_recording(*args, grad)
        ):
            # The usual backward pass: one loop, which stores neither result nor derivatives.
            changes = compute(dtype, weighted_derivatives(formula, tuple(positions)), [*args, grad])
            return {p: _sum_to(changes[p], grad.shape, args[p].shape) for p in positions}
    parts = elementwise(dtype, with_derivatives(formula, tuple(positions)), args)
    return _weighted(dtype, split_derivatives(parts)[1], args, positions, grads)


def _weighted(
    dtype: str,
    terms: Sequence[Term],
    args: Sequence[Array],
    positions: Sequence[int],
    grads: Arrays,
) -> dict[int, Array]:
    totals: dict[int, Array] = {}
    entries: dict[int, list[tuple[Array, Array]]] = {}
    for result, position, derivative, index in terms:
        if grads[result] is None:
            continue
        arg, change = args[position], grads[result] * derivative
        if index is not None:
            entries.setdefault(position, []).append((index, change))
            continue
        if change.shape != arg.shape:
            change = _sum_to(change, broadcast_shapes(change.shape, arg.shape), arg.shape)
        totals[position] = totals[position] + change if position in totals else change
    totals |= {p: _scattered(dtype, args[p], own) for p, own in entries.items()}
    return {p: totals[p] if p in totals else torch.zeros_like(args[p]) for p in positions}


def _scattered(dtype: str, table: Array, entries: Sequence[tuple[Array, Array]]) -> Array:
    """A table's gradient, from the index and the change of each lookup in it."""
    starts = TorchOperations(dtype, table.device).row_starts(table.shape, torch.int32)
    total = entries[0][1].new_zeros(math.prod(table.shape))
    for index, change in entries:
        index = index + starts
        shape = broadcast_shapes(index.shape, change.shape)
        index, change = index.expand(shape), change.expand(shape)
        add = total.index_add if transformed() else total.index_add_
        total = add(0, index.reshape(-1), change.reshape(-1))
    return total.reshape(table.shape)


class _Call:
    """What autograd's functions cannot pass as tensors. `keys` names the results."""

    def __init__(self, dtype: str, formula: Formula) -> None:
        self.dtype, self.formula = dtype, formula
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
        ctx.save_for_backward(*args)
        if may_have_tangents():
            ctx.layout = [(x.shape, x.is_floating_point()) for x in results]
            ctx.save_for_forward(*args)

    @staticmethod
    def backward(ctx: Any, *grads: Array) -> tuple[Array, ...]:
        call, args = ctx.call, ctx.saved_tensors
        positions = [p for p, needed in enumerate(ctx.needs_input_grad[1:]) if needed]
        named = dict(zip(call.keys, grads, strict=True))
        terms, call.terms = call.terms, None
        if terms is None or torch.is_grad_enabled() or may_have_tangents():
            totals = pull_back(call.dtype, call.formula, args, positions, named)
        else:
            totals = _weighted(call.dtype, terms, args, positions, named)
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
        formula = call.formula
        positions = tuple([p for p, needed in enumerate(ctx.needs_input_grad[1:]) if needed])
        searched = any(p in formula.tables for p in positions)
        if (
            positions
            and is_concrete(*args)
            and math.prod(formula.shape(args))
            < (
                thresholds.TORCH_SEARCHED_AGAIN_FROM
                if searched
                else thresholds.TORCH_RECOMPUTED_FROM
            )
        ):
            parts = compute(call.dtype, with_derivatives(formula, positions), args)
            found, call.terms = split_derivatives(parts)
        else:
            found = compute(call.dtype, formula, args)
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
