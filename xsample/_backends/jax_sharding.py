"""Lets each device of a JAX mesh compute its own part of a result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import NamedSharding, PartitionSpec

from .._formula import Array, Shape


def partitioned(
    call: Callable[[Sequence[Array]], Array], shape: Shape, sharding: Any, args: Sequence[Array]
) -> Array:
    """`call(args)`, laid out as `sharding` says, or if that is None, as the arguments are."""
    if jax.sharding.get_abstract_mesh().explicit_axes:
        # Explicit axes would ask each operation in a formula for its sharding. Leave that to XLA.
        spec = _inherited(shape, args) if sharding is None else sharding.spec
        whole = jax.sharding.auto_axes(
            lambda args: jnp.broadcast_to(call(args), shape), out_sharding=spec
        )
        return whole(args)
    if sharding is None:
        return call(args)
    # Automatic axes let the constraint flow back to the counters, whatever the mesh's own types.
    mesh = jax.sharding.Mesh(sharding.mesh.devices, sharding.mesh.axis_names)
    result = jnp.broadcast_to(call(args), shape)
    return jax.lax.with_sharding_constraint(result, NamedSharding(mesh, sharding.spec))


def _inherited(shape: Shape, args: Sequence[Array]) -> PartitionSpec:
    """The layout of the first sharded argument that lines up with the result."""
    for arg in jax.tree.leaves(args):
        spec, lead = jax.typeof(arg).sharding.spec, len(shape) - arg.ndim
        if any(spec) and lead >= 0:
            sizes = zip(spec, arg.shape, shape[lead:], strict=True)
            if all(own == size for axis, own, size in sizes if axis):
                return PartitionSpec(*[None] * lead, *spec)
    return PartitionSpec()
