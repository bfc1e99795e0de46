"""A builder's function, and the trial calls that settle how to call it.

It is called on arrays only if that is seen to give its values at single points, since
`np.sum([...])`, `x[0]` or `np.sort(x)` would silently mean something else.
"""

import contextlib
import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import _fallback
from .._array import PRECISIONS, Array, Namespace, Shape, broadcast_shapes, shape_of
from .._backends import NUMPY, Backend, common_library, library_of, modes, read_back, resolve
from .._backends.inputs import as_input
from .._backends.numpy import HOST
from .._backends.pointwise import as_array
from .._fallback import Path
from .calling import Flattening, Function, OnScalars, Pointwise, with_floats
from .checks import NotElementwise, backends, differ, finite_range, first_that_works, woven

# Where in an interval a function is tried: in no order, and on no round number.
SHARES = (0.382, 0.913, 0.073, 0.641, 0.207)
# Libraries that compile each operation for each shape are called on multiples of this many points.
_CHUNK = 4096
_HOST = HOST["float64"]
_COARSE = 1e-4  # an `eps` at which values agree if they are within 3%
_REFUSALS = (IndexError, RuntimeError, TypeError, ValueError)  # of an argument's shape
_OF_VECTORS = (
    "{}: the function takes vectors, but this builds laws of one number. In two dimensions, give "
    "its values on a grid to Histogram2D; in any number, give its conditional laws to Joint. If "
    "it does take one number, and a batch was meant, wrap it in np.vectorize or vmap"
)


