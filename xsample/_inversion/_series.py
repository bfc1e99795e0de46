"""A quantile function from its differential equation (Steinbrecher and Shaw, 2008).

The equation is `Q'' = -score(Q) * Q'**2`. On each piece the score is expanded in a Chebyshev
series. Term by term, that gives the first integral `log Q' = -∫ score dQ`; integrating again gives
the probability as a function of `Q`, which is then reverted into the piece's polynomial.

The pieces are joined from the tails inward. Marching outward from the centre, as one power series
after another, would give each tail as a difference from `cdf`, with no digit left below `eps`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._backends import read
from .._backends.inputs import as_input
from .._backends.uncompiled import uncompiled
from .._distribution import Distribution
from .._formula import Array
from .._namespace import Namespace
from .._tree import flatten, unflatten
from . import _rows
from ._builders import BUDGET, WHOLE_LINE, recipe
from ._density import LogDensity
from ._live import settle
from ._pieces import Frame, Masses, Pieces, roughness
from ._rules import rules
from ._source import FAR

_AGREEMENT = 1e-3  # of the given values at the centre, which may have been typed with few digits


@uncompiled
def quantile_series(
    score: Callable[..., Array],
    *,
    center: Array,
    cdf: Array,
    pdf: Array,
    support: Sequence[Array] = WHOLE_LINE,
    args: Sequence[Any] = (),
    backend: Any = None,
    tol: float | None = None,
    budget: int = BUDGET,
) -> Distribution:
    """The law whose `d log pdf / dx` is `score(x, *args)`, with no evaluation of a CDF or density.

    `cdf` and `pdf` are their values at `center`. The solution is the one that has probability 1 on
    `support`, and it is an error if they disagree with it. Other options are as for `from_pdf`.
    """
    name = "quantile_series"
    center, cdf, pdf = (
        as_input(x, f"{name}: {label}")
        for label, x in (("center", center), ("cdf", cdf), ("pdf", pdf))
    )
    for label, x, limit in (("cdf", read(cdf), 1), ("pdf", read(pdf), math.inf)):
        if x is not None and not np.all((x > 0) & (x < limit)):
            raise ValueError(f"{name}: {label} must be between 0 and {limit}, not {x}")
    build = recipe(name, Score, [score], support, args, backend, tol, center, None, budget)
    return settle(build, lambda table: _compare(table, center, cdf, pdf))


def _compare(table: Distribution, *given: Array) -> None:
    structure, leaves = flatten(table)
    values: list[Any] = [read(x) for x in (*given, *leaves)]
    if any(x is None for x in values):
        return
    center, cdf, pdf, *leaves = values
    table = unflatten(structure, leaves)
    found = table.cdf(center), table.pdf(center)
    if not np.allclose(found[0], cdf, _AGREEMENT, 0) or not np.allclose(
        found[1], pdf, _AGREEMENT, 0
    ):
        raise ValueError(
            f"quantile_series: at center={center}, the law with this score on this support has "
            f"cdf={found[0]} and pdf={found[1]}, not cdf={cdf} and pdf={pdf}"
        )


def _outward_sums(xp: Namespace, steps: Array, upper: Array) -> Array:
    """The integral at the end of each step, from where `upper` begins to hold."""
    above = xp.cumulative_sum(xp.where(upper, steps, 0.0), axis=-1, include_initial=True)
    below = xp.flip(xp.where(upper, 0.0, steps), axis=-1)
    return above - xp.flip(xp.cumulative_sum(below, axis=-1, include_initial=True), axis=-1)


class Score(LogDensity):
    """A log density that is known by its slope."""

    can_hide_mass = False

    def _integrated(self, x: Array, scores: Array) -> Array:
        """Roughly, by a rule that is exact for the score of a power."""
        xp, a, b = self.xp, scores[:, :-1], scores[:, 1:]
        # A quotient whose divisor has overflowed is zero: the law is not followed past it.
        a = xp.where(
            (a == 0) & (xp.abs(x[:, :-1]) > 100 * FAR[self.grain.bits]), -math.inf * x[:, :-1], a
        )
        change = xp.log(a / b)
        usable = xp.isfinite(change) & (xp.abs(change) > 1e-3)
        mean = xp.where(usable, a * change / xp.expm1(change), 0.5 * a + 0.5 * b)
        return _outward_sums(xp, (x[:, 1:] - x[:, :-1]) * mean, x[:, :-1] >= self.center)

    def is_blank(self, values: Array) -> Array:
        return self.xp.zeros_like(values[..., :1], dtype=self.xp.bool)

    def features(self, values: Array) -> None:
        return None

    def rough_cdf(self, x: Array, values: Array) -> Array:
        return super().rough_cdf(x, self._integrated(x, values))

    def extent(self, frame: Frame, x: Array, values: Array, distance: Array) -> tuple[Array, ...]:
        return super().extent(frame, x, self._integrated(x, values), distance)

    def is_regular(self, values: Array) -> Array:
        return self.xp.isfinite(values)

    def masses(self, pieces: Pieces, x: Array, values: Array) -> Masses:
        xp, rule = self.xp, rules()
        arms = xp.with_value(x - pieces.left, x - pieces.anchor)
        slopes = pieces.at_exact_nodes(x, values * arms) * pieces.span
        rises = _rows.apply(xp, rule.antiderivative, slopes)
        starts = _outward_sums(xp, rises[-1], pieces.left >= pieces.frame.centre)[:, :-1]
        masses = self._integrate(pieces, x, starts + rises, exact=True)

        # What a piece's series misses, the whole tail beyond it inherits.
        mass = xp.stop_gradient(xp.sum(masses.cells, axis=0))
        below = xp.cumulative_sum(mass, axis=-1)
        above = xp.flip(xp.cumulative_sum(xp.flip(mass, axis=-1), axis=-1), axis=-1)
        tail, miss = (
            xp.minimum(below, above),
            roughness(xp, _rows.apply(xp, rule.chebyshev, slopes)),
        )
        size = xp.max(xp.abs(xp.stop_gradient(slopes)), axis=0)
        blur = 1 + _rows.ratio(
            xp, pieces.size, xp.maximum(pieces.width, xp.abs(pieces.left_arm) / 64)
        )
        miss = xp.maximum(miss - 4 * self.grain.eps * (size * blur + xp.abs(pieces.span)), 0.0)
        return masses._replace(error=masses.error + tail * miss / 4)
