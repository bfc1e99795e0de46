"""What distributions of numbers and of vectors share."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np

from . import _inheritance, _pickles
from ._array import Array
from ._call import spelling
from ._call.construction import construct
from ._call.pytree import Pytree
from ._call.tree import flatten, holds_functions
from ._functions import closures
from ._inheritance import Family


class Law(Pytree):
    """The base of `Distribution` and `Multivariate`."""

    _family: ClassVar[Family] = Family()
    # Whether `_violations` runs the children's formulas, and so must wait until they can be read.
    _constraints_need_children = False

    def __init_subclass__(cls, built_in: bool = False) -> None:
        super().__init_subclass__()
        _inheritance.settle(
            cls, next(base for base in cls.__mro__ if Law in base.__bases__), built_in
        )
        if "__init__" in vars(cls):
            cls.__init__ = spelling.as_constructor(cls.__init__)  # type: ignore[method-assign]

    def __init__(self, **fields: Any) -> None:
        construct(self, fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return _pickles.reduce(self)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        if not holds_functions(flatten(self)[0]):
            restore, stored, state = copy.deepcopy(self.__reduce__(), memo)
            vars(new := restore(*stored)).update(state or {})
            return new
        # Nothing is checked, since its functions may be those of a model that is half copied.
        new = memo[id(self)] = object.__new__(type(self))
        state = {name: x for name, x in vars(self).items() if name not in ("_flat", "_layout")}
        vars(new).update(closures.deep_copy(state, memo), _flat=self._flat and self._flat.emptied())
        for name in self._parameters.keys() & state:
            if isinstance(state[name], np.ndarray):
                vars(new)[name] = state[name]  # which is read-only
        return new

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
