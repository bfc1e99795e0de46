"""A quantile function stored as monotone polynomials in the log of the tail probability."""

import math
from typing import NamedTuple

from .._array import Array, Namespace
from .._call import atoms
from .._call.mode_search import search_modes
from .._call.traits import Traits
from .._distribution import Distribution
from .._numerics.floats import clamp
from .._numerics.tails import log_mass_between
from .._parameter import Parameter
from .._probability import Probability
from ._coordinate import CELLS, DEGREE, ENDLESS, horner, move, step_to


class _Piece(NamedTuple):
    """Seen from its inner edge, the one nearer the median."""

    upper: Array
    level: Array
    rise: Array  # to the level of the outer edge
    start: Array
    arm: Array
    coefficients: list[Array]

    def step(self, t: Array) -> Array:
        """The change of coordinate, a share `t` of the way through the piece's levels."""
        return horner(self.coefficients, t) * t

    def slope(self, t: Array) -> Array:
        return horner([power * c for power, c in enumerate(self.coefficients, 1)], t)


class QuantileTable(Distribution, built_in=True):
    """What the numerical builders return.

    One edge near the median splits the distribution. A probability's *level* is `log(p / p_split)`
    below that edge and `-log(q / q_split)` above it. `n` edges make `n + 1` pieces, of which the
    first and last are power laws that run to the ends of the support.
    """

    edges = Parameter(at_least=-math.inf, at_most=math.inf, table=True)
    levels = Parameter(table=True)  # of the edges, and one more at each end
    # For each piece, its inner edge, that edge's distance from the anchor, and the coefficients.
    records = Parameter(at_least=-math.inf, at_most=math.inf, table=True)
    # The Chebyshev coefficients for each piece between the edges, if a density was given.
    log_density = Parameter(at_least=-math.inf, table=True)
    log_p_split = Parameter()
    log_q_split = Parameter()
    low = Parameter(at_least=-math.inf)
    high = Parameter(at_most=math.inf)
    u_error = Parameter(at_least=0)
    """An estimate of the largest `abs(u - F(icdf(u)))`, before the quantile is rounded."""

    atoms: bool  # whether the CDF was seen to jump, or could not be seen
    # Built for each call, if it has atoms: where they are, in order, and then infinities
    _jumps = Parameter(table=True)

    @property
    def _traits(self) -> Traits:
        return Traits(gaps=True, atoms=self.atoms)

    def __repr__(self) -> str:
        return (
            f"QuantileTable(low={self.low!r}, high={self.high!r}, "
            f"pieces={self.edges.shape[-1] + 1}, u_error={self.u_error!r})"
        )

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.low, self.high

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        if not self.atoms:
            return self
        starts, slopes = (self.records[..., k :: DEGREE + 2] for k in (0, 2))
        # Between the edges, a jump is a piece that has mass and stands still.
        risen = self.levels[..., 2:-1] - self.levels[..., 1:-2] > xp.precision.tiny
        inner = xp.where((slopes[..., 1:-1] == 0) & risen, starts[..., 1:-1], math.inf)
        # At an end, it is a power law whose power vanishes.
        steep = xp.abs(slopes) > ENDLESS / xp.precision.eps**0.5
        first = xp.where(
            steep[..., :1] & (self.low[..., None] > -math.inf), self.low[..., None], math.inf
        )
        last = xp.where(steep[..., -1:], self.high[..., None], math.inf)
        return self._with(_jumps=xp.sort(xp.concat([first, inner, last], axis=-1), axis=-1))

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        return atoms.nearest_in(xp, self._jumps, x)

    def _piece(self, xp: Namespace, index: Array) -> _Piece:
        below, above = xp.lookup_run(self.levels, index, 2)
        start, arm, *coefficients = xp.lookup_run(self.records, index * (DEGREE + 2), DEGREE + 2)
        if xp.precision.bits == 32:  # a table that was built in float64 may reach past its range
            start, arm = (xp.clip(x, -xp.precision.huge, xp.precision.huge) for x in (start, arm))
        upper = above > 0
        return _Piece(
            upper,
            xp.where(upper, below, above),
            xp.where(upper, above - below, below - above),
            start,
            arm,
            coefficients,
        )

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        p_split, q_split = xp.exp(self.log_p_split), xp.exp(self.log_q_split)
        upper = xp.where(u.upper, u.tail < q_split, u.tail > p_split)
        log_tail = u._mirrored(upper).log_p
        level = xp.where(upper, self.log_q_split - log_tail, log_tail - self.log_p_split)
        if u.floor == 0:
            level = xp.clip(level, -ENDLESS / 2, ENDLESS / 2)
        # Within rounding of a flat stretch of the CDF, the quantile is its left end.
        slack = 4 * xp.precision.eps * (1 + xp.abs(level))
        piece = self._piece(xp, xp.barrier(xp.search(self.levels, level - slack, usual=12.0)) - 1)
        t = clamp(xp, (level - piece.level) / piece.rise, 0.0, 1.0)
        return move(xp, piece.start, piece.arm, piece.step(t))

    def _place(self, xp: Namespace, x: Array) -> tuple[Array, _Piece, Array, Array]:
        """The index of the piece that holds `x`, the piece, the step to `x` and the whole step."""
        index = xp.search(self.edges, x, inclusive=True)
        index = xp.rarely(x >= self.high, lambda: xp.search(self.edges, x), index)
        piece = self._piece(xp, index)
        piece = piece._replace(arm=xp.where(piece.arm == 0, xp.precision.tiny, piece.arm))
        span = piece.step(1.0)
        return index, piece, step_to(xp, piece.start, piece.arm, x), xp.where(span == 0, 1.0, span)

    def _solve(self, xp: Namespace, piece: _Piece, step: Array, span: Array) -> tuple[Array, Array]:
        """The log of the tail at `step`, and the polynomial's slope there, by Newton's method."""
        t = step / span
        for _ in range(5 if xp.precision.bits == 64 else 4):
            slope = piece.slope(t)
            slope = xp.where(slope == 0, span, slope)
            t = clamp(xp, t - (piece.step(t) - step) / slope, 0.0, 1.0)
        level = piece.level + t * piece.rise
        return xp.where(piece.upper, self.log_q_split - level, self.log_p_split + level), slope

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        _, piece, step, span = self._place(xp, x)
        if self.atoms:  # the outer pieces are flat up to an end that is an atom
            step = xp.where(xp.abs(span) > ENDLESS / xp.precision.eps**0.5, 0.0, step)
        log_tail = xp.minimum(self._solve(xp, piece, step, span)[0], 0.0)
        if self.atoms:
            log_tail = xp.where((x <= self.low) & ~self._is_atom(xp, x), -math.inf, log_tail)
        return Probability.from_log_p(xp, log_tail)._mirrored(piece.upper)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        log_density = self._log_density(xp, x)
        if not self.atoms:
            return log_density
        return xp.rarely(self._is_atom(xp, x), lambda: self._log_mass(xp, x), log_density)

    def _log_mass(self, xp: Namespace, x: Array) -> Array:
        """Of the atom at `x`, from the levels of the first and last edges that lie there."""
        edges = xp.constant(self.edges.shape[-1], xp.int32)
        first = xp.where(x <= self.low, 0, xp.minimum(xp.search(self.edges, x) + 1, edges))
        last = xp.maximum(xp.search(self.edges, x, inclusive=True), 1)
        ends = []
        for index in (first, xp.where(x >= self.high, edges + 1, last)):
            level = xp.lookup(self.levels, index)
            log_tail = xp.where(level > 0, self.log_q_split - level, self.log_p_split + level)
            ends.append(Probability.from_log_p(xp, log_tail)._mirrored(level > 0))
        return log_mass_between(xp, *ends)

    def _log_density(self, xp: Namespace, x: Array) -> Array:
        index, piece, step, span = self._place(xp, x)

        def from_slope() -> Array:
            log_tail, slope = self._solve(xp, piece, step, span)
            return log_tail + xp.log(xp.abs(piece.rise / slope)) - xp.log(xp.abs(piece.arm)) - step

        if self.log_density is None:
            return from_slope()
        # Clenshaw's recurrence, on the piece as it runs from -1 at its left edge to 1.
        z = clamp(xp, 2 * step / span - 1, -1.0, 1.0)
        z, origin = xp.where(piece.upper, z, -z), (index - 1) * (CELLS + 1)
        later, latest = 0.0, xp.lookup(self.log_density, origin + CELLS)
        for order in range(CELLS - 1, 0, -1):
            term = xp.lookup(self.log_density, origin + order)
            later, latest = latest, term + 2 * z * latest - later
        inside = xp.lookup(self.log_density, origin) + z * latest - later
        beyond = (index == 0) | (index == xp.constant(self.edges.shape[-1], xp.int32))
        return xp.rarely(beyond, from_slope, inside)

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [self.edges]

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        return search_modes(xp, self, self.batch_shape, self.low, self.high)
