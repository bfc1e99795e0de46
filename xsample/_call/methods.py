"""The public methods, element by element: each is `function(xp, d, form, dtype, x)`.

`form` says which of "p", "q", "log_p" and "log_q", or "pdf" and "logpdf", is given or wanted.
`dtype` names the float type that the caller gets, which may be coarser than the working one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from .._array import PRECISIONS, Array, Namespace
from .._numerics.floats import clamp, interior, overlap, round_up
from .._probability import Probability
from . import atoms, boundaries, steps

if TYPE_CHECKING:
    from .._distribution import Distribution

Function: TypeAlias = Callable[[Namespace, "Distribution", str, str, Any], Array]


class Method(NamedTuple):
    continuous: Function
    discrete: Function
    inverts: bool = False  # whether its results are quantiles


def _draw(xp: Namespace, d: Distribution, form: str, dtype: str, u: Probability) -> Array:
    """In the form "inside", `logpdf` will see the parameters with more digits than this does."""
    low, high = d._draw_limits(xp)
    if form == "inside" and not d.is_discrete:
        ends = d._support(xp)
        inner = overlap(xp, (low, high), interior(xp, *ends))
        low, high = (
            xp.where(atoms.is_at(xp, d, end), end, x) for end, x in zip(ends, inner, strict=True)
        )
    if d.is_discrete:
        largest = xp.precision.huge if d._traits.integer else PRECISIONS[dtype].huge
        low, high = overlap(xp, (-largest, largest), (low, high))
    elif dtype != xp.precision.name:
        precision = PRECISIONS[dtype]
        inner = round_up(xp, low, precision), -round_up(xp, -high, precision)
        # An atom is rounded to the nearest, which is how `_as_meant` knows it again.
        low, high = (
            xp.where(atoms.is_at(xp, d, end), end, rounded)
            for end, rounded in zip((low, high), inner, strict=True)
        )
    return clamp(xp, boundaries.inverse(xp, d, u), low, high)


def _logpdf_of_draw(xp: Namespace, d: Distribution, form: str, dtype: str, u: Probability) -> Array:
    return boundaries.logpdf_of_draw(xp, d, u)


def _quantile(xp: Namespace, d: Distribution, form: str, dtype: str, probability: Array) -> Array:
    valid, u = Probability.read(xp, form, probability)
    x = boundaries.quantile(xp, d, u)
    if d._traits.mirrored_gaps or (d._traits.atoms and d._traits.step_slack):
        least = steps.least_meant(xp, d, form, dtype, xp.stop_gradient(probability))
        x = _least_in_a_tie(xp, d, least, x)
    return xp.where(valid, x, math.nan)


def _least_in_a_tie(xp: Namespace, d: Distribution, least: Probability, x: Array) -> Array:
    """The quantile `x`, unless that of `least`, a few roundings less, is an atom or across a gap.

    So `icdf(cdf(atom))` is that atom, and a flat stretch of the CDF gives its left end.
    """

    def in_gap(point: Array) -> Array:
        log_density = boundaries.logpdf(xp, d._map(xp.stop_gradient), xp.stop_gradient(point))
        return log_density == -math.inf

    def settled() -> Array:
        earlier = boundaries.quantile(xp, d, least)
        tie = atoms.is_at(xp, d, earlier)
        if d._traits.mirrored_gaps:
            tie = tie | in_gap(0.5 * earlier + 0.5 * x)
        return xp.where(tie, earlier, x)

    if d._traits.atoms:
        return settled()
    step = xp.precision.eps**0.5 * (1 + xp.abs(x))
    return xp.rarely(in_gap(x - step), settled, x)


def _as_meant(xp: Namespace, d: Distribution, dtype: str, x: Array) -> Array:
    """`x`, or the atom that a caller of a coarser type would have been handed as `x`."""
    if dtype == xp.precision.name or not d._traits.atoms:
        return x
    place, coarse = xp.stop_gradient(atoms.near(xp, d, x)), PRECISIONS[dtype]
    rounding = 0.5 * coarse.eps * xp.maximum(xp.abs(x), coarse.tiny)
    meant = (xp.abs(place - x) <= rounding) & atoms.is_at(xp, d, place)
    return xp.straight_through(x, xp.where(meant, place, xp.stop_gradient(x)))


def _cdf(xp: Namespace, d: Distribution, form: str, dtype: str, x: Array) -> Array:
    return getattr(boundaries.cdf(xp, d, _as_meant(xp, d, dtype, x)), form)


def _density(xp: Namespace, d: Distribution, form: str, dtype: str, x: Array) -> Array:
    x = _as_meant(xp, d, dtype, x)
    return boundaries.logpdf(xp, d, x) if form == "logpdf" else boundaries.pdf(xp, d, x)


DRAW = Method(_draw, _draw, inverts=True)
LOGPDF_OF_DRAW = Method(_logpdf_of_draw, _logpdf_of_draw, inverts=True)
QUANTILE = Method(_quantile, steps.quantile_of, inverts=True)
CDF = Method(_cdf, steps.probability_of)
DENSITY = Method(_density, steps.mass_of)
