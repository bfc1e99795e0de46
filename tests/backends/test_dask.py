"""backend="dask": lazy draws that do not depend on chunks, schedulers or lost workers."""

import os
import signal
import tracemalloc
from unittest import mock

import dask
import dask.array as da
import distributed
import numpy as np
import pytest
import torch
from jax.extend.random import threefry_2x32

import xsample as xs
from xsample._fused._launch import Launcher


def chunks_of(size):
    return dask.config.set({"array.chunk-size": size})


@pytest.mark.parametrize("method", ["random", "antithetic", "stratified", "sobol"])
@pytest.mark.parametrize(
    ("d", "shape"),
    [
        (xs.Normal(), (20_001,)),
        (xs.Normal(np.arange(7.0), [[1], [2], [3]]), (1000,)),
        (xs.Normal(np.arange(7000.0)), (3,)),
        (xs.Tabulated([0, 1, 2], [[1, 2, 3], [3, 1, 0]]), (9000,)),
        (xs.Uniform(), ()),
        (xs.Uniform(), (0, 3)),
    ],
    ids=["flat", "batch", "wide", "tables", "scalar", "empty"],
)
def test_values_are_numpys_whatever_the_chunks(d, shape, method):
    expected = d.sample(shape, rng=3, method=method)
    for size in ("20kB", "1MB"):
        with chunks_of(size):
            lazy = d.sample(shape, rng=3, method=method, backend="dask")
        assert isinstance(lazy, da.Array) and lazy.shape == expected.shape
        assert lazy.npartitions > 1 or expected.nbytes <= dask.utils.parse_bytes(size)
        np.testing.assert_allclose(lazy.compute(), expected, rtol=1e-14, atol=1e-14)


def test_counters_go_on_past_32_bits():
    index = np.arange(2**32 - 4, 2**32 + 4)
    words = threefry_2x32(np.uint32([0, 42]), np.uint32([index >> 32, index & 0xFFFFFFFF]))
    expected = np.float64(words[0]) * 2.0**-32 + np.float64(words[1]) * 2.0**-64
    with chunks_of("4MB"):
        flat = xs.Uniform().sample(10**10, rng=42, backend="dask")
        square = xs.Uniform().sample((10**5, 10**5), rng=42, backend="dask")
        pairs = xs.Uniform().sample((2 * 10**9, 3), rng=42, backend="dask", method="antithetic")
    np.testing.assert_allclose(flat[index[0] : index[-1] + 1], expected, rtol=1e-14)
    row, column = divmod(index[0], 10**5)
    np.testing.assert_allclose(square[row, column : column + 8], expected, rtol=1e-14)
    # This odd row starts at the counter 2**32 - 1, and so mirrors the three before that.
    np.testing.assert_allclose(pairs[(2**32 - 1) // 3], 1 - expected[:3], rtol=1e-13)


def test_a_reduction_is_lazy_fused_and_in_bounded_memory():
    with (
        mock.patch.object(Launcher, "run", autospec=True, side_effect=Launcher.run) as spy,
        chunks_of("2MiB"),
    ):
        mean = xs.Uniform().sample(2**25, rng=0, backend="dask").mean()
        assert spy.call_count == 1  # on one element, for its type
        tracemalloc.start()
        try:
            found = mean.compute(num_workers=2)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert spy.call_count == 129 and peak < 2**25  # an eighth of the array
    assert abs(found - 0.5) < 4 / (12 * 2**25) ** 0.5


@pytest.mark.parametrize("size", [10, 20_000])
@pytest.mark.parametrize("rng", [None, np.random.default_rng(0)], ids=["none", "generator"])
def test_stateful_randomness_is_spent_when_the_array_is_made(rng, size):
    first, second = (xs.Normal().sample(size, rng=rng, backend="dask") for _ in range(2))
    np.testing.assert_array_equal(first.compute(), first.compute())
    assert (first != second).all().compute()


def test_arrays_that_differ_have_different_names():
    def name(loc=0.0, **options):
        return xs.Normal(loc).sample(9, **{"rng": 0, "backend": "dask"} | options).name

    assert name() == name()
    assert len({name(), name(1.0), name(rng=1), name(method="sobol"), name(dtype="float32")}) == 5


@pytest.mark.parametrize("dtype", ["float16", "float32"])
def test_types_are_declared_and_kept(dtype):
    for lazy in (
        xs.Normal().sample(5, rng=0, backend="dask", dtype=dtype),
        xs.Normal(np.zeros(2, dtype)).sample(5, rng=0, backend=da),
    ):
        assert lazy.dtype == lazy.compute().dtype == dtype


def test_lazy_arguments_give_lazy_results():
    d, p = xs.Normal(da.arange(3.0)), da.linspace(0, 1, 7, chunks=2)[:, None]
    lazy = d.icdf(p)
    assert lazy.chunks == ((2, 2, 2, 1), (3,))
    np.testing.assert_array_equal(lazy.compute(), xs.Normal(np.arange(3.0)).icdf(p.compute()))
    unknown = xs.Normal().icdf(p[p > 0.4])
    np.testing.assert_array_equal(unknown.compute(), lazy[3:, 0].compute())


def test_what_dask_cannot_take_is_refused_at_once():
    with pytest.raises(TypeError, match="dask and torch"):
        xs.Normal(torch.zeros(2)).sample(3, backend="dask")
    with pytest.raises(ValueError, match="no device 'cuda'"):
        xs.Normal().sample(3, backend="dask", device="cuda")


def test_a_cluster_that_loses_a_worker_gives_the_same_draws(tmp_path):
    d = xs.Truncated(xs.Normal(), 2.0)
    with chunks_of("256kB"):
        lazy = d.sample(2**20, rng=9, backend="dask")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        dask.config.set({"distributed.scheduler.http.routes": []}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        half = lazy[: lazy.size // 2].persist()
        distributed.wait(half, timeout=120)
        holder = next(worker for worker, keys in client.has_what().items() if keys)
        pid = client.run(os.getpid)[holder]
        whole = client.compute(da.concatenate([half, lazy[lazy.size // 2 :]]))
        os.kill(pid, signal.SIGKILL)
        found = whole.result(timeout=120)
        assert holder not in client.nthreads()
    np.testing.assert_allclose(found, d.sample(2**20, rng=9), rtol=1e-14)


@pytest.mark.parametrize(
    "make",
    [
        lambda: xs.Gamma(2.5),
        lambda: xs.Poisson([3.0, 400.0]),
        lambda: xs.Empirical([0.5, 3.0, 1.0], [1, 2, 3]),
        lambda: xs.Mixture([xs.Normal(-3.0), xs.Laplace(2.0)], [1, 2]),
        lambda: xs.Transformed(xs.Normal(), np.sinh, np.arcsinh),
        lambda: xs.from_pdf(lambda x: np.exp(-(x**4))),
    ],
    ids=["gamma", "poisson", "empirical", "mixture", "transformed", "from_pdf"],
)
def test_every_kind_of_distribution_can_be_lazy(make):
    d = make()
    expected = d.sample(2**16, rng=1)
    with chunks_of("100kB"):
        lazy = d.sample(2**16, rng=1, backend="dask")
    assert lazy.npartitions > 1 and lazy.dtype == expected.dtype
    np.testing.assert_allclose(lazy.compute(), expected, rtol=1e-12, atol=1e-14)
