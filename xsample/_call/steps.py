"""What a public call on a discrete distribution needs: rounding at its steps, and integers.

Its formulas compute in float64 wherever the device can, whatever the float type of the call,
because a float32 holds neither a count past 2**24 nor a small step in the middle of a CDF.
Inside formulas its values are floats. They become integers on the way out.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._array import PRECISIONS, Array, Namespace
from .._numerics.floats import next_below
from .._numerics.tails import log_mass_between, lowered
from .._probability import Probability
from . import atoms, boundaries, validation
from .tables import Sums

if TYPE_CHECKING:
    from .._distribution import Distribution

# In units of eps: the error of `exp(log(p))`, or of moving a probability.
_LEAST_SLACK = 2


class CountOverflowError(OverflowError, ValueError):
    """A count that its integer type cannot hold."""


def quantile_of(xp: Namespace, d: Distribution, form: str, dtype: str, probability: Array) -> Array:
    """The quantile of the least probability that `probability` may have been rounded from.

    So `icdf(cdf(k)) == k`, even if `cdf(k)` was rounded up, or came from another path.
    """
    probability = xp.stop_gradient(probability)
    if (n := _sample_size(xp, d, form, dtype)) is not None:
        middle = (xp.ceil(probability * n) - 0.5) / n
        probability = xp.where((probability > 0) & (probability < 1), middle, probability)
    valid, u = Probability.read(xp, form, probability)
    x = boundaries.quantile(xp, d, least_meant(xp, d, form, dtype, probability))
    if d._traits.integer:  # only the end of the support may pass for infinite
        inside = u.log_tail > -math.inf if form.startswith("log") else u.tail > 0
        x = xp.where(inside, xp.minimum(x, xp.precision.huge), x)
    return xp.where(valid, x, math.nan)


def least_meant(
    xp: Namespace, d: Distribution, form: str, dtype: str, probability: Array
) -> Probability:
    """The least value of `d`'s CDF that may have been given as `probability`."""
    u, logarithmic = Probability.read(xp, form, probability)[1], form.startswith("log")
    rounding = _rounding(xp, probability, dtype, downward=form.endswith("p"))
    of_rest = u.upper if form.endswith("p") else ~u.upper
    slack = max(d._traits.step_slack, _LEAST_SLACK * (logarithmic or _is_coarse(xp, dtype)))
    if slack:
        share = rounding / u.tail
        if logarithmic:
            share = xp.where(of_rest, share * (1 - u.tail), rounding)
        margin = slack * (1 - u.log_tail)
        if _is_coarse(xp, dtype):  # a tie would have gone to an even float, and not to an odd one
            pairs = probability / (4 * rounding)
            margin = xp.where((rounding > 0) & (xp.floor(pairs) != pairs), -_LEAST_SLACK, margin)
        return lowered(xp, u, share + margin * xp.precision.eps)
    change = xp.where((u.tail > 0) & of_rest, xp.where(u.upper, rounding, -rounding), 0.0)
    return Probability(xp, u.upper, u.tail + change)


def _is_coarse(xp: Namespace, dtype: str) -> bool:
    return dtype != xp.precision.name


def _sample_size(xp: Namespace, d: Distribution, form: str, dtype: str) -> Array | None:
    """NumPy takes `p` to mean the first `ceil(n * p)` of `n` values, with the product rounded."""
    as_numpy = isinstance(d._tables, Sums) and form == "p" and not _is_coarse(xp, dtype)
    return d._tables.sample_size if as_numpy else None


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
    if d._traits.integer or not _is_coarse(xp, dtype):
        return None
    x = xp.stop_gradient(x)
    return x - _rounding(xp, x, dtype, downward=True), x + _rounding(xp, x, dtype, downward=False)


def probability_of(xp: Namespace, d: Distribution, form: str, dtype: str, x: Array) -> Array:
    span = _span(xp, d, dtype, x)
    probability = getattr(boundaries.cdf(xp, d, x if span is None else span[1]), form)
    if (n := _sample_size(xp, d, form, dtype)) is not None:
        # The nearest float that NumPy reads as meant
        count = xp.round(probability * n)
        probability = xp.where(probability == 1, probability, count / n)
        for _ in range(2):
            probability = xp.where(
                probability * n > count, next_below(xp, probability), probability
            )
    return probability


def mass_of(xp: Namespace, d: Distribution, form: str, dtype: str, x: Array) -> Array:
    mass = boundaries.logpdf(xp, d, x) if form == "logpdf" else boundaries.pdf(xp, d, x)
    if (span := _span(xp, d, dtype, x)) is None:
        return mass
    ends = atoms.cdf_below(xp, d, span[0]), boundaries.cdf(xp, d, span[1])
    log_mass = log_mass_between(xp, *ends)
    if form == "logpdf":
        return xp.where(mass == -math.inf, log_mass, mass)
    return xp.where(mass == 0, xp.exp(log_mass), mass)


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


def result(xp: Namespace, invalid: Array | None, x: Array, integer: str | None) -> Array:
    """`x` as the caller gets it: NaN where a parameter is bad, and in the type `integer` if any."""
    x = x if invalid is None else xp.where(invalid, math.nan, x)
    return x if integer is None else as_integer(xp, x, integer)


def check_overflow(d: Distribution, counts: Array, form: str, probability: Array) -> None:
    """Raise if a valid `probability` gave the sentinel. What cannot be read comes as None."""
    if counts is None or probability is None or counts.size == 0:
        return
    sentinel = np.iinfo(counts.dtype).min
    if counts.size >= 2**16 and not form.startswith("log") and d._count_bound() < -sentinel:
        return
    if counts.min() > sentinel or validation.looked(d) is not None:
        return
    valid = probability <= 0 if form.startswith("log") else (probability >= 0) & (probability <= 1)
    if np.any((counts == sentinel) & valid):
        raise CountOverflowError(
            f"{type(d).__name__}: a count is too large for {counts.dtype} on this backend and "
            f"device, in {d!r}"
        )
