"""What a family inherits from its parent.

A subclass that rewrites a formula which defines its parent may be another distribution. Whatever
else the parent knew, such as its mean or its truncation, may then be false. So the subclass starts
again from the base class's hooks, which are right for any family.
"""

from __future__ import annotations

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


def settle(cls: Any, root: type) -> frozenset[str]:
    """Takes from a new subclass of `root` what it may not inherit. Returns its written hooks."""
    lineage = [base for base in cls.__mro__ if base not in root.__mro__]
    bodies = [_bodies.get(base, vars(base)) for base in lineage]
    # For each hook, how many steps up the lineage are the classes that have one.
    depths = {
        name: own
        for name in dir(root)
        if name[0] == "_" != name[1] and (own := [k for k, x in enumerate(bodies) if name in x])
    }
    written = {name: bodies[own[0]][name] for name, own in depths.items()}
    written = {name: x for name, x in written.items() if x is not getattr(root, name)}
    ours = lineage.index(cls._built_in) if cls._built_in else len(lineage)
    rewritten = {
        name: own[0]
        for name, own in depths.items()
        if name in _DEFINING and own[0] < ours and (cls._built_in or len(own) > 1)
    }
    if not rewritten or "_cdf" not in vars(root):
        return frozenset(written)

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
            setattr(cls, name, _lost(hook if users else _on_parent(cls._built_in, name), default))
        elif name in stale:
            setattr(cls, name, default)
        elif users and inspect.isfunction(hook):
            setattr(cls, name, _as_written(hook))
    if cls._built_in:
        _insert(cls, _bridge(cls._built_in, root))
    return frozenset(written.keys() - stale)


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
        parent = _parent(family, self)._prepare(xp, draws if "_quantile" in self._writes else 0)
        return root._prepare(self._with(_parent=parent), xp, draws)

    bridge = type(family.__name__, (family,), {})
    _bodies[bridge] = {}
    for name in (*_DEFINING, *family._writes):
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
