"""What xsample asks of an array library."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

from .._array import Array, Arrays, Formula, Namespace, Shape

# Runs a kernel on arrays and numbers, for results of a shape.
Replay: TypeAlias = Callable[[list[Any], Shape], Arrays]


class Program(NamedTuple):
    """A public call: `function(xp, settings, shape, args)`, with hashable `settings`."""

    function: Callable[[Backend, Any, Shape, Sequence[Array]], Array]
    settings: Any
    # False if it calls a user's function, whose closure may change or hold traced values.
    pure: bool = True
    # Whether all its arithmetic is in `xp.elementwise`.
    bare: bool = False

    def __call__(self, xp: Backend, shape: Shape, args: Sequence[Array]) -> Array:
        return self.function(xp, self.settings, shape, args)


class Backend(Namespace):
    """The namespace of a real array library, through which public calls run."""

    library: Library
    # Whether a call with many quantiles to find should first build a table of them.
    tabulates_quantiles = True
    # Whether each of its operations is a launch on a device.
    is_accelerator = False

    def _place(self) -> Any:
        return type(self), self.library, self.precision.name, self.device

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Backend) and self._place() == other._place()

    def __hash__(self) -> int:
        return hash(self._place())

    def convert(self, x: Any, dtype: Any = None) -> Array:
        """A number, NumPy array or own array, on this device, in `dtype` or the working type."""
        raise NotImplementedError

    def random_words(self, bits: Array) -> Array:
        """Random int64 as an array of this namespace: as they are if it can, or else as floats."""
        return self.convert(bits)

    def widened(self) -> Backend:
        """This namespace in float64, if its device has that."""
        return self.library.backend("float64", self.device, [])

    def for_call(self, parameters: Sequence[Array], pure: bool) -> Backend:
        """The namespace for a call of one formula, on a distribution with these parameters."""
        return self

    def keeping_place(self) -> Any | None:
        """Which later calls can use arrays that are made now, as a key. None if none can."""
        return None

    def kept(self, x: Array) -> Array:
        """A NumPy array as one that later calls will read, and nothing will change."""
        return self.convert(x, getattr(self, x.dtype.name))

    def run(self, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
        """`program(self, shape, args)`, compiled if the library compiles."""
        return program(self, shape, args)

    def has_kernels(self) -> bool:
        """Whether its formulas run in kernels that we compile."""
        return False

    def takes(self, x: Array, dtype: Any) -> bool:
        """Whether a kernel that reads `dtype` can be given `x` as it is."""
        return False

    def replay(self, formula: Formula, args: Sequence[Array], smooth: bool) -> Replay | None:
        """A short way to the results of `formula`, for other arguments like `args`.

        Unless the result is `smooth`, it has no derivatives.
        """
        return None

    def is_differentiated(self, x: Array) -> bool:
        """Only if it has kernels: whether a derivative in `x` may be asked for."""
        return False

    def compiled_once(self, function: Callable[..., Array]) -> Callable[..., Array]:
        """A long computation that cannot be kept, in the form in which it runs soonest."""
        return function

    def unchecked(self, function: Callable[[], Any]) -> Any:
        """`function()`, hidden as a program is from the library's search for NaN."""
        return function()

    def finish(self, x: Array, shape: Shape, dtype: str | None) -> Array:
        """A result as users get it: of the full shape, and rounded to `dtype` if one is given."""
        if dtype is not None:
            x = self.astype(x, self.library.dtype(dtype))
        if tuple(x.shape) != shape:
            x = self.api.asarray(self.api.broadcast_to(x, shape), copy=True)
        return x


class Library:
    """An array library, before a float type and device are chosen."""

    name: str
    # Whether an array that was checked once stays as it was.
    immutable = False
    # Whether it compiles each operation anew for each shape, so that shapes should be few.
    compiles_each_shape = False
    # Whether its arrays are only plans. A parameter is then computed once, at construction.
    lazy = False

    def backend(self, dtype: str, device: Any, arrays: Sequence[Array]) -> Backend:
        """The namespace for float32 or float64 on `device`, or else where `arrays` live."""
        raise NotImplementedError

    def probe(self, device: Any, values: Sequence[Any]) -> Callable[[], Hashable]:
        """Reads the switches on which a call's plan depends. It gives None if none can be kept."""
        return lambda: None

    def kind_of(self, x: Array) -> Hashable:
        """All that a plan may depend on in an array. No other library's arrays share it."""
        return self.name

    def dtype(self, name: str) -> Any:
        """The library's object for a float type, or an error if it has none."""
        raise NotImplementedError

    def dtype_name(self, dtype: Any) -> str:
        """Such as "float32" or "int64", for one of the library's dtype objects."""
        return str(dtype).rpartition(".")[2]

    def typed_as(self, x: Array) -> str | None:
        """The name of the type that `x` asks of a result, if it asks for one."""
        return self.dtype_name(x.dtype)

    def default_float(self) -> str:
        return "float64"

    def default_float_on(self, device: Any, arrays: Sequence[Array]) -> str:
        """The same on `device`, or else where `arrays` live."""
        return self.default_float()

    def has_float64(self) -> bool:
        return True

    def to_host(self, x: Array) -> Array | None:
        """`x` as a NumPy array, or None if it is traced or on an accelerator."""
        raise NotImplementedError

    def read_back(self, x: Array) -> Array | None:
        """As `to_host`, but it waits for an accelerator. No draw or evaluation may do that."""
        return self.to_host(x)

    def extremes(self, x: Array) -> tuple[float, float] | None:
        """The least and greatest of `x`, if they can be read more cheaply than by `to_host`."""
        return None

    def stack(self, items: Sequence[Any], like: Array) -> Array:
        """One array from a list that holds `like`, an array of this library."""
        dtype = self.dtype_name(like.dtype)
        if dtype not in ("float32", "float64"):
            dtype = self.default_float_on(None, [like])
        xp = self.backend(dtype, None, [like])
        return xp.stack([xp.convert(item) for item in items])

    def key_words(self, key: Array) -> tuple[Array, Array]:
        """The two Threefry key words that an array given as `rng` stands for."""
        raise TypeError(f"rng must be a seed, a key or a generator, not a {self.name} array")

    def random_bits(self, generator: Any, shape: Shape, xp: Backend) -> Array:
        """Uniform int64 from one of the library's generators, or its default for None."""
        raise NotImplementedError
