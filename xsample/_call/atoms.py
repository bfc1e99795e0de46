"""Atoms: single points with mass. These functions take a distribution of any kind, and any `x`.

A distribution that has atoms without being discrete says so in its `Traits`. Its `_logpdf` is the
log of the mass at an atom, and `_is_atom` tells that from a density.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._array import Array, Namespace
from .._numerics.floats import overlap
from .._numerics.tails import log_mass_between
from .._probability import Probability
from . import boundaries

if TYPE_CHECKING:
    from .._distribution import Distribution

# A number stands for the image of an atom under a map if it is within this many roundings of it.
REACH = 2


def possible(d: Distribution) -> bool:
    """Whether `d` can have any."""
    return d.is_discrete or d._traits.atoms


def is_at(xp: Namespace, d: Distribution, x: Array) -> Array:
    """Where `x` has a mass of its own."""
    if not possible(d):
        return xp.array(False)
    d, x = d._map(xp.stop_gradient), xp.stop_gradient(xp.array(x))
    if d.is_discrete:
        return boundaries.logpdf(xp, d, x) > -math.inf
    low, high = d._support(xp)
    return (x >= low) & (x <= high) & xp.isfinite(x) & d._is_atom(xp, x)


def near(xp: Namespace, d: Distribution, x: Array) -> Array:
    """A point of the support that may be an atom, with its derivatives; or else infinity.

    It is the atom that is within rounding of `x` if there is one, and as a rule the nearest.
    """
    if not possible(d):
        return xp.array(math.inf)
    low, high = map(xp.array, d._support(xp))
    place = d._atom_near(xp, xp.stop_gradient(xp.clip(x, low, high)))
    inside = overlap(xp, (place, place), (low, high))
    return xp.where(xp.isfinite(place), xp.where(place < low, *inside), math.inf)


def nearest(xp: Namespace, places: Sequence[Array], x: Array) -> Array:
    """The one of `places` that is nearest to `x`: the first, in a tie."""
    best = places[0]
    for place in places[1:]:
        best = xp.where(xp.abs(place - x) < xp.abs(best - x), place, best)
    return best


def nearest_in(xp: Namespace, table: Array, x: Array) -> Array:
    """The entry of a sorted table that is nearest to `x`."""
    index = xp.search(table, x)
    return nearest(xp, [xp.lookup(table, index - 1), xp.lookup(table, index)], x)


def before(xp: Namespace, d: Distribution, x: Array) -> Array:
    """The point at which the CDF is the probability of less than `x`, with `x`'s derivatives."""
    if not possible(d):
        return x
    x = xp.array(x)
    plain = xp.stop_gradient(x)
    steps = xp.isfinite(plain) if d.is_discrete else is_at(xp, d, plain)
    return xp.straight_through(
        x, xp.where(steps, xp.stop_gradient(d._just_below(xp, plain)), plain)
    )


def cdf_below(xp: Namespace, d: Distribution, x: Array) -> Probability:
    """The probability of less than `x`."""
    return boundaries.cdf(xp, d, before(xp, d, x))


def log_step(xp: Namespace, d: Distribution, x: Array) -> Array:
    """The log of the CDF's step at an atom `x`, for a family that has no better way to its mass."""
    x = xp.stop_gradient(x)
    ends = [d._just_below(xp, x), x]
    if d._traits.atoms and (xp.order or xp.framework_autodiff):  # both move with the atom
        place = near(xp, d, x)
        ends = [xp.straight_through(place, xp.stop_gradient(end)) for end in ends]
    return log_mass_between(xp, *(boundaries.cdf_for_density(xp, d, end) for end in ends))
