import math
from typing import Self

from .._array import PRECISIONS, Array, Namespace, Shape, shape_of
from .._backends import Backend
from .._backends.linear_algebra import identity_like
from .._call import boundaries
from .._call.validation import validation
from .._families.gamma._linked import Linked
from .._families.gamma.gamma import Gamma
from .._numerics.floats import clamp
from .._numerics.stable import log_ratio
from .._parameter import Parameter
from .._probability import Probability
from ..special import _beta, _gamma
from ..special._log_gamma import curvature_rest, digamma, gamma_entropy, gap
from ._runner import Runner, elementwise, sum_of_logs
from ._uniforms import Source
from .multivariate import Multivariate

# How far the sum of a point may be from 1. Float32 points pass, also in a float64 call. Tuned.
_SLACK = 1e-5
# The exponential of minus this is 0. Unlike infinity, it can go through a compensated sum.
_EXHAUSTED = 4096.0


class Dirichlet(Multivariate):
    """Density proportional to `prod(x ** (concentration - 1))`, for shares `x` that sum to 1.

    A draw breaks a stick: share `k` is a fraction of what is left, drawn from
    `Beta(concentration[k], sum(concentration[k + 1:]))`. So it takes `dimension - 1` uniforms,
    and `rosenblatt` gives as many. A share that would underflow is drawn as the smallest normal
    float, which keeps its `logpdf` finite. This is SciPy's `dirichlet`, which however has the
    coordinates along the first axis.

    Args:
        concentration: two or more positive, finite numbers along the last axis.

    >>> xs.Dirichlet([1.0, 1.0, 1.0]).inverse_rosenblatt([0.75, 0.25]).round(6)
    array([0.5  , 0.125, 0.375])
    """

    concentration = Parameter(above=0, table=True)

    def __init__(self, concentration: Array) -> None:
        super().__init__(concentration=concentration)

    @property
    def dimension(self) -> int:
        return self.concentration.shape[-1]

    @property
    def _uniforms(self) -> int:
        return self.dimension - 1

    def _check_layout(self) -> None:
        if self.dimension < 2:
            raise ValueError(
                "Dirichlet: concentration needs two or more entries along its last axis, but its "
                f"shape is {shape_of(self.concentration)}"
            )

    def _sample(self, run: Runner, shape: Shape, source: Source) -> Array:
        logits = source.draws(self._derived(run, _breaks))
        return run(_draws, (*shape, self.dimension), logits, options=(run.dtype,))

    def _inverse_rosenblatt(self, run: Runner, shape: Shape, u: Array) -> Array:
        return run(_shares, (*shape, self.dimension), self._derived(run, _breaks).icdf(u))

    def _rosenblatt(self, run: Runner, shape: Shape, x: Array) -> Array:
        shape = (*shape, self._uniforms)
        return run(_rosenblatt, shape, self.concentration, x, options=(run.dtype,))

    def _logpdf(self, run: Runner, shape: Shape, x: Array) -> Array:
        return run(_logpdf, shape, self.concentration, x, options=(run.dtype,))

    def _mean(self, run: Runner, shape: Shape) -> Array:
        return run(_mean, shape_of(self.concentration), self.concentration)

    def _variance(self, run: Runner, shape: Shape) -> Array:
        return run(_variance, shape_of(self.concentration), self.concentration)

    def _covariance(self, run: Runner, shape: Shape) -> Array:
        return run(_covariance, (*shape, self.dimension, self.dimension), self.concentration)

    # A float32 would lose these to the cancellation among many parts.

    def _entropy(self, run: Runner, shape: Shape) -> Array:
        return run.widened()(_entropy, shape, self.concentration)

    def _kl_divergence(self, run: Runner, shape: Shape, other: Self) -> Array:
        return run.widened()(_kl_divergence, shape, self.concentration, other.concentration)


class _Break(Linked, built_in=True):
    """The logit of a beta variate, which keeps the digits of both pieces of the stick."""

    a = Parameter(above=0)
    b = Parameter(above=0)
    _kind = _beta.StandardBeta

    def _standard_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        return self.a, self.b

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        centre = log_ratio(xp, _gamma.centre(xp, self.a), _gamma.centre(xp, self.b))
        return centre + self._link(xp, u)


def _breaks(d: Dirichlet, run: Runner) -> _Break:
    """All at once: the fractions are independent."""
    a = run.xp.convert(d.concentration)
    with validation(False):
        return _Break(a=a[..., :-1], b=run(_later, shape_of(a[..., :-1]), a))


def _sums(xp: Backend, x: Array) -> Array:
    """0 and the partial sums. A plain float32 sum would drift over thousands of parts."""
    ordered = xp.ordered_sums(x) if xp.precision.bits == 32 and x.shape[-1] > 64 else None
    return xp.cumulative_sum(x, axis=-1, include_initial=True) if ordered is None else ordered


def _later(xp: Backend, x: Array) -> Array:
    """For each entry but the last, the sum of those after it."""
    return xp.flip(_sums(xp, xp.flip(x[..., 1:], axis=-1))[..., 1:], axis=-1)


def _total(xp: Backend, x: Array) -> Array:
    return xp.sum(x, axis=-1, keepdims=True)


