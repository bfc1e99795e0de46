"""JAX. A call is one jitted function, and a formula is one `custom_jvp`."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jax.sharding import NamedSharding

from .. import _elementary
from .._autodiff import push_forward, split_slopes, with_slopes
from .._formula import Array, Arrays, Counter, Formula, Shape, broadcast_shapes
from .._namespace import PRECISIONS, State, Step, is_number
from . import jax_float64, jax_sparse
from .jax_sharding import by_shard, partitioned, shard_of
from .numpy import LARGE, NUMPY
from .protocol import Backend, Library, Program


class JaxOperations(Backend):
    """The namespace inside a formula, where JAX differentiates nothing."""

    api = jnp

    def __init__(self, dtype: str, placement: Any = None) -> None:
        self.library, self.precision, self.dtype = JAX, PRECISIONS[dtype], jnp.dtype(dtype)
        self.integer = jax.dtypes.canonicalize_dtype(int)
        self.placement = placement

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
        # A conditional splits XLA's loop in two. That pays only if it spares many elements each.
        otherwise = {key: self.array(value) for key, value in otherwise.items()}
        if self.framework_autodiff or all(x.size <= mask.size for x in otherwise.values()):
            return self.merge(mask, compute(), otherwise)
        merged = jax.jit(lambda: self.merge(mask, compute(), otherwise))
        layout = merged.eval_shape()

        def skipped() -> Arrays:
            return {key: _fill(otherwise.get(key, 0), like) for key, like in layout.items()}

        return lax.cond(jnp.any(mask), merged, skipped)

    def completed(self, x: Array, function: Callable[..., Array], args: Sequence[Array]) -> Array:
        return jax_sparse.completed(self.stored(x), functools.partial(function, self), args)

    def stops_early(self) -> bool:
        return True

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
            layout = turn.eval_shape(carry)  # type: ignore[attr-defined]
            settled = jax.tree.map(_extent, layout) == jax.tree.map(_extent, carry)
            carry = jax.tree.map(_fill, carry, layout)
            if settled:
                return lax.while_loop(unfinished, turn, carry)[1]

    def gather(self, flat: Array, index: Array) -> Array:
        return flat.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def stored(self, x: Array) -> Array:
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
    return isinstance(size, int) and size >= LARGE


@jax.jit
def _log(x: Array) -> Array:
    return _elementary.log(JaxOperations("float64"), x)


@jax.custom_jvp
@jax.jit
def _log1p(x: Array) -> Array:
    return _elementary.log1p(JaxOperations("float64"), x)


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


def _fill(x: Array, like: Any) -> Array:
    x = jnp.broadcast_to(jnp.asarray(x, like.dtype), like.shape)
    missing = tuple(_extent(like)[1] - _extent(x)[1])
    return lax.pcast(x, missing, to="varying") if missing else x


def _extent(x: Array) -> tuple[Shape, frozenset[Any]]:
    """The shape of `x`, and the axes of a `shard_map` along which it varies."""
    own = jax.typeof(x)
    return own.shape, own.manual_axis_type.varying


class JaxBackend(JaxOperations):
    """The namespace outside formulas, where JAX differentiates each operation."""

    order = 3
    framework_autodiff = True

    def stop_gradient(self, x: Array) -> Array:
        return x if is_number(x) else lax.stop_gradient(x)

    def with_value(self, x: Array, value: Array) -> Array:
        return _with_value(*jnp.broadcast_arrays(x, self.array(value)))

    def ordered_sums(self, masses: Array) -> Array | None:
        rows, length = math.prod(masses.shape[:-1]), masses.shape[-1]
        if not isinstance(rows, int) or rows < length or jax.default_backend() != "cpu":
            return None
        return _running_sum_of_rows(masses)

    def framework_slope(self, function: Callable[[Array], Array], x: Array) -> Array:
        return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]

    def elementwise(self, formula: Formula, args: Sequence[Array]) -> Arrays:
        if formula.counter is not None and isinstance(self.placement, NamedSharding):
            evaluate = functools.partial(_elementwise, self.precision.name)
            return by_shard(evaluate, formula, args, self.placement)
        return _elementwise(self.precision.name, formula, tuple(args))

    def widened(self) -> Backend:
        if jax.config.jax_enable_x64:
            return JaxBackend("float64", self.placement)
        capable = jax.default_backend() in ("cpu", "gpu")
        return _WidenedBackend("float64", self.placement) if capable else self

    def run(self, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
        if isinstance(self.placement, jax.Device):
            args = jax.device_put(args, self.placement)
        run = _run_jitted if program.pure else _run
        sharding = self.placement if isinstance(self.placement, NamedSharding) else None
        result = run(self.precision.name, program, shape, sharding, args)
        return result if self.placement is None else jax.device_put(result, self.placement)


class _WidenedBackend(JaxBackend):
    """Float64 without x64. It only hands arguments to `run`, inside which x64 is on."""

    def convert(self, x: Any, dtype: Any = None) -> Array:
        return jax_float64.Operand.of(x) if dtype is None else super().convert(x, dtype)


@contextlib.contextmanager
def _standard_promotion() -> Iterator[None]:
    """Formulas broadcast by design, however strict the user has made JAX."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@_standard_promotion()
