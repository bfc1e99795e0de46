"""Distributions built from tensors that an optimiser will change."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .._array import Namespace
from .._backends import NUMPY, read_back, resolve
from .._backends.uncompiled import uncompiled
from .._call import validation
from .._call.traits import Traits
from .._call.tree import flatten, table_positions, unflatten
from .._distribution import Distribution
from .._parameter import Parameter

D = TypeVar("D", bound=Distribution)


class Live(Distribution, built_in=True):
    """Builds its table anew for each call, which so has current values and a graph of its own."""

    # Zeros that give calls their batch shape, backend, float type and device.
    like = Parameter()
    build: Callable[[], Distribution]

    _traits = Traits(gaps=True, atoms=True)  # until a call has built the table, which knows

    def __repr__(self) -> str:
        return f"Live({self.build()!r})"

    def __getattr__(self, name: str) -> Any:
        """Such as `u_error`."""
        if name.startswith("_") or name == "build":
            raise AttributeError(name)
        return getattr(self.build(), name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the table as it is now, since few functions can be pickled."""
        xp = resolve([self.like])[0]
        return self.build()._map(xp.stop_gradient).__reduce__()

    @uncompiled
    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        on_host, built = xp.library is NUMPY, self.build()
        table = built._map(lambda x: xp.convert(read_back(x) if on_host else x))
        # The call has made its checks already, so a bad table must be NaN all through.
        if (bad := validation.invalid(xp, table, validation.looked(built))) is not None:
            structure, leaves = flatten(table)
            tables = table_positions(structure)
            masks = [bad[..., None] if i in tables else bad for i in range(len(leaves))]
            table = unflatten(
                structure, [xp.where(m, math.nan, x) for m, x in zip(masks, leaves, strict=True)]
            )
        return table._prepared(xp, draws)


def settle(build: Callable[[], D], check: Callable[[D], None] | None = None) -> D:
    """What `build` makes, or if its inputs are being trained, a distribution that follows them."""
    built = build()
    if check is not None:
        check(built)
    leaves = flatten(built)[1]
    if not any(getattr(x, "requires_grad", False) and read_back(x) is not None for x in leaves):
        return built
    xp = resolve(leaves)[0]
    like = xp.zeros(built.batch_shape, dtype=xp.dtype, device=xp.device)
    return cast(D, Live(like=like, build=build))  # it has every attribute of what it builds
