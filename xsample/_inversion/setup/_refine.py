"""Dividing pieces until their polynomials are accurate: freely on the host, or within a budget."""

import math

import numpy as np

from ..._array import Array, Namespace, State
from .._coordinate import CELLS, DEGREE, move
from . import _rows
from ._fit import Fit
from ._pieces import Frame, Pieces, rounded
from ._rows import EAGER
from .source import Source

MOST_EVALUATIONS = 5_000_000  # at nodes: for one member of a batch, or for all in one round
_MOST_ROUNDS, _TRACED_ROUNDS = 100, 16
# No draw goes below this tail probability. Accuracy there is worth only a few rounds.
_REMOTE, _REMOTE_ROUNDS = 1e-22, 3
# A function that is noisy in its tails would take any number of pieces, and gain nothing.
_MOST_PIECES_FOR_TAILS = 2048


def fit(source: Source, frame: Frame, edges: Array) -> Fit:
    pieces = Pieces(source.xp, frame, edges, source.resolution)
    x = source.nodes(pieces)
    values = source.xp.stop_gradient(source.evaluate(x))
    return Fit(source.xp, pieces, source.masses(pieces, x, values), source.xp is EAGER)


def _shortfalls(source: Source, fit: Fit, tol: float) -> tuple[Array, Array]:
    """Into how many parts each piece must go: to meet `tol`, and to be right in the tails too."""
    xp, pieces, masses = source.xp, fit.pieces, fit.masses
    noise = masses.noise / fit.total + 8 * xp.precision.eps * fit.mass
    integration = masses.error / fit.total

    def parts(interpolation: Array, integration: Array) -> Array:
        # The errors are those of a smooth function, or else of one with a kink.
        root = xp.where(fit.curved, 1 / (DEGREE + 1), 1 / 2)
        return xp.maximum(interpolation**root, integration ** (1 / 4))

    share = xp.maximum(fit.mass, 1 / pieces.width.shape[-1])
    for_tol = parts(fit.error / (tol / 2 + noise), integration / (tol / 8 * share + noise))

    eps = source.resolution.eps
    relative = max(min(100 * tol, 1e-7), 16 * eps)
    relative = xp.where(fit.tail < _REMOTE, 30 * relative, relative)
    # Next to an extrapolated tail, nothing is known better than that tail.
    beyond = xp.where(fit.upper, masses.beyond[:, 1:], masses.beyond[:, :1]) / fit.total
    outer = xp.maximum(fit.tail - fit.mass, eps * fit.tail)
    in_log = relative + _rows.ratio(xp, xp.minimum(beyond, _REMOTE) / 16, outer)
    in_log = in_log + _rows.ratio(xp, noise, xp.maximum(outer, fit.tail / 16))
    arm = xp.minimum(xp.abs(pieces.left_arm), xp.abs(pieces.right_arm))
    in_x = _rows.ratio(xp, relative * xp.minimum(pieces.size, arm), pieces.width)
    for_tails = parts(
        xp.minimum(fit.tail_error[0] / in_log, fit.tail_error[1] / in_x),
        xp.minimum(
            _rows.ratio(xp, integration, in_log * fit.tail),
            _rows.ratio(xp, integration, in_x * fit.mass),
        ),
    )
    if masses.log_density is None:  # a step that is a good part of its tail is found exactly
        step = xp.max(masses.cells, axis=0) > 0.99 * xp.sum(masses.cells, axis=0)
        for_tails = xp.where(step & (16 * fit.mass > fit.tail), CELLS, for_tails)
    divisible = source.is_divisible(pieces) & (fit.mass > 0)
    return xp.where(divisible, for_tol, 0.0), xp.where(divisible, for_tails, 0.0)


def _counts(xp: Namespace, fit: Fit, shortfall: Array) -> Array:
    """How many pieces each becomes. With none, it joins the one before it."""
    counts = xp.where(shortfall > 1, xp.minimum(xp.ceil(1.25 * shortfall), CELLS), 1.0)
    empty = (fit.mass == 0) & (fit.pieces.width > 0)
    if fit.masses.log_density is None:  # a CDF with many steps would pile up flat pieces
        joins = empty[:, 1:] & empty[:, :-1] & (fit.pieces.left[:, 1:] != fit.pieces.frame.centre)
        counts = _rows.join(xp, counts[:, :1], xp.where(joins, 0.0, counts[:, 1:]))
    return xp.where(fit.pieces.width > 0, counts, 0.0)


