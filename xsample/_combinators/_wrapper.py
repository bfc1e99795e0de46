"""The base of distributions that are made from others."""

from typing import Any

from .._array import Array, Namespace
from .._call import atoms
from .._call.traits import CONTINUOUS, Traits, inherited
from .._distribution import Distribution


class Wrapper(Distribution):
    """Its traits are derived from its children's, whenever an instance is made."""

    _traits = CONTINUOUS

    def _store(self, fields: dict[str, Any]) -> None:
        super()._store(fields)
        traits = inherited([child._traits for child in self._children()])
        object.__setattr__(self, "_traits", self._own_traits(traits))

    def _own_traits(self, traits: Traits) -> Traits:
        """The inherited `traits`, with what this wrapper changes."""
        return traits

    @property
    def is_discrete(self) -> bool:  # type: ignore[override]
        return self._traits.discrete


class Reweighted(Wrapper):
    """It has values of `base`, with other probabilities. So its atoms are where the base's are."""

    base: Distribution

    def _is_atom(self, xp: Namespace, x: Array) -> Array:
        return atoms.is_at(xp, self.base, x)

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        return atoms.near(xp, self.base, x)

    def _just_below(self, xp: Namespace, x: Array) -> Array:
        return self.base._just_below(xp, x)
