import math
from collections.abc import Iterable, Sequence

from .._array import Array, Counter, Namespace, Shape
from .._backends import Backend
from .._call import atoms, boundaries, pipeline
from .._call.methods import DRAW, Method
from .._distribution import Distribution
from .._numerics.floats import clamp, is_infinite, next_above
from .._probability import Probability
from .._random._source import SMALLEST_TAIL
from ..special import _normal
from ._gaussian import STANDARD, Gaussian, extended_product, if_factored, log_determinant, product
from ._runner import Runner, readable, sum_of_logs
from ._uniforms import Source, as_floats, draw, inside
from .multivariate import Matrix, as_tuple


class GaussianCopula(Gaussian):
    """Any marginal distributions, made dependent through correlated normals.

    Coordinate `k` is the quantile of `marginals[k]` at `ndtr(z[k])`, where the standard normals `z`
    have the given `correlation`. That probability is passed on as its nearer tail, so it never
    rounds to 1. The density is the product of the marginals' times
    `exp(-z (inv(correlation) - I) z / 2) / sqrt(det(correlation))`. SciPy has no equivalent.

    Args:
        marginals: a sequence of univariate distributions, of any families. With a discrete one
            there are draws, but no `logpdf` or `rosenblatt`. Nor are there at an atom.
        correlation: a symmetric, positive semidefinite matrix with a diagonal of 1, in the last two
            axes. It is the correlation of the normals, not of the coordinates. If it is singular
            to within rounding, there are draws but no density.

    >>> d = xs.GaussianCopula([xs.Exponential(), xs.Uniform()], [[1.0, 0.8], [0.8, 1.0]])
    >>> d.inverse_rosenblatt([0.9, 0.5]).round(4)
    array([2.3026, 0.8474])
    """

    marginals: tuple[Distribution, ...]
    correlation = Matrix()

    def __init__(self, marginals: Iterable[Distribution], correlation: Array) -> None:
        marginals = as_tuple("GaussianCopula: marginals", marginals)
        for k, d in enumerate(marginals):
            if not isinstance(d, Distribution):
                raise TypeError(
                    f"GaussianCopula: marginals[{k}] must be a univariate xsample distribution, "
                    f"not {d!r}"
                )
        super().__init__(marginals=marginals, correlation=correlation)

    def _matrix(self) -> tuple[str, Array]:
        return "correlation", self.correlation

    def _check_layout(self) -> None:
        super()._check_layout()
        if len(self.marginals) != self.dimension:
            raise ValueError(
                f"GaussianCopula: the dimensions do not agree: there are {len(self.marginals)} "
                f"marginals, but correlation is {self.dimension} by {self.dimension}"
            )

    def _pairs(self, run: Runner, x: Array) -> Iterable[tuple[Distribution, Array]]:
        return zip(self.marginals, run.columns(x), strict=True)

    def _sample(self, run: Runner, shape: Shape, source: Source) -> Array:
        factor = self._factor(run)
        z = run(product, source.shape, factor, source.draws(STANDARD))
        x = [draw(run, d, _at_z_score, own, method=_DRAW) for d, own in self._pairs(run, z)]
        return run(if_factored, source.shape, factor, run.stack(shape, x))

    def _inverse_rosenblatt(self, run: Runner, shape: Shape, u: Array) -> Array:
        z = run(extended_product, self._point_shape(shape), self._factor(run), STANDARD.icdf(u))
        x = [
            as_floats(run.xp, d, pipeline.evaluate(d, _QUANTILE, "z", own))
            for d, own in self._pairs(run, z)
        ]
        return run.stack(shape, x)

    def _z_scores(self, run: Runner, shape: Shape, x: Array, method: str) -> Array:
        columns = []
        for k, (d, own) in enumerate(self._pairs(run, x)):
            if not d.is_discrete:
                columns.append(pipeline.evaluate(d, _Z_SCORE, method, own))
            if d.is_discrete or (d._traits.atoms and _meets_atom(run, d, own, columns[-1])):
                fault = "is discrete" if d.is_discrete else "has an atom at this point"
                raise _NoDensityError(
                    f"GaussianCopula has no {method}, since marginals[{k}] {fault}: {d!r}"
                )
        return run.stack(shape, columns)

    def _rosenblatt(self, run: Runner, shape: Shape, x: Array) -> Array:
        z, inverse = self._z_scores(run, shape, x, "rosenblatt"), self._inverse_factor(run)
        return STANDARD.cdf(run(extended_product, self._point_shape(shape), inverse, z))

    def _logpdf(self, run: Runner, shape: Shape, x: Array) -> Array:
        z = self._z_scores(run, shape, x, "logpdf")
        logs = run.stack(shape, [d.logpdf(own) for d, own in self._pairs(run, x)])
        return run(_logpdf, shape, self._inverse_factor(run), z, logs)

    def _of_marginals(self, run: Runner, shape: Shape, name: str) -> Array:
        summaries = run.stack(shape, [getattr(d, name)() for d in self.marginals])
        return run(if_factored, self._point_shape(shape), self._factor(run), summaries)

    def _mean(self, run: Runner, shape: Shape) -> Array:
        return self._of_marginals(run, shape, "mean")

    def _variance(self, run: Runner, shape: Shape) -> Array:
        return self._of_marginals(run, shape, "variance")

    def _entropy(self, run: Runner, shape: Shape) -> Array:
        if any(map(atoms.possible, self.marginals)):
            self._refuse("entropy")
        entropies = run.stack(shape, [d.entropy() for d in self.marginals])
        return run(_entropy, shape, self._regular_factor(run), entropies)


