"""Every private name of torch that we use. No other module may touch one.

Each is bound once, so that a call pays nothing for coming through here. Where torch has a slower
public way to the same end, that takes over if the private name goes.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch.autograd import forward_ad
from torch.utils import _python_dispatch

from ..._array import Array, Shape

any_requires_grad: Callable[..., bool] = getattr(
    torch._C, "_any_requires_grad", lambda *tensors: any(x.requires_grad for x in tensors)
)

# True while `torch.jit.trace` is under way.
jit_tracing: Callable[[], Any] = getattr(torch._C, "_get_tracing_state", torch.jit.is_tracing)

if hasattr(forward_ad, "_current_level"):

    def may_have_tangents() -> bool:
        """Whether forward mode has a level open."""
        return forward_ad._current_level >= 0

else:

    def may_have_tangents() -> bool:
        return True


def direct_apply(function: Any) -> Callable[..., Any]:
    """An autograd function's `apply`, past the Python wrapper whose only work is for torch.func."""
    return getattr(super(torch.autograd.Function, function), "apply", function.apply)


# The rest have no public form.

# Whether a `torch.func` transformation is under way.
transformed: Callable[[], bool] = torch._C._are_functorch_transforms_active

# Whether a gradient stands for a batch of them, as with `is_grads_batched=True`.
is_batched_gradient: Callable[[Array], bool] = torch._C._functorch.is_legacy_batchedtensor

# Whether it is one of autograd's zeros, which have no memory. A view of one has an address near 0.
is_zero_tensor: Callable[[Array], bool] = torch.Tensor._is_zerotensor

# A context manager that switches forward mode on or off.
set_forward_mode: Callable[[bool], Any] = forward_ad._set_fwd_grad_enabled

# How many dispatch modes are active. It spares most calls the question below.
dispatch_modes: Callable[[], int] = torch._C._len_torch_dispatch_stack

# A context manager, inside which the tensors that are made are real ones.
outside_tracing_modes: Callable[[], Any] = _python_dispatch._disable_current_modes

# Set during a call of a compiled function, even in the frames that the compiler leaves to Python.
frame_hook: Callable[[], Any] = torch._C._dynamo.eval_frame.get_eval_frame_callback


@contextlib.contextmanager
def untraced() -> Iterator[None]:
    """Suspends `torch.jit.trace`."""
    state = torch._C._get_tracing_state()
    torch._C._set_tracing_state(None)
    try:
        yield
    finally:
        torch._C._set_tracing_state(state)


def example_shape(shape: Shape) -> Shape:
    """The sizes that symbolic ones had when they were traced, or 2. No graph is tied to them."""
    hints = [n.node.hint if isinstance(n, torch.SymInt) else n for n in shape]
    return tuple([2 if n is None else int(n) for n in hints])


def writes_to(x: Array) -> int:
    """How many times a tensor has been changed in place."""
    return x._version


def validates_arguments() -> bool:
    """The switch that `set_default_validate_args` and `pyro.enable_validation` set."""
    return torch.distributions.Distribution._validate_args


def is_tracing_mode_active() -> bool:
    """Whether operations are being traced, or run on fake tensors, as by `torch.export`."""
    keys = torch._C._TorchDispatchModeKey
    return any(torch._C._get_dispatch_mode(key) is not None for key in (keys.PROXY, keys.FAKE))
