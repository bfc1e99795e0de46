"""The frameworks' own switches, which a user expects us to follow."""

import contextlib
import functools
import importlib
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from .protocol import Library


def validates(library: Library | None) -> bool:
    """Whether the distributions of that library would raise for a bad parameter now."""
    if library is None or library.name != "torch":
        return True
    from .torch._versions import validates_arguments

    return validates_arguments()


def warn_if_staged() -> None:
    """Before a draw from NumPy's generators, which a staged program would take for a constant."""
    if "jax" in sys.modules and _jax_versions().is_staging():
        warn(
            "these draws have no key, so inside jit, scan or vmap they are made once, and are the "
            "same every time: pass rng=, a jax.random key"
        )
    if "torch._dynamo" in sys.modules and sys.modules["torch"].compiler.is_exporting():
        from .torch._operations import is_exporting

        if is_exporting():
            warn(
                "these draws come from NumPy, so in the exported program they are the same every "
                "time: draw on torch, with no rng"
            )


@functools.cache
def _jax_versions() -> Any:
    return importlib.import_module(".jax._versions", __package__)


def warn(message: str) -> None:
    """At the first line that is not ours."""
    frame, level, inner = sys._getframe(), 1, ("xsample.", "torch._dynamo.")
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith(inner):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


class _InThisThread:
    """Stands for the pattern of a warnings filter, and matches whatever its own thread says."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self.thread


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """In this thread alone. With `catch_warnings`, two threads could silence a process for good."""
    filters, ignore = warnings.filters, ("ignore", _InThisThread(), Warning, None, 0)
    filters.insert(0, ignore)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(ignore)  # type: ignore[attr-defined]


def with_float64(library: Library) -> contextlib.AbstractContextManager[Any]:
    """A context in which `library` has float64."""
    return _jax_versions().enable_x64() if library.name == "jax" else contextlib.nullcontext()


@contextlib.contextmanager
def full_precision() -> Iterator[None]:
    """Switches `torch.autocast` off, under which a matrix product keeps three digits."""
    with contextlib.ExitStack() as stack:
        if sys.modules.get("torch") is not None:
            torch = importlib.import_module("torch")  # waits for any thread that is importing it
            for device in ("cpu", "cuda", "mps", "xpu"):
                if torch.is_autocast_enabled(device):
                    stack.enter_context(torch.autocast(device, enabled=False))
        yield
