"""The namespace through which public calls on tensors run."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import torch

from ... import _thresholds as thresholds
from ..._array import Array, Arrays, Formula, Shape, State, Step, is_number
from ..._fused._availability import has_compiler
from ..numpy import extremes_of
from ..protocol import Backend, Library, Program, Replay
from . import _accelerators, _autograd, _evaluate, _operations, _triton
from ._accelerators import Number, is_accelerator, read_as, resident
from ._deferred import Deferred, DeferringBackend
from ._memory import TENSOR_MEMORY
from ._operations import DTYPES, TorchOperations, is_concrete, is_exporting, on_host
from ._user_derivatives import derivative
from ._versions import any_requires_grad, may_have_tangents

# Where `randint` is known to fill 64 bits. On MPS before torch 2.13 it fills only 32.
_FULL_WIDTH_GENERATORS = ("cpu", "cuda", "meta")


class TorchBackend(TorchOperations):
    """The namespace outside formulas, where torch differentiates each operation."""

    order = 3
    framework_autodiff = True
    exports_loops = False

    @property
    def library(self) -> Library:  # type: ignore[override]
        return TORCH

    def convert(self, x: Any, dtype: Any = None) -> Array:
        dtype = dtype or self.dtype
        if isinstance(x, torch.Tensor):
            return x if x.dtype is dtype and x.device == self.device else x.to(self.device, dtype)
        if torch.compiler.is_dynamo_compiling():
            if is_number(x):  # as an operand it stays a variable of the compiled program
                return torch.ones((), dtype=dtype, device=self.device) * x
            return torch.as_tensor(x).to(self.device, dtype)
        if is_number(x):
            return self.constant(x if dtype is torch.int32 else float(x), dtype)
        with np.errstate(all="ignore"):
            return torch.from_numpy(np.array(x, TORCH.dtype_name(dtype), order="C")).to(self.device)

    def random_words(self, bits: Array) -> Array:
        return self.convert(bits, torch.int64)

    def widened(self) -> Backend:
        has_float64 = _accelerators.has_float64(self.device)
        return type(self)("float64", self.device) if has_float64 else self

    def keeping_place(self) -> Hashable | None:
        if not is_concrete():
            return None
        return self.dtype, self.device, torch.is_inference_mode_enabled()

    def stop_gradient(self, x: Array) -> Array:
        return x if is_number(x) else x.detach()

    def straight_through(self, x: Array, value: Array) -> Array:
        return self.stop_gradient(value) + self.where(x.isfinite(), x - x.detach(), 0.0)

    def ordered_sums(self, masses: Array) -> Array | None:
        if self.precision.bits == 64 or not on_host(masses):
            return None
        # On the CPU, torch adds in order and in float64, which leaves nothing to mend.
        return torch.cumsum(torch.nn.functional.pad(masses, (1, 0)), -1)

    def search(
        self, table: Array, value: Array, *, inclusive: bool = False, usual: float = math.inf
    ) -> Array:
        if value.ndim or not is_concrete(table):
            return super().search(table, value, inclusive=inclusive)
        values = value.detach().expand(*table.shape[:-1], 1).contiguous()
        table = table.detach().contiguous()
        return torch.searchsorted(table, values, right=inclusive, out_int32=True)[..., 0]

    def loop(self, step: Step, state: State, limit: int) -> State:
        if not self.exports_loops and is_exporting():  # writing out its turns would take minutes
            raise RuntimeError(
                "torch.export cannot store this call. It needs a loop around your own function, "
                "such as a builder's set-up. Build the distribution beforehand, under "
                "torch.no_grad(), or use torch.compile"
            )
        return super().loop(step, state, limit)

    def framework_derivative(self, function: Callable[[Array], Array], x: Array) -> Array:
        return derivative(function, x)

    def elementwise(self, formula: Formula, args: Sequence[Array]) -> Arrays:
        if not torch.compiler.is_dynamo_compiling():
            return _autograd.elementwise(self.precision.name, formula, args)
        from . import _compile

        return _compile.elementwise(self.precision.name, formula, args)

    def run(self, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
        if program.pure and torch.compiler.is_dynamo_compiling():
            from . import _compile

            return _compile.run(type(self), self.precision.name, program, shape, args)
        if program.pure and is_exporting():
            return program(_PureExport(self.precision.name, self.device), shape, args)
        return program.function(self, program.settings, shape, args)  # as torch 2.8 can trace it

    def has_kernels(self) -> bool:
        return _operations.on_host() and self.device.type == "cpu" and has_compiler()

    def takes(self, x: Array, dtype: Any) -> bool:
        return isinstance(x, torch.Tensor) and x.dtype is dtype and x.device == self.device

    def is_differentiated(self, x: Array) -> bool:
        return torch.is_grad_enabled() and any_requires_grad(x)

    def replay(self, formula: Formula, args: Sequence[Array], smooth: bool) -> Replay | None:
        if not on_host(*args):
            return None
        if smooth and any(map(self.is_differentiated, args)):
            return _autograd.replay(self, formula, args, smooth)
        return _evaluate.kernel_of(self.precision.name, formula, args, self.device)

    def finish(self, x: Array, shape: Shape, dtype: str | None) -> Array:
        if dtype is not None:
            x = x.to(DTYPES[dtype])
        return x if x.shape == shape else x.expand(shape).contiguous()


class _PureExport(TorchBackend):
    """For a call that holds no user's function, such as an integral of a density of ours."""

    exports_loops = True


