"""What set-up asks of a user's function, be it a density or a CDF."""

import abc
from collections.abc import Callable

from ..._array import Array, Namespace, Precision
from . import _rows
from ._pieces import Frame, Masses, Pieces

# A density or tail that is this many powers of e below the peak may be extrapolated.
NEGLIGIBLE = {64: 50.0, 32: 38.0}
# On an infinite side, a function that ends abruptly beyond here is taken to have overflowed.
FAR = {64: 1e30, 32: 1e9}
# Tuned. Within this many spreads of the centre, a NaN is a mistake even where no mass is left.
BULK = 6.0


class Source(abc.ABC):
    """A function of rows of `x`, as seen from the namespace `xp`.

    Attributes:
        resolution: the precision in which the function computes.
        slack: the most probability by which it may be wrong without being refused.
        breakpoints: rows of places where it may jump.
        center: a column of points in the mass, if one was given.
        varies: whether derivatives may be taken of it.
        moving_ends: whether derivatives may be taken in the ends of the support.
    """

    # Whether its values at two points leave open how much mass lies between them.
    can_hide_mass = False

    def __init__(
        self,
        xp: Namespace,
        function: Callable[[Namespace, Array], Array],
        resolution: Precision,
        tol: float,
        breakpoints: Array,
        center: Array = None,
        varies: bool = False,
        moving_ends: bool = False,
    ) -> None:
        self.xp, self.function, self.resolution = xp, function, resolution
        self.slack, self.breakpoints = max(tol / 4, 64 * resolution.eps), breakpoints
        self.center, self.varies, self.moving_ends = center, varies, moving_ends
        # The tails stop, in powers of e, before they or their second derivatives leave the floats.
        self.deepest = 46.0 if resolution.bits == 32 else 110.0 if varies else 660.0

    # The scan of the support

    @abc.abstractmethod
    def scan_values(self, x: Array) -> Array:
        """One value for each `x`, with no derivatives."""

    def is_blank(self, values: Array) -> Array:
        """The rows whose values give no sign of where the mass is."""
        return self.xp.zeros_like(values[..., :1], dtype=self.xp.bool)

    @abc.abstractmethod
    def features(self, values: Array) -> Array | None:
        """The indices of the points that need a closer look."""

    @abc.abstractmethod
    def focus(self, values: Array) -> tuple[Array, Array]:
        """For a grid across each feature, the point nearest it, and whether it is resolved."""

    @abc.abstractmethod
    def rough_cdf(self, x: Array, values: Array) -> Array: ...

    @abc.abstractmethod
    def extent(self, frame: Frame, x: Array, values: Array, distance: Array) -> tuple[Array, ...]:
        """How deep in a tail each point is, the first and last to tabulate, and the bad rows."""

    @abc.abstractmethod
    def required_edges(self, frame: Frame) -> Array | None: ...

    def avoid(self, frame: Frame, x: Array, upward: bool = False) -> Array:
        """`x`, moved out of any place where the function must not be called."""
        return x

    def _cuts(
        self, frame: Frame, x: Array, distance: Array, live: Array, negligible: Array
    ) -> tuple[Array, Array]:
        """The outermost `live` points; or the next ones out, where the mass ends abruptly."""
        xp, eps = self.xp, self.resolution.eps
        usable = live
        if self.moving_ends:  # nearer than this, the terms of a derivative would cancel
            usable = live & (distance > eps**0.7 * frame.spread)
        cuts = []
        for index, outward, end in (
            (_rows.first(xp, usable), -1, frame.low),
            (_rows.last(xp, usable), 1, frame.high),
        ):
            size = xp.abs(_rows.take(xp, x, index))
            at_zero = size < eps * _rows.take(xp, distance, index)
            abrupt = ~_rows.take(xp, negligible, index) | at_zero
            abrupt = abrupt & ~_rows.take(xp, live, index + outward)
            overflowed = xp.isinf(end) & (size > FAR[self.resolution.bits])
            cuts.append(xp.where(abrupt & ~overflowed, index + outward, index))
        return cuts[0], cuts[1]

    # The pieces

    def nodes(self, pieces: Pieces) -> Array:
        return self.avoid(pieces.frame, pieces.nodes())

    def evaluate(self, x: Array) -> Array:
        return self.function(self.xp, x)

    @abc.abstractmethod
    def is_regular(self, values: Array) -> Array:
        """Where the function's derivatives can be expected to be finite."""

    @abc.abstractmethod
    def masses(self, pieces: Pieces, x: Array, values: Array) -> Masses: ...

    @abc.abstractmethod
    def is_divisible(self, pieces: Pieces) -> Array: ...
