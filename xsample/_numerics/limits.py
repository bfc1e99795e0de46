"""A log density where its formula is infinity less infinity, from its values on the way there.

Next to an end of its support, a density goes as a power of the distance. Its limit is finite just
if that power is 0.
"""

import math

from .._array import Array, Namespace

# Of the distances of neighbouring points from an end. Tuned.
RATIO = 16.0


def approach(xp: Namespace, end: Array, upper: Array, count: int) -> list[Array]:
    """Points inside an end, the nearest first. Their distances can be squared within range."""
    root, inward = math.sqrt(xp.precision.tiny), xp.where(upper, -1.0, 1.0)
    step = inward * xp.maximum(4 * xp.precision.eps * xp.abs(xp.stop_gradient(end)), root)
    return [
        xp.where(xp.isinf(end), -inward / (root * RATIO**k), end + step * RATIO**k)
        for k in range(count)
    ]


def tolerance(xp: Namespace) -> float:
    """Log densities on the way that differ by less than this have reached their limit. Tuned."""
    return float(xp.precision.eps ** (1 / 3))


def log_limit(xp: Namespace, nearest: Array, following: Array) -> Array:
    """From the log density at the first two points of an `approach`."""
    rise = nearest - following
    unbounded = xp.where(rise > 0, math.inf, -math.inf)
    return xp.where(xp.abs(rise) < tolerance(xp), nearest, unbounded)
