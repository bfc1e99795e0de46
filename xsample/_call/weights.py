"""Tables of which only the ratios matter, so that float32 need not hold the numbers given."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._array import Array
from .._backends import Backend, compiling, library_of
from .._backends.numpy import HOST
from .._numerics.cumulative import summable
from .._parameter import Parameter
from .tree import CHILD, CHILDREN, LEAF, Structure


def converted(
    xp: Backend, structure: Structure, leaves: Sequence[Array], dtype: Any = None
) -> list[Array]:
    """The leaves as arrays of `xp`. Weights are brought near 1 before they lose range."""
    if xp.precision.bits == 64 or compiling():
        return [xp.convert(x, dtype) for x in leaves]
    pairs = zip(leaves, _parameters(structure), strict=True)
    return [xp.convert(_near_one(xp, x) if p.relative else x, dtype) for x, p in pairs]


def _near_one(xp: Backend, weights: Array) -> Array:
    """By a power of two, which the distribution would take out in any case."""
    if (library := library_of(weights)) is not None:
        wide = library.typed_as(weights) == "float64"
        return summable(xp.widened(), weights) if wide else weights
    if weights.dtype != np.float64:
        return weights
    with np.errstate(all="ignore"):
        return summable(HOST["float64"], weights)


def _parameters(structure: Structure) -> Iterator[Parameter]:
    """Those of the leaves, in order."""
    family, fields = structure
    for name, kind, content in fields:
        if kind == LEAF:
            yield family._parameters[name]
        elif kind in (CHILD, CHILDREN):
            for child in [content] if kind == CHILD else content:
                yield from _parameters(child)
