"""An elementwise computation as a hashable value, which backends compile and differentiate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from ._namespace import Namespace

Array: TypeAlias = Any
Shape: TypeAlias = tuple[int, ...]
# Keys are sortable, because JAX sorts them.
Arrays: TypeAlias = dict[Any, Array]


class Counter(NamedTuple):
    """The integers from `start` on, laid out in `shape` but never stored."""

    shape: Shape
    start: int = 0
    # On a JAX mesh, the mesh axes that cut each of the last axes. A device counts only its shard.
    cuts: tuple[Any, ...] = ()


class Formula(NamedTuple):
    """`function(xp, options, counter, args)`, whose arguments and results all broadcast.

    The arguments at the positions `tables` have one more axis, last, which the function reads
    through `xp.lookup` and `xp.search` alone.
    """

    function: Callable[[Namespace, Any, Any, Sequence[Array]], Arrays]
    options: Any = None
    tables: tuple[int, ...] = ()
    counter: Counter | None = None
    # False if it calls a user's function, so that one trace may not serve for the next call.
    pure: bool = True

    @staticmethod
    def of(function: Callable[..., Array], tables: tuple[int, ...] = ()) -> Formula:
        """The formula for `function(xp, *args)`, whose results it numbers from 0."""
        return Formula(_call, function, tables)

    def __call__(self, xp: Namespace, args: Sequence[Array]) -> Arrays:
        return self.function(xp, self.options, self.counter, args)

    def shape(self, args: Sequence[Array]) -> Shape:
        """The shape that the results broadcast to."""
        shape = self.counter.shape if self.counter else ()
        for position, arg in enumerate(args):
            own = arg.shape[:-1] if position in self.tables else arg.shape
            if own and (len(own) != len(shape) or own != shape):
                shape = broadcast_shapes(shape, tuple(own))
        return shape


def _call(xp: Namespace, function: Any, counter: None, args: Sequence[Array]) -> Arrays:
    results = function(xp, *args)
    return dict(enumerate(map(xp.array, results if type(results) is tuple else (results,))))


def broadcast_shapes(a: Shape, b: Shape) -> Shape:
    """In plain Python: quicker than NumPy's, and at home with symbolic sizes."""
    # Tuples compare their items before their lengths, which would tie a symbolic size down.
    if not b or (len(a) == len(b) and a == b):
        return a
    if not a:
        return b
    if len(a) < len(b):
        a, b = b, a
    lead = len(a) - len(b)
    shape = list(a)
    for axis, size in enumerate(b, lead):
        if shape[axis] == 1:
            shape[axis] = size
        elif size != 1 and size != shape[axis]:
            raise ValueError(f"shapes {a} and {b} do not broadcast")
    return tuple(shape)
