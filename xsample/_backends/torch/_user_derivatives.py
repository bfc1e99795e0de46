"""The derivative of a user's elementwise function, safely from any thread.

Forward mode is the natural way, but torch has one level of it for the whole process, and a thread
that leaves that level wipes the tangents of all the others. So it is the last resort, under a lock.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import TypeAlias

import torch
from torch.autograd.function import BackwardCFunction

from ..._array import Array
from ..._fused._availability import LOCK
from ._versions import is_tracing_mode_active, jit_tracing

Function: TypeAlias = Callable[[Array], Array]


def derivative(function: Function, x: Array) -> Array:
    x = x.contiguous()
    if torch.compiler.is_dynamo_compiling():
        return _in_forward_mode(function, x)
    if torch.is_inference_mode_enabled():  # in which either mode may give a silent 0
        with torch.inference_mode(False), torch.no_grad():
            return derivative(function, x.clone())
    if not (jit_tracing() or is_tracing_mode_active()):
        # Reverse mode refuses some changes in place, and the hooks of `checkpoint`.
        with contextlib.suppress(RuntimeError):
            return _by_transposing_twice(function, x)
    with LOCK:
        return _in_forward_mode(function, x)


def _in_forward_mode(function: Function, x: Array) -> Array:
    return torch.func.jvp(function, (x,), (torch.ones_like(x),))[1]


def _by_transposing_twice(function: Function, x: Array) -> Array:
    """One reverse pass would sum over broadcast axes, and pick up NaN from behind a `where`."""
    value, pull_back = torch.func.vjp(lambda x: _transposable(function(x)), x)
    _, push_forward = torch.func.vjp(pull_back, torch.zeros_like(value))
    return push_forward((torch.ones_like(x),))[0]


def _transposable(value: Array) -> Array:
    """`value`, unless a backward rule in Python leads to it: that need not be differentiable."""
    nodes, seen = [getattr(value, "grad_fn", None)], set()
    while nodes:
        if isinstance(node := nodes.pop(), BackwardCFunction):
            raise RuntimeError("the function has a backward rule of its own")
        if node is not None and node not in seen:
            seen.add(node)
            nodes += [earlier for earlier, _ in node.next_functions]
    return value
