"""What a discrete law needs at the edge of a public call: rounding at its steps, and integers.

Its formulas compute in float64 wherever the device can, whatever the float type of the call,
because a float32 holds neither a count past 2**24 nor a small step in the middle of a CDF.
Inside formulas its values are floats. They become integers on the way out.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks, _edges
from ._formula import Array
from ._namespace import PRECISIONS, Namespace
from ._probability import Probability

if TYPE_CHECKING:
    from ._distribution import Distribution

# The roundings of a trip through a logarithm and back, or of moving a level.
_LEAST_SLACK = 2


class CountOverflowError(OverflowError, ValueError):
    """A count that its integer type cannot hold."""


def quantile_of(xp: Namespace, d: Distribution, options: Any, level: Array) -> Array:
    """The quantile of the least probability that `level` may have been rounded from.

    So `icdf(cdf(k)) == k`, even if `cdf(k)` was rounded up, or came from another path.
    """
    form, dtype = options
    level = xp.stop_gradient(level)
    if _rounds_as_numpy(xp, d, form, dtype):
        middle = (xp.ceil(level * d._sample_size) - 0.5) / d._sample_size
        level = xp.where((level > 0) & (level < 1), middle, level)
    valid, u = Probability.read(xp, form, level)
    logarithmic = form.startswith("log")
    inside = u.log_tail > -math.inf if logarithmic else u.tail > 0
    rounding = _rounding(xp, level, dtype, downward=form.endswith("p"))
    of_rest = u.upper if form.endswith("p") else ~u.upper
    slack = max(d._step_slack, _LEAST_SLACK * (logarithmic or _is_coarse(xp, dtype)))
    if slack:
        share = rounding / u.tail
        if logarithmic:
            share = xp.where(of_rest, share * (1 - u.tail), rounding)
        margin = slack * (1 - u.log_tail)
        if _is_coarse(xp, dtype):  # a tie would have gone to an even level, and not to an odd one
            pairs = level / (4 * rounding)
            margin = xp.where((rounding > 0) & (xp.floor(pairs) != pairs), -_LEAST_SLACK, margin)
        u = lowered(xp, u, share + margin * xp.precision.eps)
    else:
        change = xp.where(inside & of_rest, xp.where(u.upper, rounding, -rounding), 0.0)
        u = Probability(xp, u.upper, u.tail + change)
    x = _edges.quantile(xp, d, u)
    if d._is_integer:  # only the end of the support may pass for infinite
        x = xp.where(inside, xp.minimum(x, xp.precision.huge), x)
    return _edges.mark_invalid(xp, ~valid, x)


def lowered(xp: Namespace, u: Probability, share: Array) -> Probability:
    """`u`, less a small `share` of its tail. The ends stay where they are."""
    share = xp.where(u.log_tail > -math.inf, xp.where(u.upper, share, -share), 0.0)
    logs_alone = u.tail == 0
    tail = xp.maximum(u.tail * (1 + xp.minimum(share, 1.0)), xp.minimum(u.tail, xp.precision.tiny))
    return Probability(xp, u.upper, tail, u.log_tail + xp.where(logs_alone, share, xp.log1p(share)))


def _is_coarse(xp: Namespace, dtype: str) -> bool:
    return dtype != xp.precision.name


def _rounds_as_numpy(xp: Namespace, d: Distribution, form: str, dtype: str) -> bool:
    """NumPy takes `p` to mean the first `ceil(n * p)` of `n` values, with the product rounded."""
    return d._sample_size is not None and form == "p" and not _is_coarse(xp, dtype)


def _rounding(xp: Namespace, x: Array, dtype: str, *, downward: bool) -> Array:
    """How far below (or above) `x` a number may be, and still round to `x` in `dtype`."""
    eps, coarse = xp.precision.eps, PRECISIONS[dtype]
    # Scaled, so that the gap next to the smallest normal number is not flushed to zero.
    scale = xp.where(xp.abs(x) < 1, 1 / eps, 1.0)
    x = (-x if downward else x) * scale
    gap = ((x + xp.abs(x) * (0.625 * eps)) - x) * (coarse.eps / eps)
    return xp.where(gap > 0, 0.5 * gap / scale, 0.0)


def _span(xp: Namespace, d: Distribution, dtype: str, x: Array) -> tuple[Array, Array] | None:
    """The values that a caller would have been handed as `x`, if that is more than `x` itself."""
    if d._is_integer or not _is_coarse(xp, dtype):
        return None
    x = xp.stop_gradient(x)
    return x - _rounding(xp, x, dtype, downward=True), x + _rounding(xp, x, dtype, downward=False)


def probability_of(xp: Namespace, d: Distribution, options: Any, x: Array) -> Array:
    form, dtype = options
    span = _span(xp, d, dtype, x)
    level = _edges.probability_of(xp, d, form, x if span is None else span[1])
    if _rounds_as_numpy(xp, d, form, dtype):  # the nearest level that it reads as meant
        count = xp.round(level * d._sample_size)
        level = xp.where(level == 1, level, count / d._sample_size)
        for _ in range(2):
            level = xp.where(level * d._sample_size > count, -_edges.next_above(xp, -level), level)
    return level


def mass_of(xp: Namespace, d: Distribution, options: Any, x: Array) -> Array:
    form, dtype = options
    mass = _edges.density_of(xp, d, form, x)
    if (span := _span(xp, d, dtype, x)) is None:
        return mass
    log_mass = log_mass_between(xp, cdf_below(xp, d, span[0]), _edges.cdf(xp, d, span[1]))
    if form == "logpdf":
        return xp.where(mass == -math.inf, log_mass, mass)
    return xp.where(mass == 0, xp.exp(log_mass), mass)


def cdf_below(xp: Namespace, d: Distribution, x: Array) -> Probability:
    """The probability of less than `x`."""
    x = xp.stop_gradient(xp.array(x))
    return _edges.cdf(xp, d, xp.where(xp.isfinite(x), d._just_below(xp, x), x))


def log_mass_between(xp: Namespace, start: Probability, end: Probability) -> Array:
    """The log of `end - start`, from the smaller tail that covers both."""
    outer = xp.where(start.upper, start.log_q, end.log_p)
    inner = xp.where(start.upper, end.log_q, start.log_p)
    empty = inner >= outer
    share = -xp.expm1(xp.where(empty, -1.0, inner - outer))
    return xp.where(empty, -math.inf, outer + xp.log(share))


def reaches(xp: Namespace, at: Probability, u: Probability) -> Array:
    """Whether `at >= u`, judged in the smaller tail of `u`."""
    plain = xp.where(u.upper, at.q <= u.tail, at.p >= u.tail)
    if u.given_log is None or u.floor >= xp.precision.tiny / xp.precision.eps:
        return plain
    by_logs = xp.where(u.upper, at.log_tail <= u.given_log, at.log_tail >= u.given_log)
    faint = (u.tail < xp.precision.tiny / xp.precision.eps) & (at.upper == u.upper)
    return xp.where(faint, by_logs, plain)


def _limit(xp: Namespace, integer: str) -> tuple[int, float]:
    """The largest integer of a type, and the size from which a count cannot be given in it."""
    largest = 2 ** (int(integer.removeprefix("int")) - 1) - 1
    return largest, float(largest + 1) if xp.precision.bits == 64 else 2.0**24


def as_integer(xp: Namespace, x: Array, integer: str) -> Array:
    """Infinity becomes the largest integer; NaN and what does not fit become the smallest."""
    largest, limit = _limit(xp, integer)
    dtype, x = getattr(xp, integer), xp.stop_gradient(x)
    fits = xp.abs(x) < limit
    other = xp.where(x == math.inf, xp.constant(largest, dtype), xp.constant(-largest - 1, dtype))
    return xp.where(fits, xp.astype(xp.where(fits, x, 0.0), dtype), other)


def check_overflow(d: Distribution, counts: Array, form: str, level: Array) -> None:
    """Raise if the quantiles of a valid `level` hold the marker. None is what cannot be read."""
    if counts is None or level is None or counts.size == 0:
        return
    marker = np.iinfo(counts.dtype).min
    if counts.size >= 2**16 and not form.startswith("log") and d._count_bound() < -marker:
        return
    if counts.min() > marker or _checks.doubts(d, look=True) is not None:
        return
    valid = level <= 0 if form.startswith("log") else (level >= 0) & (level <= 1)
    if np.any((counts == marker) & valid):
        raise CountOverflowError(
            f"{type(d).__name__}: a count is too large for {counts.dtype} on this backend and "
            f"device, in {d!r}"
        )
