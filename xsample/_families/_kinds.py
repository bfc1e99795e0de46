"""The parameters that many families share."""

import math
from typing import Any, Self

from .._array import Array, Namespace
from .._call.closed_forms import closed_form
from .._call.truncation import Narrowing
from .._distribution import Distribution
from .._numerics.floats import standardized
from .._numerics.stable import log_ratio, product_less_one
from .._parameter import Parameter
from .._probability import Probability


class Stretched(Distribution):
    """A family whose spread is proportional to `scale`."""

    scale: Any

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        # A scale of 1 would not do: an extreme shape takes even that variance out of range.
        fixed, (*_, tiny, huge) = self._map(xp.stop_gradient), xp.precision
        variance, root = xp.array(fixed._variance(xp)), math.sqrt(tiny)
        factor = xp.where(
            variance < root, 1 / root, xp.where(variance > 1 / root, 0.25 * root, 1.0)
        )
        unit = xp.stop_gradient(xp.clip(fixed.scale * factor, tiny, huge))
        return self._with(scale=unit), self.scale / unit


class LocationScale(Stretched):
    """The distribution of `loc + scale * z`."""

    loc = Parameter()
    scale = Parameter(above=0)

    def __init__(self, loc: Array = 0.0, scale: Array = 1.0) -> None:
        super().__init__(loc=loc, scale=scale)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        standard = self._with(loc=xp.array(0.0), scale=xp.array(1.0))
        return Distribution._logpdf_of_draw(standard, xp, u) - xp.log(self.scale)

    def _standardize(self, xp: Namespace, x: Array) -> Array:
        return standardized(xp, x, self.loc, self.scale)


class Between(Distribution):
    """A density that `low` and `high` only cut off, so that truncation merely moves them."""

    low: Array
    high: Array
    _truncation = Narrowing

    def _ordered(self) -> tuple[str, ...]:
        return "low", "high"

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.low, self.high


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

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        unit = {"scale" if self.rate is None else "rate": xp.array(1.0)}
        return self._with(**unit), self._stretch(1.0)

    def _stretch_over(self, xp: Namespace, other: Self) -> tuple[Array, Array]:
        """The ratio of the two scales less 1, and its log."""
        if (self.rate is None) == (other.rate is None):
            a, b = (self.scale, other.scale) if self.rate is None else (other.rate, self.rate)
            return (a - b) / b, log_ratio(xp, a, b)
        if self.rate is None:
            return product_less_one(xp, self.scale, other.rate)
        excess, log = product_less_one(xp, self.rate, other.scale)
        return xp.where(excess > -0.5, -excess / (1 + excess), xp.expm1(-log)), -log


class OnUnitInterval(Distribution):
    """A density that goes as `x**(a - 1)` next to 0, and as `(1 - x)**(b - 1)` next to 1."""

    a = Parameter(above=0)
    b = Parameter(above=0)

    def __init__(self, a: Array, b: Array) -> None:
        super().__init__(a=a, b=b)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, 1.0

    def _peak(self, xp: Namespace) -> Array:
        """The mode, if `a` and `b` are above 1."""
        raise NotImplementedError

    @closed_form
    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        a, b = self.a, self.b
        at_zero, at_one = (a < 1) | ((a == 1) & (b >= 1)), (b < 1) | ((b == 1) & (a >= 1))
        least = xp.where(at_zero, 0.0, xp.where(at_one, 1.0, self._peak(xp)))
        return least, xp.where(at_one, 1.0, least)
