"""The namespace through which public calls run. Each is one jitted function."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import NamedSharding

from ..._array import Array, Arrays, Formula, Shape, is_number
from ..numpy import NUMPY
from ..protocol import Backend, Library, Program
from . import _derivatives, _float64
from ._checkify import checked, unchecked, unchecked_jit
from ._operations import JaxOperations, standard_promotion
from ._sharding import by_shard, partitioned
from ._versions import can_scan


class JaxBackend(JaxOperations):
    """The namespace outside formulas, where JAX differentiates each operation."""

    order = 3
    framework_autodiff = True

    @property
    def library(self) -> Library:  # type: ignore[override]
        return JAX

    def stop_gradient(self, x: Array) -> Array:
        return x if is_number(x) else lax.stop_gradient(x)

    def straight_through(self, x: Array, value: Array) -> Array:
        return _derivatives.straight_through(*jnp.broadcast_arrays(x, self.array(value)))

    def ordered_sums(self, masses: Array) -> Array | None:
        rows, length = math.prod(masses.shape[:-1]), masses.shape[-1]
        if not isinstance(rows * length, int) or jax.default_backend() != "cpu" or not can_scan():
            return None
        # A turn of XLA's loop is slow, unless it has much to do or so little that it is compiled.
        return _derivatives.running_sum_of_rows(masses) if rows == 1 or rows >= length else None

    def search(
        self, table: Array, value: Array, *, inclusive: bool = False, usual: float = math.inf
    ) -> Array:
        if value.ndim:
            return super().search(table, value, inclusive=inclusive)
        return jnp.sum(table <= value if inclusive else table < value, -1, np.int32)

    def framework_derivative(self, function: Callable[[Array], Array], x: Array) -> Array:
        return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]

    def elementwise(self, formula: Formula, args: Sequence[Array]) -> Arrays:
        if formula.counter is not None and isinstance(self.placement, NamedSharding):
            evaluate = functools.partial(_derivatives.elementwise, self.precision.name)
            return by_shard(evaluate, formula, args, self.placement)
        return _derivatives.elementwise(self.precision.name, formula, tuple(args))

    def compiled_once(self, function: Callable[..., Array]) -> Callable[..., Array]:
        return jax.jit(function)  # or each of its operations would be compiled by itself

    def widened(self) -> Backend:
        if jax.config.jax_enable_x64:
            return JaxBackend("float64", self.placement)
        capable = jax.default_backend() in ("cpu", "gpu")
        return _WidenedBackend("float64", self.placement) if capable else self

    def run(self, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
        if isinstance(self.placement, jax.Device):
            args = jax.device_put(args, self.placement)
        sharding = self.placement if isinstance(self.placement, NamedSharding) else None
        call = self.precision.name, program, shape, sharding, args
        # A user's function may have changed, so no trace of it is kept.
        result = _run_jitted(*call) if program.pure else unchecked(lambda: _run(*call))
        return result if self.placement is None else jax.device_put(result, self.placement)

    def unchecked(self, function: Callable[[], Any]) -> Any:
        return unchecked(function)

    def finish(self, x: Array, shape: Shape, dtype: str | None) -> Array:
        return checked(super().finish(x, shape, dtype))


class _WidenedBackend(JaxBackend):
    """Float64 without x64. It only hands arguments to `run`, inside which x64 is on."""

    def convert(self, x: Any, dtype: Any = None) -> Array:
        return _float64.Operand.of(x) if dtype is None else super().convert(x, dtype)


@standard_promotion()
def _run(dtype: str, program: Program, shape: Shape, sharding: Any, args: Sequence[Array]) -> Array:
    def call(dtype: str, args: Sequence[Array]) -> Array:
        return program(JaxBackend(dtype, sharding), shape, args)

    widened = dtype == "float64" and not jax.config.jax_enable_x64
    whole = functools.partial(_float64.call, call) if widened else functools.partial(call, dtype)
    return partitioned(whole, shape, sharding, jax.tree.map(jnp.asarray, list(args)))


_run_jitted = unchecked_jit(_run, static_argnums=(0, 1, 2, 3))


class JaxLibrary(Library):
    name = "jax"
    immutable = compiles_each_shape = True

    def backend(self, dtype: str, device: Any, arrays: Sequence[Array]) -> Backend:
        return JaxBackend(dtype, jax.devices(device)[0] if isinstance(device, str) else device)

    def probe(self, device: Any, values: Sequence[Any]) -> Callable[[], bool]:
        return self.has_float64

    def kind_of(self, x: Array) -> Any:
        return self.name, x.dtype, x.weak_type

    def dtype(self, name: str) -> Any:
        if name == "float64" and not self.has_float64():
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
        return "float64" if self.has_float64() else "float32"

    def has_float64(self) -> bool:
        return jax.config.jax_enable_x64

    def to_host(self, x: Array) -> Array | None:
        if isinstance(x, jax.core.Tracer) or any(own.platform != "cpu" for own in x.devices()):
            return None
        return self.read_back(x)

    def read_back(self, x: Array) -> Array | None:
        if isinstance(x, jax.core.Tracer) or not x.is_fully_addressable:
            return None
        return np.asarray(x, np.float32 if x.dtype == jnp.bfloat16 else None)

    def key_words(self, key: Array) -> tuple[Array, Array]:
        typed = jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
        if not typed and key.ndim == 0 and key.dtype.kind in "iu":  # a seed, as jit passes it
            if (seed := self.to_host(key)) is not None and seed < 0:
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
            if jax.config.jax_debug_key_reuse:
                jax.random.bits(key, (0,))  # a draw consumes the key, but reading it does not
            key = jax.random.key_data(key)
        elif typed or key.shape != (2,):
            key = jax.random.bits(key, (2,), np.uint32)
        words = self.to_host(key)
        return (key[0], key[1]) if words is None else (int(words[0]), int(words[1]))

    def random_bits(self, generator: Any, shape: Shape, xp: Backend) -> Array:
        if generator is None:
            raise ValueError(
                "JAX has no global generator: pass rng=, a seed or jax.random.key(seed)"
            )
        return NUMPY.random_bits(generator, shape, xp)


JAX = JaxLibrary()
