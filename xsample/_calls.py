"""The course of a public call: resolve the backend, convert, build tables, run the formula."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _atoms, _checks, _edges
from ._backends import Backend, Program, compiling, read, resolve
from ._backends.inputs import as_input
from ._formula import Array, Arrays, Counter, Formula, Shape, broadcast_shapes
from ._namespace import Namespace, shape_of
from ._random import design, key_words, rng_array, uniform_source
from ._tree import Structure, flatten, holds_functions, table_positions, unflatten

if TYPE_CHECKING:
    from ._distribution import Distribution

_AT_ATOMS: dict[Any, Any] = {
    _edges.quantile_of: _atoms.quantile_of,
    _edges.probability_of: _atoms.probability_of,
    _edges.density_of: _atoms.mass_of,
}
_INVERSES = (_edges.draw, _edges.quantile_of, _atoms.quantile_of)


class Outline(NamedTuple):
    """What every call needs to know of a distribution."""

    structure: Structure
    leaves: list[Array]
    batch_shape: Shape
    pure: bool  # it holds no user's function
    direct: bool  # it is pure, and has no work to do before its formula

    @staticmethod
    def of(d: Distribution) -> Outline:
        if d._outline is not None and not compiling():
            return d._outline
        return Outline.make(d, d.batch_shape)

    @staticmethod
    def make(d: Distribution, batch_shape: Shape) -> Outline:
        structure, leaves = flatten(d)
        pure = not holds_functions(structure)
        return Outline(structure, leaves, batch_shape, pure, pure and d._is_direct())


def sample(
    d: Distribution, shape: Shape, rng: Any, backend: Any, dtype: Any, device: Any, method: str
) -> Array:
    outline = Outline.of(d)
    xp, dtype = resolve(outline.leaves, backend, dtype, device, rng_array(rng))
    xp = xp.widened() if d.is_discrete else xp
    whole = shape + outline.batch_shape
    if method == "random":
        uniforms, arrays = uniform_source(xp, rng, whole)
    else:
        uniforms, arrays = design(method, shape, outline.batch_shape), key_words(xp, rng)
    task = (_edges.draw, (uniforms, dtype), len(arrays))
    if d.is_discrete and d._is_integer:
        return _run_for_counts(xp, d, outline, task, arrays, whole)
    return _run(xp, d, outline, task, arrays, whole, dtype)


def evaluate(d: Distribution, function: Callable[..., Array], form: str, x: Any) -> Array:
    """`function(xp, d, form, x)`."""
    x, outline = as_input(x, f"{type(d).__name__}: the argument"), Outline.of(d)
    xp, dtype = resolve([*outline.leaves, x])
    try:
        shape = broadcast_shapes(outline.batch_shape, shape_of(x))
    except ValueError:
        raise ValueError(
            f"{type(d).__name__}: an argument of shape {tuple(x.shape)} does not broadcast with "
            f"the batch shape {d.batch_shape}"
        ) from None
    if not d.is_discrete:
        if function is _edges.quantile_of and xp.precision.bits == 32:
            form, x = _keep_upper_tail(form, x)
        return _run(xp, d, outline, (function, form, 1), [xp.convert(x)], shape, dtype)
    xp, task = xp.widened(), (_AT_ATOMS[function], (form, dtype), 1)
    if function is _edges.quantile_of and d._is_integer:
        return _run_for_counts(xp, d, outline, task, [xp.convert(x)], shape, form, x)
    return _run(xp, d, outline, task, [xp.convert(x)], shape, dtype)


def _keep_upper_tail(form: str, level: Array) -> tuple[str, Array]:
    """A double on the host becomes a signed tail, since float32 would round it towards 1."""
    double = type(level) is float or (isinstance(level, np.ndarray) and level.dtype == np.float64)
    if form not in ("p", "q") or not double or compiling():
        return form, level
    signed = np.where(level > 0.5, -(1 - level), np.abs(level))
    return "signed_" + form, np.where((level >= 0) & (level <= 1), signed, math.nan)


def summarize(d: Distribution, name: str) -> Array:
    """The "low" or "high" end of the support, the "mean" or the "variance"."""
    outline = Outline.of(d)
    xp, dtype = resolve(outline.leaves)
    xp = xp.widened() if d.is_discrete else xp
    # No integer is infinite, so a support that may be unbounded is given in floats.
    if name in ("low", "high") and d.is_discrete and d._is_integer and d._is_bounded():
        return _run_for_counts(xp, d, outline, name, [], outline.batch_shape)
    return _run(xp, d, outline, name, [], outline.batch_shape, dtype)


def _run_for_counts(
    xp: Backend,
    d: Distribution,
    outline: Outline,
    task: Any,
    inputs: list[Array],
    shape: Shape,
    form: str = "p",
    level: Array = 0.5,
) -> Array:
    """`_run` with integer results, which may be the quantiles of a `level`."""
    counts = _run(xp, d, outline, task, inputs, shape, xp.library.dtype_name(xp.integer))
    if d._may_overflow and not (xp.library.lazy or compiling()):
        _atoms.check_overflow(d, read(counts), form, read(level))
    return counts


def _run(
    xp: Backend,
    d: Distribution,
    outline: Outline,
    task: Any,
    inputs: list[Array],
    shape: Shape,
    dtype: str,
) -> Array:
    function = _summarize if type(task) is str else _apply_direct if outline.direct else _apply
    # Inside a formula, checking parameters costs less than looking at them first.
    doubts = _checks.doubts(d, look=function is not _apply_direct)
    args = [xp.convert(leaf) for leaf in outline.leaves] + inputs
    integer = dtype if dtype.startswith("int") else None
    program = Program(function, (outline.structure, doubts, task, integer), outline.pure)
    result = xp.run(program, shape, args)
    return xp.finish(result, shape, None if integer or dtype == xp.precision.name else dtype)


def _summarize(xp: Backend, settings: Any, shape: Shape, args: Sequence[Array]) -> Array:
    structure, doubts, name, integer = settings
    d = unflatten(structure, args)
    invalid, d = _checks.invalid(xp, d, doubts), d._prepared(xp)
    ends = {"low": 0, "high": 1}
    value = xp.array(d._support(xp)[ends[name]] if name in ends else getattr(d, "_" + name)(xp))
    # Times one, so that users are never handed the parameter itself.
    value = value * 1 if invalid is None else _edges.mark_invalid(xp, invalid, value)
    return value if integer is None else _atoms.as_integer(xp, value, integer)


def _apply_direct(xp: Backend, settings: Any, shape: Shape, args: Sequence[Array]) -> Array:
    args = args if settings[3] is None else [xp.stop_gradient(arg) for arg in args]
    counter = Counter(shape) if settings[2][0] is _edges.draw else None
    return xp.elementwise(Formula(_formula, (*settings, False), (), counter), args)[0]


def _apply(xp: Backend, settings: Any, shape: Shape, args: Sequence[Array]) -> Array:
    structure, doubts, task, integer = settings
    args = args if integer is None else [xp.stop_gradient(arg) for arg in args]
    function, _, count = task
    d, inputs = unflatten(structure, args), list(args[len(args) - count :])
    invalid = _checks.invalid(xp, d, doubts)
    structure, leaves = flatten(d._prepared(xp, math.prod(shape) if function in _INVERSES else 0))
    formula = Formula(
        _formula,
        (structure, None, task, integer, invalid is not None),
        table_positions(structure),
        Counter(shape) if function is _edges.draw else None,
        not holds_functions(structure),
    )
    args = leaves + ([] if invalid is None else [invalid]) + inputs
    # A user's function may close over parameters, which only its framework can follow.
    if xp.framework_autodiff and not formula.pure:
        return formula(xp, args)[0]
    return xp.elementwise(formula, args)[0]


def _formula(xp: Namespace, options: Any, counter: Counter | None, args: Sequence[Array]) -> Arrays:
    """`args` are the leaves, a mask of invalid parameters if one is `given`, and the inputs."""
    structure, doubts, (function, options, count), integer, given = options
    d, inputs = unflatten(structure, args), args[len(args) - count :]
    invalid = args[-count - 1] if given else _checks.invalid(xp, d, doubts)
    result = xp.array(function(xp, d, options, *(inputs if counter is None else (counter, inputs))))
    result = result if invalid is None else _edges.mark_invalid(xp, invalid, result)
    return {0: result if integer is None else _atoms.as_integer(xp, result, integer)}


def apply_function(function: Callable[..., Array], name: str, *values: Any) -> Array:
    """A public call of the elementwise `function(xp, *values)`."""
    inputs = [as_input(value, f"{name}: the argument") for value in values]
    xp, dtype = resolve(inputs)
    shape: Shape = ()
    for x in inputs:
        shape = broadcast_shapes(shape, shape_of(x))
    result = xp.run(Program(_apply_function, function), shape, [xp.convert(x) for x in inputs])
    return xp.finish(result, shape, None if dtype == xp.precision.name else dtype)


def _apply_function(xp: Backend, function: Any, shape: Shape, args: Sequence[Array]) -> Array:
    return xp.elementwise(Formula.of(function), args)[0]
