"""What distributions of numbers and of vectors share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

from . import _inheritance
from ._array import Array
from ._call import spelling
from ._call.pytree import Pytree


class Law(Pytree):
    """The base of `Distribution` and `Multivariate`."""

    # The nearest of xsample's own families in its lineage, which may be this very one.
    _built_in: ClassVar[Any] = None
    # The names of the hooks for which the family has something other than the default.
    _writes: ClassVar[frozenset[str]] = frozenset()
    # Whether proxy arrays can follow the family's formulas, or None if they are yet to be tried.
    _traceable: ClassVar[bool | None] = None
    # Whether `_violations` runs the children's formulas, and so must wait until they can be read.
    _constraints_need_children = False
    # The parameters that the constructor checked, and that cannot change.
    _validated: tuple[str, ...] = ()

    def __init_subclass__(cls, built_in: bool = False) -> None:
        super().__init_subclass__()
        cls._built_in, cls._traceable = cls if built_in else cls._built_in, built_in or None
        cls._writes = _inheritance.settle(cls, next(c for c in cls.__mro__ if Law in c.__bases__))
        if "__init__" in vars(cls):
            cls.__init__ = spelling.as_constructor(cls.__init__)  # type: ignore[method-assign]

    def _violations(self, xp: Any) -> Iterator[tuple[Array, str]]:
        """Where parameters that are each in their domain fail together, and what was expected.

        A parameter that cannot be read yet is NaN here, which must not count as a violation.
        """
        return iter(())

    def _check_layout(self) -> None:
        """Raise if the shapes of the tables do not fit each other."""

    def _ordered(self) -> tuple[str, ...]:
        """The names of parameters that must be strictly increasing."""
        return ()
