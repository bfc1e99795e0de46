"""Bad parameters: an error where they can be read on the host, and a mask where they cannot."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._array import Array, Namespace, State, is_number, shape_of
from .._backends import (
    NUMPY,
    Backend,
    Library,
    common_library,
    compiling,
    library_of,
    modes,
    to_host,
)
from .._backends.numpy import HOST
from .._numerics import rows
from .._numerics.cumulative import only
from .._parameter import Masses, Parameter
from .tree import (
    Node,
    batch_shape_of,
    batch_shapes,
    flatten,
    holds_functions,
    label,
    table_positions,
    unflatten,
)

if TYPE_CHECKING:
    from .._law import Law

# What is left to check in a tree: None, or (the validated names, what is left in each child).
Pending: TypeAlias = tuple[Any, ...] | None

_HOST = HOST["float64"]
# Those of the open contexts, the innermost last.
_SETTINGS: ContextVar[tuple[bool, ...]] = ContextVar("xsample_validation", default=())


class validation:
    """A context in which bad parameters raise an error, or else give NaN.

    An optimizer or a Markov chain may try a bad value, and recover if it gets NaN. Inside
    `validation(False)` a bad parameter gives NaN in its own elements (the smallest integer, if
    discrete), as it does under a trace. A wrong type or shape still raises. The setting is local to
    the thread or task, and only matters while a distribution is made.

    Outside any such context, bad parameters raise, unless they are tensors and torch's or Pyro's
    own validation is off. SciPy's distributions always behave as under `validation(False)`.

    Args:
        enabled: whether a bad parameter that can be read on the host raises `ValueError`.

    >>> with xs.validation(False):
    ...     xs.Normal(0.0, [2.0, -1.0]).variance()
    array([ 4., nan])
    """

    def __init__(self, enabled: bool) -> None:
        if enabled not in (True, False):
            raise TypeError(f"validation: enabled must be True or False, not {enabled!r}")
        self._enabled = bool(enabled)

    # A compiled graph reads no value, so it has nothing to switch.

    def __enter__(self) -> None:
        if not compiling():
            _SETTINGS.set((*_SETTINGS.get(), self._enabled))

    def __exit__(self, *exception: object) -> None:
        if not compiling():
            _SETTINGS.set(_SETTINGS.get()[:-1])


def is_on(library: Library | None) -> bool:
    """Whether a bad value of `library`'s would raise an error now."""
    settings = _SETTINGS.get()
    return settings[-1] if settings else modes.validates(library)


def refuse(error: ValueError, library: Library | None) -> None:
    """Raises `error`, which is about a value of `library`'s, unless validation is off."""
    if is_on(library):
        raise ValueError(f"{error}. For NaN instead, use xs.validation(False)") from None


class _BadValue(ValueError):
    """What a mask can stand for."""


def validate(d: Law, leaves: list[Array]) -> Pending:
    """Raise for a bad parameter. Returns what each call must still check."""
    library, below = common_library(leaves), tuple([pending(child) for child in d._children()])
    if compiling():
        return (), below
    values = _own_values(d)
    if len(values) < len(d._fields):
        _check_settings(d)
    try:
        complete = _check_values(d, values)
    except _BadValue as error:
        refuse(error, library)
        return (), below
    validated = tuple([name for name in lasting(d) if values[name] is not None])
    settled = complete and len(validated) == len(values) and not any(below)
    return None if settled else (validated, below)


def lasting(d: Law) -> tuple[str, ...]:
    """The names of the parameters that cannot change."""
    own = {name: library_of(getattr(d, name)) for name in d._fields if name in d._parameters}
    return tuple([name for name, library in own.items() if library is None or library.immutable])


def is_plainly_good(parameter: Parameter, x: Array) -> bool:
    """True only if `x` is quick to read, and in the domain."""
    if is_number(x):
        return not parameter.table and abs(x) < 2**53 and parameter.admits(_HOST, x)
    if parameter.integer or x.ndim < parameter.table:
        return False
    if (ends := (library_of(x) or NUMPY).extremes(x)) is None:
        return False
    if not (parameter.least <= ends[0] and ends[1] <= parameter.greatest):
        return False
    if ends[0] > parameter.low or type(parameter) is not Masses:
        return True
    return not _any(only(_HOST, to_host(x), parameter.low))


