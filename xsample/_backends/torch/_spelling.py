"""A formula as text, since a graph holds only tensors and plain constants.

Graphs outlive the process, in exported programs and in the compiler's caches. So the text is the
formula's pickle, and only what another process could not load goes by a number.
"""

from __future__ import annotations

import base64
import io
import itertools
import pickle
import secrets
import sys
from collections.abc import Hashable
from types import FunctionType
from typing import Any

from ..._store import Store

_RELEASE = f"xsample-{sys.modules['xsample'].__version__}"
_PROCESS = f"process-{secrets.token_hex(8)}"
_SHARED_PACKAGES = ("xsample", "builtins", "copyreg", "functools", "numpy")

# Nothing is ever dropped from these, since a graph may ask for it at any time.
numbered: dict[int, Any] = {}
_numbers: dict[Hashable, int] = {}
_counter = itertools.count()

_spelled: Store[str, Any] = Store(1024)


def number_of(constant: Hashable) -> int:
    """Its key in `numbered`."""
    number = _numbers.setdefault(constant, next(_counter))
    numbered.setdefault(number, constant)
    return number


class _Pickler(pickle.Pickler):
    def reducer_override(self, x: Any) -> Any:
        """A user's code is pickled by name, and elsewhere that name may mean other code."""
        is_code = isinstance(x, (type, FunctionType))
        if is_code and x.__module__.partition(".")[0] not in _SHARED_PACKAGES:
            raise pickle.PicklingError(f"{x.__name__} is not a part of xsample")
        return NotImplemented


def spell(constant: Hashable, *, portable: bool) -> str:
    """The text for `constant`. If that must be `portable` to another process, it may be refused."""
    pickler = _Pickler(stream := io.BytesIO(), protocol=5)
    pickler.fast = True  # or the text would depend on which of its parts are one object
    try:
        pickler.dump(constant)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        if portable:
            raise TypeError(
                f"torch.export cannot store this call ({error}). It needs a loop around your own "
                "code, which another process would not have. Give the family a closed form, or "
                "use torch.compile"
            ) from None
        return f"{_PROCESS} {number_of(constant)}"
    text = f"{_RELEASE} {base64.b64encode(stream.getvalue()).decode()}"
    _spelled.put(text, constant)
    return text


def read(text: str) -> Any:
    if (constant := _spelled.get(text)) is not None:
        return constant
    origin, _, content = text.partition(" ")
    if origin == _PROCESS:
        return numbered[int(content)]
    if origin != _RELEASE:
        raise RuntimeError(
            f"this graph was made by {origin}, and this is {_PROCESS} with {_RELEASE}: "
            "export or compile it again"
        )
    return _spelled.put(text, pickle.loads(base64.b64decode(content)))
