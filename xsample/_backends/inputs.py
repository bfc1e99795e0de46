"""Arrays as users hold them, made into ones that formulas can take."""

import math
import numbers
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._array import Array, is_number, shape_of
from . import compiling, library_of, modes
from .callable_arrays import CallableValue
from .numpy import NUMPY, untyped

_LARGEST, _DOUBLE = int(sys.float_info.max), np.dtype(np.float64)


def as_input(x: Any, what: str, *, copy: bool = False) -> Array:
    """A Python number, a NumPy array of reals, or a framework's array as it is.

    A `copy` is read-only.
    """
    if type(x) is np.ndarray and not compiling() and x.dtype is _DOUBLE:  # the usual case, sooner
        return _frozen(x.copy()) if copy else x
    if is_number(x):
        if type(x) is int and not compiling() and abs(x) > _LARGEST:
            raise ValueError(f"{what} is too large for a float")
        return x
    if isinstance(x, CallableValue):
        return as_input(x.plain, what, copy=copy)
    library = library_of(x)
    if library is not None and not (copy and library.lazy):
        if library.dtype_name(x.dtype).startswith(("complex", "key")):
            raise TypeError(f"{what} must be real, not {x.dtype}")
        return x
    if isinstance(x, float):
        return float(x)
    entries = _entries_of(x) if isinstance(x, (list, tuple)) else [x]
    arrays = [entry for entry in entries if entry is not x and library_of(entry) is not None]
    if arrays:
        return _stacked(x, arrays, what)
    if compiling():
        return np.asarray(x, dtype=np.float64)
    if others := [e for e in entries if not (type(e) is np.ndarray or isinstance(e, np.number))]:
        if any(map(_is_masked, others)):
            raise TypeError(f"{what} holds a masked array: fill or drop the masked entries first")
        if units := sorted({str(unit) for entry in others for unit in _units_of(entry)}):
            if dropped := [unit for unit in units if unit not in ("", "dimensionless")]:
                modes.warn(
                    f"{what} has units ({', '.join(dropped)}), which are dropped and not "
                    "converted: express all values in one unit, and pass the plain numbers"
                )
            return as_input(_without_units(x), what, copy=True)
    array = _real_array(x, what)
    if not array.dtype.isnative or array.dtype.itemsize > 8:
        array = array.astype(array.dtype.newbyteorder("=") if array.itemsize <= 8 else np.float64)
    elif copy:
        array = array.copy()
    # Only an array has a type of its own: a list of numbers takes that of its company.
    array = untyped(array) if isinstance(x, (list, tuple, range, numbers.Rational)) else array
    return _frozen(array) if copy else array


def _frozen(array: Array) -> Array:
    """A copy that we keep. Tables that are derived from it are kept too, so it must not change."""
    array.setflags(False)
    return array


class Restacked:
    """A list of tensors as a parameter. Each reading has their current values, and a new graph."""

    def __init__(self, items: tuple[Any, ...]) -> None:
        self.items = items

    def read(self) -> Array:
        return as_input(self.items, "a list")


def lasting_copy(x: Any) -> Any:
    """Nested lists as tuples, which hold the same arrays of frameworks and copies of the rest."""
    if isinstance(x, (list, tuple)):
        return tuple(map(lasting_copy, x))
    return as_input(x, "an entry", copy=True)


def holds_integers(data: Array, what: str) -> bool:
    """Whether what a user gave is of an integer type."""
    if compiling() and library_of(data) is None:  # the compiler cannot look at a NumPy dtype
        if isinstance(data, (list, tuple, range)):
            return all(holds_integers(item, what) for item in data)
        if is_number(data):
            return isinstance(data, int)
        return not sys.modules["torch"].as_tensor(data).is_floating_point()
    array = as_input(data, what)
    if is_number(array):
        return isinstance(array, int)
    return (library_of(array) or NUMPY).dtype_name(array.dtype).startswith(("int", "uint", "bool"))


