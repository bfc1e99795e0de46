"""What an integrand is given: draws, with what was known of them before they were rounded.

The *depth* of a tail probability is `-log(2 * tail)`, with a minus sign in the lower tail. It is 0
at the median, and quantiles are smooth in it whether a tail is light, heavy or ends in a pole.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ..._array import Array, EarlyExit, Namespace
from ..._numerics.floats import interior
from ..._numerics.quadrature import column
from ..._probability import Probability
from .. import atoms, boundaries

if TYPE_CHECKING:
    from ..._distribution import Distribution


class Draws(NamedTuple):
    """Of one distribution. One that is made from it turns them into draws of its own."""

    x: Array
    # The distribution's log density, or on an atom its log mass, as far as possible before `x` was
    # rounded. It is computed only if it is asked for.
    log_density: Callable[[], Array]
    # Where they come from an atom: a bool, if the kind of distribution settles that. A draw from a
    # density is on none, even if it has been rounded onto one.
    on_atom: Array
    # Set to find out what rounding costs: by so many floats, each rounded result is to be moved.
    nudge: Array | None = None

    def either(
        self, xp: Namespace, on_atom: Callable[[], Array], elsewhere: Callable[[], Array]
    ) -> Array:
        if isinstance(self.on_atom, bool):
            return on_atom() if self.on_atom else elsewhere()
        return xp.where(self.on_atom, on_atom(), elsewhere())

    def rounded(self, xp: Namespace, x: Array, low: Array, high: Array) -> Array:
        """`x`, which was computed from these draws and lies between two ends, with its nudge."""
        if self.nudge is None or self.on_atom is True:
            return x
        moved = xp.clip(x + self.nudge * spacing(xp, x), *interior(xp, low, high))
        return xp.where((self.nudge == 0) | ~xp.isfinite(x) | self.on_atom, x, moved)


def spacing(xp: Namespace, x: Array) -> Array:
    """From `x` to the next float, within a factor of 2."""
    return xp.maximum(xp.precision.eps * xp.abs(x), xp.precision.tiny)


def is_coarse(xp: Namespace, x: Array, log_density: Array) -> Array:
    """Where one float holds a noticeable probability. The power is tuned."""
    return log_density + xp.log(spacing(xp, x)) > 0.8 * math.log(xp.precision.eps)


def _probability(xp: Namespace, upper: Array, depth: Array) -> Probability:
    return Probability(xp, upper, 0.5 * xp.exp(-depth), floor=xp.precision.tiny)._as_draw()


def quantile_at(xp: Namespace, d: Distribution, upper: Array, depth: Array) -> Array:
    """For the size `depth` of a depth."""
    return boundaries.as_one_operation(boundaries.draw, xp, d, _probability(xp, upper, depth))


def depth_at(xp: Namespace, d: Distribution, x: Array) -> Array:
    u = boundaries.as_one_operation(boundaries.cdf, xp, d, x)
    depth = -math.log(2) - u.log_tail
    return xp.where(u.upper, depth, -depth)


def log_density(xp: Namespace, d: Distribution, x: Array) -> Array:
    return boundaries.as_one_operation(_log_density, xp, d, x)


def _log_density(xp: Namespace, d: Distribution, x: Array) -> Array:
    """With no derivatives where they would overflow: times a weight of 0, they would be NaN."""
    log = boundaries.logpdf(xp, d, x)
    underflowed = (xp.abs(x) < 1024 * xp.precision.tiny) & (x != 0)
    return xp.where(xp.isfinite(log) & ~underflowed, log, xp.stop_gradient(log))


def is_atom(xp: Namespace, d: Distribution, x: Array) -> Array:
    if not atoms.possible(d):
        return xp.array(False)
    return boundaries.as_one_operation(atoms.is_at, xp, d._map(xp.stop_gradient), x)


def log_likelihood(xp: Namespace, d: Distribution, draws: Draws) -> Array:
    """Of another distribution's draws: the log mass of those on an atom, else the log density."""
    x, none = draws.x, xp.array(-math.inf)
    if d.is_discrete:
        return draws.either(xp, lambda: log_density(xp, d, x), lambda: none)
    if not d._traits.atoms:
        return draws.either(xp, lambda: none, lambda: log_density(xp, d, x))
    # The density at an atom is that just before it. It is unknown if atoms fill the floats there.
    x = draws.either(xp, lambda: x, lambda: boundaries.as_one_operation(atoms.before, xp, d, x))
    log, on_own = log_density(xp, d, x), is_atom(xp, d, x)
    return draws.either(
        xp, lambda: xp.where(on_own, log, none), lambda: xp.where(on_own, math.nan, log)
    )


def atoms_of(xp: Namespace, d: Distribution, x: Array) -> Draws:
    """The values `x` of a discrete distribution."""
    return Draws(x, lambda: log_density(xp, d, x), True)


def nudges(xp: Namespace, x: Array) -> Array:
    """Along a further first axis: none, and one to each side."""
    return column(xp, [0.0, -1.0, 1.0], x.ndim)


def change_by_nudges(xp: Namespace, values: Array) -> Array:
    change = xp.max(xp.abs(values[1:, ...] - values[0, ...]), axis=0)
    return xp.where(xp.isnan(change), math.inf, change)


def draws_at(
    xp: Namespace, d: Distribution, upper: Array, depth: Array, x: Array, nudge: Array | None = None
) -> Draws:
    """The quantiles `x` at these depths. With `nudges`, they lie along two first axes."""
    if d.is_discrete:
        return atoms_of(xp, d, x)
    eps, on_atom = xp.precision.eps, False
    if d._traits.atoms:  # an atom that is lost in its tail was reached by rounding
        log_mass = log_density(xp, d._map(xp.stop_gradient), xp.stop_gradient(x))
        on_atom = is_atom(xp, d, x) & (log_mass + depth > math.log(eps))

    def exact() -> Array:
        u = _probability(xp, upper, depth)
        return boundaries.as_one_operation(boundaries.logpdf_of_draw, xp, d, u)

    def best() -> Array:
        if d._traits.atoms:
            return log_likelihood(xp, d, draws)
        if nudge is None and xp.early_exit() is not EarlyExit.CHEAP:
            return exact()
        log = log_density(xp, d, draws.x)
        # A draw may also have been rounded to where there is all but no density.
        stray = ~(log + xp.log(spacing(xp, x)) + depth > 4 * math.log(eps))
        if not xp.may_hold(is_coarse(xp, x, log) | stray):
            return log
        if nudge is None:
            return exact()
        # A family that has no formula for it gives the density at `x` again, which must be nudged.
        own = exact()
        differs = xp.abs(own - log[0, ...]) > 64 * eps * (1 + xp.abs(own))
        return xp.where(xp.any(differs, axis=(0, 1)), own, log)

    def own_log_density() -> Array:
        log = best()
        return xp.where(log == -math.inf, 0.0, log)  # it was rounded onto an end or into a gap

    draws = Draws(x, own_log_density, on_atom, nudge)
    draws = draws._replace(x=draws.rounded(xp, x, *d._support(xp)))
    return draws
