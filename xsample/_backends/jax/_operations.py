"""Formulas in JAX's operations."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ... import _thresholds as thresholds
from ..._array import (
    PRECISIONS,
    Array,
    Arrays,
    Counter,
    EarlyExit,
    Shape,
    State,
    Step,
    broadcast_shapes,
    elementary,
    is_number,
)
from ..protocol import Backend
from . import _fusion, _sparse
from ._sharding import shard_of
from ._versions import as_varying, result_types, varying_axes


class JaxOperations(Backend):
    """The namespace inside a formula, where JAX differentiates nothing."""

    api = jnp

    def __init__(self, dtype: str, placement: Any = None) -> None:
        self.precision, self.dtype = PRECISIONS[dtype], jnp.dtype(dtype)
        self.integer = jax.dtypes.canonicalize_dtype(int)
        self.placement = placement

    def _place(self) -> Any:
        return type(self), self.precision.name, self.placement

    def constant(self, value: Any, dtype: Any) -> Array:
        return jnp.asarray(value, dtype)

    def convert(self, x: Any, dtype: Any = None) -> Array:
        dtype = dtype or self.dtype
        if isinstance(x, jax.Array):
            return x if x.dtype == dtype and not x.weak_type else lax.convert_element_type(x, dtype)
        with np.errstate(all="ignore"):
            return np.asarray(x, dtype)  # moved when it is first used

    def where(self, mask: Array, a: Array, b: Array) -> Array:
        if type(mask) is bool or (is_number(a) and is_number(b)):
            return super().where(mask, a, b)
        # lax traces several times faster than jax.numpy, and formulas are full of selects.
        a, b = (np.asarray(x, other.dtype) if is_number(x) else x for x, other in ((a, b), (b, a)))
        if a.dtype != b.dtype:
            return jnp.where(mask, a, b)
        shape = broadcast_shapes(mask.shape, broadcast_shapes(a.shape, b.shape))
        return lax.select(*[_spread(x, shape) for x in (mask, a, b)])

    def log(self, x: Array) -> Array:
        # On the CPU, XLA calls the C library for each float64.
        if self.precision.bits == 32 or self.framework_autodiff or not _is_large(x):
            return jnp.log(x)
        return _log(x)

    def log1p(self, x: Array) -> Array:
        # In float64, XLA's is out by up to 120 eps.
        return jnp.log1p(x) if self.precision.bits == 32 else _log1p(x)

    def reinterpret(self, x: Array, dtype: Any) -> Array:
        return lax.bitcast_convert_type(x, dtype)

    def multiply_add(self, a: Array, b: Array, c: Array) -> Array:
        return a * b + c

    def may_hold(self, mask: Array) -> bool:
        return True

    def branch(self, mask: Array, compute: Callable[[], Arrays], otherwise: Arrays) -> Arrays:
        otherwise = {key: self.array(value) for key, value in otherwise.items()}
        if self.framework_autodiff and not isinstance(mask, jax.core.Tracer):
            # Outside a trace, a conditional would be compiled anew in each call.
            skip = all(own.platform == "cpu" for own in mask.devices()) and not jnp.any(mask)
            return otherwise if skip else self.merge(mask, compute(), otherwise)
        merged, layout, long = _fusion.traced(lambda: self.merge(mask, compute(), otherwise))
        # A conditional splits XLA's loop in two. That pays if the branch is long, or if each
        # element of the mask decides for many.
        shared = any(x.size > mask.size for x in otherwise.values())
        if not long and (self.framework_autodiff or not shared):
            return merged()

        def skipped() -> Arrays:
            return {key: filled(otherwise.get(key, 0), like) for key, like in layout.items()}

        return lax.cond(jnp.any(mask), merged, skipped)

    def completed(self, x: Array, function: Callable[..., Array], args: Sequence[Array]) -> Array:
        return _sparse.completed(self.barrier(x), functools.partial(function, self), args)

    def early_exit(self) -> EarlyExit:
        return EarlyExit.COSTLY

    def loop(self, step: Step, state: State, limit: int) -> State:
        def turn(carry: Any) -> Any:
            count, state, active = carry
            return count + 1, *self.advance(step, count, state, active)

        def unfinished(carry: Any) -> Array:
            return (carry[0] < limit) & jnp.any(carry[2])

        carry = (self.array(0.0), tuple(map(self.array, state)), self.array(True))
        turn = jax.jit(turn)
        # A carry keeps its shape, so it starts with the one that it would grow to.
        while True:
            layout = result_types(turn.trace(carry).jaxpr, carry)  # type: ignore[attr-defined]
            before = jax.tree.map(jax.typeof, carry)
            settled = jax.tree.map(_extent, layout) == jax.tree.map(_extent, before)
            carry = jax.tree.map(filled, carry, layout)
            if settled:
                return lax.while_loop(unfinished, turn, carry)[1]

    def gather(self, flat: Array, index: Array) -> Array:
        return flat.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def barrier(self, x: Array) -> Array:
        # XLA's CPU compiler drops barriers before it fuses, but never repeats a division. This one
        # is by 1 wherever that matters, which the compiler cannot tell.
        unused = x != x if x.dtype.kind == "f" else x == jnp.iinfo(x.dtype).min
        return lax.div(x, jnp.where(unused, 2, 1).astype(x.dtype))

    def matmul(self, a: Array, b: Array) -> Array:
        return jnp.matmul(a, b, precision="highest")  # accelerators would drop half the bits

    def running_maximum(self, table: Array) -> Array:
        return lax.cummax(table, table.ndim - 1)

    def counter(self, counter: Counter) -> tuple[Array, Array]:
        # Axis by axis, so that each device of a sharded result counts for itself, and in 32-bit
        # words, so that x64 is not needed.
        shape, (shard, corner) = counter.shape, shard_of(counter)
        high, low = (np.uint32(word) for word in divmod(counter.start, 2**32))
        low = jnp.full(shard, low)
        size = math.prod(shape)
        wide = isinstance(size, int) and counter.start % 2**32 + size > 2**32
        for axis in range(len(shape)):
            index = lax.broadcasted_iota(np.uint32, shard, axis) + corner[axis]
            stride = math.prod(shape[axis + 1 :])
            term = index * jnp.asarray(stride % 2**32 if wide else stride, np.uint32)
            low = low + term
            if wide:
                high = high + _high_word(index, stride) + (low < term).astype(np.uint32)
        return jnp.asarray(high).astype(np.int32), low.astype(np.int32)


def _is_large(x: Array) -> bool:
    size = getattr(x, "size", 1)
    return isinstance(size, int) and size >= thresholds.JAX_INLINED_LOG_FROM


@jax.jit
def _log(x: Array) -> Array:
    return elementary.log(JaxOperations("float64"), x)


@jax.custom_jvp
@jax.jit
def _log1p(x: Array) -> Array:
    return elementary.log1p(JaxOperations("float64"), x)


_log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))


def _high_word(index: Array, factor: int) -> Array:
    """Bits 32 to 63 of `index * factor`, from products of 16-bit halves."""
    top, bottom = index >> 16, index & 0xFFFF
    factor_top, factor_bottom = np.uint32(factor >> 16 & 0xFFFF), np.uint32(factor & 0xFFFF)
    middle = top * factor_bottom + (bottom * factor_bottom >> 16)
    carry = (bottom * factor_top + (middle & 0xFFFF)) >> 16
    return top * factor_top + (middle >> 16) + carry + index * np.uint32(factor >> 32)


def _spread(x: Array, shape: Shape) -> Array:
    if x.shape == shape:
        return x
    return lax.broadcast_in_dim(x, shape, range(len(shape) - x.ndim, len(shape)))


def filled(x: Array, like: Any) -> Array:
    """`x` as an array whose `jax.typeof` is `like`."""
    x = jnp.broadcast_to(jnp.asarray(x, like.dtype), like.shape)
    missing = tuple(varying_axes(like) - varying_axes(jax.typeof(x)))
    return as_varying(x, missing) if missing else x


def _extent(kind: Any) -> tuple[Shape, frozenset[Any]]:
    return kind.shape, varying_axes(kind)


@contextlib.contextmanager
def standard_promotion() -> Iterator[None]:
    """Formulas broadcast by design, however strict the user has made JAX."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield
