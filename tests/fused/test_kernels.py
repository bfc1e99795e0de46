"""The compiled loop: its layouts, its cache, its threads and its memory."""

import multiprocessing
import os
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import mpmath as mp
import numpy as np
import pytest
import torch

import xsample as xs
from xsample._call import construction, flat, kept
from xsample._call.function_calls import apply_function
from xsample._fused import _cache, _compiler, _disk, _launch, _threads

from ..targets import always_fused, always_in_blocks, never_fused

LARGE = 2**21


@pytest.mark.parametrize("path", [always_fused, always_in_blocks])
@pytest.mark.parametrize(
    ("shape", "loc", "scale"),
    [
        ((1001,), (), ()),
        ((33,), (3,), ()),
        ((), (2500,), (1,)),
        ((3,), (2100,), (2100,)),
        ((2,), (7, 1), (45,)),
        ((), (5, 1, 3), (1, 4, 1)),
        ((2, 1), (3, 1, 1), (5, 70)),
    ],
)
def test_every_broadcast_gives_the_plain_result(path, shape, loc, scale):
    rng = np.random.default_rng(0)
    d = xs.Normal(rng.normal(size=loc), rng.uniform(1, 2, scale))
    p = np.asfortranarray(rng.uniform(size=shape + d.batch_shape))[::-1]
    with never_fused():
        plain = d.sample(shape, rng=1), d.icdf(p)
    with path():
        np.testing.assert_allclose((d.sample(shape, rng=1), d.icdf(p)), plain, rtol=0, atol=1e-14)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", ["log", "log1p", "exp", "expm1"])
