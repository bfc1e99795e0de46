"""Triangular factors of batches of matrices. Where there is none they are NaN, never an error."""

import math
import sys

from .._array import Array
from .protocol import Backend


def identity_like(xp: Backend, matrix: Array) -> Array:
    return xp.eye(matrix.shape[-1], dtype=matrix.dtype, device=xp.device)


def diagonal(xp: Backend, matrix: Array) -> Array:
    return xp.linalg.diagonal(matrix)


def cholesky(xp: Backend, matrix: Array) -> Array:
    """The lower triangular `L` with `L @ L.mT == matrix`, if that is positive definite."""
    finite = xp.all(xp.isfinite(matrix), axis=(-2, -1), keepdims=True)
    matrix = xp.where(finite, matrix, identity_like(xp, matrix))
    if xp.library.name == "torch":  # its plain form reads the outcome back from the device
        factor, failure = sys.modules["torch"].linalg.cholesky_ex(matrix)
        finite = finite & (failure == 0)[..., None, None]
    elif xp.library.name == "jax":
        from .jax import _matrices

        factor = _matrices.cholesky(matrix)
    else:
        factor = _cholesky_or_nan(xp, matrix)
    return xp.where(finite & _is_invertible(xp, factor), factor, math.nan)


def _cholesky_or_nan(xp: Backend, matrix: Array) -> Array:
    try:
        return xp.linalg.cholesky(matrix)
    except ValueError:  # NumPy's LinAlgError, which one member raises for the whole batch
        if matrix.ndim == 2:
            return matrix * math.nan
        return xp.stack([_cholesky_or_nan(xp, member) for member in xp.unstack(matrix)])


def invert_lower(xp: Backend, factor: Array) -> Array:
    """The inverse of a lower triangular matrix with a positive diagonal, by substitution."""
    invertible, identity = _is_invertible(xp, factor), identity_like(xp, factor)
    factor = xp.where(invertible, factor, identity)
    if xp.library.name == "torch":
        inverse = sys.modules["torch"].linalg.solve_triangular(factor, identity, upper=False)
    elif xp.library.name == "jax":
        from .jax import _matrices

        inverse = _matrices.invert_lower(factor, identity)
    else:  # elimination finds no rows to swap in an upper triangle
        inverse = xp.linalg.inv(factor.mT).mT
    return xp.where(invertible, inverse, math.nan)


def _is_invertible(xp: Backend, factor: Array) -> Array:
    finite = xp.all(xp.isfinite(factor), axis=(-2, -1))
    return (finite & xp.all(diagonal(xp, factor) > 0, axis=-1))[..., None, None]
