"""A second torch device, whose memory is the CPU's and whose rules are a GPU's.

    with strict_device() as traffic:
        xs.Normal(torch.zeros(3, device=DEVICE)).sample()
    assert not traffic.to_host

It refuses CPU operands and `.numpy()`, and autograd runs its backward passes on another thread.
Its matrix products lose digits if CUDA's are set to TF32.
Import this at the top of a test file: autograd counts the devices at its first backward pass.
"""

import contextlib
import dataclasses
import types
from unittest import mock

import torch
from torch.utils import _pytree, backend_registration
from torch.utils._python_dispatch import return_and_correct_aliasing

from tests.targets import replanned
from xsample import _fused
from xsample._backends.numpy import HOST
from xsample._backends.torch import _accelerators, _evaluate, _library, _operations

aten = torch.ops.aten

torch.utils.rename_privateuse1_backend("strict")
DEVICE = torch.device("strict", 0)
_CPU = torch.device("cpu")

# Operators whose result, or the size of it, the host must wait for.
_READS = (aten._local_scalar_dense, aten.equal, aten.nonzero, aten.masked_select, aten._unique2)
_INDEXING = (aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_)
_PRODUCTS = (aten.mm.default, aten.bmm.default)


@dataclasses.dataclass
class Traffic:
    """How many times values have crossed each way, and how many kernels were launched."""

    to_host: int = 0
    to_device: int = 0
    kernels: int = 0


_state = types.SimpleNamespace(traffic=Traffic(), float64=True, in_use=False)


class DeviceTensor(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, memory):
        if memory.dtype is torch.float64 and not _state.float64:
            raise TypeError("the strict device has no float64")
        self = torch.Tensor._make_wrapper_subclass(
            cls,
            memory.shape,
            strides=memory.stride(),
            storage_offset=memory.storage_offset(),
            dtype=memory.dtype,
            device=DEVICE,
        )
        self.memory = memory
        return self

    def __repr__(self):
        return f"DeviceTensor({self.memory})"

    def __format__(self, specification):
        return format(self.detach().cpu(), specification)

    def tolist(self):
        return self.detach().cpu().tolist()

    def numpy(self, *, force=False):
        if not force:
            raise TypeError("a tensor of the strict device must be copied to the CPU first")
        return self.detach().cpu().numpy()

    @classmethod
    def __torch_dispatch__(cls, operator, _, args=(), options=None):
        options = options or {}
        _check_operands(operator, args, options)
        leaving = torch.device(options.get("device") or DEVICE) == _CPU
        if operator.overloadpacket in _READS or (leaving and operator is aten._to_copy.default):
            _state.traffic.to_host += 1
        own_args, own_options = _pytree.tree_map(_memory, (args, options))
        if "device" in options:
            own_options["device"] = _CPU
        if operator in _PRODUCTS and torch.backends.cuda.matmul.fp32_precision == "tf32":
            own_args = map(_as_tf32, own_args)
        results = operator(*own_args, **own_options)
        if leaving:
            return results
        if operator._schema.is_mutable and torch.Tag.inplace_view not in operator.tags:
            return options.get("out", args[0]) if results is not None else None
        results = _pytree.tree_map_only(torch.Tensor, cls, results)
        if torch.Tag.inplace_view in operator.tags:
            return return_and_correct_aliasing(operator, args, options, results)
        return results


def _memory(x):
    return x.memory if type(x) is DeviceTensor else x


def _as_tf32(x):
    return (x.view(torch.int32) & -(2**13)).view(x.dtype) if x.dtype is torch.float32 else x


