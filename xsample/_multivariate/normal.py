import math
from typing import Self

import numpy as np

from .. import _thresholds as thresholds
from .._array import Array, Namespace, Shape
from .._backends import Backend
from .._backends.linear_algebra import diagonal
from .._families.continuous.normal import divergence
from .._parameter import Parameter
from ..special._normal import LOG_SQRT_2PI
from ._gaussian import (
    STANDARD,
    Gaussian,
    extended_product,
    if_factored,
    log_determinant,
    product,
    symmetric,
)
from ._runner import Runner, elementwise
from ._uniforms import Source
from .multivariate import Matrix


class MultivariateNormal(Gaussian):
    """The distribution of `loc + L z`, where `z` holds independent standard normals.

    `L` is the lower Cholesky factor of the covariance. The density is proportional to
    `exp(-|inv(L) (x - loc)|**2 / 2)`. This is SciPy's `multivariate_normal(loc, covariance)`.

    Args:
        loc: the mean, finite, along the last axis.
        covariance: a symmetric, positive semidefinite matrix in the last two axes. If it is
            singular to within rounding, there are draws but no density.
        scale_tril: in place of `covariance`, `L` itself: lower triangular with a positive diagonal.

    >>> d = xs.MultivariateNormal([0.0, 1.0], covariance=[[4.0, 2.0], [2.0, 2.0]])
    >>> d.inverse_rosenblatt(xs.special.ndtr([1.0, 0.0])).round(6)
    array([2., 2.])
    """

    loc = Parameter(table=True)
    covariance_matrix = Matrix(label="covariance")
    scale_tril = Matrix()

    def __init__(
        self, loc: Array, *, covariance: Array | None = None, scale_tril: Array | None = None
    ) -> None:
        if (covariance is None) == (scale_tril is None):
            found = "neither" if covariance is None else "both"
            raise TypeError(f"MultivariateNormal: give covariance or scale_tril, not {found}")
        if covariance is None:
            super().__init__(loc=loc, scale_tril=scale_tril)
        else:
            super().__init__(loc=loc, covariance_matrix=covariance)

    def _matrix(self) -> tuple[str, Array]:
        if "scale_tril" in self._fields:
            return "scale_tril", self.scale_tril
        return "covariance", self.covariance_matrix

    def _check_layout(self) -> None:
        super()._check_layout()
        if self.loc.shape[-1] != self.dimension:
            raise ValueError(
                f"MultivariateNormal: the dimensions do not agree: loc has {self.loc.shape[-1]} "
                f"entries, but {self._matrix()[0]} is {self.dimension} by {self.dimension}"
            )

    def _sample(self, run: Runner, shape: Shape, source: Source) -> Array:
        x = run(_draws, source.shape, self.loc, self._factor(run), source.draws(STANDARD))
        return run.in_range(x)

    def _inverse_rosenblatt(self, run: Runner, shape: Shape, u: Array) -> Array:
        return run(_points, self._point_shape(shape), self.loc, self._factor(run), STANDARD.icdf(u))

    def _rosenblatt(self, run: Runner, shape: Shape, x: Array) -> Array:
        inverse = self._inverse_factor(run)
        return STANDARD.cdf(run(_z_scores, self._point_shape(shape), self.loc, inverse, x))

    def _logpdf(self, run: Runner, shape: Shape, x: Array) -> Array:
        return run(_logpdf, shape, self.loc, self._inverse_factor(run), x)

    def _mean(self, run: Runner, shape: Shape) -> Array:
        return run(if_factored, self._point_shape(shape), self._factor(run), self.loc)

    def _covariance(self, run: Runner, shape: Shape) -> Array:
        kind, matrix = self._matrix()
        shape = (*shape, self.dimension, self.dimension)
        return run(_covariance, shape, matrix, self._factor(run), options=(kind,))

    def _entropy(self, run: Runner, shape: Shape) -> Array:
        return run(_entropy, shape, self._regular_factor(run))

    def _kl_divergence(self, run: Runner, shape: Shape, other: Self) -> Array:
        factors = self._regular_factor(run), other._regular_factor(run), other._inverse_factor(run)
        return run(_kl_divergence, shape, self.loc, other.loc, *factors)


def _draws(xp: Backend, loc: Array, factor: Array, z: Array) -> Array:
    """`z` is used up."""
    if (
        type(z) is not np.ndarray
        or loc.ndim > 1
        or factor.ndim > 2
        or z.size <= thresholds.CACHED_NUMBERS
    ):
        return loc + product(xp, factor, z)
    # In place and in blocks: NumPy's fresh arrays and short rows would cost more than the draws.
    points, rows = z.reshape(-1, loc.size), max(thresholds.CACHED_NUMBERS // loc.size, 256)
    locs = np.tile(loc, (rows, 1))
    for start in range(0, len(points), rows):
        block = points[start : start + rows]
        np.add(block @ factor.T, locs[: len(block)], out=block)
    return points.reshape(z.shape)


def _points(xp: Backend, loc: Array, factor: Array, z: Array) -> Array:
    return loc + extended_product(xp, factor, z)


def _z_scores(xp: Backend, loc: Array, inverse: Array, x: Array) -> Array:
    return extended_product(xp, inverse, x - loc)


def _logpdf(xp: Backend, loc: Array, inverse: Array, x: Array) -> Array:
    far = xp.isinf(x)
    z = product(xp, inverse, xp.where(far, 0.0, x - loc))
    log_peak = log_determinant(xp, inverse) - x.shape[-1] * LOG_SQRT_2PI
    return log_peak - 0.5 * xp.sum(xp.where(far, math.inf, 0.0) + z * z, axis=-1)


def _covariance(xp: Backend, kind: str, matrix: Array, factor: Array) -> Array:
    if kind == "scale_tril":
        return xp.matmul(factor, factor.mT)
    return xp.where(xp.isnan(factor), math.nan, symmetric(matrix))


def _entropy(xp: Backend, factor: Array) -> Array:
    return log_determinant(xp, factor) + factor.shape[-1] * (0.5 + LOG_SQRT_2PI)


def _kl_divergence(
    xp: Backend, loc: Array, other_loc: Array, factor: Array, other: Array, other_inverse: Array
) -> Array:
    """As terms that are never negative: a shift, shears, and a stretch for each coordinate."""
    shift = product(xp, other_inverse, loc - other_loc)
    shears = xp.tril(xp.matmul(other_inverse, factor - other), k=-1)
    stretches = elementwise(xp, _of_scales, diagonal(xp, factor), diagonal(xp, other))
    return xp.sum(stretches + 0.5 * (shift * shift + xp.sum(shears * shears, axis=-1)), axis=-1)


def _of_scales(xp: Namespace, scale: Array, other_scale: Array) -> Array:
    return divergence(xp, 0.0, scale, other_scale)
