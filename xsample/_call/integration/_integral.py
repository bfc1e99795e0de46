"""What the integrator is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..._array import Array, Namespace, Shape
from ._draws import Draws


class Accuracy(NamedTuple):
    """Shares of an integral's size."""

    promised: float  # a larger error is reported
    sought: float  # of each panel
    negligible: float  # a tail that is left out
    # A tail whose exponent is this close to that of divergence cannot be told from it.
    borderline: float


_ACCURACY = {64: Accuracy(1e-8, 1e-11, 1e-19, 1e-6), 32: Accuracy(1e-4, 5e-7, 1e-10, 1e-3)}


class Integrand(NamedTuple):
    """An elementwise function of draws, whose last axes are the batch."""

    function: Callable[[Draws], Array]
    shape: Shape  # of the result: the distribution's batch broadcast with the function's
    bits: int  # of the float type that the result is wanted in
    # Tables of the places where the function is not smooth, or changes quickly.
    breakpoints: Sequence[Array] = ()
    # A size that errors are also measured against, if the function is a difference.
    unit: float = 0.0
    # Set for a user's function, which may jump anywhere. It gives a draw the derivatives with
    # which the function's own argument stands still, as the place of a jump does.
    hold: Callable[[Array], Array] | None = None
    scores: bool = False  # it reads the draws' log density

    def accuracy(self) -> Accuracy:  # torch 2.8 cannot compile a named tuple's property
        return _ACCURACY[64 if self.bits == 64 else 32]

    def through(self, lift: Callable[[Draws], Draws]) -> Integrand:
        """The same as a function of a part's draws, which `lift` makes draws of the whole."""
        function = self.function
        return self._replace(function=lambda draws: function(lift(draws)))

    def after(
        self, xp: Namespace, forward: Callable[[Array], Array], backward: Callable[[Array], Array]
    ) -> Integrand:
        """With its places on the axis of `z`, for `x = forward(z)`."""
        hold = self.hold

        def held(z: Array) -> Array:
            assert hold is not None
            return xp.straight_through(backward(hold(forward(z))), z)

        rows = [leading(xp, table, self.shape) for table in self.breakpoints]
        return self._replace(
            breakpoints=[xp.moveaxis(backward(x), 0, -1) for x in rows],
            hold=None if hold is None else held,
        )


class Integral(NamedTuple):
    value: Array
    error: Array  # an estimate
    size: Array  # the mean of the function's absolute value

    def is_doubtful(self, integrand: Integrand) -> Array:
        return self.error > integrand.accuracy().promised * (self.size + integrand.unit)


def leading(xp: Namespace, table: Array, shape: Shape) -> Array:
    """`table` with its last axis first, and then as many axes as `shape` has."""
    missing = (1,) * (len(shape) + 1 - table.ndim)
    return xp.moveaxis(xp.reshape(table, missing + tuple(table.shape)), -1, 0)
