"""What the families that stretch or shift a standard law have in common."""

from __future__ import annotations

from typing import Any

from .._distribution import Distribution
from .._formula import Array
from .._namespace import Namespace
from .._parameter import Parameter


class RateOrScale(Distribution):
    """A family stretched by `scale` or shrunk by `rate`. The one not given reads as None."""

    rate = Parameter(above=0)
    scale = Parameter(above=0)

    def __init__(self, rate: Array | None, scale: Array | None, **others: Any) -> None:
        if rate is not None and scale is not None:
            raise TypeError(
                f"{type(self).__name__}: give rate or scale, not both "
                f"(rate={rate!r}, scale={scale!r})"
            )
        if rate is None:
            super().__init__(**others, scale=1.0 if scale is None else scale)
        else:
            super().__init__(**others, rate=rate)

    def _stretch(self, z: Array) -> Array:
        return z * self.scale if self.rate is None else z / self.rate

    def _standardize(self, x: Array) -> Array:
        return x / self.scale if self.rate is None else x * self.rate

    def _log_rate(self, xp: Namespace) -> Array:
        return -xp.log(self.scale) if self.rate is None else xp.log(self.rate)
