"""The processor that kernels are compiled for: this one, or the one that `XSAMPLE_CPU` names."""

import contextlib
import functools
import os
import tempfile
import warnings
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import llvmlite.binding as llvm

from . import _llvm
from ._availability import LOCK

# llvmlite cannot list a named processor's features, but the code that it writes for this shows
# those that matter to us.
_PROBE = """
declare <8 x double> @llvm.fmuladd.v8f64(<8 x double>, <8 x double>, <8 x double>)
define <8 x double> @probe(<8 x double> %x) "min-legal-vector-width"="512" {
  %y = call <8 x double> @llvm.fmuladd.v8f64(<8 x double> %x, <8 x double> %x, <8 x double> %x)
  ret <8 x double> %y
}
"""
# LLVM's model of these lacks some instructions, and it ends the process when it schedules one.
_MISMODELLED = ("oryon-1",)


class Processor(NamedTuple):
    triple: str
    name: str
    features: str
    vector_bits: int

    def target_machine(self) -> Any:
        name = "generic" if self.name in _MISMODELLED else self.name
        return llvm.Target.from_triple(self.triple).create_target_machine(
            cpu=name, features=self.features, opt=2, jit=True
        )


def vector_bits() -> int:
    """The width of the processor's vector registers: 512, 256 or 128."""
    return processor().vector_bits


@functools.cache
def processor() -> Processor:
    with LOCK:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        try:
            has = llvm.get_host_cpu_features()
        except RuntimeError:  # not every platform can list them
            has = llvm.FeatureMap()
        bits = 512 if has.get("avx512f") else 256 if has.get("avx") else 128
        host = Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), has.flatten(), bits)
        name = os.environ.get("XSAMPLE_CPU", "").strip()
        if name in ("", "native"):
            return host
        try:
            chosen, complaint = _named(name, host, [x for x in has if not has[x]])
        except (OSError, RuntimeError, ValueError) as error:
            chosen, complaint = host, f"it cannot be checked ({error}), so the host is used"
    if complaint:
        warnings.warn(f"XSAMPLE_CPU={name}: {complaint}", RuntimeWarning, stacklevel=2)
    return chosen


def _named(name: str, host: Processor, lacking: list[str]) -> tuple[Processor, str]:
    """The processor `name`, less what the host cannot run; and what the user should know of it."""
    if not (host.triple.startswith("x86_64") and lacking):
        raise ValueError("only an x86-64 host lists the instructions that it lacks")
    # LLVM ends the process over an unknown or 32-bit processor, unless it is given this feature.
    whole = host._replace(name=name, features="+64bit")
    with _standard_error() as messages:  # the only place where it says that a name is unknown
        wanted = _probed(whole)
        if os.fstat(messages.fileno()).st_size:
            return host, "LLVM knows no such processor, so the host is used"
    safe = whole._replace(features=",".join(["+64bit", *[f"-{x}" for x in sorted(lacking)]]))
    code = _probed(safe)
    safe = safe._replace(vector_bits=512 if "zmm" in code else 256 if "ymm" in code else 128)
    return safe, "" if code == wanted else "instructions that the host lacks are left out"


def _probed(processor: Processor) -> str:
    with (
        processor.target_machine() as machine,
        _llvm.new_context() as context,
        llvm.parse_assembly(_PROBE, context) as module,
    ):
        return machine.emit_assembly(module)


@contextlib.contextmanager
def _standard_error() -> Iterator[IO[bytes]]:
    """A file that takes what C code writes there."""
    with tempfile.TemporaryFile() as file:
        original = os.dup(2)
        try:
            os.dup2(file.fileno(), 2)
            yield file
        finally:
            os.dup2(original, 2)
            os.close(original)
