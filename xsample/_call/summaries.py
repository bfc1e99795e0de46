"""The course of a call that gives one number for each distribution of a batch, such as `mean`.

A closed form on plain parameters is one formula, checks included, and so one kernel. Anything else
is prepared first. It then has a closed form after all, or goes to the integrator.
"""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._array import (
    PRECISIONS,
    Array,
    Arrays,
    Formula,
    Namespace,
    Shape,
    broadcast_shapes,
)
from .._backends import Backend, Program, breaks_graph, compiling, eagerly, resolve, to_host
from .._functions.calling import apply
from . import estimates, labels, steps, trial, validation
from .closed_forms import mode_range
from .estimates import Estimate
from .pipeline import Flattened
from .traceability import is_built_in
from .tree import Structure, table_positions, unflatten
from .validation import Pending

if TYPE_CHECKING:
    from .._distribution import Distribution


class Plan(NamedTuple):
    """What the structure of the distributions settles."""

    closed: bool  # it is expected to need no integral
    elementwise: bool  # it is one formula
    widened: bool  # it is computed in float64


class Query(NamedTuple):
    """All of a call but its arrays, which are the leaves of each distribution in turn."""

    name: str
    members: tuple[tuple[Structure, int, Pending], ...]  # with where each one's leaves start
    plan: Plan
    dtype: str  # of the result, if that is a float
    integer: str | None = None  # the type of the result, if it is not
    function: Callable[[Array], Array] | None = None


def summarize(name: str, *distributions: Distribution) -> Array:
    flats = [Flattened.of(d) for d in distributions]
    shape: Shape = ()
    try:
        for flat in flats:
            shape = broadcast_shapes(shape, flat.batch_shape)
    except ValueError as error:
        raise ValueError(f"{name}: the batch {error}") from None
    xp, dtype = resolve([leaf for flat in flats for leaf in flat.leaves])
    plan = _plan(name, distributions, flats)
    return _run(xp, name, distributions, flats, plan, shape, dtype)


def kl_divergence(p: Distribution, q: Distribution) -> Array:
    if p.is_discrete != q.is_discrete:
        kinds = ["discrete" if d.is_discrete else "continuous" for d in (p, q)]
        raise TypeError(
            f"kl_divergence: p and q must be of one kind, but {type(p).__name__} is {kinds[0]} "
            f"and {type(q).__name__} is {kinds[1]}"
        )
    if p._axes and q._axes:
        labels.paired("kl_divergence", [p._axes, q._axes])
    return summarize("kl_divergence", p, q)


def expect(d: Distribution, function: Callable[[Array], Array]) -> Array:
    flat = Flattened.of(d)
    xp, dtype, shape = trial.examine(d, flat, function)
    plan = Plan(closed=False, elementwise=False, widened=d.is_discrete)
    return _run(xp, "expect", [d], [flat], plan, shape, dtype, function)


def _plan(name: str, distributions: Sequence[Distribution], flats: Sequence[Flattened]) -> Plan:
    d, *others = distributions
    comparable = len(others) > 0 and d._is_comparable(*others)  # which may depend on values
    if compiling() or not (flats[0].pure and flats[-1].pure):
        return _new_plan(name, distributions, flats, comparable)
    key = name, comparable, flats[0].structure, flats[-1].structure
    if (plan := _plans.get(key)) is None:
        plan = _plans[key] = _new_plan(name, distributions, flats, comparable)
    return plan


_plans: dict[tuple[Any, ...], Plan] = {}


def _new_plan(
    name: str, distributions: Sequence[Distribution], flats: Sequence[Flattened], comparable: bool
) -> Plan:
    d, pure = distributions[0], all(flat.pure for flat in flats)
    hook = "variance" if name == "standard_deviation" else name
    closed = comparable if name == "kl_divergence" else name == "mode" or d._has_closed_form(hook)
    plain = not any(table_positions(flat.structure) for flat in flats)
    elementwise = closed and pure and plain and all(map(is_built_in, distributions))
    # A float32 holds no large count. Only a closed form that reads none can do without float64.
    counts = len(d._children()) > 0 or any(own.integer for own in d._parameters.values())
    discrete = d.is_discrete and (counts or not closed or name not in ("entropy", "kl_divergence"))
    return Plan(closed, elementwise, discrete or (pure and not closed))


