"""First calls on JAX and through the adapters, from many threads at once."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xsample as xs
from xsample import interop

sys.setswitchinterval(1e-5)
start = threading.Barrier(4, timeout=120)


def work(seed):
    start.wait()
    found = [xs.Normal().sample(3, rng=0, backend="jax")]  # which imports JAX
    start.wait()
    adapters = [f(xs.Laplace(1.0, 2.0)) for f in (interop.to_numpyro, interop.to_torch)]
    import jax

    start.wait()
    sinh = xs.Transformed(xs.Normal(), jax.numpy.sinh, jax.numpy.arcsinh)
    found += [adapter.log_prob(3.0) for adapter in adapters]
    found += [jax.grad(sinh.logpdf)(1.0), xs.Geometric(0.5).icdf(jax.numpy.array(0.8))]
    assert not jax.config.jax_enable_x64
    return np.hstack([np.asarray(x) for x in found]), tuple(map(type, adapters))


with ThreadPoolExecutor(4) as pool:
    values, classes = zip(*pool.map(work, range(4)))
true = [*xs.Normal().sample(3, rng=0), *[-1 - np.log(4)] * 2, -np.arcsinh(1) / 2**0.5 - 0.5, 2]
np.testing.assert_allclose(values, [true] * 4, 1e-5)
assert len(set(classes)) == 1
"""


@pytest.mark.slow
def test_threads_agree_from_their_first_import_on():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
