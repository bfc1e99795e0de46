"""The course of a call that works element by element. For `sample`:

1. Its `Plan` is found, or made: the backend, the types, the checks, and whether it needs tables.
2. `xp.run` runs `program.apply`: at once on NumPy and torch, inside `jit` on JAX, and as one node
   of the graph under `torch.compile`.
3. That builds any tables that are not `kept`, with the backend's whole-array operations.
4. `xp.elementwise` runs its formula: as a compiled loop on NumPy arrays and CPU tensors, in chunks
   on Dask, and in the library's own operations elsewhere. It is one operation to autodiff.
5. The formula makes each element's uniform from its index, and inverts it.

If step 3 has nothing to do, later calls go from the plan straight to the kernel of step 5.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .. import _thresholds as thresholds
from .._array import Array, Shape, broadcast_shapes, is_number, shape_of
from .._backends import Backend, Program, compiling, kind_of, library_of, to_host
from .._backends.inputs import as_input
from .._backends.numpy import NUMPY
from .._random import design, uniform_source
from .._random._source import Reader, Uniforms
from . import kept, labels, plan, program, steps, validation
from .flat import Flat, flat_of
from .methods import DENSITY, DRAW, LOGPDF_OF_DRAW, Method
from .plan import Plan
from .program import Call, Request
from .traceability import is_built_in
from .weights import converted

if TYPE_CHECKING:
    from .._distribution import Distribution

# Makes the uniforms of a call, from its namespace and the arrays that the caller gave.
Source: TypeAlias = Callable[..., tuple[Uniforms, list[Array]]]


def sample(
    d: Distribution, shape: Shape, rng: Any, choices: Any, method: str, with_logpdf: bool
) -> Any:
    """The draws, and if asked their log density. `choices` are the backend, type and device."""
    flat = flat_of(d)
    settings = method, with_logpdf
    return plan.call(_Sample, d, flat, shape + flat.batch_shape, (), settings, choices, rng)


def draw(
    xp: Backend,
    dtype: str,
    d: Distribution,
    shape: Shape,
    source: Source,
    *inputs: Array,
    method: Method = DRAW,
) -> Array:
    """The draws of `d` from uniforms that the caller supplies, as `source(xp, *inputs)`."""
    flat, choices = flat_of(d), (xp, dtype, None)
    found = plan.find(_Elementwise, d, flat, shape, inputs, (method, ""), choices, None)
    xp = found.namespace(flat, inputs)
    return found.run(xp, d, flat, shape, *source(xp, *inputs))


def evaluate(d: Distribution, method: Method, form: str, x: Any) -> Array:
    if d._axes:
        labels.paired(type(d).__name__, [d._axes, labels.axes_of(x, "the argument")])
    flat = flat_of(d)
    x = as_input(x, f"{type(d).__name__}: the argument")
    try:
        shape = broadcast_shapes(flat.batch_shape, shape_of(x))
    except ValueError:
        raise ValueError(
            f"{type(d).__name__}: an argument of shape {tuple(x.shape)} does not broadcast with "
            f"the batch shape {d.batch_shape}"
        ) from None
    return plan.call(_Elementwise, d, flat, shape, (x,), (method, form))


def end_of_support(d: Distribution, name: str) -> Array:
    """The "low" or "high" end of the support."""
    flat = flat_of(d)
    return plan.call(_Elementwise, d, flat, flat.batch_shape, (), (None, name))


class _Elementwise(Plan):
    """One method of a distribution. `kernels` says whether formulas are compiled by us."""

    def __init__(
        self,
        xp: Backend,
        dtype: str,
        d: Distribution,
        flat: Flat,
        shape: Shape,
        kernels: bool,
        method: Method | None,
        form: str,
    ) -> None:
        outline, size = flat.outline, math.prod(shape)
        purpose = "draw" if method is DRAW else form if method is DENSITY else ""
        self.route = route = d._route(xp, purpose, size if kernels else None) if purpose else None
        self.xp = xp.widened() if d.is_discrete and (not route or route.float64) else xp
        self.dtype, self.method, self.form, self.traits = dtype, method, form, d._traits
        self.structure = (route.family, outline.structure[1]) if route else outline.structure
        self.leaf_type = self.xp.float32 if route and route.keeps_float32 else None
        # No integer is infinite, so a support that may be unbounded is given in floats.
        values = method.inverts and method is not LOGPDF_OF_DRAW if method else self.traits.bounded
        integer = self.traits.integer and values
        self.integer = xp.library.dtype_name(self.xp.integer) if integer else None
        self.rounded = dtype if not integer and dtype != self.xp.precision.name else None

        self.keeps = bool(method) and outline.pure and not any(map(library_of, flat.leaves))
        self.bare = bool(method) and outline.pure and (route.bare if route else d._is_direct())
        # A call that is too small for any table prepares inside its kernel, which costs less.
        self.unprepared = bool(route) and self.bare
        if kernels and method and not (self.bare or outline.tables) and is_built_in(d):
            self.bare = self.unprepared = _needs_no_table(d, size, self.keeps)

    def serve(
        self, d: Distribution, flat: Flat, shape: Shape, arrays: Sequence[Array], rng: Any
    ) -> Any:
        if self.method and self.method.inverts and self.xp.precision.bits == 32:
            form, x = self.form, arrays[0]
            if form in ("p", "q") and _is_double(x) and not d.is_discrete:
                signed = [_signed_tail(x)]
                return self.run(None, d, flat, shape, None, signed, "signed_" + form)
        return self.run(None, d, flat, shape, None, [*arrays])

    def namespace(self, flat: Flat, inputs: Sequence[Array]) -> Backend:
        """One that may hold what a single call has done."""
        arrays = [*flat.leaves, *[x for x in inputs if library_of(x)]]
        return self.xp.for_call(arrays, flat.outline.pure)

    def run(
        self,
        xp: Backend | None,
        d: Distribution,
        flat: Flat,
        shape: Shape,
        uniforms: Uniforms | None,
        inputs: list[Array],
        form: str | None = None,
    ) -> Array:
        """If `xp` is given, it made the inputs, so the plan does not know their kinds."""
        key: Hashable = uniforms
        if xp is not None and self.replays is not None:
            key = uniforms, *map(kind_of, inputs)
        pending, tables = flat.outline.pending, None
        if not self.bare:
            xp = xp or self.namespace(flat, inputs)
            # Inside a formula, checking parameters costs less than looking at them first.
            pending = pending and validation.looked(d)
            if self.keeps and pending is None and (place := xp.keeping_place()) is not None:
                quantiles = math.prod(shape) if self.method and self.method.inverts else 0
                exact = self.traits.discrete and not flat.outline.tables
                flat = tables = kept.prepared(xp, place, flat, self.structure, quantiles, exact)
                key = key, tables.outline
        if self.replays and (replay := self.replays.get(key)):
            result = replay(flat.leaves + inputs, shape)[0]
        else:
            xp = xp or self.namespace(flat, inputs)
            request = Request(
                self.method, form or self.form, self.dtype, self.integer, len(inputs), uniforms
            )
            outline, bare = flat.outline, self.bare or tables is not None
            structure = outline.structure if tables else self.structure
            own = outline.tables if bare else ()
            call = Call(request, structure, pending, bare, own, False, self.unprepared)
            args = flat.leaves if tables else converted(xp, structure, flat.leaves, self.leaf_type)
            args = args + [_converted(xp, x, uniforms) for x in inputs]
            function = program.apply if self.method else program.end_of_support
            result = xp.run(Program(function, call, outline.pure, bare), shape, args)
            if bare and self.replays is not None:
                self.note(key, program.bare_formula(call, shape), flat.leaves + inputs, args)
        result = self.xp.finish(result, shape, self.rounded)
        if self.integer and self.traits.may_overflow and not (self.xp.library.lazy or compiling()):
            probability = 0.5 if uniforms or not inputs else to_host(inputs[0])
            steps.check_overflow(d, to_host(result), self.form, probability)
        return result


class _Sample(_Elementwise):
    source: tuple[Uniforms, Reader] | None = None

    def __init__(self, xp: Backend, dtype: str, d: Distribution, flat: Flat, *rest: Any) -> None:
        shape, kernels, self.design, self.with_logpdf = rest
        finer = xp.precision.bits == 32 and any(_is_own_double(xp, x) for x in flat.leaves)
        super().__init__(xp, dtype, d, flat, shape, kernels, DRAW, "inside" if finer else "")
        self.plain = xp

    def serve(
        self, d: Distribution, flat: Flat, shape: Shape, arrays: Sequence[Array], rng: Any
    ) -> Any:
        if self.design == "random":
            if self.source is None:
                self.source = uniform_source(self.xp, rng, shape)
            xp, (uniforms, read) = None, self.source
            inputs = read(self.xp, rng, shape)
        else:
            xp, batch = self.namespace(flat, ()), flat.batch_shape
            uniforms, inputs = design(xp, self.design, rng, shape[: len(shape) - len(batch)], batch)
        draws = self.run(xp, d, flat, shape, uniforms, inputs)
        if not self.with_logpdf:
            return draws
        choices = self.plain, self.dtype, None
        if self.route:  # it cannot give densities, but its draws are exact
            settings = DENSITY, "logpdf"
            return draws, plan.call(_Elementwise, d, flat, shape, (draws,), settings, choices)
        second = plan.find(_Elementwise, d, flat, shape, (), (LOGPDF_OF_DRAW, ""), choices, None)
        return draws, second.run(xp or second.namespace(flat, ()), d, flat, shape, uniforms, inputs)


def _needs_no_table(d: Distribution, quantiles: int, keeps: bool) -> bool:
    """True only if no family would build one."""
    if d.is_discrete:
        return quantiles < thresholds.COUNT_TABLE_FROM
    return 8 * (kept.rounded(quantiles) if keeps else quantiles) < thresholds.LINK_TABLE_FROM


def _converted(xp: Backend, x: Array, uniforms: Uniforms | None) -> Array:
    """An argument is a float. The inputs of uniforms have their types, but for a key's words."""
    if uniforms is None:
        return xp.convert(x)
    return xp.convert(x, xp.int32) if type(x) is int else x


def _is_own_double(xp: Backend, x: Array) -> bool:
    """Whether the parameter `x` makes the backend's calls float64, unless they say otherwise."""
    if is_number(x) or (library_of(x) or NUMPY) is not xp.library:
        return False
    return xp.library.typed_as(x) == "float64"


def _is_double(x: Array) -> bool:
    if compiling():
        return False
    return type(x) is float or (isinstance(x, np.ndarray) and x.dtype == np.float64)


def _signed_tail(probability: Array) -> Array:
    """What a double becomes on its way to float32, which would round it towards 1."""
    signed = np.where(probability > 0.5, -(1 - probability), np.abs(probability))
    return np.where((probability >= 0) & (probability <= 1), signed, math.nan)
