"""Arrays as users hold them, made into ones that formulas can take."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .._formula import Array
from .._namespace import is_number
from . import compiling, library_of
from .numpy import Untyped


def as_input(x: Any, what: str, *, copy: bool = False) -> Array:
    """A Python number, a NumPy array of reals, or a framework's array as it is."""
    if is_number(x):
        return x
    library = library_of(x)
    if library is not None and not (copy and library.lazy):
        if library.dtype_name(x.dtype).startswith(("complex", "key")):
            raise TypeError(f"{what} must be real, not {x.dtype}")
        return x
    if isinstance(x, float):
        return float(x)
    if isinstance(x, (list, tuple)) and (first := _framework_array_in(x)) is not None:
        return library_of(first).stack([as_input(item, what) for item in x], first)  # type: ignore[union-attr]
    if compiling():
        return np.asarray(x, dtype=np.float64)
    if type(x).__name__ in ("MaskedArray", "MaskedConstant"):
        raise TypeError(f"{what} is a masked array: fill or drop the masked entries first")
    array = _real_array(x, what)
    if not array.dtype.isnative or array.dtype.itemsize > 8:
        array = array.astype(array.dtype.newbyteorder("=") if array.itemsize <= 8 else np.float64)
    elif copy:
        array = array.copy()
    # Only an array has a type of its own: a list of numbers takes that of its company.
    return array.view(Untyped) if isinstance(x, (list, tuple, range, numbers.Rational)) else array


def _framework_array_in(items: list[Any] | tuple[Any, ...]) -> Array | None:
    for item in items:
        if isinstance(item, (list, tuple)):
            item = _framework_array_in(item)
        if library_of(item) is not None:
            return item
    return None


def _real_array(x: Any, what: str) -> Array:
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise ValueError(f"{what} is ragged: its rows differ in length") from error
    kind = array.dtype.kind
    if kind in "fiub":
        return array
    if kind == "O":
        strays = [item for item in array.flat if not _is_real(item)]
        if not strays:
            return array.astype(np.float64)
        found = f"text ({strays[0]!r})" if isinstance(strays[0], str) else repr(strays[0])
    else:
        found = {"c": "complex", "U": "text", "S": "text", "T": "text"}.get(kind, str(array.dtype))
        found += f" ({array.flat[0]})" if array.size else ""
    raise TypeError(f"{what} must be real numbers, not {found}")


def _is_real(item: object) -> bool:
    return isinstance(item, numbers.Real) or type(item).__name__ == "Decimal"
