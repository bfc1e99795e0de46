"""Whole-array steps for set-up, where each member of the batch is one row."""

import numpy as np

from ..._array import Array, Namespace
from ..._backends.numpy import HOST

# Set-up computes here whenever values can be read, whatever the type of the user's function.
EAGER = HOST["float64"]


def take(xp: Namespace, rows: Array, index: Array) -> Array:
    """`rows[i, index[i, j]]`. An index out of range is moved into it."""
    if xp is EAGER and len(rows) == 1:
        return rows[0].take(index, mode="clip")
    return xp.lookup(rows[:, None, :], index)


def rank(xp: Namespace, rows: Array, values: Array, *, inclusive: bool = False) -> Array:
    """How many entries of each sorted row are below each of that row's `values`."""
    table = rows[0] if rows.shape[0] == 1 else rows[:, None, :]
    return xp.search(table, values, inclusive=inclusive)


def count(xp: Namespace, mask: Array) -> Array:
    return xp.sum(xp.astype(mask, xp.int32), axis=-1, keepdims=True, dtype=xp.int32)


def indices(xp: Namespace, rows: Array) -> Array:
    return xp.arange(rows.shape[-1], device=xp.device)


def first(xp: Namespace, mask: Array) -> Array:
    """The first place in each row where `mask` holds."""
    return xp.argmax(xp.astype(mask, xp.int8), axis=-1, keepdims=True)


def last(xp: Namespace, mask: Array) -> Array:
    return mask.shape[-1] - 1 - first(xp, xp.flip(mask, axis=-1))


def largest(xp: Namespace, rows: Array) -> Array:
    return xp.max(rows, axis=-1, keepdims=True)


def total(xp: Namespace, rows: Array) -> Array:
    return xp.sum(rows, axis=-1, keepdims=True)


def join(xp: Namespace, *parts: Array) -> Array:
    """Rows end to end. A part with one row is shared by all."""
    rows = max(part.shape[0] for part in parts)
    full = [p if p.shape[0] == rows else xp.broadcast_to(p, (rows, p.shape[1])) for p in parts]
    return xp.concat(full, axis=-1)


def constant(xp: Namespace, values: Array) -> Array:
    return xp.constant(values, xp.dtype)


def apply(xp: Namespace, matrix: Array, values: Array) -> Array:
    """`matrix` times `values`, along their first axis."""
    product = xp.matmul(constant(xp, matrix), xp.reshape(values, (values.shape[0], -1)))
    return xp.reshape(product, (-1, *values.shape[1:]))


def ratio(xp: Namespace, a: Array, b: Array) -> Array:
    """`a / b` for `b >= 0`, with derivatives that do not overflow when `b` is tiny or zero."""
    if not xp.framework_autodiff:
        return a / xp.maximum(b, xp.precision.tiny)
    usable = b > xp.precision.tiny / xp.precision.eps
    unit = 1 / xp.where(usable, xp.stop_gradient(b), 1.0)
    plain = xp.stop_gradient(a) / xp.maximum(xp.stop_gradient(b), xp.precision.tiny)
    return xp.where(usable, (a * unit) / xp.where(usable, b * unit, 1.0), plain)


def log(xp: Namespace, x: Array) -> Array:
    """The log of `x` or of the smallest normal float, likewise."""
    value = xp.log(xp.maximum(xp.stop_gradient(x), xp.precision.tiny))
    if not xp.framework_autodiff:
        return value
    return value + xp.log(xp.where(x > xp.precision.tiny, ratio(xp, x, xp.stop_gradient(x)), 1.0))


def refuse(xp: Namespace, bad: Array, x: Array, message: str) -> Array:
    """The rows in which `bad` holds. If that can be seen it is an error, at the plainest `x`."""
    if xp is not EAGER:
        found = xp.any(bad, axis=-1, keepdims=True)
        return xp.any(found, axis=0) if bad.ndim == 3 else found
    if bad.any():
        places = np.broadcast_to(x, bad.shape)[bad]
        place = f"x = {places[np.argmin(np.abs(np.log(np.abs(places))))]:.9g}"
        member = np.argwhere(bad)[0][-2]
        raise Refusal(
            message.format(place)
            + (f" (member {member} of the flattened batch)" if bad.shape[-2] > 1 else "")
        )
    return np.False_


class Refusal(ValueError):
    """What is wrong with a user's function. The builder adds its own name."""