def _run(
    xp: Backend,
    name: str,
    distributions: Sequence[Distribution],
    flats: Sequence[Flattened],
    plan: Plan,
    shape: Shape,
    dtype: str,
    function: Callable[[Array], Array] | None = None,
) -> Array:
    if breaks_graph(xp):
        return eagerly(_run, xp, name, distributions, flats, plan, shape, dtype, function)
    xp, d = xp.widened() if plan.widened else xp, distributions[0]
    members, args = [], []  # type: ignore[var-annotated]
    for each, flat in zip(distributions, flats, strict=True):
        members.append(
            (flat.structure, len(args), validation.pending(each, look=not plan.elementwise))
        )
        args += [xp.convert(leaf) for leaf in flat.leaves]
    integer = xp.library.dtype_name(xp.integer) if name == "mode" and d._traits.integer else None
    query = Query(name, tuple(members), plan, dtype, integer, function)
    pure = function is None and all(flat.pure for flat in flats)
    result = xp.run(
        Program(_summarize if pure or plan.closed else _at_once, query, pure), shape, args
    )
    if not plan.closed:
        result = _vouched_for(xp, d, query, result[0, ...], result[1, ...] > 0)
    rounded = integer is None and dtype != xp.precision.name
    result = xp.finish(result, shape, dtype if rounded else None)
    if integer and d._traits.may_overflow and not (xp.library.lazy or compiling()):
        steps.check_overflow(d, to_host(result), "p", 0.5)
    return result


def _vouched_for(
    xp: Backend, d: Distribution, query: Query, value: Array, doubtful: Array
) -> Array:
    """A warning where it can be read that an integral is in doubt, and NaN where it cannot."""
    if compiling() or (seen := to_host(doubtful)) is None:
        return xp.api.where(doubtful, xp.api.full_like(value, math.nan), value)
    if np.any(seen):
        place = f" at index {np.argwhere(seen)[0].tolist()}" if np.ndim(seen) else ""
        warnings.warn(
            f"{query.name} of {type(d).__name__}: the integral{place} did not converge to "
            f"{'1e-8' if query.dtype == 'float64' else '1e-4'}. The integrand may be singular, "
            "noisy or rapidly changing, or have a tail too heavy for the floats",
            stacklevel=5,
        )
    return value


def _at_once(xp: Backend, query: Query, shape: Shape, args: Sequence[Array]) -> Array:
    return xp.compiled_once(lambda args: _summarize(xp, query, shape, args))(args)


def _summarize(xp: Backend, query: Query, shape: Shape, args: Sequence[Array]) -> Array:
    if query.integer:
        args = [xp.stop_gradient(arg) for arg in args]
    if query.plan.elementwise:
        return xp.elementwise(Formula(_formula, query), args)[0]
    invalid, distributions = _prepared(xp, query, args)
    value, doubtful = _estimate(xp, query, shape, distributions)
    if query.plan.closed:
        return _result(xp, query, invalid, xp.where(doubtful, math.nan, value))
    doubtful = xp.array(doubtful) if invalid is None else xp.array(doubtful) & ~invalid
    rows = _result(xp, query, invalid, value), xp.astype(doubtful, xp.dtype)
    return xp.stack([xp.broadcast_to(row, shape) for row in rows])


def _formula(xp: Namespace, query: Query, counter: None, args: Sequence[Array]) -> Arrays:
    invalid, distributions = _prepared(xp, query, args)
    return {0: _result(xp, query, invalid, _closed(xp, query.name, *distributions))}


def _prepared(
    xp: Namespace, query: Query, args: Sequence[Array]
) -> tuple[Array | None, list[Distribution]]:
    """Where a parameter is bad, and the distributions."""
    invalid, distributions = None, []
    for structure, start, pending in query.members:
        d = unflatten(structure, args[start:])
        if (bad := validation.invalid(xp, d, pending)) is not None:
            invalid = bad if invalid is None else invalid | bad
        unprepared = query.plan.closed and query.name in d._unprepared_summaries
        distributions.append(d if unprepared else d._prepared(xp))
    return invalid, distributions


def _closed(xp: Namespace, name: str, d: Distribution, *others: Distribution) -> Array:
    if name == "mode":
        return mode_range(xp, d)[0]
    if name == "standard_deviation":  # the variance may be out of range
        d, scale = d._without_scale(xp)
        return scale * estimates.root(xp, d._variance(xp))
    return getattr(d, "_" + name)(xp, *others)


def _estimate(xp: Namespace, query: Query, shape: Shape, members: list[Distribution]) -> Estimate:
    name, bits = query.name, PRECISIONS[query.dtype].bits
    if query.function is not None:
        function = functools.partial(_in_callers_type, xp, query)
        return estimates.expectation(xp, shape, bits, members[0], function)
    try:
        if query.plan.closed or len(members) == 1:
            return Estimate(xp.array(_closed(xp, name, *members)))
    except NotImplementedError:
        if name == "mode":
            raise
    return getattr(estimates, name)(xp, shape, bits, *members)


def _in_callers_type(xp: Namespace, query: Query, x: Array) -> Array:
    """A user's function, which is given the float type that the result is wanted in."""
    assert query.function is not None
    given = x if query.dtype == "float64" else xp.astype(x, xp.float32)
    values = xp.array(apply(query.function, given))
    return values if values.dtype == xp.dtype else xp.astype(values, xp.dtype)


def _result(xp: Namespace, query: Query, invalid: Array | None, x: Array) -> Array:
    # Times one, so that users are never handed the parameter itself.
    x = xp.array(x) * 1 if invalid is None else xp.where(invalid, math.nan, xp.array(x))
    return x if query.integer is None else steps.as_integer(xp, x, query.integer)
