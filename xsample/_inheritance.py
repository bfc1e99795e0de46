"""What a family inherits from its parent.

A subclass that rewrites a formula which defines its parent may be another distribution. Whatever
else the parent knew, such as its mean or its truncation, may then be false. So the subclass starts
again from the base class's hooks, which are right for any family.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import weakref
from collections.abc import Callable
from typing import Any, TypeAlias

Hook: TypeAlias = Callable[..., Any]

_DEFINING = ("_quantile", "_cdf", "_logpdf", "_logpmf", "_support")
# With those, these say where the atoms are and what the formulas read. All others are derived.
_KEPT = (*_DEFINING, "_traits", "_is_atom", "_atom_near", "_just_below", "_prepare")

# Classes as they were written, if they have been changed since. A bridge counts as empty.
_bodies: weakref.WeakKeyDictionary[type, dict[str, Any]] = weakref.WeakKeyDictionary()


@dataclasses.dataclass
class Family:
    """What is known of a class of distributions."""

    # The nearest of xsample's own families in its lineage, which may be this very one.
    built_in: Any = None
    # The names of the hooks for which it has something other than the default.
    writes: frozenset[str] = frozenset()
    # Whether proxy arrays can follow its formulas, or None if they are yet to be tried.
    traceable: bool | None = True


def settle(cls: Any, root: type, built_in: bool) -> None:
    """Takes from a new subclass of `root` what it may not inherit, and gives it its `_family`."""
    has_formulas, parent = "_cdf" in vars(root), cls if built_in else _nearest_built_in(cls)
    lineage = [base for base in cls.__mro__ if base not in root.__mro__]
    bodies = [_bodies.get(base, vars(base)) for base in lineage]
    # For each hook, how many steps up the lineage are the classes that have one.
    depths = {
        name: own
        for name in dir(root)
        if _is_hook(name) and (own := [k for k, body in enumerate(bodies) if name in body])
    }
    written = {name: bodies[own[0]][name] for name, own in depths.items()}
    written = {name: x for name, x in written.items() if x is not getattr(root, name)}
    ours = lineage.index(parent) if parent else len(lineage)
    rewritten = {
        name: own[0]
        for name, own in depths.items()
        if name in _DEFINING and own[0] < ours and (parent or len(own) > 1)
    }
    cls._family = Family(parent, frozenset(written), True if built_in or not has_formulas else None)
    if not (rewritten and has_formulas):
        return

    _bodies[cls], latest = dict(vars(cls)), min(rewritten.values())
    hooks = {name: hook for name, hook in written.items() if name in vars(root)}
    stale = {name for name in hooks if depths[name][0] > latest and name not in _KEPT}
    # These two are the inverse of the CDF, and the mass by another name.
    for name, source in (("_quantile", "_cdf"), ("_logpdf", "_logpmf")):
        if source in rewritten and (name not in hooks or depths[name][0] > rewritten[source]):
            stale.add(name)
            hooks.setdefault(name, getattr(root, name))
    for name, hook in hooks.items():
        users, default = name not in written or depths[name][0] < ours, getattr(root, name)
        if name in stale and inspect.isfunction(hook):
            setattr(cls, name, _lost(hook if users else _on_parent(parent, name), default))
        elif name in stale:
            setattr(cls, name, default)
        elif users and inspect.isfunction(hook):
            setattr(cls, name, _as_written(hook))
    if parent:
        _insert(cls, _bridge(parent, root))
    cls._family.writes -= stale


def _is_hook(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__") and name != "_family"


def _nearest_built_in(cls: type) -> Any:
    families = [vars(base)["_family"] for base in cls.__mro__ if "_family" in vars(base)]
    return next((family.built_in for family in families if family.built_in), None)


def _as_written(hook: Hook) -> Hook:
    """A user's hook, which may still call those that its class has lost."""
    return functools.wraps(hook)(lambda self, *args: hook(self._with(_as_written=True), *args))


def _lost(inherited: Hook, default: Hook) -> Hook:
    return lambda d, *args: (inherited if "_as_written" in d._fields else default)(d, *args)


@functools.cache
def _bridge(family: Any, root: Any) -> type:
    """A class that answers a subclass's `super()` from a true instance of `family`.

    So a formula of ours never meets the subclass's, whichever of its own hooks it calls.
    """

    def prepare(self: Any, xp: Any, draws: int) -> Any:
        draws_of_parent = draws if "_quantile" in self._family.writes else 0
        parent = _parent(family, self)._prepare(xp, draws_of_parent)
        return root._prepare(self._with(_parent=parent), xp, draws)

    bridge = type(family.__name__, (family,), {})
    _bodies[bridge] = {}
    for name in (*_DEFINING, *family._family.writes):
        if inspect.isfunction(vars(root).get(name)):
            setattr(bridge, name, prepare if name == "_prepare" else _on_parent(family, name))
    return bridge


def _on_parent(family: Any, name: str) -> Hook:
    def hook(self: Any, *args: Any) -> Any:
        parent = self._parent if "_parent" in self._fields else _parent(family, self)
        return getattr(parent, name)(*args)

    return hook


def _parent(family: Any, d: Any) -> Any:
    """`d` as one of `family`, without the parameters that a subclass has added."""
    names = [name for name in d._fields if name in family._parameters or name not in d._parameters]
    return family._assemble(**{name: getattr(d, name) for name in names if name != "_as_written"})


def _insert(cls: Any, bridge: type) -> None:
    """Puts `bridge` just before its family, in the order in which methods are resolved."""
    if not issubclass(cls, bridge):
        family, bases = bridge.__bases__[0], list(cls.__bases__)
        place = max(k for k, base in enumerate(bases) if issubclass(base, family))
        bases.insert(place + (bases[place] is not family), bridge)
        cls.__bases__ = tuple(bases)
