"""The course of set-up: scan the support, refine, and fit once more if derivatives are wanted.

The mesh is chosen with no derivatives. They enter with one last evaluation on that mesh, and flow
through the quadrature and the interpolation into the table.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._array import Array, Namespace, Shape
from ..._backends import Backend, Program, modes, read_back
from ..._backends.numpy import NumpyBackend
from ..._call import validation
from ..._functions.user_function import UserFunction, carries_derivatives
from .._table import QuantileTable
from . import _refine, _rounding, _rows
from ._fit import Fit
from ._pieces import Frame, Pieces
from ._rows import EAGER
from ._scan import scan
from .cdf import Cumulative
from .source import Source


@dataclass(eq=False)
class Recipe:
    """All that it takes to build a table."""

    name: str
    kind: type[Source]
    functions: Sequence[UserFunction]  # the second, if there is one, is a CDF's complement
    low: Array
    high: Array
    center: Array | None
    breakpoints: Array | None
    tol: float
    budget: int
    demanded: bool  # whether the user chose `tol`
    measures_rounding: bool = True  # for later tables, only if that mattered to the first

    @property
    def function(self) -> UserFunction:
        return self.functions[0]

    def evaluate(self, xp: Namespace, x: Array) -> Array:
        """At `x`, whose last axis but one is the flattened batch."""
        by_point, values = xp.matrix_transpose(x), []
        for f in self.functions:
            points = xp.reshape(by_point, (-1, *f.batch_shape))
            found = np.asarray(f.from_host(points), xp.dtype) if xp is EAGER else f(points)
            values.append(xp.matrix_transpose(xp.reshape(found, by_point.shape)))
        if self.kind is not Cumulative:
            return values[0]
        return xp.stack(values if len(values) > 1 else [values[0], 1 - values[0]])

    def __call__(self) -> QuantileTable:
        # A table that follows its tensors may be built again under a transformation.
        traced = self.function.traced or read_back(self.function.zero) is None
        with np.errstate(all="ignore"), modes.full_precision():
            try:
                fields = self.function.xp.unchecked(self._traced) if traced else self._eager()
            except _rows.Refusal as refusal:
                xp = self.function.xp
                validation.refuse(ValueError(f"{self.name}: {refusal}"), xp.library)
                # As under a trace, where the members at fault are NaN. Only `EAGER` itself raises.
                fields = self._on(NumpyBackend("float64") if xp is EAGER else xp)._traced()
        atoms = read_back(fields.pop("atoms"))
        jumps = self.kind is Cumulative if atoms is None else bool(np.any(atoms))
        return QuantileTable(**fields, atoms=jumps)

    def _on(self, xp: Backend) -> "Recipe":
        return replace(self, functions=[function.on(xp) for function in self.functions])

    def _rows(self, xp: Backend, x: Array, table: bool = False) -> Array:
        """A column, or the rows of a table."""
        batch = self.function.batch_shape
        if x is None:
            return xp.zeros((math.prod(batch), 0), dtype=xp.dtype, device=xp.device)
        x = xp.convert(read_back(self.function.xp.stop_gradient(x)) if xp is EAGER else x)
        x = xp.sort(x, axis=-1) if table else x[..., None]
        return xp.reshape(xp.broadcast_to(x, (*batch, x.shape[-1])), (math.prod(batch), -1))

    def _start(self, xp: Backend, pieces: int | None) -> tuple[Source, Any]:
        low, high, center, breakpoints = (
            xp.stop_gradient(self._rows(xp, x, x is self.breakpoints))
            for x in (self.low, self.high, self.center, self.breakpoints)
        )
        if xp is not EAGER:  # a compiler would take seconds to fold the points as constants
            zero = self._rows(xp, self.function.zero)
            low, high = low + zero, high + zero
        moving = carries_derivatives(self.low) or carries_derivatives(self.high)
        resolution, varies = self.function.xp.precision, self.function.varies
        source = self.kind(
            xp, self.evaluate, resolution, self.tol, breakpoints, center, varies, moving
        )
        return source, scan(source, low, high, _rows.join(xp, center, breakpoints), pieces)

    def _eager(self) -> dict[str, Array]:
        xp = self.function.xp
        if not np.all((low := self._rows(EAGER, self.low)) < self._rows(EAGER, self.high)):
            raise _rows.Refusal(f"support must have low < high, but starts at {low.ravel()}")
        source, found = self._start(EAGER, None)
        fit = _refine.refine(source, found.frame, found.edges, self.tol)
        error = np.maximum(fit.u_error(), rounding := self._rounding_error(fit, source))
        self._report(float(error.max()))
        batch = self.function.batch_shape
        if not self.function.varies:
            fields = _shaped(EAGER, fit.fields() | {"u_error": error}, batch)
            if xp is EAGER:
                return {name: x if x.ndim else float(x) for name, x in fields.items()}
            return {name: xp.asarray(xp.convert(x)) for name, x in fields.items()}
        # A polynomial's derivative is less accurate than its value, so the pieces are halved.
        counts = np.where(fit.curved & source.is_divisible(fit.pieces), 2.0, fit.pieces.width > 0)
        size = int(counts.sum(axis=-1).max())
        if xp.library.compiles_each_shape:
            size = 2 ** (size - 1).bit_length()
        edges = _refine.divide(fit.pieces, counts, size)
        frame = Frame(*map(xp.convert, found.frame))
        fields = self._differentiable(frame, xp.convert(edges), xp.array(False))
        if np.any(rounding > self.tol):
            fields["u_error"] = xp.maximum(fields["u_error"], xp.convert(error.reshape(batch)))
        return fields

    def _rounding_error(self, fit: Fit, source: Source) -> Array:
        function = self.function
        error = _rounding.of_narrow_values(fit, function.eps)
        if function.xp.precision.bits == 64 or function.trusted or not self.measures_rounding:
            return error

        def in_float64() -> Fit:
            with modes.with_float64(function.xp.library):
                wide = copy.copy(source)
                xp = function.xp.library.backend("float64", function.xp.device, [])
                wide.function = self._on(xp).evaluate
                return _refine.fit(wide, fit.pieces.frame, fit.pieces.edges)

        return np.maximum(error, _rounding.measured(fit, in_float64))

    def _report(self, error: float) -> None:
        """Refinement is over, so any `error > tol` comes from the float type's limits."""
        cause = f"rounding, or mass that lies beyond the floats, leaves an error of {error:.2g}"
        if self.function.xp.precision.bits < 64:
            cause += ". A function that computes in float64 may do better"
        if self.demanded and error > self.tol:
            raise _rows.Refusal(f"tol={self.tol:g} cannot be reached: {cause}")
        if error > 1e4 * self.tol:
            modes.warn(f"{self.name}: {cause}")

    def _traced(self) -> dict[str, Array]:
        xp = self.function.xp
        source, found = self._start(xp, self.budget // 4)
        size = self.budget + found.edges.shape[-1] - self.budget // 4
        # Tighter than asked, for the sake of the derivatives.
        tol = max(self.tol / 32, xp.precision.eps)
        edges = _refine.refine_within(source, found.frame, found.edges, tol, size)
        empty = ~(found.frame.low < found.frame.high)
        return self._differentiable(found.frame, edges, found.invalid | empty)

    def _differentiable(self, frame: Frame, edges: Array, invalid: Array) -> dict[str, Array]:
        xp = self.function.xp
        low, high = self._rows(xp, self.low), self._rows(xp, self.high)
        breakpoints = self._rows(xp, self.breakpoints, True)
        frame = frame._replace(low=low, high=high)
        moving = [
            rows
            for given, rows in ((self.low, low), (self.high, high), (self.breakpoints, breakpoints))
            if given is not None and carries_derivatives(given)
        ]
        if moving:
            edges = _following(xp, edges, _rows.join(xp, *moving), frame.spread)
        source = self.kind(xp, self.evaluate, xp.precision, self.tol, breakpoints)
        settings = (self.kind, self.tol, self.function.batch_shape)
        x = xp.run(Program(_nodes, settings), (), [edges, breakpoints, *frame])
        # Where a function is zero its derivative is often NaN, so a better point stands in.
        values = xp.stop_gradient(source.evaluate(xp.stop_gradient(x)))
        regular = source.is_regular(values)
        best = _rows.take(xp, xp.stop_gradient(x[0]), _rows.first(xp, regular[0]))
        values = xp.where(regular, source.evaluate(xp.where(regular, x, best)), values)
        return xp.run(
            Program(_fields, settings), (), [x, values, invalid, edges, breakpoints, *frame]
        )


def _following(xp: Namespace, edges: Array, places: Array, spread: Array) -> Array:
    """`edges`, of which those close to one of `places` share its derivatives."""
    places = xp.sort(places, axis=-1)
    index = _rows.rank(xp, places, edges)
    before, after = _rows.take(xp, places, index - 1), _rows.take(xp, places, index)
    nearest = xp.where(xp.abs(edges - before) < xp.abs(edges - after), before, after)
    close = xp.abs(edges - nearest) < spread / 256
    close = close | (xp.abs(edges - nearest) < 4096 * xp.precision.eps * xp.abs(edges))
    return xp.straight_through(xp.where(close, nearest, 0.0), edges)


def _parts(xp: Backend, settings: Any, args: Sequence[Array]) -> tuple[Source, Pieces]:
    (kind, tol, _), (edges, breakpoints, *columns) = settings, args
    frame = Frame(*map(xp.stop_gradient, columns))
    source = kind(xp, None, xp.precision, tol, breakpoints)
    return source, Pieces(xp, frame, edges, xp.precision)


def _nodes(xp: Backend, settings: Any, shape: Shape, args: Sequence[Array]) -> Array:
    source, pieces = _parts(xp, settings, args)
    return source.nodes(pieces)


def _fields(xp: Backend, settings: Any, shape: Shape, args: Sequence[Array]) -> dict[str, Array]:
    x, values, invalid, *rest = args
    source, pieces = _parts(xp, settings, rest)
    masses = source.masses(pieces, x, values)
    fields = Fit(xp, pieces, masses._replace(invalid=masses.invalid | invalid)).fields()
    for name, end in zip(("low", "high"), rest[2:4], strict=True):
        fields[name] = xp.where(fields[name] == end, end, fields[name])
    return _shaped(xp, fields, settings[-1])


def _shaped(xp: Namespace, fields: dict[str, Array], batch: Shape) -> dict[str, Array]:
    tables = [name for name, parameter in QuantileTable._parameters.items() if parameter.table]
    return {
        name: xp.reshape(rows, (*batch, -1) if name in tables else batch)
        for name, rows in fields.items()
    }
