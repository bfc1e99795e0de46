"""The one bounded store. Where a function's arguments are the key, `functools` serves instead."""

import math
from collections.abc import Hashable
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class Store(dict[Key, Value]):
    """A dictionary that forgets its oldest entries. Read it as usual, and write to it by `put`.

    It takes no lock, which a forked child could inherit shut. So two threads may each make a
    missing value, and either must do.
    """

    def __init__(self, most: int, most_bytes: float = math.inf) -> None:
        self.most, self.most_bytes = most, most_bytes
        self._sizes: dict[Key, int] = {}

    def put(self, key: Key, value: Value, size: int = 0) -> Value:
        """Returns `value`, which takes `size` bytes and is now the newest entry."""
        self.pop(key, None)
        self[key] = value
        if size:
            self._sizes[key] = size
        if size or len(self) > self.most:
            self._trim()
        return value

    def _trim(self) -> None:
        """Copies are walked, since other threads may be changing the dictionaries."""
        keys, sizes = list(self), self._sizes.copy()
        count, total = len(keys), sum(sizes.values())
        for key in keys:
            if count <= self.most and total <= self.most_bytes:
                return
            self.pop(key, None)
            self._sizes.pop(key, None)
            count, total = count - 1, total - sizes.get(key, 0)

    def clear(self) -> None:
        super().clear()
        self._sizes.clear()
