"""Keys of the portable stream."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._array import Array
from .._backends import compiling, is_symbolic, library_of, pytrees
from .._backends.uncompiled import compiled_on_words
from ._threefry import encrypt, signed, threefry


def whole_number(value: Any, what: str, bits: int) -> int:
    """`value` as an integer in `[0, 2**bits)`."""
    if isinstance(value, bool) or not (isinstance(value, int) or hasattr(value, "__index__")):
        raise TypeError(f"{what} must be an integer, not {value!r}")
    number = value if isinstance(value, int) else operator.index(value)
    if not 0 <= number < 2**bits:
        raise ValueError(f"{what} must be in [0, 2**{bits}), not {number}")
    return number


class Key:
    """An immutable random key, which gives the same draws on every backend.

    A key gives the same uniforms each time it is used. Make independent ones with `split` or
    `fold_in`, which agree with `jax.random`'s Threefry keys. A key is a JAX pytree.

    Warning: with `method="sobol"` or `"systematic"`, the points of different keys are still
    strongly correlated. Draw all the variables in one call, such as a `Joint`'s.

    Args:
        seed: an integer in [0, 2**64). `rng=Key(seed)` gives the same draws as `rng=seed`.

    >>> first, second = xs.Key(42).split()
    >>> x, y = xs.Normal().sample(100, rng=first), xs.Gamma(2.0).sample(100, rng=second)
    """

    __slots__ = ("_words",)
    _words: tuple[Array, Array]  # int32

    def __init__(self, seed: int) -> None:
        seed = whole_number(seed, "a seed", 64)
        self._words = (signed(seed // 2**32), signed(seed))

    @classmethod
    def _from_words(cls, words: Sequence[Array]) -> Key:
        key = object.__new__(cls)
        key._words = (words[0], words[1])
        return key

    def fold_in(self, i: int) -> Key:
        """The independent key numbered `i`, as from `jax.random.fold_in`.

        Warning: the "sobol" or "systematic" points of two such keys are still strongly correlated.

        Args:
            i: an integer in [0, 2**32), such as a step or a worker's rank. It may be traced.

        >>> xs.Key(42).fold_in(1) == xs.Key(42).split()[1]
        True
        """
        values = [*self._words, 0, i if library_of(i) else signed(whole_number(i, "i", 32))]
        for value in values:
            if (library := library_of(value)) is not None:
                xp = library.backend("float32", None, [value])
                return self._from_words(encrypt(*[xp.convert(x, xp.int32) for x in values]))
        if compiling() and any(is_symbolic(x) or not isinstance(x, int) for x in values):
            # As a symbolic integer, the hash would be an expression that doubles in each round.
            return self._from_words(compiled_on_words(threefry, values))
        key0, key1, x0, x1 = map(int, values)
        return self._from_words(encrypt(key0, key1, x0, x1, signed))

    def split(self, n: int = 2) -> tuple[Key, ...]:
        """`n` independent keys, as from `jax.random.split`.

        Warning: their "sobol" or "systematic" points are still strongly correlated with each other.

        Args:
            n: how many; an integer in [0, 2**32).

        >>> len(set(xs.Key(42).split(3)))
        3
        """
        return tuple([self.fold_in(i) for i in range(whole_number(n, "n", 32))])

    def _plain(self) -> tuple[Array, ...]:
        """The words, as Python integers if they are the host's."""
        return tuple(
            [x.item() if isinstance(x, (np.ndarray, np.generic)) else x for x in self._words]
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Key) and self._plain() == other._plain()

    def __hash__(self) -> int:
        return hash(self._plain())

    def __repr__(self) -> str:
        high, low = self._plain()
        if isinstance(high, int) and isinstance(low, int):
            return f"Key({high % 2**32 << 32 | low % 2**32})"
        return f"Key(words={self._words})"


pytrees.register(
    Key,
    lambda key: (key._words, None),
    lambda _, words: Key._from_words(words),
    lambda _: ("high", "low"),
)
