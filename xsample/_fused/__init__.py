"""Large formulas on the CPU: traced and compiled to one vectorised loop, or else run in blocks."""

from __future__ import annotations

from collections.abc import Sequence

from .._formula import Array, Arrays, Formula, Shape
from .._namespace import Namespace
from . import _blocks
from ._availability import has_compiler


def evaluate(
    xp: Namespace, formula: Formula, args: Sequence[Array], shape: Shape, threads: int | None
) -> Arrays:
    """The results of `formula` on NumPy arrays, which broadcast to `shape`."""
    if has_compiler():
        from ._plans import plan

        try:
            launcher, inputs = plan(xp, formula, args, shape)
        except (TypeError, AttributeError):
            pass  # a user's formula that cannot be traced; a true fault is raised again below
        else:
            return launcher(inputs, threads)
    return _blocks.evaluate(xp, formula, args, shape)