class UserFunction:
    """`f(x, *args)`, with what trial calls at a few `points` show about it.

    It will be called with one axis of points before the batch, or else on `any_shape`. The batch
    also holds the arrays `others`. A `trusted` function is known to work element by element.

    Attributes:
        xp: the namespace of the arrays that it takes.
        elementwise: `f`, adapted if need be to work element by element.
        eps: that of the type in which it gives its values.
        fault: None; or if its values cannot be read, 0, or NaN if they are not to be trusted.
        batch_shape: the shape of its value at one point, broadcast with that of `others`.
        zero: zeros of that shape, which are traced if its values are.
        traced: whether its values, or `others`, cannot be read.
        varies: whether derivatives may be taken of them.
    """

    def __init__(
        self,
        name: str,
        f: Function,
        args: Sequence[Any],
        backend: Any,
        device: Any,
        points: Sequence[float],
        others: Sequence[Array] = (),
        *,
        any_shape: bool = False,
        trusted: bool = False,
    ) -> None:
        if not callable(f):
            raise TypeError(f"{name}: expected a function, not {f!r}")
        self.name, self.trusted, self._any_shape = name, trusted, any_shape
        self._given = tuple(args) if isinstance(args, (tuple, list)) else (args,)
        self._points, self._others, self._device = np.array(points), others, device
        with modes.without_warnings(), modes.full_precision():
            value = first_that_works(self._try, self._candidates(with_floats(f), backend))
        xp, values = self.xp, [value, *others]
        value = xp.stop_gradient(value)
        self.zero = xp.where(xp.isfinite(value), value, 0.0) * 0
        self.traced = any(read_back(xp.stop_gradient(x)) is None for x in values)
        self.varies = any(map(carries_derivatives, values))

    def __call__(self, x: Array) -> Array:
        """The values at an array of `xp`, whose last axes are the batch."""
        values = self._converted(self.elementwise(x, *self.args))
        if (shape := shape_of(values)) != shape_of(x):
            raise self._refusal(f"for x of shape {shape_of(x)} it returned shape {shape}")
        return values if self.fault is None else values + self.fault

    def from_host(self, points: Array) -> Array:
        """The same, from and to NumPy."""
        if self._confirmed:
            return self._from_host(points)
        with modes.without_warnings(), np.errstate(all="ignore"):
            if self._holds_for(points, values := self._from_host(points)):
                return values
            self._adopt(Pointwise(self._f, self._point_shape))
            return self._from_host(points)

    def on(self, xp: Backend) -> "UserFunction":
        """The same function, handed the arrays of another namespace of its library."""
        moved = copy.copy(self)
        moved.xp, moved._confirmed = xp, True
        return moved

    # The backend

    def _candidates(self, f: Function, backend: Any) -> Iterator[tuple[Function, list[Any]]]:
        """Each with the arguments of `resolve`."""
        arrays = [x for x in (*self._given, *self._others) if hasattr(x, "dtype")]
        names = backends(backend, common_library(arrays) is None)
        for name in names[1:] or names if self._device not in (None, "cpu") else names:
            yield f, [arrays, name, None]
            xp = resolve(arrays, name)[0]
            if xp.library is NUMPY:
                yield OnScalars(f), [arrays, name, None]
            elif xp.precision.bits == 32 and xp.library.has_float64():
                yield f, [arrays, name, "float64"]

    def _use(self, xp: Backend) -> None:
        """NumPy arrays among the arguments go to any backend."""
        self.xp, foreign = xp, xp.library is not NUMPY
        self.args = [
            xp.convert(x) if foreign and isinstance(x, np.ndarray) and x.dtype.kind == "f" else x
            for x in self._given
        ]

    def _try(self, candidate: tuple[Function, list[Any]]) -> Array:
        """Settles the namespace, the way of calling and the batch shape, and returns a value."""
        f, (arrays, backend, dtype) = candidate
        xp, dtype = resolve(arrays, backend, dtype, self._device)
        self._f, dtype = f, xp.precision.name
        self._use(xp)
        others = np.broadcast_shapes(*map(shape_of, self._others))
        value = self._first_value(others)
        # What it closes over may be of another library, float type or device than the point.
        if hasattr(value, "dtype") and (library := library_of(value) or NUMPY) is not xp.library:
            if xp.library is not NUMPY:
                raise TypeError(f"the function did not return a {xp.library.name} array")
            return self._try((f, [[value], None, library.default_float()]))
        if hasattr(value, "dtype") and "float" in xp.library.dtype_name(value.dtype):
            own = None if library_of(value) else value.dtype
            xp, dtype = resolve([value], None, own, self._device)
            self._use(xp)
        self.eps, value = PRECISIONS[dtype].eps, self._converted(value)
        if 0 in (shape := shape_of(value)):  # as a difference of neighbours is
            self._refuse_neighbours()
        if 0 in (batch := broadcast_shapes(others, shape)):
            raise ValueError(f"{self.name}: the batch shape {batch} is empty")
        if isinstance(f, OnScalars) and all(np.isnan(f(x, *self.args)).all() for x in self._points):
            raise TypeError("the function refused Python's numbers")
        known = self.trusted or isinstance(f, OnScalars)
        if not known and math.prod(shape) == 1:
            self._refuse_vectors(others)
        way, shape, fault = (f, shape, None) if known else self._choose(value, others)
        self.batch_shape = broadcast_shapes(others, shape)
        self._adopt(way, fault)
        # A quantile function has no mass for the trial points to miss.
        self._confirmed |= known or self._any_shape
        return xp.broadcast_to(xp.reshape(value, shape), self.batch_shape)

    def _first_value(self, others: Shape) -> Any:
        """As it is returned. This finds the shape in which the function takes one point."""
        self._point_shape: Shape = ()
        with contextlib.suppress(*_REFUSALS):
            return self._at(self._points[0])
        self._point_shape = (1,)
        try:
            return self._at(self._points[0])
        except _REFUSALS as error:
            self._refuse_neighbours()
            if any(self._on_vectors(size) is not None for size in {2, 3, *others[-1:]}):
                raise NotElementwise(_OF_VECTORS.format(self.name)) from error
            raise

    # The way of calling

    def _choose(self, first: Array, others: Shape) -> tuple[Function, Shape, Array | None]:
        """The fastest way that gives the values at single points; its batch; and its fault."""
        points, own = self._points, shape_of(first)
        rest = [self._single(x, first) for x in points[1:]]
        if any(shape_of(value) != own for value in rest):
            raise self._refusal("its values at single points differ in shape")
        singles: Array = self.xp.stack([self.xp.stop_gradient(first), *rest])
        readable = (on_host := read_back(singles)) is not None
        xp, singles = (_HOST, on_host) if readable else (self.xp, singles)
        pointwise = Pointwise(self._f, self._point_shape)
        rows = _CHUNK if readable and self.xp.library.compiles_each_shape else len(points)
        for way, shape in self._ways(own):
            batch = broadcast_shapes(others, shape)
            layouts = [(rows, *batch), *[(2, 3, *batch)] * (self._any_shape and way is self._f)]
            by_point = [xp.reshape(singles[k, ...], shape) for k in range(len(points))]
            if (departs := self._departs(xp, way, by_point, layouts)) is None:
                continue
            if not readable:
                # No verdict can be read, so `vmap` is used if it can be: it is always right.
                if not batch and self._attempt(pointwise, points) is not None:
                    way, departs = pointwise, departs & xp.all(finite_range(xp, singles) <= 0)
                return way, shape, xp.where(departs, math.nan, 0.0)
            if not departs:
                return way, shape, None
            self._refuse_if_level(singles)
        return pointwise, own if math.prod(own) > 1 else (), None

    def _ways(self, own: Shape) -> Iterator[tuple[Function, Shape]]:
        batched = math.prod(own) > 1
        if not (self._any_shape and self._point_shape):
            yield self._f, own
        if not batched:  # a function of flat arrays may make (1,) of a number
            yield Flattening(self._f), ()
        # With one number for its value, it takes any arrays among the arguments whole, as tables.
        has_arrays = any(isinstance(x, np.ndarray) and x.ndim for x in self.args)
        if self.xp.library is NUMPY and not self._point_shape and has_arrays == batched:
            yield OnScalars(self._f), own if batched else ()

    def _departs(
        self, xp: Namespace, way: Function, singles: list[Array], layouts: list[Shape]
    ) -> Array | None:
        """Whether `way` departs from `singles` in any layout; None if it cannot be called so."""
        departs = False
        for layout in layouts:
            x = woven(_HOST, list(self._points), layout)
            if (found := self._attempt(way, x)) is None:
                return None
            if (shape := shape_of(found)) != layout:
                if self._point_shape and len(shape) == len(layout) and math.prod(shape) > 1:
                    raise self._refusal(f"for x of shape {layout} it returned shape {shape}")
                return None
            true = woven(xp, singles, layout)
            if xp is not _HOST:  # an accelerator's matrix products may keep few digits
                departs = departs | xp.any(differ(xp, found, true, max(self.eps, _COARSE)))
            elif differ(xp, found := read_back(found), true, self.eps).any():
                return not self._is_noisy(found, read_back(self._attempt(way, x)))
        return departs

    def _adopt(self, way: Function, fault: Array | None = None) -> None:
        self.elementwise, self.fault = way, fault
        self._confirmed = isinstance(way, (OnScalars, Pointwise))
        if self._confirmed and fault is None:
            self(as_array(self.xp, np.full((1, *self.batch_shape), self._points[0])))
            _fallback.report(Path.POINTWISE, f"the function given to {self.name} takes one number")

    def _holds_for(self, points: Array, values: Array) -> bool:
        """Whether the `values` of a large call are those at single points, as far as they show.

        Trial points may all miss the mass, and a function that is zero there agrees with anything.
        """
        x, found = (v.reshape(len(v), -1)[:, -1] for v in (points, values))
        finite = np.flatnonzero(np.isfinite(found))
        ranked = finite[np.unique(found[finite], return_index=True)[1]]
        if not (count := len(ranked)):
            return True
        plain = finite[np.argmin(np.abs(x[finite] - self._points[0]))]
        spots = sorted({plain, *ranked[[count // 2, count * 9 // 10, -1]]})
        singles = np.array([np.asarray(read_back(self._single(x[i], 0.0))).flat[-1] for i in spots])
        if not differ(_HOST, found[spots], singles, self.eps).any():
            self._confirmed = count > 1
            return True
        self._confirmed = self._is_noisy(values, self._from_host(points))
        if count > 8 and not self._confirmed:
            self._refuse_if_level(singles)
        return self._confirmed

    # Calls

    def _from_host(self, points: Array) -> Array:
        def values(x: Array) -> Array:  # of a copy, since the function may overwrite it
            return read_back(self.xp.stop_gradient(self(as_array(self.xp, x.copy()))))

        if not self.xp.library.compiles_each_shape:
            return values(points)
        padded = np.resize(points, (-(-len(points) // _CHUNK), _CHUNK, *self.batch_shape))
        return np.concatenate([values(chunk) for chunk in padded])[: len(points)]

    def _converted(self, values: Any) -> Array:
        return as_array(self.xp, as_input(values, f"{self.name}: the function's values"))

    def _at(self, point: float) -> Any:
        x = self.xp.array(float(point))
        value = self._f(self.xp.reshape(x, (1,)) if self._point_shape else x, *self.args)
        return value[0] if self._point_shape and np.shape(value) == (1,) else value

    def _single(self, point: float, like: Array) -> Array:
        try:
            return self.xp.stop_gradient(self._converted(self._at(point)))
        except (ArithmeticError, ValueError):
            return self.xp.stop_gradient(self._converted(like)) * math.nan

    def _attempt(self, way: Function, x: Array) -> Array | None:
        try:
            values = way(as_array(self.xp, x.copy()), *self.args)
            return self.xp.stop_gradient(self._converted(values))
        except Exception:  # a true fault recurs when it is called point by point
            return None

    def _on_vectors(self, *layout: int) -> Array | None:
        return self._attempt(self._f, woven(_HOST, list(self._points), layout))

    # Refusals

    def _refusal(self, reason: str) -> NotElementwise:
        return NotElementwise(
            f"{self.name}: the function must work element by element, but {reason}"
        )

    def _refuse_neighbours(self) -> None:
        """For a function that has no value at one point."""
        if shape_of(self._attempt(self._f, self._points)) == self._points.shape:
            raise self._refusal("it takes several points, and fails at one")

    def _refuse_vectors(self, others: Shape) -> None:
        """For a function that has a value at one number, which it may have broadcast."""
        owner = getattr(self._f, "__self__", None)  # a multivariate law knows its dimension
        size = (*getattr(owner, "event_shape", [getattr(owner, "dim", 1)]), *others)[-1:]
        if not (size and isinstance(n := size[0], int) and n > 1):
            return
        if (value := self._on_vectors(n)) is None or math.prod(shape_of(value)) > 1:
            return
        refused = shape_of(self._on_vectors(n + 1, n)) == (n + 1,)
        # A batch of supports has members that differ, and most often an end that they share.
        places = [np.asarray(read_back(x)).ravel() for x in self._others if shape_of(x)]
        if len(places) > 1 or (places and np.all(places[0] == places[0][0])):
            moved = self._attempt(
                self._f, np.append(self._points[0], np.full(n - 1, self._points[2]))
            )
            before, after = read_back(value), read_back(moved)
            refused |= before is not None and not np.all((before == after) & (before != 0))
        if refused:
            raise NotElementwise(_OF_VECTORS.format(self.name))

    def _is_noisy(self, values: Array, again: Array) -> bool:
        """Whether two equal calls differ. Set-up measures a little noise, and copes with it."""
        if differ(_HOST, again, values, max(self.eps, _COARSE)).any():
            raise NotElementwise(
                f"{self.name}: the function has other values each time it is called"
            )
        return bool(differ(_HOST, again, values, self.eps).any())

    def _refuse_if_level(self, singles: Array) -> None:
        if np.all(finite_range(_HOST, singles) <= 0):
            raise self._refusal(
                "it has one value at all single points, and varies only within an array. Leave out "
                "any normalisation by the sum, mean or maximum of its values"
            )


def carries_derivatives(x: Array) -> bool:
    return getattr(x, "requires_grad", False) or read_back(x) is None
