"""Functions that do not work element by element on any array, made into ones that do."""

import math
from collections.abc import Callable
from itertools import repeat
from types import BuiltinFunctionType
from typing import Any

import numpy as np

from .._array import Array, Shape, broadcast_shapes, shape_of
from .._array.proxy import Proxy
from .._backends import compiling, library_of, resolve
from .._backends.inputs import as_input
from .._backends.pointwise import at_each_point

Function = Callable[..., Any]

# The functions of `math` that every library has for arrays, by their id.
_STANDARD = "exp expm1 log log1p log2 log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh"
_OF_NUMBERS = {id(getattr(math, name)): name for name in f"{_STANDARD} acosh atanh".split()}


def apply(f: Function, x: Array) -> Array:
    """`f` on all of `x`; or point by point, if it refuses that array or reduces it."""
    if type(f) is BuiltinFunctionType and not compiling() and id(f) in _OF_NUMBERS:
        on_host = isinstance(x, Proxy) or library_of(x) is None
        return getattr(np if on_host else resolve([x])[0].api, _OF_NUMBERS[id(f)])(x)
    if isinstance(x, Proxy):
        return f(x)
    f, shape = with_floats(f), shape_of(x)
    try:
        result = f(x)
        if (own := shape_of(result)) == shape or broadcast_shapes(own, shape) == own:
            return result
    except (ArithmeticError, IndexError, RuntimeError, TypeError, ValueError) as error:
        # A function of arrays has refused their library, not their shape.
        if isinstance(f, np.ufunc) or (not shape and isinstance(error, (RuntimeError, TypeError))):
            raise
    try:
        return Pointwise(f, ())(x)
    except IndexError:
        return Pointwise(f, (1,))(x)


def with_floats(f: Function) -> Function:
    """`np.vectorize` gives all its values the type of the first, which may be the integer 0."""
    if type(f) is np.vectorize and f.otypes is None and f.signature is None:
        return np.vectorize(f.pyfunc, [float], excluded=f.excluded)
    return f


class Adapted:
    """`f(x, *args)`, for an `x` of any shape."""

    def __init__(self, f: Function) -> None:
        self.f = f

    def __repr__(self) -> str:
        return getattr(self.f, "__name__", repr(self.f))


class Flattening(Adapted):
    """For a function of flat arrays, such as a kernel density estimate."""

    def __call__(self, x: Array, *args: Any) -> Array:
        flat = _reshaped(x, (-1,))
        values = as_input(self.f(flat, *args), "the function's values")
        if math.prod(shape_of(values)) != flat.shape[0]:
            raise ValueError("the function did not return one value for each point")
        return _reshaped(values, shape_of(x))


class Pointwise(Adapted):
    """For a function of one point, which it takes as an array of `shape`, with `args` whole."""

    def __init__(self, f: Function, shape: Shape) -> None:
        self.f, self.shape = f, shape

    def __call__(self, x: Array, *args: Any) -> Array:
        try:
            return at_each_point(
                lambda x: self.f(_reshaped(x, (1,)) if self.shape else x, *args), x
            )
        except (RuntimeError, TypeError) as error:
            error.add_note(
                f"{self!r} was called point by point. If it needs Python's numbers, use NumPy"
            )
            raise


class OnScalars(Adapted):
    """For a function of Python numbers alone. Arrays among `args` are taken apart too."""

    def __call__(self, x: Array, *args: Any) -> Array:
        """Where the function raises, NumPy would have given NaN."""
        if isinstance(x, Proxy):
            raise TypeError("a function of scalars cannot be traced")
        arrays = [i for i, arg in enumerate(args) if isinstance(arg, np.ndarray) and arg.ndim]
        shape = np.broadcast_shapes(np.shape(x), *[args[i].shape for i in arrays])
        columns = [
            iter(np.broadcast_to(arg, shape).ravel().tolist())
            if i - 1 in arrays or not i
            else repeat(arg)
            for i, arg in enumerate((x, *args))
        ]
        values: list[Any] = []
        while True:
            try:
                values.extend(map(self.f, *columns))
                break
            except (ArithmeticError, ValueError):
                values.append(math.nan)
        if values and library_of(values[0]) is not None:
            raise TypeError("a function of scalars must return Python or NumPy numbers")
        result = np.array(values).reshape(shape)
        if result.dtype.kind == "c":  # Python's root of a negative number
            return np.where(result.imag == 0, result.real, math.nan)
        return np.asarray(as_input(result, "the function's values"), float)


def _reshaped(x: Array, shape: Shape) -> Array:
    if isinstance(x, Proxy):
        raise TypeError("a function of flat arrays cannot be traced")
    return np.reshape(x, shape) if library_of(x) is None else resolve([x])[0].reshape(x, shape)
