"""Probabilities of a fourfold table with the rows `(a, b)` and `(c, d)`, whose cells may be real.

The hypergeometric and beta-binomial distributions have their masses from `log_probability`. Their
tails are both the chance that one beta variate exceeds another (Altham, 1969).
"""

import math

from .._array import Array, Namespace, State
from .._numerics.stable import determinant
from .._probability import Probability
from ._beta import Odds, StandardBeta
from ._incomplete import Offset
from ._stirling import factorial_excess

# A tail that takes more masses than this is integrated, on about 30 nodes and at most these.
_MOST_MASSES, _MOST_NODES = 256, 512


def log_probability(xp: Namespace, a: Array, b: Array, c: Array, d: Array) -> Array:
    """Fisher's: the margins' factorials over those of the total and the cells.

    The large parts of the factorials cancel in closed form, leaving each cell's deviance from its
    expected value (Loader, 2000).
    """
    return xp.subroutine(_log_probability, a, b, c, d)[0]


def _log_probability(xp: Namespace, *cells: Array) -> State:
    total = xp.maximum(sum(cells), xp.precision.tiny)

    def add_corner(count: Array, state: State) -> tuple[State, bool]:
        """Takes the first cell and the first row, and gives the table a quarter turn."""
        a, b, c, d, surplus, log = state
        log_share = xp.where(a > 0, xp.log((a + b) / total * (a + c) / a), 0.0)
        near = a * Offset.of(xp, -surplus / a, log_share).gap
        deviance = xp.where(xp.abs(surplus) < 0.4 * a, near, -surplus - a * log_share)
        log = log + (factorial_excess(xp, a + b) - factorial_excess(xp, a) - deviance)
        return (b, d, a, c, -surplus, log), False

    start = (*cells, determinant(xp, *cells) / total, -factorial_excess(xp, total))
    return xp.loop(add_corner, start, 4)[-1:]


def log_beta_binomial(xp: Namespace, a: Array, b: Array, c: Array, d: Array) -> Array:
    """The chance of `c` successes and `d` failures, if that of a success is from Beta(a, b)."""
    rest = xp.log(a / (a + c)) + xp.log(b / (b + d) * (1 + (c + d) / (a + b)))
    return log_probability(xp, a, b, c, d) + rest


def exceeds(xp: Namespace, a: Array, b: Array, c: Array, d: Array) -> Probability:
    """That Beta(a, b) exceeds Beta(c, d), for whole `c` and `d`.

    It is also the chance of `c` successes or more in `c + d - 1` beta-binomial trials.
    """
    # A beta variate's odds are a ratio of gamma variates, whose medians tell the smaller tail.
    medians = [xp.log(x + 0.36) - math.log(2) / x for x in map(xp.stop_gradient, (a, b, c, d))]
    likely = medians[0] + medians[3] > medians[1] + medians[2]
    a, b, c, d = (xp.where(likely, *pair) for pair in ((b, a), (a, b), (d, c), (c, d)))
    log, unfinished = _summed(xp, a, b, c, d)
    log = xp.rarely(unfinished, lambda: _integrated(xp, a, b, c, d, ~unfinished), log)
    return Probability.from_log_p(xp, log)._mirrored(likely)


def _summed(xp: Namespace, a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """The log of the sum of the masses from `c` on, and where more of them would matter."""

    def matters(term: Array, total: Array) -> Array:
        return term > xp.precision.eps / 32 * total

    def add_mass(count: Array, state: State) -> tuple[State, Array]:
        successes, failures = c + count, (d - 1) - count
        ratio = failures / (successes + 1) * ((successes + a) / ((failures - 1) + b))
        term = xp.where(failures > 0, state[0] * ratio, 0.0)
        return (term, state[1] + term), ~matters(term, state[1])

    term, total = xp.loop(add_mass, (1.0, 1.0), _MOST_MASSES)
    return log_beta_binomial(xp, a, b, c, d - 1) + xp.log(total), matters(term, total)


def _integrated(xp: Namespace, a: Array, b: Array, c: Array, d: Array, skip: Array) -> Array:
    """The narrower variate's density times the other's tail, by the trapezoidal rule in the logit.

    That product is log-concave and peaks near the pooled mean. The nodes go up from there until
    they no longer matter, and then down.
    """
    turned = c + d > a + b
    a, b, c, d = (xp.where(turned, *pair) for pair in ((d, a), (c, b), (b, c), (a, d)))
    narrow, wide = StandardBeta(xp, a, b), StandardBeta(xp, c, d)
    sizes = narrow.size_a, narrow.size_b, wide.size_a, wide.size_b
    forward, backward = sizes[0] * sizes[3], sizes[1] * sizes[2]
    lead = determinant(xp, *sizes)
    apart = xp.log1p(xp.abs(lead) / xp.where(lead < 0, forward, backward))
    apart = xp.where(lead < 0, -apart, apart)  # from one's link to the other's
    left, right = xp.stop_gradient(a + c), xp.stop_gradient(b + d)
    centre = xp.stop_gradient(xp.log(left / right * (sizes[1] / sizes[0])))
    # The frequency at which the pooled kernel's Fourier transform has fallen below eps. Tuned.
    step = 2 * math.pi / xp.sqrt(900 + 84 / (1 / left + 1 / right))

    def add_node(count: Array, state: State) -> tuple[State, Array]:
        node, log_unit, total = state
        link = centre + node * step
        log = narrow.log_kernel(narrow.point_at(Odds.at(xp, link)))
        log = log + wide.tail_at(link + apart)[0].probability(xp).log_p
        log_unit = xp.where(count == 0, xp.stop_gradient(log), log_unit)
        term = xp.exp(log - log_unit)
        spent, rising = ~(term > xp.precision.eps / 32 * total), node >= 0
        node = xp.where(rising, xp.where(spent, -1.0, node + 1), node - 1)
        return (node, log_unit, total + term), skip | (spent & ~rising)

    _, log_unit, total = xp.loop(add_node, (0.0, 0.0, 0.0), _MOST_NODES)
    return log_unit + xp.log(total * step)
