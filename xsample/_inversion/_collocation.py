"""Stochastic collocation (Grzelak, Witteveen, Suárez-Taboada and Oosterlee, 2019)."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._array import Array, Namespace, Shape, State
from .._autodiff import implicit_root
from .._backends import Backend, Library, Program, modes, read_back, resolve
from .._backends.uncompiled import uncompiled
from .._call import validation
from .._distribution import Distribution
from .._numerics.roots import bisect
from .._parameter import Parameter
from .._probability import Probability
from ..special import _normal, log_ndtr, ndtri
from ._builders import require_continuous
from ._live import settle

MOST_NODES = 64
_TOLERATED = 1e-3  # the probability of a falling stretch that passes with no warning
_GRID_STEP, _GRID_END = 1 / 32, 9.25  # of normal draws at which the slope is looked at


@uncompiled
def collocate(base: Distribution, nodes: int = 7, *, p_max: float | None = None) -> Collocated:
    """An approximation of `base` by a polynomial in a normal draw, from very few quantiles.

    This is stochastic collocation (Grzelak et al., 2019). The polynomial passes through the base's
    quantiles at Gauss-Hermite points, and draws are clipped to the base's support. There is no
    error bound, and the polynomial need not be monotone: the result's `falling_mass` is the
    probability of the draws at which it falls, and above 0.001 there is a warning. SciPy has no
    equivalent.

    Args:
        base: a continuous distribution.
        nodes: how many times to invert the base; from 2 to 64.
        p_max: between 0.5 and 1. If given, the grid is stretched so that its last point has this
            probability.

    >>> xs.collocate(xs.Gamma(5.0, scale=2.0), nodes=3).values.round(2)
    array([ 3.74,  9.34, 18.89])
    """
    require_continuous("collocate", base)
    if not 2 <= operator.index(nodes) <= MOST_NODES:
        raise ValueError(f"collocate: nodes must be from 2 to {MOST_NODES}, not {nodes}")
    points = np.polynomial.hermite_e.hermegauss(nodes)[0]
    if p_max is not None:
        if not 0.5 < p_max < 1:
            raise ValueError(f"collocate: p_max must be between 0.5 and 1, not {p_max!r}")
        points = points * (ndtri(float(p_max)) / points[-1])
    return settle(functools.partial(_collocated, base, points), _report)


def _collocated(base: Distribution, points: Array) -> Collocated:
    # Each half is inverted from its own tail, since the outer probabilities round to 1.
    half, logs = len(points) // 2, log_ndtr(-np.abs(points))
    logs = logs.reshape(-1, *(1,) * len(base.batch_shape))
    args = [base.ilogcdf(logs[:-half].tolist()), base.ilogccdf(logs[-half:].tolist())]
    xp = resolve(args)[0]
    if all(read_back(x) is not None for x in args):
        _require_finite(np.concatenate([read_back(x) for x in args]), points, xp.library)
    settings = tuple(points.tolist())
    args = [xp.convert(x) for x in (*args, *base.support())]
    return Collocated(**xp.run(Program(_fields, settings), (), args), points=settings)


def _require_finite(values: Array, points: Array, library: Library) -> None:
    for point, value in zip(points, values, strict=True):
        if not np.isfinite(value).all():
            error = ValueError(
                f"collocate: the base's quantile is {value} at the node {point:.4g}: use fewer "
                "nodes, or stretch the grid with p_max"
            )
            validation.refuse(error, library)


def _report(d: Any) -> None:
    mass = read_back(d.falling_mass)
    if mass is not None and np.any(mass > _TOLERATED):
        modes.warn(
            f"collocate: the polynomial is not monotone: it falls with probability "
            f"{np.max(mass):.2g}. Change nodes or p_max, or use interpolate",
        )


def _newton_basis(points: tuple[float, ...]) -> list[tuple[int, float]]:
    """The points from the middle outward, each with a factor that keeps products in range."""
    order = sorted(range(len(points)), key=lambda i: abs(points[i]))
    return [(i, 2 / abs(points[-1])) for i in order]


def _fields(xp: Backend, points: Any, shape: Shape, args: Sequence[Array]) -> dict[str, Array]:
    lower, upper, low, high = args
    values, basis = xp.concat([lower, upper], axis=0), _newton_basis(points)
    batch = (1,) * (values.ndim - 1)
    # Newton's form, by forward substitution: what is left over at each point is mere rounding.
    rest, coefficients = xp.stack([values[i, ...] for i, _ in basis]), []
    for k, (i, factor) in enumerate(basis):
        coefficients.append(rest[0, ...])
        gaps = np.reshape(
            [(points[j] - points[i]) * factor for j, _ in basis[k + 1 :]], (-1, *batch)
        )
        rest = (rest[1:, ...] - coefficients[-1]) / xp.constant(gaps, xp.dtype)

    grid = np.arange(-_GRID_END, _GRID_END + _GRID_STEP, _GRID_STEP).reshape(-1, *batch)
    z = xp.constant(grid, xp.dtype)
    slope = _polynomial(points, [xp.stop_gradient(c) for c in coefficients], z)[1] + 0 * z
    falls = slope <= 0
    weights = xp.constant(_GRID_STEP * np.exp(_normal.log_density(grid)), xp.dtype)
    return {
        "values": xp.permute_dims(values, (*range(1, values.ndim), 0)),
        "coefficients": xp.stack(coefficients, axis=-1),
        "low": low,
        "high": high,
        "first": xp.max(xp.where(falls & (z < 0), z + _GRID_STEP, -_GRID_END), axis=0),
        "last": xp.min(xp.where(falls & (z > 0), z - _GRID_STEP, _GRID_END), axis=0),
        "falling_mass": xp.sum(xp.where(falls, weights, 0.0), axis=0),
    }


def _polynomial(points: tuple[float, ...], coefficients: list[Array], z: Array) -> State:
    """Its value and slope."""
    value, slope = coefficients[-1], 0.0
    for (i, factor), coefficient in zip(
        _newton_basis(points)[-2::-1], coefficients[-2::-1], strict=True
    ):
        gap = (z - points[i]) * factor
        value, slope = value * gap + coefficient, slope * gap + value * factor
    return value, slope


class Collocated(Distribution, built_in=True):
    """What `collocate` returns. The CDF and density are those of the stretch on which it rises.

    Attributes:
        points: the normal draws at which the base was inverted.
        values: its quantiles there.
        falling_mass: the probability of the normal draws at which the polynomial falls.
    """

    points: tuple[float, ...]
    values = Parameter(table=True)
    coefficients = Parameter(table=True)
    low = Parameter(at_least=-math.inf)
    high = Parameter(at_most=math.inf)
    # The normal draws between which the polynomial rises
    first = Parameter()
    last = Parameter()
    falling_mass = Parameter(at_least=0)

    def __repr__(self) -> str:
        return f"Collocated(values={self.values!r}, low={self.low!r}, high={self.high!r})"

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.low, self.high

    def _coefficients(self, xp: Namespace) -> list[Array]:
        return [xp.lookup(self.coefficients, k) for k in range(len(self.points))]

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        x = _polynomial(self.points, self._coefficients(xp), _normal.quantile(xp, u))[0]
        return xp.where(x < self.low, self.low, xp.where(x > self.high, self.high, x))

    def _normal_draw(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        """The one that gives `x`, and the slope there."""
        coefficients = self._coefficients(xp)
        plain, target = [xp.stop_gradient(c) for c in coefficients], xp.stop_gradient(x)

        def reached(z: Array) -> Array:
            return _polynomial(self.points, plain, z)[0] >= target

        def newton_step(z: Array) -> tuple[Array, Array]:
            value, slope = _polynomial(self.points, coefficients, z)
            return value - x, 1 / slope

        bracket = xp.stop_gradient(self.first), xp.stop_gradient(self.last)
        z = implicit_root(xp, bisect(xp, reached, bracket, xp.precision.bits - 4)[1], newton_step)
        return z, _polynomial(self.points, coefficients, z)[1]

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return _normal.cdf(xp, self._normal_draw(xp, x)[0])

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        z, slope = self._normal_draw(xp, x)
        return _normal.log_density(z) - xp.log(xp.abs(xp.array(slope)))
