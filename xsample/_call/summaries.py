"""The course of a call that gives one number for each distribution of a batch, such as `mean`.

A closed form on plain parameters is one formula, checks included, and so one kernel. Anything else
is prepared first. It then has a closed form after all, or goes to the integrator.
"""

from __future__ import annotations

import functools
import math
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
)
from .._backends import Backend, Program, breaks_graph, compiling, eagerly, modes, to_host
from .._functions.calling import apply
from . import estimates, labels, plan, steps, trial, validation
from .closed_forms import Group, mode_range
from .estimates import Estimate
from .flat import Flat, flat_of
from .plan import Plan
from .traceability import is_built_in
from .tree import Structure, unflatten
from .validation import Pending
from .weights import converted

if TYPE_CHECKING:
    from .._distribution import Distribution


class Query(NamedTuple):
    """All of a call but its arrays, which are the leaves of each distribution in turn."""

    name: str
    members: tuple[tuple[Structure, int, Pending], ...]  # with where each one's leaves start
    closed: bool  # it is expected to need no integral
    elementwise: bool  # it is one formula
    dtype: str  # of the result, if that is a float
    integer: str | None = None  # the type of the result, if it is not
    function: Callable[[Array], Array] | None = None


def summarize(name: str, d: Distribution) -> Array:
    flat = flat_of(d)
    return plan.call(_Summary, d, flat, flat.batch_shape, (), (name, False))


def kl_divergence(p: Distribution, q: Distribution) -> Array:
    if p.is_discrete != q.is_discrete:
        kinds = ["discrete" if d.is_discrete else "continuous" for d in (p, q)]
        raise TypeError(
            f"kl_divergence: p and q must be of one kind, but {type(p).__name__} is {kinds[0]} "
            f"and {type(q).__name__} is {kinds[1]}"
        )
    if p._axes and q._axes:
        labels.paired("kl_divergence", [p._axes, q._axes])
    try:
        flat = flat_of(both := Group._assemble(members=(p, q)))
    except ValueError as error:
        raise ValueError(f"kl_divergence: the batch {error}") from None
    settings = "kl_divergence", p._is_comparable(q)  # which may depend on values
    return plan.call(_Summary, both, flat, flat.batch_shape, (), settings)


def expect(d: Distribution, function: Callable[[Array], Array]) -> Array:
    return _expect(*trial.examine(d, flat_of(d), function), d, function)


def _expect(xp: Backend, dtype: str, shape: Shape, d: Distribution, function: Any) -> Array:
    if breaks_graph(xp):
        return eagerly(_expect, xp, dtype, shape, d, function)
    found = _Summary(xp, dtype, d, flat := flat_of(d), shape, False, "expect", False, function)
    return found.serve(d, flat, shape, (), None)


class _Summary(Plan):
    """Of a distribution, or of a `Group` of them."""

    def __init__(
        self,
        xp: Backend,
        dtype: str,
        tree: Any,
        flat: Flat,
        shape: Shape,
        kernels: bool,
        name: str,
        comparable: bool,
        function: Callable[[Array], Array] | None = None,
    ) -> None:
        d, self.pure = (everyone := _members(tree))[0], flat.outline.pure and function is None
        hook = "variance" if name == "standard_deviation" else name
        closed = comparable if len(everyone) > 1 else name == "mode" or d._has_closed_form(hook)
        plain = self.pure and not flat.outline.tables and all(map(is_built_in, everyone))
        # A float32 holds no large count. Only a closed form that reads none can do without float64.
        counts = len(d._children()) > 0 or any(own.integer for own in d._parameters.values())
        counts = counts or not closed or name not in ("entropy", "kl_divergence")
        widened = (d.is_discrete and counts) or (self.pure and not closed)
        self.xp, self.dtype = xp.widened() if widened else xp, dtype
        members, start = [], 0
        for each in everyone:
            own = flat if each is tree else flat_of(each)
            family, fields = own.outline.structure
            route = each._route(xp, name, None) if closed else None
            members.append(
                ((route.family if route else family, fields), start, own.outline.pending)
            )
            start += len(own.leaves)
        integer = name == "mode" and d._traits.integer
        self.integer = xp.library.dtype_name(self.xp.integer) if integer else None
        self.query = Query(
            name, tuple(members), closed, closed and plain, dtype, self.integer, function
        )
        self.rounded = dtype if not integer and dtype != self.xp.precision.name else None

    def serve(self, tree: Any, flat: Flat, shape: Shape, arrays: Any, rng: Any) -> Any:
        xp, query, d = self.xp, self.query, _members(tree)[0]
        if self.replays and (replay := self.replays.get(None)):
            result = replay([*flat.leaves], shape)[0]
        else:
            if not query.elementwise:
                pairs = zip(query.members, _members(tree), strict=True)
                members = [(own[0], own[1], validation.looked(each)) for own, each in pairs]
                query = Query(query.name, tuple(members), *query[2:])
            args = converted(xp, flat.outline.structure, flat.leaves)
            function = _summarize if self.pure or query.closed else _at_once
            result = xp.run(Program(function, query, self.pure), shape, args)
            if query.elementwise:
                self.note(None, Formula(_formula, query), flat.leaves, args)
        if not query.closed:
            result = _vouched_for(xp, d, query, result[0, ...], result[1, ...] > 0)
        result = xp.finish(result, shape, self.rounded)
        if query.integer and d._traits.may_overflow and not (xp.library.lazy or compiling()):
            steps.check_overflow(d, to_host(result), "p", 0.5)
        return result


def _members(tree: Any) -> tuple[Distribution, ...]:
    return tree.members if type(tree) is Group else (tree,)


def _vouched_for(
    xp: Backend, d: Distribution, query: Query, value: Array, doubtful: Array
) -> Array:
    """A warning where it can be read that an integral is in doubt, and NaN where it cannot."""
    if compiling() or (seen := to_host(doubtful)) is None:
        return xp.api.where(doubtful, xp.api.full_like(value, math.nan), value)
    if np.any(seen):
        place = f" at index {np.argwhere(seen)[0].tolist()}" if np.ndim(seen) else ""
        modes.warn(
            f"{query.name} of {type(d).__name__}: the integral{place} did not converge to "
            f"{'1e-8' if query.dtype == 'float64' else '1e-4'}. The integrand may be singular, "
            "noisy or rapidly changing, or have a tail too heavy for the floats"
        )
    return value


def _at_once(xp: Backend, query: Query, shape: Shape, args: Sequence[Array]) -> Array:
    return xp.compiled_once(lambda args: _summarize(xp, query, shape, args))(args)


def _summarize(xp: Backend, query: Query, shape: Shape, args: Sequence[Array]) -> Array:
    if query.integer:
        args = [xp.stop_gradient(arg) for arg in args]
    if query.elementwise:
        return xp.elementwise(Formula(_formula, query), args)[0]
    invalid, distributions = _prepared(xp, query, args)
    value, doubtful = _estimate(xp, query, shape, distributions)
    if query.closed:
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
        distributions.append(d._prepared(xp))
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
        if query.closed or len(members) == 1:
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
    return steps.result(xp, invalid, xp.array(x) * 1, query.integer)
