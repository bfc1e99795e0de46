"""A multivariate call alternates between univariate calls and *stages*, which work on whole arrays.

A stage is a function `(xp, *options, *arrays)`. It runs as a program of the backend: inside `jit`
on JAX, and as one node under `torch.compile`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._array import PRECISIONS, Array, Formula, Shape
from .._backends import (
    NUMPY,
    Backend,
    Program,
    breaks_graph,
    compiling,
    eagerly,
    library_of,
    to_host,
)
from .._backends.numpy import HOST
from .._call.plan import Plan
from .._numerics.floats import clamp

Stage: TypeAlias = Callable[..., Array]


class Runner(Plan):
    """The plan of a multivariate call."""

    def __call__(
        self, stage: Stage, shape: Shape, *arrays: Array, options: tuple[Any, ...] = ()
    ) -> Array:
        """The result of `stage`, which has `shape`. Compilers key on the `options`."""
        if breaks_graph(self.xp):
            return eagerly(self, stage, shape, *arrays, options=options)
        args = [self.xp.convert(x) for x in arrays]
        return self.xp.run(Program(_apply, (stage, options)), shape, args)

    def widened(self) -> Runner:
        return Runner(self.xp.widened(), self.dtype)

    def stack(self, shape: Shape, columns: Sequence[Array]) -> Array:
        """Points, from coordinates that broadcast to `shape`."""
        if not shape and self.xp.library is NUMPY:  # one point, as a sampler's loop asks for
            return np.array(columns, self.xp.dtype)
        return self(_stack, (*shape, len(columns)), *[self.spread(x, shape) for x in columns])

    def spread(self, x: Array, shape: Shape) -> Array:
        x = self.xp.convert(x)
        return x if x.shape == shape else self.xp.broadcast_to(x, shape)

    def columns(self, x: Array) -> Sequence[Array]:
        return (
            tuple(x[..., k] for k in range(x.shape[-1]))
            if _is_on_host(x)
            else self.xp.unstack(x, axis=-1)
        )

    def probabilities(self, u: Array) -> Array:
        """Doubles on the host stay as they are, since float32 would round them towards 1."""
        kept = self.xp.precision.bits == 32 and _is_on_host(u) and u.dtype.itemsize == 8
        return u if kept else self.xp.convert(u)

    def sum_of_logs(self, shape: Shape, x: Array, logs: Sequence[Array]) -> Array:
        """The log density of the points `x`, from that of each coordinate."""
        return self(sum_of_logs, shape, x, self.stack(shape, logs))

    def in_range(self, draws: Array) -> Array:
        """Moved to where rounding them to a half-precision result will leave them finite."""
        if self.dtype == self.xp.precision.name:
            return draws
        return self(_within, tuple(draws.shape), draws, options=(PRECISIONS[self.dtype].huge,))

    def finish(self, x: Array, shape: Shape) -> Array:
        rounded = self.dtype != self.xp.precision.name
        return self.xp.finish(self.xp.convert(x), shape, self.dtype if rounded else None)


ON_HOST = Runner(HOST["float64"], "float64")


def _is_on_host(x: Array) -> bool:
    return library_of(x) is None and not compiling()


def _apply(xp: Backend, settings: Any, shape: Shape, args: Sequence[Array]) -> Array:
    stage, options = settings
    return stage(xp, *options, *args)


def _stack(xp: Backend, *columns: Array) -> Array:
    return xp.stack(columns, axis=-1)


def _within(xp: Backend, limit: float, x: Array) -> Array:
    return clamp(xp, x, -limit, limit)


def sum_of_logs(xp: Backend, x: Array, logs: Array) -> Array:
    """One factor of 0 settles a density, even if the others are infinite or undefined there."""
    impossible = xp.any(logs == -math.inf, axis=-1)
    total = xp.where(impossible, -math.inf, xp.sum(logs, axis=-1))
    return xp.where(xp.any(xp.isnan(x), axis=-1), math.nan, total)


def elementwise(xp: Backend, formula: Stage, *arrays: Array) -> Array:
    """`formula(xp, *arrays)`, as one fused and differentiable operation."""
    return xp.elementwise(Formula.of(formula), arrays)[0]


def readable(x: Array) -> Array | None:
    """`x` on the host, or None if it is traced or on an accelerator."""
    return None if compiling() else to_host(x)
