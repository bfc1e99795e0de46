"""Keeps `torch.compile` out of work that it would only cut into hundreds of small graphs."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


def compiling() -> bool:
    """Whether `torch.compile` is tracing this Python, so that no value can be looked at."""
    return "torch._dynamo" in sys.modules and sys.modules["torch"].compiler.is_dynamo_compiling()


def is_symbolic(x: object) -> bool:
    """Whether `x` is an integer that torch's graph takes as a variable, until it is read."""
    if compiling():  # which passes it off as an `int`
        from torch.fx.experimental.symbolic_shapes import has_static_value

        return isinstance(x, int) and not has_static_value(x)
    return type(x) is getattr(sys.modules.get("torch"), "SymInt", None)


def is_exported_size(size: int) -> bool:
    """Whether one exported program must serve every value of `size`, so that none may be tested."""
    return is_symbolic(size) and sys.modules["torch"].compiler.is_exporting()


def compiled_on_words(function: Callable[..., Any], words: Sequence[Any]) -> list[Any]:
    """While `compiling`: `function(xp, *words)`, for 32-bit integers that may be symbolic.

    The results are NumPy's, so that like Python's integers they ask for no backend.
    """
    from .torch._compile import on_words

    return on_words(function, words)


def within_compiled_function() -> bool:
    """Whether `torch.compile` is tracing this Python, or may trace whatever it calls."""
    return "torch._dynamo" in sys.modules and (compiling() or bool(_frame_hook()()))


@functools.cache
def _frame_hook() -> Callable[[], object]:
    try:
        from .torch._versions import frame_hook
    except ImportError:  # a torch that is too old for us must not stop a call on NumPy
        return lambda: None
    return frame_hook


def uncompiled(function: Callable[P, R]) -> Callable[P, R]:
    """Decorates a function that runs eagerly, as one break in a compiled graph."""

    @functools.wraps(function)
    def call(*args: P.args, **options: P.kwargs) -> R:
        if "torch._dynamo" not in sys.modules:
            return function(*args, **options)
        return sys.modules["torch"].compiler.disable(function)(*args, **options)

    return call


@uncompiled
def eagerly(function: Callable[..., R], *args: object, **options: object) -> R:
    return function(*args, **options)
