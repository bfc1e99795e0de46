"""Public calls from several threads at once."""

import math
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from torch.autograd import forward_ad
from torch.utils.checkpoint import checkpoint

import xsample as xs
from xsample._backends import modes

from .test_backends import run_python

X = torch.tensor([-1.0, 0.0, 2.0], dtype=torch.float64)
# Of sinh(z), for a standard normal z.
LOG_DENSITY = -0.5 * (X.asinh() ** 2 + (X * X).log1p() + math.log(2 * math.pi))


def in_threads(function, times=12):
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(lambda _: function(), range(times)))
    finally:
        sys.setswitchinterval(interval)


class OnceDifferentiable(torch.autograd.Function):
    @staticmethod
    def forward(x):
        return x.asinh()

    @staticmethod
    def setup_context(ctx, inputs, result):
        ctx.save_for_backward(*inputs)
        ctx.save_for_forward(*inputs)

    @staticmethod
    def jvp(ctx, change):
        return change / (1 + ctx.saved_tensors[0] ** 2).sqrt()

    backward = staticmethod(torch.autograd.function.once_differentiable(jvp.__func__))


INVERSES = {
    "plain": torch.asinh,
    "NaN behind a where": lambda x: torch.where(x > 1, (x * x + 1).sqrt().acosh(), x.asinh()),
    "in place": lambda x: x.asinh().exp().log_(),
    "own rules": OnceDifferentiable.apply,
}
CONTEXTS = {
    "inference": lambda f, x: torch.inference_mode()(f)(x),
    "checkpoint": lambda f, x: checkpoint(f, x, use_reentrant=False),
}


@pytest.mark.parametrize("name", INVERSES)
def test_the_density_of_a_transformation(name):
    d = xs.Transformed(xs.Normal(X[1]), torch.sinh, INVERSES[name])
    for found in in_threads(lambda: d.logpdf(X)):
        torch.testing.assert_close(found, LOG_DENSITY)


@pytest.mark.parametrize("name", CONTEXTS)
def test_the_same_under_torchs_contexts(name):
    d = xs.Transformed(xs.Normal(X[1]), torch.sinh, torch.asinh)
    for found in in_threads(lambda: CONTEXTS[name](d.logpdf, X)):
        torch.testing.assert_close(found, LOG_DENSITY)


def test_another_thread_may_be_in_forward_mode():
    d = xs.Transformed(xs.Normal(X[1]), torch.sinh, torch.asinh)
    with forward_ad.dual_level():
        dual = forward_ad.make_dual(X, X)
        torch.testing.assert_close(in_threads(lambda: d.logpdf(X), 1)[0], LOG_DENSITY)
        assert torch.equal(forward_ad.unpack_dual(dual).tangent, X)


def test_warnings_are_silenced_in_one_thread_and_for_a_while():
    entered, leave = threading.Event(), threading.Event()

    def quiet():
        with modes.without_warnings():
            warnings.warn("unheard", stacklevel=1)
            entered.set()
            leave.wait(60)

    with warnings.catch_warnings(record=True, action="always") as heard:
        before = list(warnings.filters)
        (thread := threading.Thread(target=quiet)).start()
        entered.wait(60)
        warnings.warn("heard", stacklevel=1)
        with modes.without_warnings():  # which outlasts the other thread's
            leave.set()
            thread.join()
        assert warnings.filters == before
    assert [str(warning.message) for warning in heard] == ["heard"]


def test_builders_leave_the_warnings_filters_alone():
    before = list(warnings.filters)
    medians = in_threads(lambda: xs.from_pdf(lambda x: np.exp(-x), (0, math.inf)).median())
    np.testing.assert_allclose(medians, math.log(2), rtol=1e-8)
    assert warnings.filters == before


@pytest.mark.slow
def test_first_calls_while_other_threads_import_their_libraries():
    run_python("""
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, xsample as xs

        def draw(backend, method):
            d = xs.Truncated(xs.Normal(), low=1.0)
            return np.asarray(d.sample(8, rng=0, backend=backend, method=method, dtype="float32"))

        with ThreadPoolExecutor(6) as pool:
            calls = [(b, m) for b in ("torch", "numpy", "jax") for m in ("random", "sobol")]
            futures = [pool.submit(draw, *call) for call in calls]
            while not all(future.done() for future in futures):
                xs.Normal(type("New", (float,), {})(1.0)).sample(2)
        for call, future in zip(calls, futures):
            np.testing.assert_allclose(future.result(), draw("numpy", call[1]), rtol=1e-5)
    """)
