"""What the normal and its copula share: a Cholesky factor `L`, and products with it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._array import Array, Shape, broadcast_shapes, shape_of
from .._backends import Backend, compiling, library_of
from .._backends.inputs import bits_of
from .._backends.linear_algebra import cholesky, diagonal, identity_like, invert_lower
from .._call import validation
from .._families.continuous.normal import Normal
from . import _rank
from ._runner import ON_HOST, Runner, Stage, readable
from .multivariate import Multivariate

STANDARD = Normal()
# How far an entry may be from what it should be, relative to the diagonal. It leaves room for the
# rounding of a float32 inverse. Tuned.
SLACK = 2.0**-14


class Gaussian(Multivariate):
    """A distribution whose dependence is that of `L z`, for independent standard normals `z`."""

    # Whether it was made with validation off, so that a density which does not exist is NaN.
    _lenient = False

    def __init__(self, **fields: Any) -> None:
        super().__init__(**fields)
        if not (compiling() or validation.is_on(library_of(self._matrix()[1]))):
            object.__setattr__(self, "_lenient", True)

    def _matrix(self) -> tuple[str, Array]:
        """The parameter that `L` comes from, after its kind: the name that users give it."""
        raise NotImplementedError

    @property
    def dimension(self) -> int:
        return self._matrix()[1].shape[-1]

    def _check_layout(self) -> None:
        kind, matrix = self._matrix()
        if matrix.shape[-2] != matrix.shape[-1]:
            raise ValueError(
                f"{type(self).__name__}: {kind} must be square, but its shape is {shape_of(matrix)}"
            )

    def _violations(self, xp: Backend) -> Iterator[tuple[Array, str]]:
        kind, matrix = self._matrix()
        bits, matrix = bits_of(matrix), xp.convert(matrix)
        own = diagonal(xp, matrix)
        if kind == "scale_tril":
            yield xp.any(own <= 0, axis=-1), "scale_tril must have a positive diagonal"
            above = xp.abs(xp.triu(matrix, k=1)) > SLACK * own[..., None]
            yield xp.any(above, axis=(-2, -1)), "scale_tril must be lower triangular"
            return
        if kind == "correlation":
            yield xp.any(xp.abs(own - 1) > SLACK, axis=-1), "correlation must have a diagonal of 1"
        sizes = xp.sqrt(xp.abs(own))
        uneven = xp.abs(matrix - matrix.mT) > SLACK * sizes[..., None] * sizes[..., None, :]
        yield xp.any(uneven, axis=(-2, -1)), f"{kind} must be symmetric"
        # A framework's call is spared this: its factor is NaN.
        if not (xp.framework_autodiff or _rank.is_seen_regular(bits, symmetric(matrix))):
            failed = xp.isnan(_factor(xp, kind, bits, False, matrix)[..., 0, 0])
            known = xp.all(xp.isfinite(matrix), axis=(-2, -1))
            yield failed & known, f"{kind} must be positive definite or semidefinite"

    def _factor(self, run: Runner) -> Array:
        """That of draws, which a singular matrix has too."""
        return self._derived(run, _derive_factor)

    def _regular_factor(self, run: Runner) -> Array:
        return self._derived(run, _derive_regular_factor)

    def _inverse_factor(self, run: Runner) -> Array:
        return self._derived(run, _derive_inverse)

    def _point_shape(self, shape: Shape) -> Shape:
        return (*shape, self.dimension)


# These work in float64, since a factor's error grows with the condition of its matrix.


def _derive_factor(d: Gaussian, run: Runner) -> Array:
    kind, matrix = d._matrix()
    return run.widened()(_factor, shape_of(matrix), matrix, options=(kind, bits_of(matrix), False))


def _derive_regular_factor(d: Gaussian, run: Runner) -> Array:
    return _of_full_rank(d, run, _factor)


def _derive_inverse(d: Gaussian, run: Runner) -> Array:
    return _of_full_rank(d, run, _inverse_factor)


def _of_full_rank(d: Gaussian, run: Runner, stage: Stage) -> Array:
    """For a singular matrix, an error if that can be seen, and otherwise NaN."""
    kind, matrix = d._matrix()
    options = kind, bits_of(matrix), True
    result = run.widened()(stage, shape_of(matrix), matrix, options=options)
    if kind == "scale_tril" or d._lenient or (seen := readable(result)) is None:
        return result
    failed = np.isnan(seen[..., 0, 0])
    if failed.any() and (values := readable(matrix)) is not None:
        index = np.argwhere(failed)[0].tolist()
        member, bits = symmetric(ON_HOST.xp.convert(values[tuple(index)])), options[1]
        if not np.isnan(ON_HOST(_factor, member.shape, member, options=(kind, bits, False))[0, 0]):
            error = ValueError(
                f"{type(d).__name__}: {kind} is singular{f' at index {index}' if index else ''}, "
                f"with rank {_rank.rank(bits, member)} of {d.dimension}, so there are draws but no "
                "logpdf, entropy, rosenblatt or kl_divergence"
            )
            validation.refuse(error, library_of(matrix))
    return result


def _factor(xp: Backend, kind: str, bits: int, regular: bool, matrix: Array) -> Array:
    """Entries that must be 0, 1 or equal are made so, and a gradient step then keeps them so."""
    if kind == "scale_tril":
        return xp.tril(matrix)
    if kind == "correlation":
        matrix = xp.where(identity_like(xp, matrix) == 1, 1.0, matrix)
    bits, matrix = min(bits, xp.precision.bits), symmetric(matrix)
    if _rank.is_seen_regular(bits, matrix):
        return cholesky(xp, matrix)
    return (_rank.definite_factor if regular else _rank.semidefinite_factor)(xp, bits, matrix)


def _inverse_factor(xp: Backend, kind: str, bits: int, regular: bool, matrix: Array) -> Array:
    return invert_lower(xp, _factor(xp, kind, bits, regular, matrix))


def symmetric(matrix: Array) -> Array:
    return 0.5 * matrix + 0.5 * matrix.mT


def log_determinant(xp: Backend, factor: Array) -> Array:
    return xp.sum(xp.log(diagonal(xp, factor)), axis=-1)


def if_factored(xp: Backend, factor: Array, x: Array) -> Array:
    """The vectors `x`, which do not depend on `factor`; but NaN where there is none."""
    return xp.where(xp.isnan(factor[..., 0, :1]), math.nan, x)


def product(xp: Backend, matrix: Array, vectors: Array) -> Array:
    """`matrix @ v` for each vector, as one matrix product for each member of the batch."""
    shape = broadcast_shapes(shape_of(vectors), (*matrix.shape[:-2], 1))
    lead = len(shape) - (matrix.ndim - 1)
    rows = xp.reshape(xp.broadcast_to(vectors, shape), (math.prod(shape[:lead]), *shape[lead:]))
    if matrix.ndim == 2:
        return xp.reshape(xp.matmul(rows, matrix.mT), shape)
    rows = xp.moveaxis(xp.matmul(xp.moveaxis(rows, 0, -2), matrix.mT), -2, 0)
    return xp.reshape(xp.reshape(rows, (math.prod(shape),)), shape)  # in row-major order


def extended_product(xp: Backend, matrix: Array, vectors: Array) -> Array:
    """`product`, in which an infinity or NaN reaches only the coordinates that depend on it."""
    finite = xp.isfinite(vectors)
    if not xp.may_hold(~finite):
        return product(xp, matrix, vectors)
    signs, ends = (xp.where(x > 0, 1.0, xp.where(x < 0, -1.0, 0.0)) for x in (matrix, vectors))
    terms = product(xp, xp.abs(signs), xp.astype(~finite, xp.dtype))
    balance = product(xp, signs, xp.where(xp.isinf(vectors), ends, 0.0))
    limit = xp.where(xp.abs(balance) == terms, balance * math.inf, math.nan)
    return xp.where(terms > 0, limit, product(xp, matrix, xp.where(finite, vectors, 0.0)))
