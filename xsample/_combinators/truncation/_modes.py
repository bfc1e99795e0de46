"""The modes of a distribution within a window."""

import functools
import math

from ..._array import Array, Namespace, broadcast_shapes, shape_of
from ..._call import boundaries
from ..._call.closed_forms import mode_range
from ..._call.mode_search import search_modes
from ..._distribution import Distribution

# Two log densities within so many roundings tie.
_TIE = 64


def modes_between(
    xp: Namespace, base: Distribution, low: Array, high: Array
) -> tuple[Array, Array]:
    """The least and the greatest, if `base` names every peak of its density."""
    if base._traits.gaps and not base.is_discrete and "_mode" in base._family.writes:
        shape = broadcast_shapes(base.batch_shape, broadcast_shapes(shape_of(low), shape_of(high)))
        return search_modes(xp, base, shape, low, high)
    modes = mode_range(xp, base)
    if base._traits.gaps:
        raise NotImplementedError(
            f"Truncated: no mode for a {type(base).__name__} with so many different windows"
        )
    least, greatest = (xp.where(x < low, low, xp.where(x > high, high, x)) for x in modes)
    plain = base._map(xp.stop_gradient)

    def log_density(x: Array) -> Array:
        return boundaries.logpdf(xp, plain, xp.stop_gradient(xp.array(x)))

    for peak in base._truncation(xp, base, low, high).lesser_peaks():
        higher = (peak > low) & (peak < high) & (log_density(peak) > log_density(least))
        least, greatest = (xp.where(higher, peak, x) for x in (least, greatest))
    # If the density is U-shaped, the higher of the two ends wins.
    logs = [log_density(x) for x in (least, greatest, low, high)]
    top = functools.reduce(xp.maximum, logs)
    level = xp.where(top == math.inf, top, top - _TIE * xp.precision.eps * (1 + xp.abs(top)))
    first, last, at_low, _ = (~(log < level) for log in logs)
    end = xp.where(at_low, low, high)
    return (
        xp.where(first, least, xp.where(last, greatest, end)),
        xp.where(last, greatest, xp.where(first, least, end)),
    )
