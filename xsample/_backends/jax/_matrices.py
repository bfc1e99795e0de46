"""LAPACK on batches of matrices.

On a CPU, jaxlib shares a batch among XLA's threads and waits for them. Two such calls at once, on
two cores, wait for each other for ever. So there the matrices go one at a time.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from ..._array import Array
from ._versions import can_scan


def cholesky(matrix: Array) -> Array:
    return _on_each(jnp.linalg.cholesky, matrix)


def invert_lower(factor: Array, identity: Array) -> Array:
    solve = functools.partial(lax.linalg.triangular_solve, left_side=True, lower=True)
    return _on_each(lambda own: solve(own, jnp.broadcast_to(identity, own.shape)), factor)


def _on_each(function: Callable[[Array], Array], matrices: Array) -> Array:
    sharded = any(jax.typeof(matrices).sharding.spec)  # a loop cannot run along such an axis
    if matrices.ndim == 2 or sharded or not can_scan() or jax.default_backend() != "cpu":
        return function(matrices)
    return lax.map(function, matrices.reshape(-1, *matrices.shape[-2:])).reshape(matrices.shape)
