"""LLVM's side of the fused path: what is kept, for which processor, and what if it fails."""

import os
import platform
import subprocess
import sys
import textwrap
import warnings

import llvmlite.binding as llvm
import numpy as np
import pytest

from xsample._fused import _availability, _compiler, _disk, _processor
from xsample._fused._availability import CompilerError
from xsample._store import Store

x86 = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86 chips")


def module(expression, declaration=""):
    """A kernel that stores `expression` of the four doubles `%x`, in their place."""
    return f"""
        define void @kernel(ptr %slots) #0 {{
          %data = load ptr, ptr %slots, align 1
          %x = load <4 x double>, ptr %data, align 8
          %y = {expression}
          store <4 x double> %y, ptr %data, align 8
          ret void
        }}
        {declaration}
        attributes #0 = {{ nounwind }}"""


def adding(number):
    return module(f"fadd <4 x double> %x, splat (double {number:.1f})")


def calling(intrinsic, *operands):
    name = f"<4 x double> @llvm.{intrinsic}.v4f64"
    typed = ", ".join(f"<4 x double> {x}" for x in operands)
    types = ", ".join(["<4 x double>"] * len(operands))
    return module(f"call {name}({typed})", f"declare {name}({types})")


def result(kernel):
    x = np.arange(4.0)
    kernel(np.int64(x.ctypes.data).tobytes())
    return x.tolist()


@pytest.fixture(autouse=True)
def new_process(tmp_path, monkeypatch):
    def forget_processor():
        _processor.processor.cache_clear()
        _compiler._target_machine.cache_clear()

    monkeypatch.setenv("XSAMPLE_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("XSAMPLE_CPU", raising=False)
    monkeypatch.setattr(_compiler, "_recent", Store(_compiler.MOST_KERNELS))
    monkeypatch.setattr(_availability, "_warned", False)
    forget_processor()
    yield
    forget_processor()


@pytest.mark.parametrize("name", ["tan", "atan", "sinh", "cosh", "tanh", "sin"])
def test_intrinsics_that_older_llvm_lacks(name):
    found = result(_compiler.kernel_for(calling(name, "%x")))
    np.testing.assert_allclose(found, getattr(np, name)(np.arange(4.0)), rtol=1e-15)


def test_errors_of_llvm_are_warned_of_once_and_spoil_nothing():
    with pytest.warns(RuntimeWarning, match="cannot compile") as seen:
        for source in 2 * ["no such code", module("fadd <4 x double> %y, %y"), calling("no", "%x")]:
            with pytest.raises(CompilerError):
                _compiler.kernel_for(source)
    assert len(seen) == 1
    assert result(_compiler.kernel_for(adding(1))) == [1, 2, 3, 4]


def test_machine_code_lives_as_long_as_its_kernel(monkeypatch):
    engines, create = [], llvm.create_mcjit_compiler
    monkeypatch.setattr(_compiler, "_recent", Store(2))
    monkeypatch.setattr(
        llvm, "create_mcjit_compiler", lambda *args: engines.append(create(*args)) or engines[-1]
    )
    held = _compiler.kernel_for(adding(0))
    for number in (1, 2, 3, 2, 4):
        assert result(_compiler.kernel_for(adding(number)))[0] == number
    assert [engine.closed for engine in engines] == [False, True, False, True, False]
    assert result(held) == [0, 1, 2, 3]


def test_the_disk_keeps_what_was_last_used_and_what_is_not_ours(tmp_path, monkeypatch):
    monkeypatch.setattr(_disk, "MOST_BYTES", 350_000)
    (tmp_path / "kernel_notes.txt").write_bytes(bytes(10**6))
    names = [_disk.name_for(number) for number in range(4)]
    for age, name in enumerate(names[:3]):
        _disk.write(name, bytes(100_000))
        os.utime(tmp_path / name, (age, age))
    assert _disk.read(names[0]) == bytes(100_000)
    _disk.write(names[3], bytes(100_000))
    assert set(os.listdir(tmp_path)) == {"kernel_notes.txt", names[0], names[2], names[3]}


@x86
@pytest.mark.parametrize(
    ("name", "bits"),
    [("x86-64", 128), ("i386", 128), ("skylake", 256), ("bdver2", 256), ("skylake-avx512", 512)],
)
def test_a_named_processor_runs_whatever_the_host_lacks(name, bits, monkeypatch):
    """No processor made today has the multiply-add of `bdver2`."""
    host = _processor.vector_bits()
    _processor.processor.cache_clear()
    monkeypatch.setenv("XSAMPLE_CPU", name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the host lacks")
        assert _processor.vector_bits() == min(bits, host)
    assert result(_compiler.kernel_for(calling("fmuladd", "%x", "%x", "%x"))) == [0, 2, 6, 12]


def test_an_unknown_processor_gives_way_to_the_host(monkeypatch, capfd):
    monkeypatch.setenv("XSAMPLE_CPU", "abacus")
    with pytest.warns(RuntimeWarning, match="XSAMPLE_CPU=abacus.*the host is used"):
        assert result(_compiler.kernel_for(adding(1))) == [1, 2, 3, 4]
    assert _processor.processor().name == llvm.get_host_cpu_name()
    assert capfd.readouterr().err == ""


DENY_EXECUTABLE_MEMORY = """
    import ctypes
    PR_SET_MDWE, REFUSE_EXEC_GAIN = 65, 1
    if sys.platform != "linux" or ctypes.CDLL(None).prctl(PR_SET_MDWE, REFUSE_EXEC_GAIN, 0, 0, 0):
        sys.exit(77)
"""
MISHAPS = {
    "denied": (DENY_EXECUTABLE_MEMORY, "executable memory"),
    "too old": (
        "import llvmlite.binding as b; b.llvm_version_info = (14, 0, 6)",
        "older than 0.44",
    ),
    "broken": ("sys.modules['llvmlite.binding'] = None", "llvmlite.binding"),
    "missing": ("sys.modules['llvmlite'] = None", None),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_draws_go_on_without_a_compiler(mishap):
    setup, cause = MISHAPS[mishap]
    program = [
        "import sys, xsample as xs",
        textwrap.dedent(setup),
        "for d in 2 * [xs.Exponential(), xs.Normal(1.0)]:",
        "    assert abs(d.sample(2**16, rng=0).mean() - 1) < 0.02",
    ]
    command = [sys.executable, "-W", "always", "-c", "\n".join(program)]
    environment = os.environ | {"XSAMPLE_FUSED": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode == 77:
        pytest.skip("this system cannot deny executable memory")
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("RuntimeWarning") == (cause is not None), done.stderr
    assert (cause or "") in done.stderr