def are_increasing(values: list[Array]) -> bool:
    """True only for numbers."""
    return all(is_number(a) and is_number(b) and a < b for a, b in itertools.pairwise(values))


def _check_settings(d: Law) -> None:
    for name in d._fields:
        value = getattr(d, name)
        if name in d._parameters or callable(value):
            continue
        if not isinstance(value, Hashable) or library_of(value) is not None:
            raise TypeError(
                f"{type(d).__name__}: {name} is not declared as a Parameter, so it must be a "
                f"hashable setting, not {value!r}"
            )


def _own_values(d: Law) -> dict[str, Array | None]:
    return {name: to_host(getattr(d, name)) for name in d._fields if name in d._parameters}


def check_shapes(d: Law) -> None:
    family = type(d).__name__
    for name in d._fields:
        if name in d._parameters and (axes := d._parameters[name].table):
            shape = shape_of(getattr(d, name))
            if len(shape) < axes:
                raise ValueError(
                    f"{family}: {label(d, name)} must be a {'matrix' if axes > 1 else 'vector'} "
                    f"or a batch of them, so it needs a last axis, but its shape is {shape}"
                )
            if any(size == 0 for size in shape[-axes:]):
                raise ValueError(
                    f"{family}: {label(d, name)} needs a last axis that is not empty, but its "
                    f"shape is {shape}"
                )
    d._check_layout()
    try:
        batch_shape_of(d)
    except ValueError:
        shapes = ", ".join(f"{label(d, name)} {shape}" for name, shape in batch_shapes(d).items())
        raise ValueError(f"{family}: batch shapes do not broadcast: {shapes}") from None


def _check_values(d: Law, values: dict[str, Array | None]) -> bool:
    """Raise for a bad value of `d`'s own. Returns whether all could be looked at."""
    for name, value in values.items():
        parameter = d._parameters[name]
        if value is not None and not _all_admitted(parameter, value):
            value = np.asarray(value, float)
            found = _first(~parameter.admits(_HOST, value), value)
            raise _BadValue(
                f"{type(d).__name__}: {parameter.label} must be {parameter.domain()}, not {found}"
            )
        masses = value is not None and type(parameter) is Masses
        if masses and _any(bad := only(_HOST, value, parameter.low)):
            raise _BadValue(
                f"{type(d).__name__}: {parameter.label} must not all be {parameter.low or 'zero'}"
                f"{_position(bad)}, in {d!r}"
            )
    for first, second in itertools.pairwise(d._ordered()):
        low, high = values[first], values[second]
        if low is not None and high is not None and _any(bad := low >= high):
            raise _BadValue(
                f"{type(d).__name__}: {first} must be less than {second}, but {first} is "
                f"{_first(bad, low)} and {second} is {_first(bad, high)}"
            )
    return _check_constraints(d, values) and all(value is not None for value in values.values())


def _all_admitted(parameter: Parameter, value: Array) -> bool:
    if is_number(value):
        return parameter.admits(_HOST, value)
    if value.ndim == 0:
        return parameter.admits(_HOST, value.item())
    if parameter.integer or value.size == 0:
        return bool(np.all(parameter.admits(_HOST, value)))
    least, greatest = np.minimum.reduce(value, None), np.maximum.reduce(value, None)
    return parameter.spans(float(least)) and parameter.spans(float(greatest))


