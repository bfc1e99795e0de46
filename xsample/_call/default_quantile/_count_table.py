"""A discrete quantile function as the running sums of the masses in a window."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ... import _thresholds as thresholds
from ..._array import Array, EarlyExit, Namespace
from ..._numerics import cumulative
from ..._parameter import Parameter
from ..._probability import Probability, fixed_draw
from ..._random._source import SMALLEST_TAIL
from .. import boundaries
from ..tree import Node
from . import _search

if TYPE_CHECKING:
    from ..._distribution import Distribution

_MOST_MASSES = 2**21
# In eps. This near to a step, only the CDF itself can say on which side a probability is.
_DOUBT = 2**14
# What a whole window leaves out on each side: nothing, beside any draw's tail.
LEFT_OUT = SMALLEST_TAIL * 2.0**-45


class CountTable(Node):
    """`cumulative.signed_sums` of the mass below the window, each mass in it, and that above."""

    sums = Parameter(table=True)
    first = Parameter()
    last = Parameter()
    holds_every_draw: bool

    @staticmethod
    def build(xp: Namespace, d: Distribution, draws: int) -> CountTable | None:
        """The whole window, or for very many draws as much of it as they pay for."""
        blind, few = xp.early_exit() is not EarlyExit.CHEAP, draws < thresholds.PART_TABLE_FROM
        if d.batch_shape != () or (blind and few):
            return None
        low, median, high = map(xp.stop_gradient, _landmarks(xp, d, blind))
        if not blind and ((table := CountTable.between(xp, d, low, high, draws)) or few):
            return table
        size = min(draws, _MOST_MASSES) // (thresholds.DRAWS_PER_BLIND_MASS if blind else 1)
        first = xp.maximum(low, xp.minimum(median - size // 2, high - (size - 1)))
        return CountTable._of(xp, d, first, size, whole=False)

    @staticmethod
    def between(
        xp: Namespace, d: Distribution, low: Array, high: Array, searches: float
    ) -> CountTable | None:
        """The whole window, if it takes less time than so many `searches` for a quantile."""
        if xp.may_hold(~(high - low < min(searches - thresholds.COUNT_TABLE_FROM, _MOST_MASSES))):
            return None
        size = int(high - low) + 1
        # Rounded up, so that JAX compiles for few sizes however the parameters move.
        size += -size % 2 ** max(size.bit_length() - 3, 6)
        return CountTable._of(xp, d, low, size, whole=True)

    @staticmethod
    def _of(
        xp: Namespace, d: Distribution, first: Array, size: int, whole: bool
    ) -> CountTable | None:
        counts = first + xp.arange(size, dtype=xp.dtype, device=xp.device)
        try:
            masses = boundaries.as_one_operation(boundaries.pdf, xp, d, counts)
        except NotImplementedError:
            return None
        below = above = xp.zeros_like(counts[:1])
        if not whole:
            ends = xp.stack([first - 1, counts[-1]])
            outside = boundaries.as_one_operation(boundaries.cdf, xp, d, ends)
            below, above = outside.p[:1], outside.q[1:]
        sums, total = cumulative.signed_sums(
            xp, xp.stop_gradient(xp.concat([below, masses, above]))
        )
        # A window that floats cannot count, or whose masses disagree with the CDF, holds nothing.
        sound = xp.abs(first) + size < 1 / xp.precision.eps
        sound = sound & (xp.abs(total[0] - 1) < _DOUBT * xp.precision.eps / 2)
        last = xp.where(sound, counts[-1], math.nan)
        return CountTable._assemble(
            sums=xp.where(sound, sums, 0.0),
            first=first,
            last=last,
            holds_every_draw=whole and not xp.may_hold(~sound),
        )

    def quantile(self, xp: Namespace, u: Probability) -> Array:
        """NaN where the table is not sure."""
        cell = cumulative.locate(xp, self.sums, u)[0]
        count = (self.first - 1) + xp.astype(cell, xp.dtype)
        if not (u._is_draw and u.floor >= SMALLEST_TAIL):
            clear = (
                cumulative.clearance(xp, self.sums, cell, u) > _DOUBT * xp.precision.eps * u.tail
            )
            count = xp.where(clear & (u.tail >= SMALLEST_TAIL), count, math.nan)
        if self.holds_every_draw:
            return count
        return xp.where((count >= self.first) & (count <= self.last), count, math.nan)


def _landmarks(xp: Namespace, d: Distribution, blind: bool) -> list[Array]:
    """The first count that is wanted, one in the middle, and the last."""
    # A window of a fixed size need only be centred, which spares compiling a search.
    if blind and (guess := d._quantile_guess(xp, fixed_draw(xp, 0.5))) is not None:
        low, high = map(xp.array, d._support(xp))
        return [low, xp.floor(xp.array(guess)), high]
    tails = xp.constant((LEFT_OUT, 0.5, LEFT_OUT), xp.dtype)
    u = Probability(xp, xp.constant((False, False, True), xp.bool), tails)
    marks = xp.broadcast_to(boundaries.as_one_operation(_search.root, xp, d, u), (3,))
    return [marks[i] for i in range(3)]
