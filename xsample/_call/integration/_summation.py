"""The panels of a sum over the integers. One that is too long to add up is interpolated.

A panel runs from its left edge to just before its right one. Nothing is evaluated but at integers.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..._array import Array, EarlyExit, Namespace
from ..._numerics.quadrature import POINTS, integer_nodes, integer_weights, norm
from .. import boundaries
from ._draws import atoms_of, log_density, quantile_at
from ._integral import Integral, Integrand
from ._mesh import Panels, compacted, refine, spare_edges
from ._tails import Reach, tail_depths

if TYPE_CHECKING:
    from ..._distribution import Distribution

# With room for more panels than this, a function that is known to be smooth is still interpolated.
_MOST_WHOLE_PANELS = 64


def total(
    xp: Namespace, d: Distribution, integrand: Integrand, reach: Reach, places: Array, rough: bool
) -> tuple[Integral, Array, Reach]:
    """The part within `reach`, the values for its tails, and it with derivatives.

    `places` may be None.
    """
    plain, depths = d._map(xp.stop_gradient), tail_depths(xp, reach)
    far = xp.stop_gradient(quantile_at(xp, plain, depths > 0, xp.abs(depths)))
    centre = reach.quantiles[0, 0, ...]

    def evaluate(edges: Array) -> Panels:
        return _panels(xp, plain, integrand, edges, centre, far)[0]

    edges = _first_mesh(xp, plain, integrand, reach, places, rough)
    edges, _ = refine(xp, integrand, evaluate, edges, rough=rough, integers=True)
    panels, mass = _panels(xp, d, integrand, edges, centre, far)
    value, error, size = panels.total(xp)
    if xp.framework_autodiff and not d._traits.bounded and xp.may_hold(reach.mass > 0):
        reach = _moving(xp, d, reach, far)
    # Dividing by the mass cancels the error of a normalising constant, and a gross one is reported.
    mass = mass + xp.sum(reach.mass, axis=0)
    missing = xp.abs(xp.stop_gradient(mass) - 1)
    error = xp.where(missing < integrand.accuracy().promised ** 0.5, error, math.inf)
    return Integral(value / mass, error, size), panels.beyond, reach


def _moving(xp: Namespace, d: Distribution, reach: Reach, far: Array) -> Reach:
    """The integers `far` cannot move with the parameters, so their depths must.

    If the tail is `c * k**-a`, a step in its log is `a` times that in `log(k)`, and what lies past
    `k` is `mass(k) * k / a`.
    """
    logs = xp.reshape(log_density(xp, d, far), (4, *reach.mass.shape))
    logs = xp.where((reach.mass > 0) & xp.isfinite(logs), logs, 0.0)
    change = logs - xp.stop_gradient(logs)
    step = reach.step + (change[0, ...] - change[-1, ...]) / 3
    return reach._replace(step=step, mass=reach.mass * xp.exp(change[-1, ...]) * reach.step / step)


def _first_mesh(
    xp: Namespace, d: Distribution, integrand: Integrand, reach: Reach, places: Array, rough: bool
) -> Array:
    """Panels that leave out no integer, if there is room for them. Or else, between quantiles."""
    quantiles, (low, high) = reach.quantiles, d._support(xp)
    # One more on each side, for a distribution that is nearly one point.
    first = xp.maximum(quantiles[0, -1, ...] - 1, low)
    stop = xp.minimum(quantiles[1, -1, ...] + 1, high) + 1
    rows = [first[None, ...], stop[None, ...], quantiles[0, ...], quantiles[1, ...]]
    if places is not None:
        places = xp.floor(xp.stop_gradient(xp.where(xp.isnan(places), first, places)))
        rows += [places, places + 1]
    edges = xp.clip(xp.concat(rows, axis=0), first, stop)

    count, needed = edges.shape[0], xp.ceil((stop - first) / POINTS)
    if xp.early_exit() is EarlyExit.CHEAP and math.prod(needed.shape):
        room = spare_edges(xp, integrand, rough) if rough else _MOST_WHOLE_PANELS
        count = max(count, int(xp.max(xp.where(needed <= room, needed, 0.0))) + 1)
        padding = xp.broadcast_to(stop, (count - edges.shape[0], *stop.shape))
        edges = xp.concat([edges, padding], axis=0)
    steps = xp.arange(count, dtype=xp.dtype, device=xp.device)
    whole = xp.minimum(first + POINTS * xp.reshape(steps, (count,) + (1,) * first.ndim), stop)
    return compacted(xp, xp.where(needed < count, whole, edges))


def _mass(xp: Namespace, d: Distribution, k: Array) -> Array:
    mass = boundaries.pdf(xp, d, k)
    return xp.where(mass == 0, 0.0, mass)  # whose derivative may be 0 times infinity


def _panels(
    xp: Namespace, d: Distribution, integrand: Integrand, edges: Array, centre: Array, far: Array
) -> tuple[Panels, Array]:
    """The panels, and the sum of the masses."""
    left, counts, shape = edges[:-1, ...], edges[1:, ...] - edges[:-1, ...], integrand.shape
    offsets = integer_nodes(xp, counts)
    k = xp.where(offsets < counts, left + offsets, centre)
    masses = xp.where(offsets < counts, boundaries.as_one_operation(_mass, xp, d, k), 0.0)
    k = xp.reshape(xp.where(masses > 0, k, centre), (POINTS * left.shape[0], *shape))
    k = xp.concat([k, xp.broadcast_to(far, (8, *shape))], axis=0)
    values = xp.broadcast_to(integrand.function(atoms_of(xp, d, k)), k.shape)
    terms = masses * xp.where(masses > 0, xp.reshape(values[:-8, ...], masses.shape), 0.0)

    sums, mass = xp.sum(terms, axis=0), xp.sum(masses, axis=0)
    sizes, errors = xp.sum(xp.abs(xp.stop_gradient(terms)), axis=0), xp.zeros_like(counts)
    long = (counts > POINTS) & xp.isfinite(sums)
    if xp.may_hold(long):
        weights = integer_weights(xp, counts)
        of_terms, of_masses = (
            xp.sum(weights * xp.where(long, x, 0.0), axis=1) for x in (terms, masses)
        )
        sums, mass = xp.where(long, of_terms[0, ...], sums), xp.where(long, of_masses[0, ...], mass)
        sizes = xp.where(long, sizes * (counts / POINTS), sizes)
        size = xp.sum(xp.where(xp.isfinite(sizes), sizes, 0.0), axis=0)
        errors = norm(xp, of_terms[1:, ...]) + size * norm(xp, of_masses[1:, ...])
    return Panels(sums, errors, sizes, 1.0, values[-8:, ...]), xp.sum(mass, axis=0)
