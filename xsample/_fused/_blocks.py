"""The path without a compiler: NumPy on blocks small enough to stay in the cache."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .. import _thresholds as thresholds
from .._array import Array, Arrays, Counter, Formula, Namespace, Shape


def evaluate(xp: Namespace, formula: Formula, args: Sequence[Array], shape: Shape) -> Arrays:
    results: Arrays = {}
    for block in _blocks(shape):
        parts = [
            arg[_within(block, arg.shape[:-1] if position in formula.tables else arg.shape)]
            for position, arg in enumerate(args)
        ]
        counter = formula.counter and counter_within(block, formula.counter)
        for key, part in formula._replace(counter=counter)(xp, parts).items():
            # A derivative that the blocks before had no need of is zero there.
            if key not in results:
                results[key] = np.zeros(shape, part.dtype)
            results[key][block] = part
    return results


def _blocks(shape: Shape) -> Iterator[tuple[slice, ...]]:
    """Slices that cover `shape` in row-major runs."""
    axis = next(
        axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= thresholds.BLOCK
    )
    step = thresholds.BLOCK // math.prod(shape[axis + 1 :])
    whole = [slice(0, size) for size in shape[axis + 1 :]]
    for index in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            run = slice(start, min(start + step, shape[axis]))
            yield (*[slice(i, i + 1) for i in index], run, *whole)


def _within(block: tuple[slice, ...], shape: Shape) -> tuple[slice, ...]:
    """The slices of an array of `shape` that broadcast over `block`."""
    own = zip(block[len(block) - len(shape) :], shape, strict=True)
    return tuple(slice(0, 1) if size == 1 else part for part, size in own)


def counter_within(block: tuple[slice, ...], counter: Counter) -> Counter:
    parts, offset = _within(block, counter.shape), 0
    for part, size in zip(parts, counter.shape, strict=True):
        offset = offset * size + part.start
    return Counter(tuple(part.stop - part.start for part in parts), counter.start + offset)
