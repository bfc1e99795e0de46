"""Independent draws for a batch that is wider than a distribution's own."""

import math
from collections.abc import Callable

from .._array import Array, Shape


def draw_expanded(
    draw: Callable[[Shape], Array],
    permute: Callable[[Array, Shape], Array],
    shape: Shape,
    own: Shape,
    batch: Shape,
) -> Array:
    """`draw(shape)`, as if the batch shape `own` had been broadcast to `batch`."""
    if batch == own:
        return draw(shape)
    # Each axis that was widened is drawn in front, then moved beside its place of size 1.
    padded = (1,) * (len(batch) - len(own)) + own
    added = tuple([new if old == 1 else 1 for old, new in zip(padded, batch, strict=True)])
    draws = draw(shape + added)
    event = tuple(draws.shape[len(shape + added + own) :])
    draws = draws.reshape(math.prod(shape), *added, *padded, math.prod(event))
    pairs = [1 + axis + side for axis in range(len(batch)) for side in (0, len(batch))]
    return permute(draws, (0, *pairs, -1)).reshape(shape + batch + event)
