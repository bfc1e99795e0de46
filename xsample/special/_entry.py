"""A call of a public special function, from a program or from inside a user's formula."""

from collections.abc import Callable
from typing import Any

from .._array import Array
from .._array.proxy import Proxy
from .._call import labels
from .._call.function_calls import apply_function


def apply(function: Callable[..., Array], name: str, *values: Any) -> Array:
    """`function(xp, *values)`. Proxy arrays bring the namespace that is tracing them."""
    namespaces = [x.xp for x in values if isinstance(x, Proxy)]
    if not namespaces:
        if len(values) > 1 and (hasattr(values[0], "dims") or hasattr(values[1], "dims")):
            labels.paired(name, [labels.axes_of(x, "an argument") for x in values])
        return apply_function(function, name, *values)
    xp = max(namespaces, key=lambda xp: xp.order)
    return function(xp, *map(xp.array, values))
