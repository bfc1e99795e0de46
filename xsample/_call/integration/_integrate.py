"""The course of one integral."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ..._array import Array, Namespace, shape_of
from ..._numerics.quadrature import column
from ..traceability import is_built_in
from ..tree import flatten, table_positions, unflatten
from . import _quadrature, _summation
from ._draws import Draws, atoms_of, log_density
from ._integral import Integral, Integrand, leading
from ._tails import find_reach, with_tails

if TYPE_CHECKING:
    from ..._distribution import Distribution


def integrate(
    xp: Namespace, d: Distribution, integrand: Integrand, deepest: float = math.inf
) -> Integral:
    """The mean of `integrand`. Past the depth `deepest`, the upper tail of `d` is extrapolated."""
    traits = d._traits
    reach = find_reach(xp, d._map(xp.stop_gradient), integrand, deepest)
    rough = integrand.hold is not None or traits.gaps or not is_built_in(d)
    places = _places(xp, d, integrand)
    if traits.integer:
        part, values, reach = _summation.total(xp, d, integrand, reach, places, rough)
    else:
        part, values = _quadrature.integral(xp, d, integrand, reach, places, rough)
    return with_tails(xp, integrand, reach, values, part)


def expectations(
    xp: Namespace,
    distributions: Sequence[Distribution],
    integrand: Integrand,
    lift: Callable[[Array, Draws], Draws],
) -> list[Integral]:
    """Under each of several. Those that are alike become one batch, which is compiled once.

    `lift` is that of `Integrand.through`, but is first told the index of the draws' distribution.
    """
    trees, found = [flatten(d) for d in distributions], {}
    kinds = [(structure, [shape_of(x) for x in leaves]) for structure, leaves in trees]
    for first, (structure, _) in enumerate(trees):
        alike = [i for i, kind in enumerate(kinds) if kind == kinds[first]]
        if len(alike) == 1:
            lifted = integrand.through(functools.partial(lift, first))
            found[first] = distributions[first]._expectation(xp, lifted)
        elif first == alike[0]:
            stacked, tables = [], table_positions(structure)
            for position, own in enumerate(kinds[first][1]):
                missing = (1,) * (len(integrand.shape) + (position in tables) - len(own))
                leaves = xp.stack([xp.array(trees[i][1][position]) for i in alike])
                stacked.append(xp.reshape(leaves, (len(alike), *missing, *own)))
            shape = (len(alike), *integrand.shape)
            indices = column(xp, [float(i) for i in alike], len(integrand.shape))
            lifted = integrand.through(functools.partial(lift, indices))._replace(shape=shape)
            whole = unflatten(structure, stacked)._expectation(xp, lifted)
            for row, i in enumerate(alike):
                found[i] = Integral(*[xp.broadcast_to(x, shape)[row, ...] for x in whole])
    return [found[i] for i in range(len(trees))]


def sum_over(
    xp: Namespace, d: Distribution, integrand: Integrand, values: Array, masses: Array
) -> Integral:
    """The mean of `integrand`, from tables of the `values` of `d` and their `masses`."""
    values, masses = leading(xp, values, integrand.shape), leading(xp, masses, integrand.shape)
    if xp.framework_autodiff:  # where there is no mass, the function may have no derivative
        found = xp.stop_gradient(integrand.function(atoms_of(xp, d, values)))
        usable = xp.isfinite(found) | (masses > 0)
        safe = xp.max(xp.where(masses > 0, xp.stop_gradient(values), -math.inf), axis=0)
        values = xp.where(usable, values, safe)
    found = integrand.function(atoms_of(xp, d, values))
    terms = masses * xp.where(xp.isfinite(found) | (masses > 0), found, 0.0)
    size = xp.sum(xp.abs(xp.stop_gradient(terms)), axis=0)
    return Integral(xp.sum(terms, axis=0), xp.zeros_like(size), size)


def _places(xp: Namespace, d: Distribution, integrand: Integrand) -> Array | None:
    """All breakpoints along a first axis. An atom needs two: the CDF's foot and its top."""
    tables, stepped = list(d._breakpoints(xp)), d._traits.atoms or d.is_discrete
    if stepped and not d._traits.integer:
        tables += [xp.array(end)[..., None] for end in d._support(xp)]
    rows = [leading(xp, table, integrand.shape) for table in tables]
    if stepped and not d._traits.integer:
        rows += [xp.straight_through(x, d._just_below(xp, xp.stop_gradient(x))) for x in rows]
    rows += [leading(xp, table, integrand.shape) for table in integrand.breakpoints]
    rows = [xp.broadcast_to(x, (x.shape[0], *integrand.shape)) for x in rows]
    return xp.concat(rows, axis=0) if rows else None


def reweighted(xp: Namespace, d: Distribution, integrand: Integrand) -> Integral:
    """For a `d` that puts other masses on its child's values, which need not be integers."""
    (base,), function = d._children(), integrand.function

    def weighted(draws: Draws) -> Array:
        own, given = (log_density(xp, each, xp.stop_gradient(draws.x)) for each in (d, base))
        kept = own > -math.inf
        ratio = xp.exp(xp.where(kept, own, 0.0) - xp.where(kept, given, 0.0))
        return ratio * xp.where(kept, function(draws._replace(log_density=lambda: own)), 0.0)

    ends = [xp.array(end)[..., None] for end in d._support(xp)]
    breakpoints = [*integrand.breakpoints, *ends]
    return base._expectation(xp, integrand._replace(function=weighted, breakpoints=breakpoints))
