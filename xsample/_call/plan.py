"""What a call is to do, decided once for each kind of call.

Two calls are of one kind if they agree in the distribution's outline, the method, the options, the
types of their arrays and the powers of two below their sizes. The first makes the plan. If that is
one formula and the backend has a kernel for it, later calls go straight to that kernel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from .._array import Array, Arrays, Formula, Shape, is_number
from .._backends import Backend, breaks_graph, eagerly, kind_of, resolve, within_compiled_function
from .._backends.protocol import Replay
from .._random import Key, rng_array
from .._store import Store
from .flat import Flat, flat_of

_Plan = TypeVar("_Plan", bound="Plan")


class Plan:
    """The namespace of a call, and the name of its result's float type."""

    # Asks the library for its switches, such as its default type. They were `mode` at first.
    probe: Callable[[], Hashable]
    mode: Hashable = None
    # The kernels that have run, by whatever else they depend on. None unless the plan is kept.
    replays: Store[Hashable, Replay | None] | None = None
    integer: str | None = None  # the type of the result, if that is not a float

    def __init__(self, xp: Backend, dtype: str, *call: Any) -> None:
        self.xp, self.dtype = xp, dtype

    def note(self, key: Hashable, formula: Formula, given: list[Any], args: list[Array]) -> None:
        """Keeps the kernel that has just run on `args`, which are what was `given`, converted."""
        xp = self.xp
        if (
            self.replays is None
            or key in self.replays
            or not (xp.is_accelerator or xp.has_kernels())
        ):
            return
        unfit = [
            (position, arg.dtype)
            for position, (x, arg) in enumerate(zip(given, args, strict=True))
            if not (is_number(x) or xp.takes(x, arg.dtype))
        ]
        # On an accelerator, a conversion is better left to join the kernel.
        replay = None if unfit and xp.is_accelerator else xp.replay(formula, args, not self.integer)

        def converting(given: list[Any], shape: Shape) -> Arrays:
            for position, dtype in unfit:
                given[position] = xp.convert(given[position], dtype)
            return replay(given, shape)  # type: ignore[misc]

        self.replays.put(key, converting if replay and unfit else replay)


def call(
    kind: type[Plan],
    d: Any,
    flat: Flat,
    shape: Shape,
    arrays: Sequence[Array],
    settings: tuple[Any, ...],
    choices: tuple[Any, Any, Any] = (None, None, None),
    rng: Any = None,
) -> Any:
    """The result, of `shape`, of a call on `d` and further `arrays`. The plan must `serve` it."""
    plan: Any = find(kind, d, flat, shape, arrays, settings, choices, rng)
    if plan.replays is None and breaks_graph(plan.xp):
        return eagerly(_anew, kind, d, shape, arrays, settings, choices, rng)
    return plan.serve(d, flat, shape, arrays, rng)


def _anew(kind: type[Plan], d: Any, *rest: Any) -> Any:
    return call(kind, d, flat_of(d), *rest)


def find(
    kind: type[_Plan],
    d: Any,
    flat: Flat,
    shape: Shape,
    arrays: Sequence[Array],
    settings: tuple[Any, ...],
    choices: tuple[Any, Any, Any],
    rng: Any,
) -> _Plan:
    """The plan of a call. `choices` are the caller's backend, float type and device."""
    outline, source = flat.outline, rng._words[0] if isinstance(rng, Key) else None
    key: Any = None
    if (plans := outline.plans) is not None and not within_compiled_function():
        try:
            key = (
                kind,
                settings,
                choices,
                type(rng),
                type(source),
                shape and int.bit_length(math.prod(shape)),  # which refuses a symbolic size
            )
            for position in outline.arrays:
                x = flat.leaves[position]
                key += kind_of(x), position in outline.tables and x.shape[-1]
            for x in arrays:
                key += (kind_of(x),)
            plan = plans.get(key)
        except (AttributeError, TypeError):  # a size is symbolic, or an option is bad
            plan = key = None
        if plan is not None:
            if (mode := plan.probe()) == plan.mode:
                return plan
            if (plan := plans.get(key := (key, mode))) is not None:
                return plan

    values = [*flat.leaves, *arrays]
    xp, dtype = resolve(values, *choices, rng_array(rng))
    if key is None or (mode := (probe := xp.library.probe(choices[2], values))()) is None:
        return kind(xp, dtype, d, flat, shape, False, *settings)
    plan = kind(xp, dtype, d, flat, shape, xp.has_kernels(), *settings)
    plan.probe, plan.mode, plan.replays = probe, mode, Store(16)
    return plans.put(key, plan)  # type: ignore[union-attr]
