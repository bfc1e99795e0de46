"""MLX, which has too little of the Array API to run formulas. NumPy computes its calls."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _fallback
from .._array import Array, Shape
from .._fallback import Path
from .numpy import NUMPY, NumpyBackend
from .protocol import Backend, Library, Program


class MlxBackend(NumpyBackend):
    integer = np.dtype(np.int32)

    def __init__(self, library: MlxLibrary, dtype: str) -> None:
        super().__init__(dtype)
        self._library = library

    @property
    def library(self) -> Library:  # type: ignore[override]
        return self._library

    def convert(self, x: Any, dtype: Any = None) -> Array:
        if isinstance(x, self._library.api.array) and (x := self.library.to_host(x)) is None:
            raise TypeError(
                "xsample computes MLX's arrays with NumPy, and so cannot run inside mx.grad, "
                "mx.vmap or mx.compile. Draw outside them, or use JAX or torch"
            )
        return super().convert(x, dtype)

    def run(self, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
        if not program.pure:
            raise TypeError(
                "xsample computes MLX's arrays with NumPy, and so cannot call a user's function on "
                "them: convert them with numpy.array first"
            )
        _fallback.report(Path.HOST, "MLX has no fused path")
        return super().run(program, shape, args)

    def finish(self, x: Array, shape: Shape, dtype: str | None) -> Array:
        x = np.asarray(super().finish(x, shape, None))
        return self._library.api.array(x, self.library.dtype(dtype or x.dtype.name))


class MlxLibrary(Library):
    name = "mlx.core"

    def __init__(self, api: Any) -> None:
        self.api = api

    def backend(self, dtype: str, device: Any, arrays: Sequence[Array]) -> Backend:
        if device is not None:
            raise ValueError(f"MLX's arrays have no device, so device must be None, not {device!r}")
        return MlxBackend(self, dtype)

    def dtype(self, name: str) -> Any:
        return getattr(self.api, name)

    def default_float(self) -> str:
        return "float32"

    def to_host(self, x: Array) -> Array | None:
        if isinstance(x, (np.ndarray, np.generic)):
            return x
        try:
            # Only this refuses what `mx.grad` is tracing. A copy would have a gradient of 0.
            self.api.async_eval(x + 0)
        except ValueError:
            return None
        return np.array(x.astype(self.api.float32) if x.dtype == self.api.bfloat16 else x)

    def stack(self, items: Sequence[Any], like: Array) -> Array:
        return self.api.stack([self.api.array(item) for item in items])

    def random_bits(self, generator: Any, shape: Shape, xp: Backend) -> Array:
        return NUMPY.random_bits(generator, shape, xp)
