"""A formula on an accelerator as one node of autograd, whose backward pass is one more kernel.

That kernel weighs and adds all the derivatives, of any number of results. Only the sums over
broadcast axes, and into tables, are left to torch.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import torch

from ... import _thresholds as thresholds
from ..._array import Array, Arrays, Counter, Formula, Namespace
from ..._autodiff import split_derivatives, with_derivatives
from ._accelerators import Number, as_tensors
from ._autograd import pull_back
from ._evaluate import compute
from ._operations import DTYPES, is_concrete
from ._versions import is_batched_gradient, may_have_tangents

# The keys of the backward kernel's results are (position, one of these, which read of a table).
_PLACE, _CHANGE = _KINDS = range(2)


def elementwise(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays:
    """The results of `formula`, each of the whole shape. Some of `args` may be `Number`s."""
    if not (torch.is_grad_enabled() and any(x.requires_grad for x in args)):
        return _whole(dtype, formula, args)
    keys: list[Any] = []
    results = _Node.apply((dtype, formula, keys), *args)
    return dict(zip(keys, results, strict=True))


def _whole(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays:
    shape, results = formula.shape(args), compute(dtype, formula, args)
    return {k: x if x.shape == shape else x.expand(shape).contiguous() for k, x in results.items()}


class _Node(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, call: Any, *args: Array) -> tuple[Array, ...]:
        ctx.call = dtype, formula, keys = call
        ctx.numbers = [x if type(x) is Number else None for x in args]
        ctx.save_for_backward(*[None if type(x) is Number else x for x in args])
        ctx.set_materialize_grads(False)
        results = _whole(dtype, formula, args)
        keys += results
        return tuple(results.values())

    @staticmethod
    def backward(ctx: Any, *grads: Array) -> tuple[Array, ...]:
        dtype, formula, keys = ctx.call
        args = [number or x for number, x in zip(ctx.numbers, ctx.saved_tensors, strict=True)]
        positions = tuple([p for p, needed in enumerate(ctx.needs_input_grad[1:]) if needed])
        named = dict(zip(keys, grads, strict=True))
        given = {key: grad for key, grad in named.items() if grad is not None}
        if torch.is_grad_enabled() or not _are_plain(list(given.values())):
            args = as_tensors(args, DTYPES[dtype], args[0].device)
            totals = pull_back(dtype, formula, args, positions, named)
        else:
            totals = _first_order(dtype, formula, args, positions, given)
        return None, *map(totals.get, range(len(args)))


def _are_plain(grads: Sequence[Array]) -> bool:
    return is_concrete(*grads) and not (may_have_tangents() or any(map(is_batched_gradient, grads)))


def _first_order(
    dtype: str, formula: Formula, args: Sequence[Array], positions: tuple[int, ...], grads: Arrays
) -> dict[int, Array]:
    tables = {p: args[p] for p in positions if p in formula.tables}
    options = formula._replace(counter=None), positions, tuple(grads)
    weighing = formula._replace(function=_weigh, options=options)
    parts = _whole(dtype, weighing, [*args, *_row_starts(list(tables.values())), *grads.values()])
    changes = {p: x for (p, _, _), x in parts.items() if p not in tables}
    # The tables' gradients lie end to end, and after them those that are zero.
    rest = tables | {p: args[p] for p in positions if p not in changes}
    totals = _summed(changes, args)
    if rest:
        sizes = [x.numel() for x in rest.values()]
        flat = torch.zeros(sum(sizes), dtype=DTYPES[dtype], device=args[0].device)
        if reads := [(p, read) for p, kind, read in parts if kind == _PLACE]:
            places, terms = ([parts[p, kind, read] for p, read in reads] for kind in _KINDS)
            flat.index_add_(0, _joined(places), _joined(terms))
        totals |= {p: x.view(args[p].shape) for p, x in zip(rest, flat.split(sizes), strict=True)}
    return totals


def _summed(changes: dict[int, Array], args: Sequence[Array]) -> dict[int, Array]:
    """Each over the axes along which its argument was broadcast."""
    totals, alike = dict(changes), defaultdict(list)
    for p, change in changes.items():
        if change.shape != args[p].shape:
            alike[args[p].shape].append(p)
    for shape, group in alike.items():
        if len(group) < thresholds.TORCH_STACKED_FROM:
            totals |= {p: changes[p].sum_to_size(shape) for p in group}
        else:
            stacked = torch.stack([changes[p] for p in group])
            ones = (1,) * (stacked.ndim - 1 - len(shape))
            rows = stacked.sum_to_size(len(group), *ones, *shape).view(len(group), *shape)
            totals |= dict(zip(group, rows, strict=True))
    return totals


def _row_starts(tables: Sequence[Array]) -> list[Array]:
    """Where the rows of each table begin, if all lie end to end."""
    bounds = [0, *itertools.accumulate([x.numel() for x in tables])]
    dtype = torch.int32 if bounds[-1] < 2**31 else torch.int64
    return [
        Number(start, dtype, x.device)
        if x.ndim == 1
        else torch.arange(start, stop, x.shape[-1], dtype=dtype, device=x.device).view(x.shape[:-1])
        for x, (start, stop) in zip(tables, itertools.pairwise(bounds), strict=True)
    ]


def _joined(parts: Sequence[Array]) -> Array:
    return (parts[0] if len(parts) == 1 else torch.stack(parts)).view(-1)


def _weigh(xp: Namespace, options: Any, counter: Counter | None, args: Sequence[Array]) -> Arrays:
    """`args` are the formula's, its varying tables' row starts, and the results' gradients."""
    formula, positions, keys = options
    tables = [p for p in positions if p in formula.tables]
    own = len(args) - len(keys) - len(tables)
    starts = dict(zip(tables, args[own:], strict=False))
    grads = dict(zip(keys, args[own + len(tables) :], strict=True))
    parts = with_derivatives(formula._replace(counter=counter), positions)(xp, args[:own])
    results: Arrays = {}
    reads: dict[int, int] = {}
    for result, p, derivative, entry in split_derivatives(parts)[1]:
        if result in grads:
            read = reads.setdefault(id(entry), len(reads))
            change, key = derivative * grads[result], (p, _CHANGE, read)
            results[key] = results[key] + change if key in results else change
            if entry is not None:
                entry = xp.clip(xp.astype(entry, xp.int32), 0, xp.length(args[p]) - 1)
                results[p, _PLACE, read] = starts[p] + xp.astype(entry, starts[p].dtype)
    return results