def _run(dtype: str, program: Program, shape: Shape, sharding: Any, args: Sequence[Array]) -> Array:
    def call(args: Sequence[Array]) -> Array:
        return program(JaxBackend(dtype, sharding), shape, args)

    widened = any(map(jax_float64.is_operand, args))
    whole = functools.partial(jax_float64.call, call) if widened else call
    return partitioned(whole, shape, sharding, jax.tree.map(jnp.asarray, list(args)))


_run_jitted = jax.jit(_run, static_argnums=(0, 1, 2, 3))


@jax.custom_jvp
def _running_sum_of_rows(masses: Array) -> Array:
    """For many short rows on a CPU: one compensated pass, which adds a column at a time."""

    def add(carry: State, column: Array) -> tuple[State, Array]:
        total, lost = carry
        grown = total + column
        lost = lost + (column - (grown - total))
        return (grown, lost), grown + lost

    columns = jnp.moveaxis(masses, -1, 0)
    zero = jnp.zeros_like(columns[0])
    columns = jnp.concatenate([zero[None], columns])
    return jnp.moveaxis(lax.scan(add, (zero, zero), columns)[1], 0, -1)


_running_sum_of_rows.defjvps(
    lambda tangent, sums, masses: jnp.cumulative_sum(tangent, axis=-1, include_initial=True)
)


@jax.custom_jvp
def _with_value(x: Array, value: Array) -> Array:
    return value


_with_value.defjvp(lambda args, tangents: (_with_value(*args), tangents[0]))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
@_standard_promotion()
def _elementwise(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays:
    return formula(JaxOperations(dtype), [jnp.asarray(arg) for arg in args])


@_standard_promotion()
def _elementwise_jvp(dtype: str, formula: Formula, primals: Any, tangents: Any) -> Any:
    varying = {
        position: tangent
        for position, tangent in enumerate(tangents[0])
        if type(tangent) is not SymbolicZero and tangent.dtype != jax.dtypes.float0
    }
    parts = _elementwise(dtype, with_slopes(formula, tuple(varying)), primals[0])
    results, terms = split_slopes(parts)
    totals = push_forward(JaxOperations(dtype), terms, varying)
    return results, {
        key: _fill(totals[key], x)
        if key in totals
        else SymbolicZero(jax.typeof(x).to_tangent_aval())
        for key, x in results.items()
    }


_elementwise.defjvp(_elementwise_jvp, symbolic_zeros=True)


class JaxLibrary(Library):
    name = "jax"
    immutable = True

    def backend(self, dtype: str, device: Any, arrays: Sequence[Array]) -> Backend:
        return JaxBackend(dtype, jax.devices(device)[0] if isinstance(device, str) else device)

    def dtype(self, name: str) -> Any:
        if name == "float64" and self.default_float() != name:
            raise ValueError("float64 on JAX needs jax.config.update('jax_enable_x64', True)")
        return jnp.dtype(name)

    def dtype_name(self, dtype: Any) -> str:
        try:
            return jnp.dtype(dtype).name
        except TypeError:
            return str(dtype)

    def typed_as(self, x: Array) -> str | None:
        return None if x.weak_type else x.dtype.name

    def default_float(self) -> str:
        return "float64" if jax.config.jax_enable_x64 else "float32"

    def read(self, x: Array) -> Array | None:
        if isinstance(x, jax.core.Tracer) or not x.is_fully_addressable:
            return None
        if any(device.platform != "cpu" for device in x.devices()):
            return None
        return np.asarray(x, np.float32 if x.dtype == jnp.bfloat16 else None)

    def key_words(self, key: Array) -> tuple[Array, Array]:
        typed = jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
        if not typed and key.ndim == 0 and key.dtype.kind in "iu":  # a seed, as jit passes it
            if (seed := self.read(key)) is not None and seed < 0:
                raise ValueError(f"a seed must be in [0, 2**64), not {seed}")
            return (key >> 32 if key.dtype.itemsize == 8 else 0), key
        if not typed and (key.dtype != np.uint32 or key.ndim == 0):
            raise TypeError(
                f"rng is a JAX array of {key.dtype}, not a key: use jax.random.key(seed)"
            )
        if key.ndim > (not typed):
            raise ValueError(
                f"rng must be one key, not an array of shape {key.shape}: use jax.vmap"
            )
        if typed and jax.random.key_impl(key) == "threefry2x32":
            key = jax.random.key_data(key)
        elif typed or key.shape != (2,):
            key = jax.random.bits(key, (2,), np.uint32)
        words = self.read(key)
        return (key[0], key[1]) if words is None else (int(words[0]), int(words[1]))

    def random_bits(self, generator: Any, shape: Shape, xp: Backend) -> Array:
        if generator is None:
            raise ValueError(
                "JAX has no global generator: pass rng=, a seed or jax.random.key(seed)"
            )
        return NUMPY.random_bits(generator, shape, xp)


JAX = JaxLibrary()
