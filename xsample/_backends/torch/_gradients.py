"""The gradients of a formula's arguments, from those of its results.

The usual way is one more kernel, which weighs and adds all the derivatives. Only the sums over
broadcast axes, and into tables, are left to torch.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import torch

from ... import _thresholds as thresholds
from ..._array import Array, Arrays, Counter, Formula, Namespace, Shape, broadcast_shapes
from ..._autodiff import Term, split_derivatives, with_derivatives
from ._accelerators import Number
from ._evaluate import compute
from ._operations import DTYPES, TorchOperations, is_concrete
from ._versions import transformed

# The keys of the backward kernel's results are (position, one of these, which read of a table).
_PLACE, _CHANGE = _KINDS = range(2)


def from_terms(
    dtype: str,
    terms: Sequence[Term],
    args: Sequence[Array],
    positions: Sequence[int],
    grads: Arrays,
) -> dict[int, Array]:
    """In torch's operations, which can be differentiated again, from derivatives that are known."""
    totals: dict[int, Array] = {}
    entries: dict[int, list[tuple[Array, Array]]] = {}
    for result, position, derivative, index in terms:
        if result not in grads:
            continue
        shape, change = args[position].shape, grads[result] * derivative
        if index is not None:
            entries.setdefault(position, []).append((index, change))
            continue
        if change.shape != shape:
            change = change.expand(broadcast_shapes(change.shape, shape)).sum_to_size(shape)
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


def whole(results: Arrays, shape: Shape) -> Arrays:
    return {k: x if x.shape == shape else x.expand(shape).contiguous() for k, x in results.items()}


def in_one_kernel(
    dtype: str, formula: Formula, args: Sequence[Array], positions: tuple[int, ...], grads: Arrays
) -> dict[int, Array]:
    """Each of `grads` has the formula's whole shape."""
    tables = {p: args[p] for p in positions if p in formula.tables}
    options = formula._replace(counter=None), positions, tuple(grads)
    weighing = formula._replace(function=_weigh, options=options)
    inputs = [*args, *_row_starts(list(tables.values())), *grads.values()]
    parts = whole(compute(dtype, weighing, inputs), inputs[-1].shape)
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
    if len(changes) < thresholds.TORCH_STACKED_FROM or not is_concrete():
        return {p: change.sum_to_size(args[p].shape) for p, change in changes.items()}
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
    if not tables:
        return []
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
