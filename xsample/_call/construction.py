"""From a constructor's arguments to a distribution.

Once one instance has been made in full, another from arguments of the same types differs from it
only in its values. If those are plainly good, nothing else is left to do.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._array import PRECISIONS, Shape, is_number
from .._backends import compiling, library_of
from .._backends.inputs import Restacked, as_input, lasting_copy
from .._parameter import Parameter
from .._store import Store
from . import labels, traceability, validation
from .flat import Flat, Outline, attach
from .tree import Node, are_nodes, flatten

if TYPE_CHECKING:
    from .._law import Law


class _Precedent(NamedTuple):
    outline: Outline
    names: tuple[str, ...]
    ranges: tuple[tuple[str, float, float], ...]  # of those that are numbers with a plain domain
    others: tuple[tuple[str, Parameter, bool], ...]  # the rest, and whether each is an array
    ordered: tuple[str, ...]


precedents: Store[tuple[Any, ...], _Precedent] = Store(1024)


def construct(d: Law, fields: dict[str, Any]) -> None:
    if compiling():
        return _in_full(d, fields)
    key = type(d), *fields, *map(type, fields.values())
    if (precedent := precedents.get(key)) is None:
        _in_full(d, fields.copy())
        if _is_ordinary(d) and all(_is_usual(x, getattr(d, name)) for name, x in fields.items()):
            precedents.put(key, _precedent(d, fields))
    elif not _after(precedent, d, fields):
        _in_full(d, fields)


def _precedent(d: Law, given: dict[str, Any]) -> _Precedent:
    ranges, others = [], []
    for name, x in given.items():
        own = d._parameters[name]
        if type(x) is float and not own.integer:
            ranges.append((name, own.least, own.greatest))
        elif type(x) is int:
            ranges.append((name, max(own.least, -(2.0**53)), min(own.greatest, 2.0**53)))
        else:
            others.append((name, own, not is_number(getattr(d, name))))
    return _Precedent(d._flat.outline, d._fields, tuple(ranges), tuple(others), d._ordered())


def _after(precedent: _Precedent, d: Law, fields: dict[str, Any]) -> bool:
    """Makes `d` if its values are plainly good. All errors are left to `_in_full`."""
    outline, names, ranges, others, ordered = precedent
    for name, least, greatest in ranges:
        if not least <= fields[name] <= greatest:
            return False
    batch_shape: Shape = ()
    if others:
        fields = fields.copy()
        for name, parameter, is_array in others:
            try:
                x = given = fields[name]
                if not (library := library_of(given)):
                    x = fields[name] = as_input(given, _what(d, parameter), copy=True)
            except (TypeError, ValueError):
                return False
            if not library and (is_number(x) is is_array or library_of(x)):
                return False
            if not (validation.is_plainly_good(parameter, x) or _is_unreadable(parameter, x)):
                return False
            if is_array and (shape := tuple(x.shape)[: -parameter.table or None]):
                if batch_shape and shape != batch_shape:
                    return False
                batch_shape = shape
    if ordered and not validation.are_increasing([fields[name] for name in ordered]):
        return False
    state = d.__dict__
    state.update(fields)
    state["_fields"], state["_flat"] = names, Flat(outline, [*fields.values()], batch_shape)
    return True


def _is_unreadable(parameter: Parameter, x: Any) -> bool:
    """Whether it is of floats that each call will check, and that cannot be looked at now."""
    library = library_of(x)
    if library is None or library.immutable or library.to_host(x) is not None:
        return False
    has_rows = not parameter.table or (x.ndim >= parameter.table and x.shape[-1] > 0)
    return has_rows and library.typed_as(x) in PRECISIONS


def _is_usual(given: Any, converted: Any) -> bool:
    """Whether all of its type are read alike, with no units or named axes, and not lazily."""
    return given is converted or type(given) in (list, tuple, np.ndarray, np.float64)


def _is_ordinary(d: Law) -> bool:
    """Whether another like `d` would have its outline, if each parameter is good by itself."""
    if (
        d._lists
        or d._axes
        or not d._family.writes.isdisjoint(("_violations", "_check_layout", "_store"))
    ):
        return False
    if any(name not in d._parameters for name in d._fields) or d._flat.outline.plans is None:
        return False
    lasting = validation.lasting(d)
    return d._flat.outline.pending == (None if lasting == d._fields else (lasting, ()))


def _in_full(d: Law, fields: dict[str, Any]) -> None:
    given = _convert(d, fields)
    d._store(fields)
    if given:
        _pair_axes(d, given)
    validation.check_shapes(d)
    if not (d._family.traceable or traceability.is_traceable(d)):  # type: ignore[arg-type]
        d._store(fields | {"_formulas": type(d)})  # a function, to `holds_functions`
    pending = validation.validate(d, flatten(d)[1])
    if given:
        _follow_lists(d, given)
    attach(d, pending)


def _convert(d: Node, fields: dict[str, Any]) -> dict[str, Any]:
    """Converts the parameters among `fields`. Returns, as given, the fields that need more care."""
    given, parameters = {}, d._parameters
    for name, value in fields.items():
        if name in parameters:
            fields[name] = converted = as_input(value, _what(d, parameters[name]), copy=True)
            if converted is not value and not compiling() and type(value) is not np.ndarray:
                given[name] = value
        elif any(isinstance(x, Node) and x._axes for x in _members(value)):
            given[name] = value
    return given


def _what(d: Node, parameter: Parameter) -> str:
    return f"{type(d).__name__}: {parameter.label}"


def _members(value: Any) -> tuple[Any, ...]:
    return value if are_nodes(value) else (value,)


def _pair_axes(d: Node, given: dict[str, Any]) -> None:
    """Refuses named dimensions that would be paired wrongly, and notes those of the batch."""
    operands = []
    for name, value in given.items():
        if (parameter := d._parameters.get(name)) is not None:
            operands.append(labels.axes_of(value, parameter.label, parameter.table))
        else:
            operands += [child._axes for child in _members(value)]
    if any(operands):
        object.__setattr__(d, "_axes", labels.paired(type(d).__name__, operands))


def _follow_lists(d: Node, given: dict[str, Any]) -> None:
    """A list of tensors is stacked whenever it is read, since they may change."""
    lists = {}
    for name, value in given.items():
        if name in d._parameters and isinstance(value, (list, tuple)):
            library = library_of(getattr(d, name))
            if library is not None and not library.immutable:
                lists[name] = Restacked(lasting_copy(value))
                object.__delattr__(d, name)
    if lists:
        object.__setattr__(d, "_lists", lists)
