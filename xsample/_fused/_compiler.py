"""From LLVM code to a function that can be called, through the caches.

A kernel's machine code lives as long as the `Kernel` does, so hold that and never its bare address.
"""

import ctypes
import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeAlias

import llvmlite.binding as llvm

from .._store import Store
from . import _disk, _llvm
from ._availability import LOCK, CompilerError, warn_once
from ._processor import processor

Kernel: TypeAlias = Callable[[bytes], None]

# So many of the kernels last asked for stay loaded, though nothing else refers to them.
MOST_KERNELS = 256

# ctypes releases the GIL for the length of a call.
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_char_p)

# The cause of a failure is kept too, so that it is paid for once.
_recent: Store[str, Kernel | str] = Store(MOST_KERNELS)
# The engines of dead kernels, for `kernel_for` to close: a finalizer must not wait for a lock.
_abandoned: list[Any] = []


def kernel_for(source: str) -> Kernel:
    """The function `@kernel` of a module. Raises `CompilerError` if it is not to be had."""
    name = _disk.name_for((source, processor(), llvm.llvm_version_info))
    with LOCK:
        found = _recent.put(name, _recent.get(name) or _kernel_or_cause(name, source))
        while _abandoned:
            _abandoned.pop().close()
    if isinstance(found, str):
        warn_once(found)
        raise CompilerError(found)
    return found


def _kernel_or_cause(name: str, source: str) -> Kernel | str:
    try:
        # LLVM does not notice when it is denied executable memory, which may begin at any time.
        llvm.check_jit_execution()
        if (binary := _disk.read(name)) is None:
            binary = _compile(source)
            _disk.write(name, binary)
        return _load(binary)
    except Exception as error:
        return str(error) or repr(error)


def _compile(source: str) -> bytes:
    machine = _target_machine()
    with (
        _llvm.new_context() as context,
        llvm.parse_assembly(_llvm.adapted(source), context) as module,
    ):
        module.triple, module.data_layout = processor().triple, str(machine.target_data)
        module.verify()
        _check_declarations(module)
        options = llvm.create_pipeline_tuning_options(speed_level=1)
        options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
        with (
            llvm.create_pass_builder(machine, options) as builder,
            builder.getModulePassManager() as passes,
        ):
            passes.run(module, builder)
        return machine.emit_object(module)


@functools.cache
def _target_machine() -> Any:
    return processor().target_machine()


def _check_declarations(module: Any) -> None:
    """LLVM takes an intrinsic that it does not know for a symbol, and dies when that is missing."""
    for function in module.functions:
        # Those that it knows are given attributes as they are parsed.
        if function.name.startswith("llvm.") and not list(function.attributes):
            raise CompilerError(f"LLVM has no {function.name}")


def _load(binary: bytes) -> Kernel:
    """Each kernel has an engine of its own, since code can be freed only with its engine."""
    with llvm.parse_assembly("") as empty:
        engine = llvm.create_mcjit_compiler(empty, processor().target_machine())
        engine.remove_module(empty)  # or else it would be compiled
    engine.add_object_file(llvm.ObjectFileRef.from_data(binary))
    engine.finalize_object()
    if not (address := engine.get_function_address("kernel")):
        raise CompilerError("LLVM could not load the kernel")
    kernel = _SIGNATURE(address)
    weakref.finalize(kernel, _abandoned.append, engine)
    return kernel