def _check_constraints(d: Law, own: dict[str, Array | None]) -> bool:
    if "_violations" not in d._family.writes:
        return True
    structure, leaves = flatten(d)
    if d._constraints_need_children and any(
        to_host(x) is None for c in d._children() for x in flatten(c)[1]
    ):
        return False
    if any(type(size) is not int for x in leaves for size in shape_of(x)):  # symbolic
        return False
    read = own.values() if len(own) == len(leaves) else map(to_host, leaves)
    values = [
        np.broadcast_to(math.nan, x.shape) if value is None else value
        for x, value in zip(leaves, read, strict=True)
    ]
    # A table is only compared, unless formulas are run, and widening it would cost more than that.
    tables = () if d._constraints_need_children else table_positions(structure)
    on_host = unflatten(
        structure,
        [
            x if p in tables and x.dtype.kind == "f" else _HOST.convert(x)
            for p, x in enumerate(values)
        ],
    )
    try:
        with np.errstate(all="ignore"):
            violations = list(on_host._violations(_HOST))
    except (TypeError, AttributeError, RuntimeError):
        if holds_functions(structure):
            return False  # a user's function for one framework: it is checked there, in each call
        raise
    for bad, expected in violations:
        if _any(bad):
            raise _BadValue(f"{type(d).__name__}: {expected}{_position(bad)}, in {d!r}")
    return True


def _any(mask: Array) -> bool:
    return mask if type(mask) is bool else _HOST.may_hold(mask)


def _position(bad: Array) -> str:
    return f" (at index {np.argwhere(bad)[0].tolist()})" if np.ndim(bad) else ""


def _first(bad: Array, value: Array) -> str:
    return f"{np.broadcast_to(value, np.shape(bad))[bad].flat[0]}{_position(bad)}"


def pending(d: Node) -> Pending:
    """What a call must check as it runs: tensors may have changed, and tracers were never seen."""
    if d._flat is not None:
        return d._flat.outline.pending
    return (), tuple([pending(child) for child in d._children()])


def looked(d: Law) -> Pending:
    """`pending`, less what can be read now and is found to be good."""
    if (own := pending(d)) is None or compiling():
        return own
    below = tuple([looked(child) for child in d._children()])
    return None if not any(below) and _is_good_now(d) else (own[0], below)


def _is_good_now(d: Law) -> bool:
    if d._family.writes.isdisjoint(("_violations", "_ordered")):
        own = [name for name in d._fields if name in d._parameters]
        if all(is_plainly_good(d._parameters[name], getattr(d, name)) for name in own):
            return True
    try:
        return _check_values(d, _own_values(d))
    except ValueError:
        return False  # the elements at fault will be NaN


def invalid(xp: Namespace, d: Law, pending: Pending) -> Array | None:
    """Where in its batch `d` has a bad parameter, or None if it is known to have none."""
    total = None
    for bad in _masks(xp, d, pending):
        total = bad if total is None else total | bad
    return total


def _masks(xp: Namespace, d: Law, pending: Pending) -> Iterator[Array]:
    if pending is None:
        return
    validated, below = pending
    for child, its_own in zip(d._children(), below, strict=True):
        yield from _masks(xp, child, its_own)
    for name in d._fields:
        if name in d._parameters and name not in validated:
            yield from _outside(xp, d._parameters[name], getattr(d, name))
    for first, second in itertools.pairwise(d._ordered()):
        # Bounds that were seen to differ may still round to one float32.
        if first not in validated or second not in validated:
            yield getattr(d, first) >= getattr(d, second)
    for bad, _ in d._violations(xp):
        yield xp.array(bad)


def _outside(xp: Namespace, parameter: Parameter, x: Array) -> Iterator[Array]:
    masses = type(parameter) is Masses
    if not parameter.table:
        yield ~parameter.admits(xp, x)
    elif isinstance(xp, Backend):
        yield xp.any(~parameter.admits(xp, x), axis=-1 if parameter.table == 1 else (-2, -1))
        if masses:
            yield xp.array(only(xp, x, parameter.low))
    else:  # inside a formula

        def note(found: State, cell: Array, entry: Array) -> State:
            return found[0] | ~parameter.admits(xp, entry), found[1] & (entry == parameter.low)

        bad, void = rows.fold(xp, xp.stop_gradient(x), note, (False, masses))
        yield bad | void
