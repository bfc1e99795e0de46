"""The root of `cdf(x) = u`, and its derivatives."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

from ..._array import Array, Namespace
from ..._autodiff import derivative_of, implicit_root
from ..._numerics.floats import interior
from ..._numerics.roots import Residual, find_root
from ..._numerics.tails import reaches
from ..._probability import Probability
from ..tree import flatten, holds_functions

if TYPE_CHECKING:
    from ..._distribution import Distribution


def root(xp: Namespace, d: Distribution, u: Probability) -> Array:
    """The least `x` whose CDF reaches `u`. Neither `d` nor `u` may have derivatives."""
    low, high = map(xp.array, d._support(xp))
    guess = _start(xp, d, u, low, high)
    if d.is_discrete:
        guess = xp.maximum(xp.minimum(xp.floor(guess), high - 1), low)
        residual = functools.partial(_count_residual, xp, d, u)
        count = find_root(xp, residual, low - 1, high, guess, wide=True, whole=True)[0]
        return xp.where(low == high, high, count)
    guess = xp.clip(guess, *interior(xp, low, high))
    x, regular = find_root(xp, functools.partial(_residual, xp, d, u), low, high, guess, wide=True)
    if u._is_draw:
        return regular
    return xp.where(xp.abs(x) <= xp.precision.tiny, 0.0, x)


def differentiable(xp: Namespace, d: Distribution, u: Probability, x: Array) -> Array:
    """The root `x`, with `dx = (du - dF) / pdf`, formed so that neither factor underflows."""
    if not any(map(xp.varies, (*flatten(d)[1], u.tail, u.given_log))):
        return x
    fixed = d._map(xp.stop_gradient)
    inner = xp.clip(xp.stop_gradient(x), *interior(xp, *map(xp.array, fixed._support(xp))))
    log_unit = xp.stop_gradient(log_density(xp, fixed, inner))
    usable = xp.isfinite(log_unit) & xp.isfinite(x) & ((x != 0) | (inner == x))
    log_unit = xp.guard(usable, log_unit, 0.0)

    def newton_step(x: Array) -> tuple[Array, Array]:
        log_tail = d._cdf(xp, x)._mirrored(u.upper).log_p
        miss = xp.exp(log_tail - log_unit) - xp.exp(u.log_tail - log_unit)
        per_miss = 1.0 if xp.order == 1 else xp.exp(log_unit - log_density(xp, d, x))
        return xp.where(u.upper, -miss, miss), per_miss

    return xp.where(usable, xp.straight_through(implicit_root(xp, inner, newton_step), x), x)


def log_density(xp: Namespace, d: Distribution, x: Array) -> Array:
    """The family's own, or else from the CDF's derivative, or else NaN."""
    try:
        return d._logpdf(xp, x)
    except NotImplementedError:
        if d.is_discrete or (holds_functions(flatten(d)[0]) and not xp.framework_autodiff):
            return xp.array(math.nan)  # the search is then by halving
    slope = derivative_of(xp, lambda x: d._cdf(x.xp if hasattr(x, "xp") else xp, x).log_tail, x)
    return d._cdf(xp, x).log_tail + xp.log(xp.abs(slope))


def _start(xp: Namespace, d: Distribution, u: Probability, low: Array, high: Array) -> Array:
    """The family's starting point where that is finite, and otherwise one inside the support."""
    from_low, from_high = xp.isfinite(low), xp.isfinite(high)
    plain = xp.where(from_high, high - 1, 0.0)
    plain = xp.where(from_low, xp.where(from_high, low * u.q + high * u.p, low + 1), plain)
    if (guess := d._quantile_guess(xp, u)) is None:
        return plain
    guess = xp.stop_gradient(xp.array(guess))
    return xp.where(xp.isfinite(guess), guess, plain)


def _log_odds_ratio(xp: Namespace, at: Probability, u: Probability) -> Array:
    """`logit(at) - logit(u)`, which is steep in both tails."""

    def by_logs() -> Array:
        own, target = (v.log_tail - xp.log1p(-v.tail) for v in (at, u))
        return xp.where(at.upper, -own, own) - xp.where(u.upper, -target, target)

    # The log of a ratio does not inherit the rounding of two large logarithms.
    near_underflow = xp.minimum(at.tail, u.tail) < math.sqrt(xp.precision.tiny)
    return xp.rarely(near_underflow, by_logs, xp.log((at.p * u.q) / (at.q * u.p)))


def _residual(xp: Namespace, d: Distribution, u: Probability, x: Array) -> Residual:
    at, log_pdf, eps = d._cdf(xp, x), log_density(xp, d, x), xp.precision.eps
    return Residual(
        value=_log_odds_ratio(xp, at, u),
        slope=xp.exp(log_pdf - at.log_tail) / (1 - at.tail),
        # One more step is taken from within this, which squares the error.
        noise=eps ** (2 / 3) - 4 * eps * u.log_tail,
        regular=xp.isfinite(log_pdf),
    )


def _count_residual(xp: Namespace, d: Distribution, u: Probability, k: Array) -> Residual:
    at, log_mass = d._cdf(xp, k), log_density(xp, d, k)
    value = xp.abs(_log_odds_ratio(xp, at, u))
    value = xp.where(reaches(xp, at, u), value, -xp.maximum(value, xp.precision.tiny))
    # The rise of the log odds from k - 1 to k, which at the first count would be infinite.
    over_tail, over_rest = xp.exp(log_mass - at.log_tail), xp.exp(log_mass) / (1 - at.tail)
    over_p = xp.where(at.upper, over_rest, over_tail)
    over_q = xp.where(at.upper, over_tail, over_rest)
    slope = xp.log1p((over_p + over_q) / xp.maximum(1 - over_p, 1e-3))
    return Residual(value, slope, noise=slope, regular=xp.isfinite(log_mass))
