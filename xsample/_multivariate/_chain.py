"""A walk along the parts of a `Joint`, which hands each function the coordinates so far."""

import inspect
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from .._array import Array, Shape, broadcast_shapes
from .._backends import compiling
from .._call.flat import flat_of
from .._call.validation import validation
from .._distribution import Distribution
from ._runner import ON_HOST, Runner, readable
from ._uniforms import as_floats

Part: TypeAlias = Distribution | Callable[..., Distribution]


class Chain:
    """Call `next` and `add` in turn, once for each part.

    After a coordinate that is NaN or at an end of its support, the walk is *lenient*: a bad
    parameter is then no fault of the function that made it, and gives NaN at its own points.
    """

    def __init__(
        self, parts: Sequence[Part], run: Runner, shape: Shape, *, lenient: bool = False
    ) -> None:
        self.parts, self.run, self.shape, self.lenient = parts, run, shape, lenient
        self.coordinates: list[Array] = []
        functions = [k for k, part in enumerate(parts) if not isinstance(part, Distribution)]
        self._last_function = functions[-1] if functions else -1

    @property
    def is_needed(self) -> bool:
        """Whether a function will read the coordinate that is added next."""
        return len(self.coordinates) < self._last_function

    def next(self) -> Distribution:
        """The distribution of the next coordinate. `shape` grows to hold its batch."""
        k = len(self.coordinates)
        if isinstance(part := self.parts[k], Distribution):
            return part
        d = self._call(k, part, [self.run.spread(x, self.shape) for x in self.coordinates])
        if not isinstance(d, Distribution):
            raise TypeError(
                f"Joint: parts[{k}] must return a univariate xsample distribution, not {d!r}"
            )
        batch = flat_of(d).batch_shape
        try:
            self.shape = broadcast_shapes(self.shape, batch)
        except ValueError:
            raise ValueError(
                f"Joint: parts[{k}] returned a distribution of batch shape {batch}, which does not "
                f"broadcast with that of the coordinates, {self.shape}"
            ) from None
        return d

    def _call(self, k: int, function: Callable[..., Distribution], earlier: list[Array]) -> object:
        if compiling():
            return function(*earlier)
        try:
            if not self.lenient:
                return function(*earlier)
            with validation(False), np.errstate(all="ignore"):
                return function(*earlier)
        except TypeError:
            if _accepts(function, k):
                raise
        raise TypeError(
            f"Joint: parts[{k}] must take all {k} earlier coordinates, but its arguments are "
            f"{inspect.signature(function)}"
        )

    def add(self, x: Array, doubtful: Array = None) -> None:
        self.lenient = self.lenient or (doubtful is not None and may_hold(doubtful))
        self.coordinates.append(x)

    def typical(self, d: Distribution) -> Array:
        """A value that `d` can take."""
        xp = self.run.xp
        return xp.stop_gradient(as_floats(xp, d, d.icdf(xp.convert(0.5))))


def may_hold(mask: Array) -> bool:
    """Unlike the namespace's, this looks at JAX's arrays too."""
    return (seen := readable(mask)) is None or ON_HOST.xp.may_hold(seen)


def _accepts(function: Callable[..., Distribution], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True
