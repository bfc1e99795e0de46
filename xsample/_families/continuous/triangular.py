import functools
from collections.abc import Iterator
from typing import Any

from ..._array import Array, Namespace
from ..._backends.callable_arrays import callable_array
from ..._distribution import Distribution
from ..._numerics.floats import per_unit
from ..._numerics.stable import log_ratio
from ..._numerics.tails import past_underflow, with_safe_log
from ..._parameter import Parameter
from ..._probability import Probability


class Triangular(Distribution, built_in=True):
    """The triangular distribution, for a quantity with a least, a likeliest and a greatest value.

    The density rises linearly from 0 at `low` to `2 / (high - low)` at `mode`, and falls to 0 at
    `high`. SciPy's `triang((mode - low) / (high - low), low, high - low)`.

    Args:
        low: the lower end; any number.
        mode: the peak; from `low` to `high`, both included.
        high: the upper end; greater than `low`.

    >>> d = xs.Triangular(low=0.0, mode=1.0, high=5.0)
    >>> float(d.mean()), round(float(d.cdf(1.0)), 6)
    (2.0, 0.2)
    """

    low = Parameter()
    peak = Parameter(label="mode")
    high = Parameter()

    def __init__(self, *, low: Array, mode: Array, high: Array) -> None:
        super().__init__(low=low, peak=mode, high=high)

    @property
    def mode(self) -> Any:
        """The parameter, which can also be called, as the `mode()` of every distribution is.

        >>> d = xs.Triangular(low=0.0, mode=1.0, high=5.0)
        >>> float(d.mode), float(d.mode())
        (1.0, 1.0)
        """
        return callable_array(self.peak, functools.partial(Distribution.mode, self))

    def _ordered(self) -> tuple[str, ...]:
        return "low", "high"

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        yield (self.peak < self.low) | (self.peak > self.high), "mode must be from low to high"

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.low, self.high

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [self.peak[..., None]]

    def _share(self, start: Array, stop: Array) -> Array:
        """Of the whole width, which may overflow."""
        return (0.5 * stop - 0.5 * start) / (0.5 * self.high - 0.5 * self.low)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        rise, fall = self._share(self.low, self.peak), self._share(self.peak, self.high)
        near, far = xp.where(u.upper, fall, rise), xp.where(u.upper, rise, fall)
        root = past_underflow(xp, u, True, lambda: xp.exp(0.5 * u.log_tail), xp.sqrt(u.tail))
        # Past the mode too, x is measured from the tail's own end: from the other it would cancel.
        past_mode = near + (u.tail - near) / (1 + xp.sqrt((1 - u.tail) / far))
        share = xp.where((u.tail <= near) & (near > 0), root * xp.sqrt(near), past_mode)
        half = share * (0.5 * self.high - 0.5 * self.low)
        return xp.where(u.upper, self.high - half - half, self.low + half + half)

    def _side(self, xp: Namespace, x: Array) -> tuple[Array, Array, Array]:
        """Where `x` is on the falling side; how far it is from that side's end; and its height."""
        falling = (x > self.peak) | (self.peak == self.low)
        distance = xp.where(falling, self._share(x, self.high), self._share(self.low, x))
        fall, rise = self._share(self.peak, self.high), self._share(self.low, self.peak)
        return falling, distance, distance / xp.where(falling, fall, rise)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        falling, distance, height = self._side(xp, x)
        other = xp.where(
            falling, self._share(self.low, self.peak), self._share(self.peak, self.high)
        )
        to_mode = xp.where(falling, self._share(self.peak, x), self._share(x, self.peak))
        corner, rest = distance * height, other + to_mode * (1 + height)
        in_corner = corner <= rest

        def log_tail() -> Array:
            return xp.where(in_corner, xp.log(distance) + xp.log(height), xp.log(rest))

        return with_safe_log(xp, falling ^ ~in_corner, xp.where(in_corner, corner, rest), log_tail)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        rise, fall = self._share(self.low, self.peak), self._share(self.peak, self.high)
        rising = xp.where(u.upper, u.tail > fall, u.tail <= rise) & (rise > 0)
        log_share = xp.where(rising, u.log_p - xp.log(rise), u.log_q - xp.log(fall))
        return 0.5 * log_share - xp.log(0.5 * self.high - 0.5 * self.low)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        falling = self._side(xp, x)[0]
        heights = (
            xp.where(falling, 0.5 * self.high - 0.5 * at, 0.5 * at - 0.5 * self.low)
            for at in (x, self.peak)
        )
        log_height = log_ratio(xp, *heights)
        return log_height - xp.log(0.5 * self.high - 0.5 * self.low)

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return self._side(xp, x)[2] / (0.5 * self.high - 0.5 * self.low)

    def _mean(self, xp: Namespace) -> Array:
        return self.low / 3 + self.peak / 3 + self.high / 3

    def _variance(self, xp: Namespace) -> Array:
        rise, fall = 0.5 * self.peak - 0.5 * self.low, 0.5 * self.high - 0.5 * self.peak
        return rise / 4.5 * (rise + fall) + fall / 4.5 * fall

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        factor = per_unit(xp, 0.5 * self.high - 0.5 * self.low)
        return self._map(lambda x: x * factor), 1 / factor

    def _entropy(self, xp: Namespace) -> Array:
        return xp.log(0.5 * self.high - 0.5 * self.low) + 0.5

    def _mode(self, xp: Namespace) -> Array:
        return self.peak
