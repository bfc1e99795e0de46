"""Every way of running a formula: backend, path, device and float type."""

import contextlib
import functools
import logging
import os
from dataclasses import dataclass
from unittest import mock

import array_api_strict as strict
import jax
import jax.numpy as jnp
import numpy as np
import torch

from xsample import _thresholds as thresholds
from xsample._backends.jax._versions import enable_x64
from xsample._backends.torch import _operations
from xsample._call import flat, kept
from xsample._fallback import Path


def to_numpy(x):
    if isinstance(x, torch.Tensor):
        return x.detach().cpu().numpy()
    if hasattr(x, "__array_namespace__") and x.__array_namespace__() is strict:
        return np.from_dlpack(x.to_device(strict.Device("CPU_DEVICE")))
    return np.asarray(x)


@contextlib.contextmanager
def forbidden(*paths):
    """Makes it an error to fall back to one of `paths`, or if none is given, to any."""

    def refuse(record):
        assert paths and record.path not in paths, record.getMessage()

    logger = logging.getLogger("xsample")
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addFilter(refuse)
    try:
        yield
    finally:
        logger.removeFilter(refuse)
        logger.setLevel(level)


@contextlib.contextmanager
def always_fused():
    """Compile even a small call with a user's function, and fail rather than fall back."""
    with (
        mock.patch.object(thresholds, "RETRACED_FROM", 1),
        mock.patch.dict(os.environ, XSAMPLE_FUSED="1"),
        forbidden(Path.BLOCKS, Path.PLAIN),
    ):
        yield


def jit_in_haste(function):
    """As one program that compiles sooner and runs slower, but rounds as `jax.jit` does."""
    return jax.jit(function, compiler_options=_hasty_options())


@functools.cache
def _hasty_options():
    plain = {"xla_backend_optimization_level": 1}  # at 0, no multiply is fused into an add
    hasty = plain | {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(jnp.negative, compiler_options=hasty)(1.0)
    except jax.errors.JaxRuntimeError:  # the newest XLA has lost that option
        return plain
    return hasty


def forget_plans():
    kept.by_value.clear()
    for outline in list(flat.outlines.values()):
        outline.plans.clear()


@contextlib.contextmanager
def replanned(patch):
    """For a patch of something that plans and kept tables take to be fixed."""
    with patch:
        forget_plans()
        try:
            yield
        finally:
            forget_plans()


def never_fused():
    return mock.patch.dict(os.environ, XSAMPLE_FUSED="0")


@contextlib.contextmanager
def always_in_blocks(size=24):
    with mock.patch.object(thresholds, "BLOCK", size), never_fused():
        yield


def torch_operations():
    """Compute on CPU tensors as on an accelerator's: with torch's operations, reading no value."""
    return replanned(mock.patch.object(_operations, "on_host", return_value=False))


@dataclass(frozen=True)
class Target:
    backend: str
    dtype: str
    path: str = ""  # by default, the one without a compiler
    device: str | None = None

    def __str__(self):
        return "-".join(filter(None, (self.backend, self.path, self.device, self.dtype)))

    @property
    def eps(self):
        return float(np.finfo(self.dtype).eps)

    @property
    def tiny(self):
        return float(np.finfo(self.dtype).tiny)

    @property
    def huge(self):
        return float(np.finfo(self.dtype).max)

    @property
    def options(self):
        """The keywords that make `sample` draw here."""
        if self.backend == "strict":
            return {"backend": strict, "dtype": self.dtype, "device": strict.Device(self.device)}
        return {"backend": self.backend, "dtype": self.dtype, "device": self.device}

    def active(self):
        if self.backend == "jax":  # float32 is tested as users have it, without x64
            return enable_x64(self.dtype == "float64")
        paths = {"fused": always_fused, "blocks": always_in_blocks, "ops": torch_operations}
        return paths.get(self.path, never_fused)()

    def array(self, values):
        values = np.array(values, self.dtype)
        if self.backend == "torch":
            return torch.from_numpy(values).to(self.device or "cpu")
        if self.backend == "strict":
            return strict.asarray(values, device=self.options["device"])
        return jnp.asarray(values) if self.backend == "jax" else values

    def gradients(self, function, *values):
        """The gradients of `function(*arrays).sum()`, as NumPy arrays."""
        arrays = [self.array(value) for value in values]
        if self.backend == "jax":
            found = jax.grad(lambda arrays: function(*arrays).sum())(arrays)
        else:
            total = function(*[x.requires_grad_() for x in arrays]).sum()
            found = torch.autograd.grad(total, arrays, materialize_grads=True)
        return [to_numpy(gradient) for gradient in found]


TARGETS = [
    Target(backend, dtype, path, device)
    for backend, path, device in [
        ("numpy", "", None),
        ("numpy", "fused", None),
        ("numpy", "blocks", None),
        ("jax", "", None),
        ("torch", "", None),
        ("torch", "fused", None),
        ("torch", "ops", None),
        ("strict", "", "device1"),
        *[("torch", "fused", "cuda")] * torch.cuda.is_available(),
        *[("torch", "", "mps")] * torch.backends.mps.is_available(),
    ]
    for dtype in ("float64", "float32")
    if (device, dtype) != ("mps", "float64")
]
DIFFERENTIATING = [target for target in TARGETS if target.backend in ("jax", "torch")]
# CPU tensors' values come from NumPy's paths: one torch target shows that they arrive.
EVALUATING = [t for t in TARGETS if (t.backend, t.path) != ("torch", "fused")]
