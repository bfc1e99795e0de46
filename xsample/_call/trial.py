"""What a trial call shows of the function that is given to `expect`."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._array import Array, Shape, broadcast_shapes, shape_of
from .._backends import (
    Backend,
    Program,
    common_library,
    compiling,
    eagerly,
    library_of,
    resolve,
    to_host,
)
from .._functions.calling import Function, apply
from .._functions.checks import NotElementwise, backends, first_that_works, mixes
from .._probability import fixed_draw
from . import boundaries
from .tree import Structure, unflatten

if TYPE_CHECKING:
    from .._distribution import Distribution
    from .flat import Flat


class Findings(NamedTuple):
    """What the function closes over has a say in the backend, the float type and the batch."""

    xp: Backend
    dtype: str
    shape: Shape


def examine(d: Distribution, flat: Flat, function: Function) -> Findings:
    name = f"{type(d).__name__}.expect"
    if not callable(function):
        raise TypeError(f"{name}: f must be a function, not {function!r}")
    if compiling():
        return _try(name, flat, function, "torch")
    options = backends(None, common_library(flat.leaves) is None)
    return eagerly(first_that_works, functools.partial(_try, name, flat, function), options)


def _try(name: str, flat: Flat, function: Function, backend: str | None) -> Findings:
    xp = resolve(flat.leaves, backend)[0]
    program = Program(_quartiles, flat.outline.structure, flat.outline.pure)
    quartiles = xp.run(program, flat.batch_shape, [xp.convert(x) for x in (*flat.leaves, 0.0)])
    points = [quartiles[0, ...], quartiles[1, ...]]
    value = apply(function, points[0])
    if not compiling() and library_of(value) is None and np.isnan(value).all():
        function(points[0])  # which raises, if that is what gave NaN
    if not compiling() and library_of(value) is library_of(quartiles):
        mixed = mixes(xp, lambda x: xp.convert(apply(function, x)), points)
        if np.any(to_host(xp.array(mixed))):
            raise NotElementwise(f"{name}: f must work element by element")
    xp, dtype = resolve([*flat.leaves, *([] if library_of(value) is None else [value])], backend)
    return Findings(xp, dtype, broadcast_shapes(flat.batch_shape, shape_of(value)))


def _quartiles(xp: Backend, structure: Structure, shape: Shape, args: Sequence[Array]) -> Array:
    d = unflatten(structure, [xp.stop_gradient(x) for x in args])._prepared(xp)
    upper = xp.reshape(xp.constant([False, True], xp.bool), (2,) + (1,) * len(shape))
    u = fixed_draw(xp, 0.25)._mirrored(upper)
    return xp.broadcast_to(boundaries.as_one_operation(boundaries.quantile, xp, d, u), (2, *shape))
