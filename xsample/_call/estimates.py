"""Summaries of prepared distributions by the integrator. Each comes with where it is in doubt."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from .._array import Array, Namespace, Shape
from .._numerics.quadrature import column
from . import atoms
from .integration import (
    Draws,
    Integrand,
    is_atom,
    leading,
    log_density,
    log_likelihood,
    quantile_at,
)

if TYPE_CHECKING:
    from .._distribution import Distribution

_FAR = 100.0  # `-log` of a tail that adds nothing to an integral, unless that diverges


class Estimate(NamedTuple):
    value: Array
    doubtful: Array = False


def _integrated(xp: Namespace, d: Distribution, integrand: Integrand) -> Estimate:
    integral = d._expectation(xp, integrand)
    return Estimate(integral.value, integral.is_doubtful(integrand))


def mean(xp: Namespace, shape: Shape, bits: int, d: Distribution) -> Estimate:
    return _integrated(xp, d, Integrand(lambda draws: draws.x, shape, bits))


def expectation(
    xp: Namespace, shape: Shape, bits: int, d: Distribution, function: Callable[[Array], Array]
) -> Estimate:
    integrand = Integrand(lambda draws: function(draws.x), shape, bits, hold=xp.stop_gradient)
    return _integrated(xp, d, integrand)


def variance(xp: Namespace, shape: Shape, bits: int, d: Distribution) -> Estimate:
    d, scale = d._without_scale(xp)
    value, doubtful = _variance(xp, shape, bits, d)
    return Estimate(scale * value * scale, doubtful)


def standard_deviation(xp: Namespace, shape: Shape, bits: int, d: Distribution) -> Estimate:
    d, scale = d._without_scale(xp)
    value, doubtful = _variance(xp, shape, bits, d)
    return Estimate(scale * root(xp, value), doubtful)


def root(xp: Namespace, variance: Array) -> Array:
    """The square root, with no derivative at 0."""
    variance = xp.array(variance)
    return xp.where(variance == 0, 0.0, xp.sqrt(xp.where(variance == 0, 1.0, variance)))


def _variance(xp: Namespace, shape: Shape, bits: int, d: Distribution) -> Estimate:
    """From two moments about the median, which is within a standard deviation of the mean."""
    median = quantile_at(xp, d._map(xp.stop_gradient), xp.array(False), xp.array(0.0))
    median, squared = xp.stop_gradient(median), column(xp, [0.0, 1.0], len(shape)) > 0

    def powers(draws: Draws) -> Array:
        return (draws.x - median) * xp.where(squared, draws.x - median, 1.0)

    moments, doubtful = _integrated(xp, d, Integrand(powers, (2, *shape), bits))
    first, second = moments[0, ...], moments[1, ...]
    finite = xp.isfinite(first)
    shift = xp.where(finite, first, 0.0)
    value = xp.where(finite, xp.maximum(second - shift * shift, 0.0), xp.abs(first))
    return Estimate(value, doubtful[1, ...] | (doubtful[0, ...] & xp.isfinite(second)))


def entropy(xp: Namespace, shape: Shape, bits: int, d: Distribution) -> Estimate:
    surprise = Integrand(lambda draws: 0 - draws.log_density(), shape, bits, unit=1.0, scores=True)
    return _integrated(xp, d, surprise)


def kl_divergence(
    xp: Namespace, shape: Shape, bits: int, p: Distribution, q: Distribution
) -> Estimate:
    # A closed entropy saves half the work, but within a family the two logs had better cancel.
    closed = type(p) is not type(q) and not atoms.possible(p) and p._has_closed_form("entropy")

    def log_ratio(draws: Draws) -> Array:
        return (0.0 if closed else draws.log_density()) - log_likelihood(xp, q, draws)

    integrand = Integrand(log_ratio, shape, bits, q._breakpoints(xp), unit=1.0, scores=True)
    value, doubtful = _integrated(xp, p, integrand)
    value = value - p._entropy(xp) if closed else value
    p, q = p._map(xp.stop_gradient), q._map(xp.stop_gradient)
    infinite = _escapes(xp, shape, p, q)
    if not p.is_discrete and p._has_closed_form("mean"):  # a table's far tails are guesses
        surely, perhaps = _outgrows(xp, shape, p, q)
        infinite, doubtful = infinite | surely, doubtful | perhaps
    value = xp.straight_through(value, xp.maximum(value, 0.0))
    return Estimate(xp.where(infinite, math.inf, value), doubtful & ~infinite)


def _outgrows(xp: Namespace, shape: Shape, p: Distribution, q: Distribution) -> tuple[Array, Array]:
    """Where `-log q` surely, and where perhaps, grows as fast as a tail of `p` falls.

    This is judged as far out as both logs are finite, where the integrator does not go.
    """
    count, log_huge = 64, math.log(xp.precision.huge / 1024)
    logs = column(xp, [log_huge ** (n / (count - 1)) for n in range(count)], len(shape) + 1)
    x = xp.broadcast_to(xp.exp(logs) * column(xp, [-1.0, 1.0], len(shape)), (count, 2, *shape))
    draws: Draws = Draws(x, lambda: log_likelihood(xp, p, draws), on_atom=False)
    depths, sizes = -(draws.log_density() + logs), xp.log(-log_likelihood(xp, q, draws))
    falls = depths[1:, ...] - depths[:-1, ...]
    growths = (sizes[1:, ...] - sizes[:-1, ...]) / falls
    known = xp.isfinite(growths) & xp.isfinite(falls) & (falls > 0) & (depths[1:, ...] > _FAR)
    known = known[1:, ...] & xp.isfinite(growths[:-1, ...])
    places = xp.where(known, logs[2:, ...], 0.0)
    last = known & (places == xp.max(places, axis=0))
    before, after = growths[:-1, ...], growths[1:, ...]
    slack = xp.precision.eps**0.5
    surely = last & (after > 1 - slack) & (after > before - slack)
    perhaps = last & (after > 1 / 64) & (after > 1.25 * xp.abs(before))  # tuned
    return xp.any(surely, axis=(0, 1)), xp.any(perhaps, axis=(0, 1))


def _escapes(xp: Namespace, shape: Shape, p: Distribution, q: Distribution) -> Array:
    """Where `p` has mass and `q` has none, however far out in a tail that is."""
    ends = [xp.array(end) for d in (p, q) for end in d._support(xp)]
    outside = (ends[0] < ends[2]) | (ends[1] > ends[3])
    if not (q._traits.gaps or p._traits.atoms or q._traits.atoms):
        return outside
    tables = [*p._breakpoints(xp), *q._breakpoints(xp), *[end[..., None] for end in ends]]
    rows = [leading(xp, table, shape) for table in tables]
    x = xp.concat([xp.broadcast_to(row, (row.shape[0], *shape)) for row in rows], axis=0)
    x = xp.sort(xp.stop_gradient(x), axis=0)
    between = 0.5 * x[:-1, ...] + 0.5 * x[1:, ...]
    between = xp.floor(between) if p._traits.integer else between
    places = xp.concat([x, between], axis=0)
    present = log_density(xp, p, places) > -math.inf
    absent = log_density(xp, q, places) == -math.inf
    if not p.is_discrete:  # a density at one point means nothing, and is no match for a mass
        on_p, on_q = (is_atom(xp, d, places) for d in (p, q))
        inner = (between > x[:-1, ...]) & (between < x[1:, ...])
        inner = xp.concat([xp.zeros_like(x, dtype=xp.bool), inner], axis=0)
        absent = xp.where(on_p, ~on_q, absent & inner)
    return outside | xp.any(present & absent, axis=0)
