"""Float64 inside one call, in a JAX program that has x64 switched off.

`jax.enable_x64` lasts only while a function is traced, but JAX batches, differentiates and lowers
it later. So the call is a primitive, each of whose rules switches x64 on again. Its operands and
results are 32 bits wide, and the program around it never meets a 64-bit type.

The platform is known only when the call is lowered. For a TPU it is then traced again, in float32.
So each function and `body` here first takes `wide`, which says which of the two is wanted.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ..._array import Array
from ._versions import enable_x64


class Operand(NamedTuple):
    """A float64 on its way in: a JAX array, or the two 32-bit words of each number of the host."""

    array: Array
    words: Array

    @staticmethod
    def of(x: Any) -> Operand:
        if isinstance(x, jax.Array):
            return Operand(x, None)
        return Operand(None, np.asarray(x, np.float64)[..., None].view(np.uint32))


def call(function: Callable[[str, Sequence[Array]], Array], args: Sequence[Any]) -> Array:
    """`function(dtype, args)` with each `Operand` in `dtype`. A float result becomes float32."""
    leaves, tree = jax.tree.flatten(list(args))

    def widened(wide: bool, *leaves: Array) -> list[Array]:
        dtype = "float64" if wide else "float32"
        result = function(dtype, [_unpacked(x, dtype) for x in jax.tree.unflatten(tree, leaves)])
        return [result.astype(np.float32) if result.dtype == np.float64 else result]

    return _bind(widened, leaves)[0]


def _unpacked(x: Any, dtype: str) -> Array:
    if type(x) is not Operand:
        return x
    if x.words is None:
        return lax.convert_element_type(x.array, dtype)
    return lax.bitcast_convert_type(x.words if dtype == "float64" else _narrowed(x.words), dtype)


def _narrowed(words: Array) -> Array:
    """The bits of the float32 nearest to a float64, or of 0 in place of a subnormal."""
    low, high = words[..., 0], words[..., 1]
    exponent, fraction = (high >> 20) & 0x7FF, ((high & 0xFFFFF) << 3) | (low >> 29)
    bits = (((exponent - (1023 - 127)) << 23) | fraction) + ((low >> 28) & 1)
    beyond = jnp.where(exponent == 0x7FF, fraction, 0) | 0x7F800000
    bits = jnp.where(exponent > 1023 + 127, beyond, jnp.where(exponent > 1023 - 127, bits, 0))
    return bits | (high >> 31 << 31)


def _bind(function: Callable[..., Sequence[Array]], args: Sequence[Array]) -> list[Array]:
    args = [jnp.asarray(arg) for arg in args]
    with enable_x64():
        closed = jax.make_jaxpr(functools.partial(function, True))(*args)
    # What a user's function closes over may be traced, and must then be an operand too.
    traced = {i: x for i, x in enumerate(closed.consts) if isinstance(x, jax.core.Tracer)}
    known = [None if i in traced else x for i, x in enumerate(closed.consts)]
    jaxpr, places = closed.jaxpr, list(traced)

    def body(wide: bool, *operands: Array) -> Sequence[Array]:
        if not wide and not places:  # the tracers of a closure will have expired
            return function(False, *operands)
        given = dict(zip(places, operands, strict=False))
        consts = [given.get(i, x) for i, x in enumerate(known)]
        with enable_x64():
            return jax.core.eval_jaxpr(jaxpr, consts, *operands[len(places) :])

    return _call.bind(*traced.values(), *args, body=body, types=tuple(closed.out_avals))


def _partially(body: Any, wide: bool, args: Sequence[Array], free: Sequence[int]) -> Any:
    """`body`, as a function of the arguments at the positions `free`."""

    def function(*values: Array) -> list[Array]:
        given = dict(zip(free, values, strict=True))
        return body(wide, *[given.get(position, arg) for position, arg in enumerate(args)])

    return function


def _jvp(primals: Any, tangents: Any, *, body: Any, types: Any) -> Any:
    results = _call.bind(*primals, body=body, types=types)
    if not any(jnp.issubdtype(own.dtype, np.floating) for own in types):
        return results, [ad.Zero(own.to_tangent_aval()) for own in types]
    free = [position for position, t in enumerate(tangents) if type(t) is not ad.Zero]

    def pushed(wide: bool, *operands: Array) -> list[Array]:
        args, changes = operands[: len(primals)], operands[len(primals) :]
        function = _partially(body, wide, args, free)
        return jax.jvp(function, [args[p] for p in free], list(changes))[1]

    return results, _bind(pushed, [*primals, *[tangents[position] for position in free]])


def _transpose(cotangents: Any, *args: Any, body: Any, types: Any) -> Any:
    free = [position for position, arg in enumerate(args) if ad.is_undefined_primal(arg)]
    # The body is linear in those operands, so any point serves to take its derivative at.
    points = [
        ad.instantiate_zeros(ad.Zero(arg.aval)) if position in free else arg
        for position, arg in enumerate(args)
    ]

    def pulled(wide: bool, *operands: Array) -> list[Array]:
        args, changes = operands[: len(points)], operands[len(points) :]
        _, pull = jax.vjp(_partially(body, wide, args, free), *[args[p] for p in free])
        return list(pull(list(changes)))

    totals = _bind(pulled, [*points, *map(ad.instantiate_zeros, cotangents)])
    return [dict(zip(free, totals, strict=True)).get(position) for position in range(len(args))]


def _batch(args: Any, axes: Any, *, body: Any, types: Any) -> Any:
    def mapped(wide: bool, *operands: Array) -> list[Array]:
        return jax.vmap(functools.partial(body, wide), tuple(axes))(*operands)

    return _bind(mapped, args), [0] * len(types)


def _lower(context: Any, *args: Any, body: Any, types: Any) -> Any:
    with enable_x64():
        return mlir.lower_fun(functools.partial(body, True), multiple_results=True)(context, *args)


def _lower_in_float32(context: Any, *args: Any, body: Any, types: Any) -> Any:
    return mlir.lower_fun(functools.partial(body, False), multiple_results=True)(context, *args)


_call = Primitive("xsample_in_float64")
_call.multiple_results = True
_call.def_impl(lambda *args, body, types: body(True, *args))
_call.def_abstract_eval(lambda *args, body, types: types)
ad.primitive_jvps[_call] = _jvp
ad.primitive_transposes[_call] = _transpose
batching.primitive_batchers[_call] = _batch
mlir.register_lowering(_call, _lower)
mlir.register_lowering(_call, _lower_in_float32, platform="tpu")
