"""A kernel compiles for every processor that LLVM knows. It ends the process when one does not."""

import os
import re
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import pytest

import xsample as xs
from xsample._fused import _compiler, _processor

ARM, X86 = "aarch64-unknown-linux-gnu", "x86_64-unknown-linux-gnu"


def in_new_process(*arguments):
    command = [sys.executable, "-m", "tests.fused.test_processors", *arguments]
    root, environment = Path(__file__).parents[2], os.environ | {"XSAMPLE_FUSED": "1"}
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-50:] + done.stderr[-500:]
    return done


def test_snapdragon_x():
    assert in_new_process(ARM, "oryon-1").stdout == "oryon-1\n"


@pytest.mark.slow
@pytest.mark.parametrize("triple", [ARM, X86])
def test_every_name(triple):
    names = re.findall(r"^  (\S+) +- Select the", in_new_process(triple).stderr, re.MULTILINE)
    assert len(names) > 50 and in_new_process(triple, *names).stdout.split() == names


def source_of_a_kernel():
    sources, kernel_or_cause = [], _compiler._kernel_or_cause
    _compiler._kernel_or_cause = lambda *args: sources.append(args[1]) or kernel_or_cause(*args)
    host = _processor.processor()._replace(vector_bits=128)
    _processor.processor = lambda: host
    xs.Exponential(rate=[1.0, 2.0]).sample(rng=0)
    return sources[0]


if __name__ == "__main__":
    triple, *names = sys.argv[1:]
    source = source_of_a_kernel()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    if not names:  # LLVM lists them
        llvm.Target.from_triple(triple).create_target_machine(cpu="help", features="+64bit")
    for name in names:
        print(name, flush=True)
        chosen = _processor.Processor(triple, name, "+64bit" if triple == X86 else "", 128)
        _compiler.processor = lambda chosen=chosen: chosen
        _compiler._target_machine.cache_clear()
        _compiler._compile(source)