def _shares(xp: Backend, logits: Array) -> Array:
    depths = _sums(xp, elementwise(xp, _depth, logits))
    takes_all = xp.full_like(logits[..., :1], _EXHAUSTED)
    return elementwise(xp, _share, depths, xp.concat([logits, takes_all], axis=-1))


def _depth(xp: Namespace, logit: Array) -> Array:
    """Minus the log of the fraction that a break leaves."""
    depth = xp.where(logit < 0, 0.0, logit) + xp.log1p(xp.exp(-xp.abs(logit)))
    return xp.where(depth > _EXHAUSTED, _EXHAUSTED, depth)


def _share(xp: Namespace, depth: Array, logit: Array) -> Array:
    odds = xp.exp(-xp.abs(logit))
    return xp.exp(-depth) * (xp.where(logit < 0, odds, 1.0) / (1 + odds))


def _draws(xp: Backend, dtype: str, logits: Array) -> Array:
    """Shares strictly between 0 and 1, also once they are rounded to `dtype`."""
    x, coarse = _shares(xp, logits), PRECISIONS[dtype]
    least = max(coarse.tiny * coarse.eps, xp.precision.tiny)
    # The framework's own `where` stops a gradient, even one that has overflowed.
    return xp.where(x < least, least, clamp(xp, x, -math.inf, 1 - coarse.eps / 2))


def _is_off_simplex(xp: Backend, dtype: str, x: Array) -> Array:
    slack = max(_SLACK, 2 * PRECISIONS[dtype].eps)
    return (xp.abs(_total(xp, x) - 1) > slack) | xp.any(x < 0, axis=-1, keepdims=True)


def _rosenblatt(xp: Backend, dtype: str, a: Array, x: Array) -> Array:
    u = elementwise(xp, _break_cdf, a[..., :-1], _later(xp, a), x[..., :-1], _later(xp, x))
    return xp.where(_is_off_simplex(xp, dtype, x), math.nan, u)


def _break_cdf(xp: Namespace, a: Array, b: Array, share: Array, rest: Array) -> Array:
    p = _beta.cdf(xp, a, b, share / (share + rest), rest / (share + rest)).p
    p = xp.where(rest == 0, 1.0, xp.where(share == 0, 0.0, p))
    return xp.where(xp.isnan(share + rest), math.nan, p)


def _logpdf(xp: Backend, dtype: str, a: Array, x: Array) -> Array:
    """That of independent gamma variates, given that their sum is 1.

    Unlike `sum((a - 1) * log(x)) - log(B(a))`, this cancels nothing when `a` is large.
    """
    total = _total(xp, a)
    logs = elementwise(xp, _gamma_logpdf, a, total, x)
    of_sum = elementwise(xp, _gamma_logpdf, total, total, xp.ones_like(total))
    # Zero, but it gives the gradient across the simplex the usual value, (a - 1) / x.
    length = _total(xp, xp.where(xp.isfinite(x), x, 0.0))
    across = total * (length - xp.stop_gradient(length))
    logs = xp.where(_is_off_simplex(xp, dtype, x), -math.inf, logs)
    return sum_of_logs(xp, x, logs) + (across - of_sum)[..., 0]


def _gamma_logpdf(xp: Namespace, concentration: Array, rate: Array, x: Array) -> Array:
    return boundaries.logpdf(xp, Gamma._assemble(concentration=concentration, rate=rate), x)


def _mean(xp: Backend, a: Array) -> Array:
    return a / _total(xp, a)


def _variance(xp: Backend, a: Array) -> Array:
    later = xp.flip(_sums(xp, xp.flip(a, axis=-1)), axis=-1)
    total, others = _total(xp, a), _sums(xp, a)[..., :-1] + later[..., 1:]
    return (a / total) * (others / total) / (total + 1)


def _covariance(xp: Backend, a: Array) -> Array:
    mean = _mean(xp, a)
    between = -mean[..., None] * mean[..., None, :] / (_total(xp, a)[..., None] + 1)
    return xp.where(identity_like(xp, a) == 1, _variance(xp, a)[..., None], between)


def _entropy(xp: Backend, a: Array) -> Array:
    """The gamma variates are the shares and an independent total, whose log is the Jacobian."""
    total = xp.sum(a, axis=-1)
    parts = xp.sum(elementwise(xp, gamma_entropy, a), axis=-1)
    jacobian = (a.shape[-1] - 1) * elementwise(xp, digamma, total)
    return parts - elementwise(xp, gamma_entropy, total) - jacobian


def _kl_divergence(xp: Backend, a: Array, b: Array) -> Array:
    """As for `Beta`: a term for the means, and Bregman divergences of what is left of log Gamma."""
    totals = _total(xp, a), _total(xp, b), _total(xp, b - a)
    parts = xp.sum(elementwise(xp, _divergence_of_part, a, b, *totals), axis=-1)
    return parts - elementwise(xp, curvature_rest, *totals)[..., 0]


def _divergence_of_part(
    xp: Namespace, a: Array, b: Array, total: Array, other_total: Array, growth: Array
) -> Array:
    mean = a / total
    near = xp.abs(growth) < 0.5 * other_total
    lead = xp.where(near, growth * mean - (b - a), other_total * mean - b)
    of_means = b * gap(xp, lead / b, xp.log(mean / (b / other_total)))
    return of_means + curvature_rest(xp, a, b, b - a)
