"""A distribution as its calls see it: the leaves, and an outline that it shares with its like."""

from __future__ import annotations

from typing import Any

from .._array import Array, Shape, is_number
from .._backends import compiling
from .._store import Store
from . import validation
from .tree import Node, Structure, batch_shape_of, flatten, holds_functions, table_positions
from .validation import Pending

_MOST_PLANS = 128  # of one outline
outlines: Store[Any, Outline] = Store(1024)


class Outline:
    """What distributions have in common if they differ only in their values."""

    # None if none can be kept: under `torch.compile`, or if it would keep a user's function alive.
    plans: Store[Any, Any] | None = None

    def __init__(self, structure: Structure, pending: Pending, leaves: list[Array]) -> None:
        self.structure, self.pending = structure, pending
        self.pure = not holds_functions(structure)
        self.tables = table_positions(structure)
        self.arrays = tuple([position for position, x in enumerate(leaves) if not is_number(x)])


def outline_of(structure: Structure, pending: Pending, leaves: list[Array]) -> Outline:
    if compiling() or holds_functions(structure):
        return Outline(structure, pending, leaves)
    if (outline := outlines.get(key := (structure, pending, *map(type, leaves)))) is None:
        outline = Outline(structure, pending, leaves)
        outline.plans = Store(_MOST_PLANS)
        outlines.put(key, outline)
    return outline


class Flat:
    # What was derived from host data, and goes when the distribution does.
    kept: Store[Any, Any] | None = None

    def __init__(self, outline: Outline, leaves: Any, batch_shape: Shape) -> None:
        self.outline, self.leaves, self.batch_shape = outline, leaves, batch_shape

    def emptied(self) -> Flat:
        """With its checks and shape, but nothing of the tree, which each call will flatten anew."""
        return Flat(Outline((Node, ()), self.outline.pending, []), None, self.batch_shape)

    def store(self, most: int) -> Store[Any, Any]:
        if self.kept is None:
            self.kept = Store(most)
        return self.kept


def flat_of(d: Node) -> Flat:
    """One that was not constructed, as from a pytree, may hold arrays that change."""
    flat = d._flat
    if flat is None or flat.leaves is None or compiling():
        return _made(d, validation.pending(d))
    return flat


def attach(d: Node, pending: Pending) -> None:
    """Notes on `d` its flat form, with the checks that each call must still make."""
    flat = _made(d, pending)
    object.__setattr__(d, "_flat", flat.emptied() if _restacks(d) else flat)


def _made(d: Node, pending: Pending) -> Flat:
    structure, leaves = flatten(d)
    return Flat(outline_of(structure, pending, leaves), leaves, batch_shape_of(d))


def _restacks(d: Node) -> bool:
    """Whether it holds a list of tensors, which must be stacked for each call."""
    return bool(d._lists) or any(_restacks(child) for child in d._children())