class _NoDensityError(TypeError, ValueError):
    """The mass of a point would be the probability of a box under the normals."""


def _meets_atom(run: Runner, d: Distribution, x: Array, z: Array) -> bool:
    """Where this cannot be read, the z-score is left as NaN."""
    undefined = readable(run.xp.isnan(z))
    if undefined is None or not undefined.any():
        return False
    defined = readable(~run.xp.isnan(d.cdf(x)))
    return defined is not None and bool((undefined & defined).any())


def _at_z_score(xp: Namespace, counter: Counter, arrays: Sequence[Array]) -> Probability:
    """The probability of a draw, which reaches as far as the stream's own."""
    u = _normal.cdf(xp, arrays[0])
    tail = clamp(xp, u.tail, SMALLEST_TAIL, math.inf)
    return Probability(xp, u.upper, tail, floor=SMALLEST_TAIL)._as_draw()


def _draw(xp: Namespace, d: Distribution, form: str, dtype: str, u: Probability) -> Array:
    """An end of the support has an infinite z-score, so it is open here unless it is an atom."""
    x, ends = DRAW.continuous(xp, d, form, dtype, u), d._support(xp)
    if all(map(is_infinite, ends)):
        return x
    first, last = inside(xp, dtype, *ends)
    low, high = (
        xp.where(atoms.is_at(xp, d, end) | (first > last), beyond, limit)
        for end, limit, beyond in zip(ends, (first, last), (-math.inf, math.inf), strict=True)
    )
    return clamp(xp, x, low, high)


def _quantile(xp: Namespace, d: Distribution, form: str, dtype: str, z: Array) -> Array:
    u = boundaries.cdf(xp, STANDARD._map(xp.array), z)
    return xp.where(xp.isnan(z), math.nan, boundaries.quantile(xp, d, u))


def _z_score(xp: Namespace, d: Distribution, form: str, dtype: str, x: Array) -> Array:
    u = boundaries.cdf(xp, d, x)
    z = boundaries.quantile(xp, STANDARD._map(xp.array), u)
    if form == "logpdf" and not all(map(is_infinite, d._support(xp))):
        z = _beside_an_end(xp, d, x, z)
    return xp.where(xp.isnan(u.tail) | atoms.is_at(xp, d, x), math.nan, z)


def _beside_an_end(xp: Namespace, d: Distribution, x: Array, z: Array) -> Array:
    """Mends the z-score `z` of a possible draw whose tail has been rounded to 0."""
    low, high = map(xp.array, d._support(xp))
    distance = xp.where(z > 0, high - x, x - low)
    lost = xp.isinf(z) & (distance < math.inf) & (x > low) & (x < high)

    def from_density() -> Array:
        log_tail = boundaries.logpdf(xp, d, x) + xp.log(xp.guard(lost, distance, 1.0))
        log_tail = xp.minimum(xp.guard(lost, log_tail, -1.0), -math.log(2))
        u = Probability(xp, z > 0, xp.exp(log_tail), log_tail)
        return boundaries.quantile(xp, STANDARD._map(xp.array), u)

    # With no float between them, an end stands for the whole support.
    whole = (next_above(xp, low) >= high) & (x >= low) & (x <= high)
    return xp.where(whole, 0.0, xp.rarely(lost, from_density, z))


_DRAW = DRAW._replace(continuous=_draw)
_QUANTILE, _Z_SCORE = Method(_quantile, _quantile, inverts=True), Method(_z_score, _z_score)


def _logpdf(xp: Backend, inverse: Array, z: Array, marginal_logs: Array) -> Array:
    # At an end of its support, a coordinate that depends on any other has a density of 0.
    at_end, linked = xp.isinf(z), xp.tril(inverse, k=-1) != 0
    vanishes = at_end & (xp.any(linked, axis=-1) | xp.any(linked, axis=-2))
    z = xp.where(at_end, 0.0, z)
    whitened = product(xp, inverse, z)
    logs = xp.where(vanishes, -math.inf, marginal_logs - 0.5 * (whitened - z) * (whitened + z))
    return log_determinant(xp, inverse) + sum_of_logs(xp, z, logs)


def _entropy(xp: Backend, factor: Array, entropies: Array) -> Array:
    return log_determinant(xp, factor) + xp.sum(entropies, axis=-1)
