"""What a backend runs for a call that works element by element. It may compile all of this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .. import _fallback
from .._array import Array, Arrays, Counter, Formula, Namespace, Shape
from .._backends import Backend, compiling
from .._fallback import Path
from .._random._source import Uniforms
from . import steps, validation
from .methods import Method
from .tree import Structure, flatten, holds_functions, table_positions, unflatten
from .validation import Pending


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
    bare: bool  # whether it is one formula, with no whole-array work before it
    tables: tuple[int, ...] = ()  # if so, the positions of its tables
    masked: bool = False  # whether the checks were made, and left a mask of bad parameters
    unprepared: bool = False  # whether the formula must prepare the distribution


def end_of_support(xp: Backend, call: Call, shape: Shape, args: Sequence[Array]) -> Array:
    d, name = unflatten(call.structure, args), call.request.form
    invalid, d = validation.invalid(xp, d, call.pending), d._prepared(xp)
    value = xp.array(d._support(xp)[name == "high"])
    # Times one, so that users are never handed the parameter itself.
    return steps.result(xp, invalid, value * 1, call.request.integer)


def bare_formula(call: Call, shape: Shape) -> Formula:
    return Formula(_formula, call, call.tables, call.request.uniforms and Counter(shape))


def apply(xp: Backend, call: Call, shape: Shape, args: Sequence[Array]) -> Array:
    request = call.request
    if request.integer:
        args = [xp.stop_gradient(arg) for arg in args]
    if call.bare:
        return xp.elementwise(bare_formula(call, shape), args)[0]
    d = unflatten(call.structure, args)
    invalid = validation.invalid(xp, d, call.pending)
    tabulates = xp.tabulates_quantiles and request.method and request.method.inverts
    quantiles = math.prod(shape) if tabulates else 0
    structure, leaves = flatten(d._prepared(xp, quantiles))
    call = Call(request, structure, None, True, table_positions(structure), invalid is not None)
    formula = bare_formula(call, shape)
    args = [*leaves, *([invalid] if call.masked else []), *args[len(args) - request.inputs :]]
    if not holds_functions(structure):
        return xp.elementwise(formula, args)[0]
    if not xp.framework_autodiff:
        return xp.elementwise(formula._replace(pure=False), args)[0]
    if not compiling():
        _fallback.report(Path.AUTODIFF, "a user's function may close over tensors or tracers")
    return _formula(xp, call, formula.counter, args)[0]


def _formula(xp: Namespace, call: Call, counter: Any, args: Sequence[Array]) -> Arrays:
    request, d = call.request, unflatten(call.structure, args)
    assert request.method is not None
    inputs = args[len(args) - request.inputs :]
    invalid = args[-request.inputs - 1] if call.masked else validation.invalid(xp, d, call.pending)
    d = d._prepared(xp) if call.unprepared else d
    x = inputs[0] if request.uniforms is None else request.uniforms(xp, counter, inputs)
    function = request.method.discrete if d.is_discrete else request.method.continuous
    value = xp.array(function(xp, d, request.form, request.dtype, x))
    return {0: steps.result(xp, invalid, value, request.integer)}
