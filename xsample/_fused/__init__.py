"""Large formulas on the CPU: traced and compiled to one vectorised loop, or else run in blocks."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence

from .._formula import Array, Arrays, Formula, Shape
from .._namespace import Namespace
from . import _blocks


def evaluate(
    xp: Namespace, formula: Formula, args: Sequence[Array], shape: Shape, threads: int | None
) -> Arrays:
    """The results of `formula` on NumPy arrays, which broadcast to `shape`."""
    if os.environ.get("XSAMPLE_FUSED") != "0" and _has_compiler():
        from . import _launch, _trace

        try:
            tracer, results = _trace.trace(xp, formula, args, shape)
        except (TypeError, AttributeError):
            pass  # a user's formula that cannot be traced; a true fault is raised again below
        else:
            return _launch.run(tracer, results, threads)
    return _blocks.evaluate(xp, formula, args, shape)


@functools.cache
def _has_compiler() -> bool:
    try:
        import llvmlite.binding as llvm
    except (ImportError, OSError):
        return False
    return llvm.llvm_version_info >= (20,)