def test_inlined_functions(name, dtype):
    info, rng = np.finfo(dtype), np.random.default_rng(0)
    span = rng.uniform(np.log(info.smallest_subnormal), np.log(info.max), 150)
    x = np.concatenate([rng.uniform(0, 2, 150), np.exp(span)] if "log" in name else [span])
    x = np.concatenate([x, rng.uniform(-1, 1, 150) ** 5 + (name == "log")]).astype(dtype)
    edges = np.array([0, -1, -2, np.inf, -np.inf, np.nan, 1e30, -1e30], dtype)
    with always_fused():
        found = apply_function(lambda xp, x: getattr(xp, name)(x), name, np.concatenate([x, edges]))
    true = np.array([getattr(mp, name)(mp.mpf(float(value))) for value in x], float)
    np.testing.assert_allclose(
        found[: x.size], true, rtol=2 * info.eps, atol=info.smallest_subnormal
    )
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found[x.size :], getattr(np, name)(edges), rtol=2 * info.eps)


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """A list that grows by one for each compilation, from empty caches."""
    monkeypatch.setenv("XSAMPLE_CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setenv("XSAMPLE_FUSED", "1")
    seen, compile_ = [], _compiler._compile
    monkeypatch.setattr(_compiler, "_compile", lambda code: seen.append(1) or compile_(code))
    forget()
    yield seen
    forget()


def forget():
    """As in a new process."""
    _cache.traces.clear()
    _launch.compiled.cache_clear()
    _compiler._recent.clear()
    for store in (kept.by_value, flat.outlines, construction.precedents):
        store.clear()


@pytest.mark.parametrize("backend", [np.asarray, torch.from_numpy], ids=["numpy", "torch"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_inputs_of_any_period_and_stride(backend, dtype):
    rng = np.random.default_rng(0)
    for _ in range(150):
        shape = tuple(rng.choice([1, 2, 3, 31, 70], rng.integers(4)))
        a, b = (
            backend(
                np.asarray(rng.normal(size=[n if rng.random() < 0.6 else 1 for n in shape]), dtype)
            )
            for _ in range(2)
        )
        if shape:
            a = (np if backend is np.asarray else torch).broadcast_to(a, shape)
            b = b[..., :: rng.choice([1, 100])]
        np.testing.assert_array_equal(apply_function(_difference, "", a, b), a - b)


def test_a_kept_trace_follows_its_arguments(compilations):
    loc, z = (
        torch.zeros(3, dtype=torch.float64),
        [xs.Normal().sample((9, 3), rng=s) for s in (0, 1)],
    )
    for seed, value in enumerate((0.0, 5.0)):
        loc.fill_(value)
        np.testing.assert_array_equal(xs.Normal(loc).sample(9, rng=seed), value + z[seed])


def _tabulated(n):
    return xs.Tabulated(np.arange(n + 2), np.ones(n + 2))


@pytest.mark.parametrize(
    "call",
    [
        lambda n: xs.Truncated(xs.Normal(n, 1 + n), -1, 2 + n).sample(n, rng=n),
        lambda n: xs.Gamma(np.arange(1.0, n + 1)).sample(rng=n),
        lambda n: xs.Laplace(n).cdf(np.ones((n, 1)) if n > 1 else 0.5),
        lambda n: _tabulated(n).sample(n, rng=n),
        lambda n: xs.Transformed(xs.Normal(), lambda x: x * (n / 7), lambda x: x / (n / 7)).sample(
            2**14 + n, rng=0
        ),
    ],
    ids=["truncated", "gammas", "cdf", "table", "closure"],
)
def test_new_values_and_shapes_compile_nothing(call, compilations):
    call(300)
    assert len(compilations) == 1
    for n in (1, 2, 33, 5000, 70_000):
        call(n)
    assert len(compilations) == 1


@pytest.mark.parametrize("method", ["antithetic", "stratified", "systematic", "sobol"])
def test_a_design_of_a_new_size_is_not_traced_again(method, monkeypatch):
    with always_fused():
        xs.Normal().sample((300, 3), rng=0, method=method)
    with never_fused():
        expected = xs.Normal().sample((4001, 3), rng=1, method=method)
    monkeypatch.setattr(_cache, "trace", None)
    with always_fused():
        found = xs.Normal().sample((4001, 3), rng=1, method=method)
    np.testing.assert_allclose(found, expected, rtol=1e-14)


def test_a_closure_is_read_in_each_call():
    factor = [2.0]
    d = xs.Transformed(xs.Normal(), lambda x: factor[0] * x, lambda x: x / factor[0])
    z = xs.Normal().sample(2**14, rng=0)
    for factor[0] in (2.0, 0.3, 1.0):
        np.testing.assert_allclose(d.sample(2**14, rng=0), factor[0] * z, rtol=1e-15)


def test_what_is_kept_is_bounded(monkeypatch):
    monkeypatch.setattr(_cache.traces, "most", 8)
    monkeypatch.setattr(kept.by_value, "most_bytes", 2**19)
    forget()
    for n in range(2, 20):
        xs.Normal().sample((2, 2 * n + 1), rng=0, method="antithetic")
        xs.Gamma(float(n)).sample(5000, rng=0)
    assert len(_cache.traces) <= 8 and 0 < len(kept.by_value) <= 4


def test_a_large_call_works_on_its_few_parameters_first():
    d = xs.Truncated(xs.Normal([0.0, 5.0, -40.0]), 0.5, 3)
    np.testing.assert_allclose(d.sample(2**19, rng=0)[:99], d.sample(99, rng=0), rtol=1e-14)


def test_no_thread_outlives_a_call():
    before = threading.active_count()
    for size in [10] * 20 + [LARGE]:
        xs.Normal().sample(size, rng=0)
        assert threading.active_count() == before


def _difference(xp, a, b):
    return a - b


@pytest.mark.parametrize("damage", [None, lambda data: b"", lambda data: data[:-9] + b"123456789"])
def test_the_disk_cache_is_used_unless_damaged(compilations, tmp_path, damage):
    first = xs.Exponential().sample(LARGE, rng=0)
    (file,) = (tmp_path / "kernels").iterdir()
    if damage:
        file.write_bytes(damage(file.read_bytes()))
    for _ in range(2):
        forget()
        np.testing.assert_array_equal(xs.Exponential().sample(LARGE, rng=0), first)
    assert len(compilations) == (2 if damage else 1)


def test_a_cache_that_cannot_be_written_only_costs_time(compilations, tmp_path):
    (tmp_path / "kernels").write_text("a file in the directory's place")
    assert xs.Exponential().sample(LARGE, rng=0).mean() == pytest.approx(1, abs=0.01)


def test_concurrent_writers_never_expose_half_a_kernel(compilations):
    def write_and_read(number):
        _disk.write("kernel", bytes([number]) * 100_000)
        return _disk.read("kernel")

    with ThreadPoolExecutor(4) as pool:
        assert all(len(set(data)) == 1 for data in pool.map(write_and_read, range(40)))


@pytest.fixture
def started(monkeypatch):
    """The threads that are started, on a machine that seems to have four cores."""
    threads, start = [], threading.Thread.start
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(4), raising=False)
    monkeypatch.setattr(threading.Thread, "start", lambda self: threads.append(self) or start(self))
    for name in _threads._THREAD_LIMITS:
        monkeypatch.delenv(name, raising=False)
    return threads


@pytest.mark.parametrize("name", ["XSAMPLE_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"])
def test_thread_limits_are_honoured_and_change_no_bit(name, started, monkeypatch):
    threaded = xs.Normal().sample(LARGE + 5, rng=0)
    assert len(started) == 3
    monkeypatch.setenv(name, "1")
    np.testing.assert_array_equal(xs.Normal().sample(LARGE + 5, rng=0), threaded)
    assert len(started) == 3


def test_tensors_honour_torchs_limit(started, monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    xs.Normal().sample(LARGE, rng=0, backend="torch")
    assert len(started) == 1


def total(seed):
    return xs.Normal().sample(LARGE, rng=seed).sum() + xs.Uniform().sample(LARGE, rng=seed).sum()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_and_forks_get_the_same_draws(compilations):
    with ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(total, seed) for seed in range(4)]
        with multiprocessing.get_context("fork").Pool(2) as workers:  # perhaps in mid-compilation
            forked = workers.map_async(total, range(4)).get(timeout=60)
    assert forked == [future.result() for future in futures] == [total(s) for s in range(4)]


@pytest.mark.parametrize("fused", ["1", "0"])
def test_memory_is_little_more_than_the_output(fused, monkeypatch):
    monkeypatch.setenv("XSAMPLE_FUSED", fused)
    d = xs.Truncated(xs.Normal([0, 1], 2), -1, 2)
    d.sample(2**15, rng=0, dtype="float32")
    tracemalloc.start()
    x = d.sample(2**21, rng=np.random.default_rng(0), dtype="float32")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * x.nbytes


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_guided_search_agrees_with_numpy(dtype, side):
    rng = np.random.default_rng(0)
    table = np.sort(np.concatenate([rng.normal(size=300) ** 5, np.zeros(9)])).astype(dtype)
    beside = [np.nextafter(table, np.array(end, dtype)) for end in (-np.inf, np.inf)]
    values = np.concatenate([table, *beside, rng.normal(size=2**14), [-np.inf, np.inf]]).astype(
        dtype
    )

    def search(xp, value):
        return xp.search(table, value, inclusive=side == "right")

    np.testing.assert_array_equal(
        apply_function(search, "", values), table.searchsorted(values, side)
    )