def _check_operands(operator, args, options):
    """As on a GPU, the CPU may supply only a number, indices, or one side of a copy."""
    tensors = [x for x in _pytree.tree_leaves((args, options)) if isinstance(x, torch.Tensor)]
    strangers = [x for x in tensors if type(x) is not DeviceTensor]
    is_first_here = type(tensors[0]) is DeviceTensor
    if operator.overloadpacket is aten.copy_:
        _state.traffic.to_host += not is_first_here
        _state.traffic.to_device += is_first_here and bool(strangers)
    elif operator.overloadpacket in _INDEXING and is_first_here:
        _state.traffic.to_device += any(x.ndim for x in strangers)
        _state.traffic.to_host += any(x is not None and x.dtype is torch.bool for x in args[1])
    elif any(x.ndim for x in strangers) or (operator._schema.is_mutable and not is_first_here):
        raise RuntimeError(f"{operator} expected all tensors to be on the same device")


def _made_on_cpu(factory):
    return lambda *args, **options: DeviceTensor(factory(*args, **options | {"device": _CPU}))


def _copy(source, destination, non_blocking=False):
    _state.traffic.to_device += 1
    _memory(destination).copy_(_memory(source))
    return destination


def _register():
    module = backend_registration._DummyBackendModule()
    module.get_amp_supported_dtype = lambda: [torch.float16, torch.bfloat16]
    module.is_available = lambda: _state.in_use  # so that other tests see no accelerator
    module.get_rng_state = lambda device=None: torch.get_rng_state()
    module.set_rng_state = lambda state, device=None: torch.set_rng_state(state)
    backend_registration._setup_privateuseone_for_python_backend(DEVICE.type, module)
    library = torch.library.Library("aten", "IMPL", "PrivateUse1")
    for factory in (
        aten.empty.memory_format,
        aten.empty_strided.default,
        aten.arange.default,
        aten.arange.start,
        aten.arange.start_step,
        aten.eye.default,
        aten.eye.m,
        aten.linspace.default,
        aten.tril_indices.default,
        aten.triu_indices.default,
    ):
        library.impl(factory, _made_on_cpu(factory))
    library.impl("_efficientzerotensor", _made_on_cpu(aten.zeros.default))
    library.impl("_copy_from", _copy)
    return library


_REGISTERED = _register()  # the operators last as long as this does


def _as_kernel(dtype, formula, args):
    """Stands for a Triton kernel, and takes its values from the CPU."""
    if not formula.pure:
        return None
    if any(type(x) not in (DeviceTensor, _accelerators.Number) for x in args):
        raise ValueError("a kernel was given a pointer to the CPU's memory")
    _state.traffic.kernels += 1
    own = _accelerators.as_tensors([_memory(x) for x in args], _operations.DTYPES[dtype], _CPU)
    try:
        results = _fused.evaluate(HOST[dtype], formula, own, _evaluate.TENSOR_MEMORY)
    except (TypeError, AttributeError):  # the formula needs tensors
        return None
    shape = formula.shape(args)
    return {key: DeviceTensor(x.expand(shape).contiguous()) for key, x in results.items()}


@contextlib.contextmanager
def strict_device(*, kernels=True, float64=True):
    """Has xsample take `DEVICE` for an accelerator, and yields its `Traffic`.

    By default it is like CUDA with Triton. With neither `kernels` nor `float64`, it is like MPS.
    """
    has_float64 = _accelerators.has_float64
    changes = [
        (_state, "traffic", Traffic()),
        (_state, "float64", float64),
        (_state, "in_use", True),
        (_operations, "_ORDINARY", (*_operations._ORDINARY, DeviceTensor)),
        (_accelerators, "_ACCELERATORS", (*_accelerators._ACCELERATORS, DEVICE.type)),
        (_accelerators, "has_float64", lambda on: float64 if on == DEVICE else has_float64(on)),
        (_evaluate, "has_compiler", lambda: True),
    ]
    if kernels:
        generators = (*_library._FULL_WIDTH_GENERATORS, DEVICE.type)
        changes += [
            (_evaluate, "_on_accelerator", _as_kernel),
            (_library, "_FULL_WIDTH_GENERATORS", generators),
        ]
    with replanned(stack := contextlib.ExitStack()):
        for change in changes:
            stack.enter_context(mock.patch.object(*change))
        yield _state.traffic