class _AcceleratorBackend(TorchBackend):
    """It copies an array of the host to the device once, and not in each call."""

    tabulates_quantiles, is_accelerator = False, True
    parameters: Sequence[Array] = ()  # of the call's distribution: they never change

    def for_call(self, parameters: Sequence[Array], pure: bool) -> Backend:
        xp = _AcceleratorBackend(self.precision.name, self.device)
        xp.parameters = parameters
        plain = is_concrete(*[x for x in parameters if isinstance(x, torch.Tensor)])
        return DeferringBackend(xp) if pure and plain and not may_have_tangents() else xp

    def convert(self, x: Any, dtype: Any = None) -> Array:
        if not (isinstance(x, np.ndarray) and is_concrete()):
            return super().convert(x, dtype)
        lasting = any(x is parameter for parameter in self.parameters)
        return resident(x, dtype or self.dtype, self.device, lasting=lasting)

    def constant(self, value: Any, dtype: Any) -> Array:
        if isinstance(value, (list, tuple, np.ndarray)) and is_concrete():
            return self.convert(np.asarray(value), dtype)
        return super().constant(value, dtype)

    def has_kernels(self) -> bool:
        return _triton.serves(self.device)

    def takes(self, x: Array, dtype: Any) -> bool:
        own = type(x) is Number or (isinstance(x, torch.Tensor) and is_concrete(x))
        return own and x.device == self.device and dtype in (x.dtype, read_as(x, self.dtype))

    def replay(self, formula: Formula, args: Sequence[Array], smooth: bool) -> Replay | None:
        values = [x.value if type(x) is Deferred else x for x in args]
        return _autograd.replay(self, formula, values, smooth)

    def kept(self, x: Array) -> Array:
        return resident(np.asarray(x), getattr(torch, x.dtype.name), self.device, lasting=True)


class TorchLibrary(Library):
    name = "torch"

    def backend(self, dtype: str, device: Any, arrays: Sequence[Array]) -> Backend:
        if device is None and arrays:
            # As in torch itself, a CPU tensor goes along with those on an accelerator.
            device = arrays[0].device
            for x in arrays:
                device = device if x.is_cpu else x.device
        else:
            device = torch.empty(0, device=device).device
        eager = is_accelerator(device) and is_concrete()
        return (_AcceleratorBackend if eager else TorchBackend)(dtype, device)

    def probe(self, device: Any, values: Sequence[Any]) -> Callable[[], Hashable]:
        if device is None and any(isinstance(x, torch.Tensor) for x in values):
            return _switches
        return lambda: (mode := _switches()) and (mode, torch.empty(0, device=device).device)

    def kind_of(self, x: Array) -> Any:
        return type(x), x.dtype, x.device, x.requires_grad, x.ndim, int.bit_length(x.numel())

    def dtype(self, name: str) -> Any:
        return DTYPES[name]

    def dtype_name(self, dtype: Any) -> str:
        if dtype is torch.float32:  # asked several times in most calls
            return "float32"
        return super().dtype_name(dtype.__name__ if isinstance(dtype, type) else dtype)

    def default_float(self) -> str:
        return self.dtype_name(torch.get_default_dtype())

    def to_host(self, x: Array) -> Array | None:
        if not on_host(x):
            return None
        if not x.ndim:
            return np.array(x.item())
        return TENSOR_MEMORY.to_numpy(x.float() if x.dtype is torch.bfloat16 else x)

    def read_back(self, x: Array) -> Array | None:
        if not is_concrete(x) or x.is_meta or _accelerators.is_capturing(x.device):
            return None
        x = x.detach().cpu()
        return (x.float() if x.dtype is torch.bfloat16 else x).numpy(force=True)

    def extremes(self, x: Array) -> tuple[float, float] | None:
        if not (on_host(x) and x.is_floating_point() and (size := x.numel())):
            return None
        if size <= thresholds.MOST_LISTED:
            values = [x.tolist()]
            for _ in x.shape:
                values = values[0] if len(values) == 1 else [*itertools.chain(*values)]
            return extremes_of(values)
        least, greatest = torch.aminmax(x.detach() if x.requires_grad else x)
        return least.item(), greatest.item()

    def random_bits(self, generator: Any, shape: Shape, xp: Backend) -> Array:
        device = xp.device if generator is None else generator.device
        source = {} if generator is None else {"generator": generator}
        if device.type not in _FULL_WIDTH_GENERATORS:
            parts = torch.randint(0, 2**16, (4, *shape), device=device, **source)
            return parts[0] << 48 | parts[1] << 32 | parts[2] << 16 | parts[3]
        # Compiled generators cannot span 64 bits.
        if generator is None and torch.compiler.is_dynamo_compiling():
            words = torch.randint(0, 2**32, (2, *shape), device=xp.device)
            return words[0] << 32 | words[1]
        return torch.randint(-(2**63), 2**63 - 1, shape, device=device, **source)


def _switches() -> Hashable:
    if may_have_tangents() or not is_concrete():
        return None
    return (
        _accelerators.SIMULATED,
        has_compiler(),
        torch.is_grad_enabled(),
        torch.get_default_dtype(),
    )


TORCH = TorchLibrary()
