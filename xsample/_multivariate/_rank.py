"""Cholesky factors of symmetric matrices that may be singular.

A matrix is judged by the eigenvalues of its correlation matrix, so that units play no part. The
least of them is above `t` just if `matrix - t * diag(matrix)` has a Cholesky factor. That test
needs no branch and reads no value, and unlike the size of a pivot it does not amplify rounding.
"""

import math

import numpy as np

from .._array import PRECISIONS, Array
from .._backends import Backend
from .._backends.linear_algebra import cholesky, diagonal, identity_like
from ._runner import readable


def tolerance(bits: int, dimension: int) -> float:
    """The greatest eigenvalue that is taken for 0, if the entries were rounded to `bits`.

    Tuned. Float32's is tight, since a jitter of 1e-6 is commonly meant to make a matrix regular.
    """
    if bits == 32:
        return 4 * PRECISIONS["float32"].eps
    return 16 * math.sqrt(dimension) * PRECISIONS["float64"].eps


def _scatter(bits: int, dimension: int) -> float:
    """How far rounding may spread many zero eigenvalues, to either side (Wigner, 1958)."""
    return 2 * math.sqrt(dimension) * tolerance(bits, dimension)


def _shifted(xp: Backend, matrix: Array, shift: Array) -> Array:
    """With `shift` added to each eigenvalue of its correlation matrix."""
    return matrix + shift * identity_like(xp, matrix) * xp.stop_gradient(matrix)


def _has_none(xp: Backend, factor: Array) -> Array:
    return xp.isnan(factor[..., :1, :1])


def _is_singular(xp: Backend, bits: int, matrix: Array) -> Array:
    least = tolerance(bits, matrix.shape[-1])
    return _has_none(xp, cholesky(xp, _shifted(xp, xp.stop_gradient(matrix), -least)))


def is_seen_regular(bits: int, matrix: Array) -> bool:
    """The same test for a whole batch on the host, which spares most calls many operations."""
    if (seen := readable(matrix)) is None:
        return False
    size = seen.shape[-1]
    try:
        np.linalg.cholesky(seen * (1 - tolerance(bits, size) * np.eye(size)))
    except np.linalg.LinAlgError:
        return False
    return True


def definite_factor(xp: Backend, bits: int, matrix: Array) -> Array:
    """NaN unless `matrix` has full rank."""
    return xp.where(_is_singular(xp, bits, matrix), math.nan, cholesky(xp, matrix))


def semidefinite_factor(xp: Backend, bits: int, matrix: Array) -> Array:
    """NaN if `matrix` is indefinite. A coordinate that the earlier ones fix has a column of 0."""
    singular = _is_singular(xp, bits, matrix)
    scatter, variances = _scatter(bits, matrix.shape[-1]), diagonal(xp, matrix)[..., None]
    constant = xp.all(matrix == 0, axis=-1, keepdims=True)
    lifted = _shifted(xp, matrix, xp.where(singular, scatter, 0.0))
    factor = cholesky(xp, lifted + xp.where(constant, identity_like(xp, matrix), 0.0))
    # The lift leaves each coordinate a variance of `scatter * |weights|**2` given the earlier ones,
    # where the weights are those of its regression on them. The power is tuned.
    negligible = constant | (factor * factor <= scatter**0.75 * variances)
    dropped = singular & xp.all(negligible, axis=-2, keepdims=True) & ~_has_none(xp, factor)
    return xp.where(dropped, 0.0, factor)


def rank(bits: int, matrix: Array) -> int:
    """Of one semidefinite matrix on the host."""
    sizes = np.sqrt(np.where(np.diagonal(matrix) > 0, np.diagonal(matrix), 1.0))
    eigenvalues = np.linalg.eigvalsh(matrix / sizes / sizes[:, None])
    return int(np.sum(eigenvalues > _scatter(bits, len(matrix))))