def divide(pieces: Pieces, counts: Array, size: int) -> Array:
    """The edges of `size` pieces, of which any that are left over have no width."""
    xp = pieces.xp
    starts = xp.cumulative_sum(counts, axis=-1, include_initial=True)
    position = xp.arange(size + 1, dtype=xp.dtype, device=xp.device)[None]
    index = _rows.rank(xp, starts, position, inclusive=True) - 1
    left, right, arm, span, count, start = (
        _rows.take(xp, own, index)
        for own in (pieces.left, pieces.right, pieces.left_arm, pieces.span, counts, starts)
    )
    share = (position - start) / xp.maximum(count, 1.0)
    # The worst pieces are cut at their nodes, so that a spike seen at one is never lost again.
    share = xp.where(count == CELLS, xp.sin(math.pi / 2 * share) ** 2, share)
    edges = xp.clip(rounded(xp, pieces.resolution, move(xp, left, arm, share * span)), left, right)
    return xp.running_maximum(xp.where(position < starts[:, -1:], edges, pieces.edges[:, -1:]))


def refine(source: Source, frame: Frame, edges: Array, tol: float) -> Fit:
    """On the host. Raises if the cap on evaluations comes first."""
    xp, evaluations = source.xp, 0
    for round in range(_MOST_ROUNDS):
        found = fit(source, frame, edges)
        size = edges.shape[-1] - 1
        evaluations += size * (CELLS + 1)
        for_tol, for_tails = _shortfalls(source, found, tol)
        wanted = (found.tail >= _REMOTE) | ((round < _REMOTE_ROUNDS) & (for_tails > 1.5))
        if size < _MOST_PIECES_FOR_TAILS or np.count_nonzero(wanted & (for_tails > 1)) < size / 64:
            shortfall = np.maximum(for_tol, np.where(wanted, for_tails, 0.0))
        else:
            shortfall = for_tol
        if not (shortfall > 1).any():
            return found
        counts = _counts(xp, found, shortfall)
        size = int(counts.sum(axis=-1).max())
        crowded = size > _MOST_PIECES_FOR_TAILS and len(edges) * size * CELLS > MOST_EVALUATIONS
        if crowded or evaluations + size * (CELLS + 1) > MOST_EVALUATIONS:
            break
        edges = divide(found.pieces, counts, size)
    if found.u_error().max() <= tol:  # each piece's own allowance is stricter than their sum's
        return found
    worst = (for_tol > 1) & (for_tol == _rows.largest(xp, for_tol))
    _rows.refuse(
        xp,
        worst,
        found.pieces.left,
        f"tol={tol:g} cannot be reached within the cap of {MOST_EVALUATIONS:,} evaluations and "
        f"{_MOST_ROUNDS} rounds: the error is still {found.u_error().max():.2g}, and worst near "
        "{}. The function may be noisy or oscillate there, or have a pole that is not integrable "
        "or not listed in breakpoints. If it is ragged because it interpolates data, give the "
        "data to Tabulated(x, pdf) or Histogram(edges, weights), which invert them exactly",
    )
    return found


def refine_within(source: Source, frame: Frame, edges: Array, tol: float, budget: int) -> Array:
    """The edges of `budget` pieces, by steps whose shapes do not depend on any value."""
    xp = source.xp

    def improve(round: Array, state: State) -> tuple[State, Array]:
        found = fit(source, frame, state[0])
        for_tol, for_tails = _shortfalls(source, found, tol)
        for_tails = xp.where((found.tail >= _REMOTE) | (round < 1), for_tails, 0.0)
        counts = _counts(xp, found, xp.maximum(for_tol, for_tails))
        extra = xp.maximum(counts - 1, 0.0)
        # The worst pieces come first, and each round leaves room for the next.
        room = budget - _rows.total(xp, counts - extra)
        allowance = xp.minimum(xp.maximum(room / 3, CELLS), room)
        order = xp.argsort(
            -xp.where(for_tol > 1, CELLS * for_tol, xp.minimum(for_tails, CELLS)), axis=-1
        )
        spent = xp.cumulative_sum(_rows.take(xp, extra, order), axis=-1)
        granted = _rows.take(xp, spent, xp.argsort(order, axis=-1)) <= allowance
        done = ~xp.any(granted & (extra > 0), axis=-1, keepdims=True)
        return (divide(found.pieces, xp.where(granted, counts, counts - extra), budget),), done

    padding = xp.broadcast_to(edges[:, -1:], (edges.shape[0], budget + 1 - edges.shape[1]))
    return xp.loop(improve, (_rows.join(xp, edges, padding),), _TRACED_ROUNDS)[0]
