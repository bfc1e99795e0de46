"""A costly function on the few elements that need it, with shapes that XLA knows in advance."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from ... import _thresholds as thresholds
from ..._array import Array

# Elements are counted by rows, because a running sum over all of them would cost too much.
_ROW = 32
_MOST_BATCHES = 2**9


def completed(x: Array, function: Callable[..., Array], args: Sequence[Array]) -> Array:
    """`x`, with `function(*args)` in place of its NaNs, in as many batches as they fill."""
    shape = jnp.broadcast_shapes(x.shape, *[arg.shape for arg in args])
    x = jnp.broadcast_to(x, shape)
    mask = jnp.isnan(x)
    if not (isinstance(x.size, int) and thresholds.JAX_SPARSE_BATCH < x.size < 2**31):
        return lax.cond(mask.any(), lambda: jnp.where(mask, function(*args), x), lambda: x)
    mask, otherwise = mask.ravel(), x.ravel()
    size, batch = mask.size, max(thresholds.JAX_SPARSE_BATCH, mask.size // _MOST_BATCHES)
    rows = jnp.pad(mask, (0, -size % _ROW)).reshape(-1, _ROW)
    ends = jnp.cumsum(rows.sum(1, dtype=np.int32))

    def fill_batch(carry: Any) -> Any:
        start, result = carry
        # The last batch is filled up with copies of the last element.
        ranks = jnp.minimum(start + jnp.arange(batch, dtype=np.int32), ends[-1] - 1)
        row = jnp.searchsorted(ends, ranks, side="right").astype(np.int32)
        later = lax.cumsum(rows[row].astype(np.int32), 1, reverse=True)
        index = row * _ROW + (later >= (ends[row] - ranks)[:, None]).sum(1, dtype=np.int32) - 1
        found = function(*[_picked(arg, shape, index) for arg in args])
        return start + batch, result.at[index].set(found, mode="promise_in_bounds")

    carry = lax.while_loop(lambda carry: carry[0] < ends[-1], fill_batch, (np.int32(0), otherwise))
    return carry[1].reshape(shape)


def _picked(x: Array, shape: tuple[int, ...], index: Array) -> Array:
    """`x` at flat positions of `shape`, without broadcasting it first."""
    if x.size == 1:
        return x.reshape(())
    if x.shape == shape:
        return x.ravel()[index]
    places = jnp.unravel_index(index, shape)[len(shape) - x.ndim :]
    return x[tuple(place if size > 1 else 0 for place, size in zip(places, x.shape, strict=True))]
