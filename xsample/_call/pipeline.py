"""The course of a public call. For `sample`:

1. `resolve` picks the backend, and `_run` converts the parameters to its arrays.
2. `xp.run` runs `_apply`: at once on NumPy and torch, inside `jit` on JAX, and as one node of the
   graph under `torch.compile`.
3. `_apply` builds any tables that are not `kept`, with the backend's whole-array operations.
4. `xp.elementwise` runs `_formula`: as a compiled loop on NumPy arrays and CPU tensors, in chunks
   on Dask, and in the library's own operations elsewhere. It is one operation to autodiff.
5. `_formula` makes each element's uniform from its index, and inverts it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _fallback
from .._array import Array, Arrays, Counter, Formula, Namespace, Shape, broadcast_shapes, shape_of
from .._backends import (
    Backend,
    Program,
    breaks_graph,
    compiling,
    eagerly,
    library_of,
    resolve,
    to_host,
)
from .._backends.inputs import as_input
from .._fallback import Path
from .._random import design, rng_array, uniform_source
from .._random._source import Uniforms
from . import kept, labels, steps, validation
from .methods import DENSITY, DRAW, LOGPDF_OF_DRAW, Method
from .tree import Structure, flatten, holds_functions, table_positions, unflatten
from .validation import Pending

if TYPE_CHECKING:
    from .._distribution import Distribution


class Flattened(NamedTuple):
    """What every call needs to know of a distribution."""

    structure: Structure
    leaves: list[Array]
    batch_shape: Shape
    pure: bool  # it holds no user's function
    direct: bool  # it is pure, and has no work to do before its formula
    kept: dict[Any, kept.Prepared]  # its tables, if they can be kept between calls

    @staticmethod
    def of(d: Distribution) -> Flattened:
        if d._flattened is not None and not compiling():
            return d._flattened
        return Flattened.make(d, d.batch_shape)

    @staticmethod
    def make(d: Distribution, batch_shape: Shape) -> Flattened:
        structure, leaves = flatten(d)
        pure = not holds_functions(structure)
        return Flattened(structure, leaves, batch_shape, pure, pure and d._is_direct(), {})


class Request(NamedTuple):
    """What the caller asked for."""

    method: Method | None  # None for an end of the support
    form: str  # the method's, or the name of the end
    dtype: str  # of the result, if that is a float
    integer: str | None = None  # the type of the result, if it is not
    inputs: int = 1  # how many arrays come after the distribution's
    uniforms: Uniforms | None = None  # for draws: makes the probabilities from those arrays


class Call(NamedTuple):
    """All of a call but its arrays. It is hashable, so that compilers can key on it.

    The arrays are the leaves of `structure`, then a mask if `masked`, then the request's inputs.
    """

    request: Request
    structure: Structure
    pending: Pending  # the checks of parameters that are still to be made
    prepared: bool  # whether its tables, if it has any, are built
    tables: tuple[int, ...] = ()  # once it is prepared, their positions
    masked: bool = False  # whether the checks were made, and left a mask of bad parameters


def sample(
    d: Distribution,
    shape: Shape,
    rng: Any,
    backend: Any,
    dtype: Any,
    device: Any,
    method: str,
    with_logpdf: bool = False,
) -> list[Array]:
    """The draws, and if asked their log density: a second pass over the same uniforms."""
    drawn = d._serving(DRAW, "")
    flat = Flattened.of(drawn)
    plain, dtype = resolve(flat.leaves, backend, dtype, device, rng_array(rng))
    if breaks_graph(plain):
        return eagerly(sample, d, shape, rng, backend, dtype, device, method, with_logpdf)
    xp = (plain.widened() if d.is_discrete else plain).for_call(flat.leaves, flat.pure)
    whole = shape + flat.batch_shape
    if method == "random":
        uniforms, arrays = uniform_source(xp, rng, whole)
    else:
        uniforms, arrays = design(xp, method, rng, shape, flat.batch_shape)
    request = Request(DRAW, "", dtype, _integer(xp, d), len(arrays), uniforms)
    results = [_run(xp, drawn, flat, request, arrays, whole)]
    if with_logpdf and drawn is not d:  # it cannot give densities, but its draws are exact
        d, request = d._serving(DENSITY, "logpdf"), Request(DENSITY, "logpdf", dtype)
        xp = xp if d._needs_float64 else plain.for_call(flat.leaves, flat.pure)
        results.append(_run(xp, d, Flattened.of(d), request, [xp.convert(results[0])], whole))
    elif with_logpdf:
        request = Request(LOGPDF_OF_DRAW, "", dtype, None, len(arrays), uniforms)
        results.append(_run(xp, d, flat, request, arrays, whole))
    return results


def draw(
    xp: Backend,
    dtype: str,
    d: Distribution,
    shape: Shape,
    source: Callable[..., tuple[Uniforms, list[Array]]],
    *inputs: Array,
    method: Method = DRAW,
) -> Array:
    """The draws of `d` from uniforms that the caller supplies, as `source(xp, *inputs)`."""
    d = d._serving(DRAW, "")
    flat = Flattened.of(d)
    own = [x for x in inputs if library_of(x)]
    xp = (xp.widened() if d.is_discrete else xp).for_call([*flat.leaves, *own], flat.pure)
    uniforms, arrays = source(xp, *inputs)
    request = Request(method, "", dtype, _integer(xp, d), len(arrays), uniforms)
    return _run(xp, d, flat, request, arrays, shape)


def evaluate(d: Distribution, method: Method, form: str, x: Any) -> Array:
    if d._axes:
        labels.paired(type(d).__name__, [d._axes, labels.axes_of(x, "the argument")])
    d = d._serving(method, form)
    x, flat = as_input(x, f"{type(d).__name__}: the argument"), Flattened.of(d)
    xp, dtype = resolve([*flat.leaves, x])
    if breaks_graph(xp):
        return eagerly(evaluate, d, method, form, x)
    try:
        shape = broadcast_shapes(flat.batch_shape, shape_of(x))
    except ValueError:
        raise ValueError(
            f"{type(d).__name__}: an argument of shape {tuple(x.shape)} does not broadcast with "
            f"the batch shape {d.batch_shape}"
        ) from None
    if d.is_discrete:
        xp = xp.widened() if d._needs_float64 else xp
    elif method.inverts and xp.precision.bits == 32:
        form, x = _keep_upper_tail(form, x)
    xp = xp.for_call([*flat.leaves, x] if library_of(x) else flat.leaves, flat.pure)
    request = Request(method, form, dtype, _integer(xp, d) if method.inverts else None)
    return _run(xp, d, flat, request, [xp.convert(x)], shape, x)


def _keep_upper_tail(form: str, probability: Array) -> tuple[str, Array]:
    """A double on the host becomes a signed tail, since float32 would round it towards 1."""
    double = type(probability) is float or (
        isinstance(probability, np.ndarray) and probability.dtype == np.float64
    )
    if form not in ("p", "q") or not double or compiling():
        return form, probability
    signed = np.where(probability > 0.5, -(1 - probability), np.abs(probability))
    return "signed_" + form, np.where((probability >= 0) & (probability <= 1), signed, math.nan)


def end_of_support(d: Distribution, name: str) -> Array:
    """The "low" or "high" end of the support."""
    flat = Flattened.of(d)
    xp, dtype = resolve(flat.leaves)
    if breaks_graph(xp):
        return eagerly(end_of_support, d, name)
    xp = xp.widened() if d.is_discrete else xp
    # No integer is infinite, so a support that may be unbounded is given in floats.
    integer = _integer(xp, d) if d._traits.bounded else None
    return _run(xp, d, flat, Request(None, name, dtype, integer, 0), [], flat.batch_shape)


def _integer(xp: Backend, d: Distribution) -> str | None:
    return xp.library.dtype_name(xp.integer) if d._traits.integer else None


def _run(
    xp: Backend,
    d: Distribution,
    flat: Flattened,
    request: Request,
    inputs: list[Array],
    shape: Shape,
    probability: Array = 0.5,
) -> Array:
    """If the results are integers, `probability` is what they are the quantiles of."""
    direct = flat.direct and request.method is not None
    # Inside a formula, checking parameters costs less than looking at them first.
    pending, tables = validation.pending(d, look=not direct), None
    if request.method and flat.pure and not direct and pending is None:
        quantiles = math.prod(shape) if request.method.inverts else 0
        tables = kept.prepared(xp, flat.structure, flat.leaves, flat.kept, quantiles)
    if tables is None:
        call = Call(request, flat.structure, pending, direct)
        leaves = [xp.convert(x, xp.float32 if d._keeps_float32 else None) for x in flat.leaves]
    else:
        call, leaves = Call(request, tables.structure, None, True, tables.tables), tables.leaves
    program = Program(_end if request.method is None else _apply, call, flat.pure, call.prepared)
    result = xp.run(program, shape, leaves + inputs)
    rounded = request.integer is None and request.dtype != xp.precision.name
    result = xp.finish(result, shape, request.dtype if rounded else None)
    if request.integer and d._traits.may_overflow and not (xp.library.lazy or compiling()):
        steps.check_overflow(d, to_host(result), request.form, to_host(probability))
    return result


def _end(xp: Backend, call: Call, shape: Shape, args: Sequence[Array]) -> Array:
    d, name = unflatten(call.structure, args), call.request.form
    invalid, d = validation.invalid(xp, d, call.pending), d._prepared(xp)
    value = xp.array(d._support(xp)[name == "high"])
    # Times one, so that users are never handed the parameter itself.
    return _result(xp, call.request, invalid, value * 1)


def _apply(xp: Backend, call: Call, shape: Shape, args: Sequence[Array]) -> Array:
    request = call.request
    if request.integer:
        args = [xp.stop_gradient(arg) for arg in args]
    counter = None if request.uniforms is None else Counter(shape)
    if call.prepared:
        return xp.elementwise(Formula(_formula, call, call.tables, counter), args)[0]
    d = unflatten(call.structure, args)
    invalid = validation.invalid(xp, d, call.pending)
    tabulates = xp.tabulates_quantiles and request.method and request.method.inverts
    quantiles = math.prod(shape) if tabulates else 0
    structure, leaves = flatten(d._prepared(xp, quantiles))
    call = Call(request, structure, None, True, table_positions(structure), invalid is not None)
    pure = not holds_functions(structure)
    formula = Formula(_formula, call, call.tables, counter, pure)
    args = [*leaves, *([invalid] if call.masked else []), *args[len(args) - request.inputs :]]
    if pure or not xp.framework_autodiff:
        return xp.elementwise(formula, args)[0]
    if not compiling():
        _fallback.report(Path.AUTODIFF, "a user's function may close over tensors or tracers")
    return _formula(xp, call, counter, args)[0]


def _formula(xp: Namespace, call: Call, counter: Any, args: Sequence[Array]) -> Arrays:
    request, d = call.request, unflatten(call.structure, args)
    assert request.method is not None
    inputs = args[len(args) - request.inputs :]
    invalid = args[-request.inputs - 1] if call.masked else validation.invalid(xp, d, call.pending)
    x = inputs[0] if request.uniforms is None else request.uniforms(xp, counter, inputs)
    function = request.method.discrete if d.is_discrete else request.method.continuous
    value = xp.array(function(xp, d, request.form, request.dtype, x))
    return {0: _result(xp, request, invalid, value)}


def _result(xp: Namespace, request: Request, invalid: Array | None, x: Array) -> Array:
    x = x if invalid is None else xp.where(invalid, math.nan, x)
    return x if request.integer is None else steps.as_integer(xp, x, request.integer)


def apply_function(function: Callable[..., Array], name: str, *values: Any) -> Array:
    """A public call of the elementwise `function(xp, *values)`."""
    inputs = [as_input(value, f"{name}: the argument") for value in values]
    xp, dtype = resolve(inputs)
    if breaks_graph(xp):
        return eagerly(apply_function, function, name, *values)
    shape: Shape = ()
    for x in inputs:
        shape = broadcast_shapes(shape, shape_of(x))
    result = xp.run(Program(_apply_function, function), shape, [xp.convert(x) for x in inputs])
    return xp.finish(result, shape, None if dtype == xp.precision.name else dtype)


def _apply_function(xp: Backend, function: Any, shape: Shape, args: Sequence[Array]) -> Array:
    return xp.elementwise(Formula.of(function), args)[0]
