"""What a pickled distribution holds: its family's public name and its fields, and no cache.

Pickles from every release must go on loading, so `restore` keeps its name and place, and a change
to a family's fields needs a new `FORMAT` and a migration here.
"""

from __future__ import annotations

import importlib
import math
import sys
from typing import TYPE_CHECKING, Any

from ._backends.numpy import is_untyped
from ._parameter import NO_HIGH, NO_LOW, is_absent

if TYPE_CHECKING:
    from ._law import Law

FORMAT = 1
_REBUILT: tuple[str, ...] = ("_axes", "_fields", "_flat", "_layout", "_lists", "_traits")
_REBUILT += ("_for_", "_for_pdf", "_for_logpdf")  # which a `Categorical` once stored


def extra_state(d: Law) -> dict[str, Any]:
    """What a subclass has set besides its fields."""
    return {name: x for name, x in vars(d).items() if name not in (*_REBUILT, *d._fields)}


def reduce(d: Law) -> tuple[Any, ...]:
    cls = type(d)
    public = getattr(importlib.import_module(__package__), cls.__name__, None) is cls
    lists = d._lists or {}
    fields = {name: lists[name].items if name in lists else getattr(d, name) for name in d._fields}
    fields = {name: x.tolist() if is_untyped(x) else x for name, x in fields.items()}
    absent = tuple([name for name, x in fields.items() if is_absent(x)])
    stored = FORMAT, cls.__name__ if public else cls, fields, absent
    return restore, stored, extra_state(d) or None


def restore(
    version: int, family: Any, fields: dict[str, Any], absent: tuple[str, ...] | None = None
) -> Law:
    package = importlib.import_module(__package__)
    if version > FORMAT:
        raise ValueError(f"this pickle has format {version}: it needs a newer xsample")
    cls = getattr(package, family) if isinstance(family, str) else family
    # A parameter whose name a method has since taken was stored under what is now its label.
    names = {parameter.label: name for name, parameter in cls._parameters.items()}
    fields = {
        name if name in cls._parameters else names.get(name, name): x for name, x in fields.items()
    }
    if absent is None:  # the first release did not say which bounds had been left out
        absent = ("low", "high") if family == "Truncated" else ()
    for name in absent:
        if type(fields[name]) is float and math.isinf(fields[name]):
            fields[name] = NO_LOW if fields[name] < 0 else NO_HIGH
    d = object.__new__(cls)
    root = package.Distribution if issubclass(cls, package.Distribution) else package.Multivariate
    try:
        root.__init__(d, **fields)
    except (TypeError, ValueError):  # such as a gradient, which has a distribution's form only
        return cls._assemble(**fields)
    return d


def keep_former_modules(package: str, names: str) -> None:
    """A pickle of a class names its module. Under these names, it finds the public classes."""
    for name in names.split():
        sys.modules[f"{package}.{name}"] = sys.modules[__package__]