def bits_of(x: Array) -> int:
    """32 for an array that has been rounded to float32 or less, and otherwise 64."""
    if compiling() and library_of(x) is None:
        x = sys.modules["torch"].as_tensor(x)
    name = (library_of(x) or NUMPY).dtype_name(x.dtype)
    return 32 if name in ("float32", "float16", "bfloat16") else 64


def _entries_of(items: list[Any] | tuple[Any, ...]) -> list[Any]:
    """What nested lists hold besides Python numbers."""
    if not compiling() and set(map(type, items)) <= {float, int}:  # quick for a long list
        return []
    entries = []
    for item in items:
        if isinstance(item, (list, tuple)):
            entries += _entries_of(item)
        elif not is_number(item):
            entries.append(item)
    return entries


def _stacked(items: Sequence[Any], arrays: list[Array], what: str) -> Array:
    """One array from a list that holds a framework's `arrays`, in the widest of their types."""
    like, library = arrays[0], library_of(arrays[0])
    assert library is not None
    for array in arrays:
        if (other := library_of(array)) is not None and other is not library:
            raise TypeError(f"{what} mixes {library.name} and {other.name} arrays")
        like = array if library.dtype_name(array.dtype) == "float64" else like
    rows = [as_input(item, what) for item in items]
    if any(shape_of(row) != shape_of(rows[0]) for row in rows):
        raise ValueError(f"{what} is ragged: its rows differ in length")
    return library.stack(rows, like)


def _is_masked(x: object) -> bool:
    """NumPy imports its module on demand, and slowly."""
    kinds = ("numpy.ma", "MaskedArray"), ("astropy.utils.masked", "Masked")
    return any(isinstance(x, getattr(sys.modules.get(module), name, ())) for module, name in kinds)


def _units_of(x: Any) -> list[object]:
    """Those of a quantity, as from pint or astropy, also inside an xarray."""
    x = getattr(x, "data", x) if hasattr(type(x), "dims") else x
    found = [getattr(x, name, None) for name in ("unit", "units")]
    # Text is a mere label, and data is a column or coordinate of that name.
    return [u for u in found if not (u is None or isinstance(u, str) or hasattr(u, "shape"))]


def _without_units(x: Any) -> Any:
    if isinstance(x, (list, tuple)):
        return list(map(_without_units, x))
    if not _units_of(x):
        return x
    return x.magnitude if hasattr(type(x), "magnitude") else np.asarray(x)


def _real_array(x: Any, what: str) -> Array:
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise ValueError(f"{what} is ragged: its rows differ in length") from error
    kind = array.dtype.kind
    if kind in "fiub":
        return array
    if kind == "O":
        array = _missing_as_nan(array, in_column=hasattr(x, "isna"))
        strays = [item for item in array.flat if not _is_real(item)]
        if not strays:
            try:
                return array.astype(np.float64)
            except OverflowError:
                raise ValueError(f"{what} is too large for a float") from None
        found = f"text ({strays[0]!r})" if isinstance(strays[0], str) else repr(strays[0])
    else:
        found = {"c": "complex", "U": "text", "S": "text", "T": "text"}.get(kind, str(array.dtype))
        found += f" ({array.flat[0]})" if array.size else ""
    raise TypeError(f"{what} must be real numbers, not {found}")


def _missing_as_nan(objects: Array, *, in_column: bool) -> Array:
    """For pandas' marks. None is one only in its columns: elsewhere it is more likely a slip."""
    if (pandas := sys.modules.get("pandas")) is None:
        return objects
    marks = {id(pandas.NA), id(pandas.NaT), *[id(None)] * in_column}
    missing = np.array([id(item) in marks for item in objects.flat], bool)
    return np.where(missing.reshape(objects.shape), math.nan, objects)


def _is_real(item: object) -> bool:
    return isinstance(item, numbers.Real) or type(item).__name__ == "Decimal"
