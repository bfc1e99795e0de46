"""What a family knows of its own truncation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from .._array import Array, Namespace
from .._numerics import cumulative
from .._numerics.floats import overlap
from .._probability import Probability

if TYPE_CHECKING:
    from .._distribution import Distribution

Excess: TypeAlias = tuple[Array, Array, Any]


class Truncation:
    """`d` from `low` to `high`. This class knows nothing, so `Truncated` works from the CDF.

    A family that can do better subclasses it, as its `_truncation`.
    """

    restricts: ClassVar[bool] = False  # whether it writes `restricted`
    summarizes: ClassVar[bool] = False  # whether it writes `summaries`

    def __init__(self, xp: Namespace, d: Any, low: Array, high: Array) -> None:
        self.xp, self.d, self.low, self.high = xp, d, low, high

    # Once for each call, on whole arrays. Ask these of `fitting`.

    def table(self) -> Array | None:
        """The table that `restricted` copies for each window, with no need of `d._tables`."""
        return None

    def prepared(self, draws: int) -> Distribution:
        """`d`, whose children are prepared, with as much built as the next two methods read."""
        return self.d._prepare(self.xp, draws) if self.table() is None else self.d

    def misses(self) -> Array | None:
        """Where the window has no mass, if that is known better than from the CDF."""
        return None

    def restricted(self, draws: int) -> Distribution | None:
        """The truncation as a simpler distribution, prepared."""
        return None

    # Formulas, for a `d` that was not restricted

    def quantile(self, u: Probability) -> Array | None:
        """By a shorter formula than the general one, if there is one for such a `u`."""
        return None

    def excess(self) -> Excess | None:
        """For a window far into a tail, where a draw differs from its bound in the last digits.

        Returns where the window is that far out, where it is in the lower tail, and the
        distribution of a draw's distance from the nearer bound, given only that it is past it.
        """
        return None

    def summaries(self) -> Any:
        """A record of the `mean`, `variance` and `entropy`."""
        raise NotImplementedError

    def lesser_peaks(self) -> list[Array]:
        """Where the density peaks, besides at the mode of `d`."""
        return []


class Narrowing(Truncation):
    """Of a law that its own `low` and `high` only cut off, so that a window merely moves them."""

    restricts = True

    def restricted(self, draws: int) -> Distribution:
        low, high = overlap(self.xp, (self.low, self.high), (self.d.low, self.d.high))
        return self.d._with(low=low, high=high)._prepare(self.xp, 0)


def fitting(xp: Namespace, d: Distribution, low: Array, high: Array) -> Truncation:
    """That of `d`; or the general one, if there is no room to copy its table for each window."""
    own = d._truncation(xp, d, low, high)
    fits = (table := own.table()) is None or cumulative.fits(table, low, high)
    return own if fits else Truncation(xp, d, low, high)
