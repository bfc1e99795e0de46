"""The course of a public call: resolve the backend, convert, build tables, run the formula."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from . import _checks, _edges
from ._backends import Backend, Program, resolve
from ._backends.inputs import as_input
from ._formula import Array, Arrays, Counter, Formula, Shape, broadcast_shapes
from ._namespace import Namespace, shape_of
from ._random import design, key_words, rng_array, uniform_source
from ._tree import Structure, flatten, holds_functions, table_positions, unflatten

if TYPE_CHECKING:
    from ._distribution import Distribution


def sample(
    d: Distribution, shape: Shape, rng: Any, backend: Any, dtype: Any, device: Any, method: str
) -> Array:
    structure, leaves = flatten(d)
    xp, dtype = resolve(leaves, backend, dtype, device, rng_array(rng))
    if method == "random":
        uniforms, arrays = uniform_source(xp, rng, shape + d.batch_shape)
    else:
        uniforms, arrays = design(method, shape, d.batch_shape), key_words(xp, rng)
    shape = shape + d.batch_shape
    args = [xp.convert(leaf) for leaf in leaves] + arrays
    task = (_edges.draw, (uniforms, dtype), len(arrays))
    return _run(xp, _apply, d, structure, task, shape, args, dtype)


def evaluate(d: Distribution, function: Callable[..., Array], form: str, x: Any) -> Array:
    """`function(xp, d, form, x)`."""
    x = as_input(x, f"{type(d).__name__}: the argument")
    structure, leaves = flatten(d)
    xp, dtype = resolve([*leaves, x])
    try:
        shape = broadcast_shapes(d.batch_shape, shape_of(x))
    except ValueError:
        raise ValueError(
            f"{type(d).__name__}: an argument of shape {tuple(x.shape)} does not broadcast with "
            f"the batch shape {d.batch_shape}"
        ) from None
    args = [xp.convert(value) for value in (*leaves, x)]
    return _run(xp, _apply, d, structure, (function, form, 1), shape, args, dtype)


def summarize(d: Distribution, name: str) -> Array:
    """The "low" or "high" end of the support, the "mean" or the "variance"."""
    structure, leaves = flatten(d)
    xp, dtype = resolve(leaves)
    args = [xp.convert(leaf) for leaf in leaves]
    return _run(xp, _summarize, d, structure, name, d.batch_shape, args, dtype)


def _run(
    xp: Backend,
    function: Callable[..., Array],
    d: Distribution,
    structure: Structure,
    task: Any,
    shape: Shape,
    args: list[Array],
    dtype: str,
) -> Array:
    pure = not holds_functions(structure)
    result = xp.run(Program(function, (structure, _checks.doubts(d), task), pure), shape, args)
    return xp.finish(result, shape, None if dtype == xp.precision.name else dtype)


def _summarize(xp: Backend, settings: Any, shape: Shape, args: Sequence[Array]) -> Array:
    structure, doubts, name = settings
    d = unflatten(structure, args)
    invalid, d = _checks.invalid(xp, d, doubts), d._prepared(xp)
    ends = {"low": 0, "high": 1}
    value = xp.array(d._support(xp)[ends[name]] if name in ends else getattr(d, "_" + name)(xp))
    # Times one, so that users are never handed the parameter itself.
    return value * 1 if invalid is None else _edges.mark_invalid(xp, invalid, value)


def _apply(xp: Backend, settings: Any, shape: Shape, args: Sequence[Array]) -> Array:
    structure, doubts, (function, options, count) = settings
    d, args = unflatten(structure, args), list(args[len(args) - count :])
    invalid = _checks.invalid(xp, d, doubts)
    inverts = function is _edges.draw or function is _edges.quantile_of
    structure, leaves = flatten(d._prepared(xp, math.prod(shape) if inverts else 0))
    formula = Formula(
        _formula,
        (structure, len(leaves), function, options, count),
        table_positions(structure),
        Counter(shape) if function is _edges.draw else None,
        not holds_functions(structure),
    )
    args = leaves + args + ([] if invalid is None else [invalid])
    # A user's function may close over parameters, which only its framework can follow.
    if xp.framework_autodiff and not formula.pure:
        return formula(xp, args)[0]
    return xp.elementwise(formula, args)[0]


def _formula(xp: Namespace, options: Any, counter: Counter | None, args: Sequence[Array]) -> Arrays:
    structure, start, function, options, count = options
    inputs, invalid = args[start : start + count], args[start + count :]
    inputs = inputs if counter is None else (counter, inputs)
    result = xp.array(function(xp, unflatten(structure, args), options, *inputs))
    return {0: _edges.mark_invalid(xp, invalid[0], result) if invalid else result}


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
