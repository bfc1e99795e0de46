"""How a kernel finds each element's entry in arrays that broadcast, with no copy of any."""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._array import Shape


class Access(enum.Enum):
    """How an input reaches a kernel."""

    VALUE = "a number of the host, as an argument"
    SINGLE = "the address of one value"
    FLAT = "the address of an entry for each element, in order"
    STRIDED = "an address, and a stride for each axis"
    ROWS = "strides alone: the input is the offset that they give"
    TABLE = "an address, and the length of a row"


class Layout(NamedTuple):
    """All that a kernel knows of its arrays. It holds no size, so one kernel serves many."""

    accesses: tuple[Access | None, ...]  # by input; None if it is not read
    axes: int
    long: bool  # whether an offset needs 64 bits


class Merged(NamedTuple):
    sizes: Shape
    strides: tuple[Shape, ...]  # for each array
    accesses: tuple[Access, ...]
    long: bool


def merge_axes(shape: Shape, arrays: Sequence[tuple[Shape, Shape]]) -> Merged:
    """The fewest axes along which to walk `shape`, given the shape and strides of each array."""
    sizes: list[int] = []
    columns: list[list[int]] = []  # for each merged axis from the last, every array's stride
    for axis in range(-1, -len(shape) - 1, -1):
        if shape[axis] == 1:
            continue
        steps = [s[axis] if len(own) >= -axis and own[axis] != 1 else 0 for own, s in arrays]
        if sizes and steps == [step * sizes[-1] for step in columns[-1]]:
            sizes[-1] *= shape[axis]
        else:
            sizes.append(shape[axis])
            columns.append(steps)
    if not sizes:
        sizes, columns = [1], [[0] * len(arrays)]
    strides = tuple(zip(*columns, strict=True))
    flat = tuple(math.prod(sizes[:axis]) for axis in range(len(sizes)))
    accesses = [
        Access.FLAT if own == flat else Access.STRIDED if any(own) else Access.SINGLE
        for own in strides
    ]
    reach = max(sum(map(math.prod, zip(sizes, own, strict=True))) for own in (flat, *strides))
    return Merged(tuple(sizes), strides, tuple(accesses), reach >= 2**30)
