"""Moments that are ratios of gamma functions.

A variance is then a second difference of `log gamma`, which cancels as the step shrinks. So the
differences are formed directly: by the recurrence up to `x + 10`, then from Stirling's series
(DLMF 5.11.1).
"""

from ..._array import Array, Namespace, State
from ..._numerics.stable import expm1_over, log1p_over, times_exp

# From this step on, any gamma function has overflowed. The step's square has not.
LONGEST_STEP = 1e4
_SHIFT = 10
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def log_gamma_differences(xp: Namespace, x: Array, h: Array) -> tuple[Array, Array]:
    """The first and second forward differences of `log gamma` at `x`, over `h` and `h**2`."""

    def recur(count: Array, sums: State) -> tuple[State, bool]:
        first = log1p_over(xp, h, 1 / (x + count))
        return (sums[0] - first, sums[1] - _log_bend(xp, x + count, h)), False

    first, second = xp.loop(recur, (0.0, 0.0), _SHIFT)
    y = x + _SHIFT
    # Horner's rule on divided differences at y, y + h and y + 2h
    inverses = [1 / (y + n * h) for n in range(3)]
    value, slope, bend = 0.0, 0.0, 0.0
    for power in range(2 * len(_STIRLING) - 1, 0, -1):
        value = (value + (_STIRLING[power // 2] if power % 2 else 0.0)) * inverses[0]
        slope = (slope - value) * inverses[1]
        bend = (bend - slope) * inverses[2]
    first = first + xp.log(y + h) + ((y - 0.5) * log1p_over(xp, h, 1 / y) - 1) + slope
    second = second + (y + h - 0.5) * _log_bend(xp, y, h) + log1p_over(xp, h, 2 / y) + 2 * bend
    return first, second


def _log_bend(xp: Namespace, x: Array, h: Array) -> Array:
    """The second difference of `log` at `x`, over `h**2`."""
    return -log1p_over(xp, h * h, 1 / x / (x + 2 * h))


def power_moments(
    xp: Namespace, scale: Array, h: Array, first: Array, second: Array
) -> tuple[Array, Array]:
    """The mean and variance of `scale * y**h`, from the differences of `log E[y**h]` in `h`."""
    return times_exp(xp, scale, h * first), power_variance(xp, scale * h, h, first, second)


def power_variance(xp: Namespace, scale: Array, h: Array, first: Array, second: Array) -> Array:
    """Of `scale * y**h / h`: the second moment, times the share of it that is not the mean's."""
    root_mean_square = times_exp(xp, scale, h * (first + 0.5 * h * second))
    return root_mean_square * expm1_over(xp, -h * h, second) * root_mean_square
