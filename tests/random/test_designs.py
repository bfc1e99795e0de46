"""The antithetic, stratified, systematic and Sobol' designs."""

import math
import sys

import jax
import numpy as np
import pytest
import torch
from scipy import stats

import xsample as xs
from xsample._array import Counter
from xsample._backends.numpy import HOST
from xsample._random import _designs, _sobol, design
from xsample._random._words import reverse_bits

from ..targets import DIFFERENTIATING, to_numpy

UNIFORM = xs.Uniform()
METHODS = ["antithetic", "stratified", "systematic", "sobol"]
each_method = pytest.mark.parametrize("method", METHODS)


def fills_strata(u):
    n = len(u)
    return (np.arange(n) == np.sort(np.floor(u * n).reshape(n, -1), axis=0).T).all()


@pytest.mark.parametrize(
    ("method", "released"),
    [
        ("antithetic", [0.4267275666499092, 0.571810719389836, 0.14768706026199463]),
        ("stratified", [0.1542672756664991, 0.7125964065021746, 0.24815301226020012]),
        ("sobol", [0.07210549573950008, 0.19529814305626356, 0.5708564492279309]),
    ],
)
def test_streams_never_change(method, released):
    u = UNIFORM.sample((100, 3), rng=42, method=method)
    np.testing.assert_allclose(u[[0, 99, 99], [0, 1, 2]], released, rtol=1e-15)


@each_method
def test_every_target_gives_the_same_draws(target, method):
    d = xs.Exponential(rate=[1.0, 2.0, 3.0])
    found = to_numpy(d.sample((37, 10), rng=5, method=method, **target.options))
    expected = d.sample((37, 10), rng=5, method=method)
    np.testing.assert_allclose(found, expected, rtol=8 * target.eps)


@each_method
@pytest.mark.parametrize("shape", [(), (0,), (3, 0), (1,), (1, 4), (2, 1, 3)])
def test_shapes(method, shape):
    x = xs.Normal([0, 1]).sample(shape, rng=0, method=method)
    assert x.shape == (*shape, 2) and np.unique(x).size == x.size and np.isfinite(x).all()


@pytest.mark.parametrize("shape", [(1,), (7,), (6, 5), (4, 3, 8), (3000, 12)])
def test_systematic_rows_are_one_uniform_in_each_stratum(shape):
    rows = np.arange(shape[0]).reshape(-1, *[1] * len(shape[1:]))
    expected = (rows + UNIFORM.sample(shape[1:], rng=3)) / shape[0]
    np.testing.assert_allclose(UNIFORM.sample(shape, rng=3, method="systematic"), expected, 1e-15)


def test_systematic_resampling_rounds_each_expected_count():
    weights = np.random.default_rng(0).dirichlet(np.ones(500))
    parents = xs.Categorical(weights).sample(500, rng=1, method="systematic")
    assert (np.diff(parents) >= 0).all()
    assert (np.abs(np.bincount(parents, minlength=500) - 500 * weights) < 1).all()


@pytest.mark.parametrize("shape", [(7,), (6, 5), (4, 3, 8), (3000, 12)])
def test_antithetic_rows_mirror_the_plain_stream(shape):
    x = xs.Normal().sample(shape, rng=1, method="antithetic")
    np.testing.assert_array_equal(x[1::2], -x[:-1:2])
    np.testing.assert_allclose(x[::2], xs.Normal().sample(shape, rng=1)[::2], rtol=1e-14)


@pytest.mark.parametrize("n", [1, 2, 3, 31, 32, 33, 1000, 2**14, 2**14 + 1])
def test_each_stratum_of_each_dimension_holds_one_draw(n):
    assert fills_strata(xs.Uniform([0, 0], 1).sample((n, 3), rng=n, method="stratified"))


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6])
def test_strata_come_in_every_order_equally_often(n):
    strata = np.floor(UNIFORM.sample((n, 50_000), rng=n, method="stratified") * n).astype(int)
    counts = np.unique(n ** np.arange(n) @ strata, return_counts=True)[1]
    assert counts.size == math.factorial(n) and stats.chisquare(counts).pvalue > 1e-3


def test_a_latin_hypercube_pairs_its_strata_at_random():
    u = UNIFORM.sample((1000, 1000), rng=0, method="stratified") - 0.5
    for other in (np.roll(u, 1, axis=0), np.roll(u, 256, axis=0), np.roll(u, 1, axis=1)):
        scores = (u * other).mean(axis=0) * 12 * 1000**0.5
        assert abs(scores.mean()) < 0.15 and scores.std() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("rows", "width"), [(2**12, 40), (16, _sobol.DIMENSIONS)])
def test_unscrambled_points_are_scipys(rows, width):
    index = np.arange(rows, dtype=np.int32)[:, None]
    gray, column = index ^ (index >> 1), np.arange(width, dtype=np.int32)
    digits = _sobol.digits(HOST["float64"], gray, column, rows, width)
    expected = stats.qmc.Sobol(width, scramble=False).random(rows)
    np.testing.assert_array_equal(reverse_bits(digits).view(np.uint32) / 2**32, expected)


def test_scrambling_keeps_the_net_and_the_sequence():
    u = UNIFORM.sample((1024, 50), rng=3, method="sobol")
    assert fills_strata(u) and fills_strata(u[512:768])
    for across in 2 ** np.arange(11):
        boxes = np.floor(u[:, 0] * across) * 1024 + np.floor(u[:, 1] * 1024 / across)
        assert np.unique(boxes).size == 1024
    np.testing.assert_allclose(UNIFORM.sample((9, 50), rng=3, method="sobol"), u[:9], rtol=1e-15)


@pytest.mark.parametrize("method", ["stratified", "sobol"])
def test_errors_are_those_of_independent_points_in_their_strata(method):
    """A digital shift would give a larger variance, and a linear scramble heavy tails."""
    errors = UNIFORM.sample((256, 4000), rng=0, method=method).mean(axis=0) - 0.5
    assert stats.kstest(errors * (12 * 256**3) ** 0.5, "norm").pvalue > 1e-3


@pytest.mark.parametrize("method", [method for method in METHODS if method != "systematic"])
def test_each_draw_is_uniform(method):
    u = UNIFORM.sample((5, 20_000), rng=2, method=method)
    assert min(stats.kstest(row, "uniform").pvalue for row in u) > 1e-3


@each_method
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("word", [0, -1])
def test_the_most_extreme_bits_reach_the_far_tail_and_no_further(method, dtype, word, monkeypatch):
    monkeypatch.setenv("XSAMPLE_FUSED", "0")  # a kept trace would outlive the patch

    def constant(count):
        return lambda xp, *words: (np.full(2, word, np.int32),) * count

    monkeypatch.setattr(_designs, "threefry", constant(2))
    monkeypatch.setattr(_sobol, "scramble", constant(1))
    x = xs.Normal().sample(2, rng=0, method=method, dtype=dtype)
    assert np.abs(x).max() == pytest.approx(stats.norm.isf(2.0**-65), rel=1e-6)


@pytest.mark.parametrize("width", [1, 3, 24, 2**20, 2**31 - 1])
def test_rows_are_found_past_32_bits(width):
    xp = HOST["float64"]
    layout, (*key, size) = design(xp, "antithetic", 0, (2**32, width), ())
    for row, column in [(0, 0), (2**31 + 1, width // 2), (2**32 - 1, width - 1)]:
        index = xp.counter(Counter((1,), row * width + column))
        elements = _designs._Elements(xp, layout, key, size, index, np.int32([column]))
        assert elements._row().view(np.uint32) == row


@each_method
def test_generators_are_reproducible_and_advance(method):
    for make in (lambda: np.random.default_rng(0), lambda: torch.Generator().manual_seed(0)):
        rng = make()
        first, second = (UNIFORM.sample(8, rng=rng, method=method) for _ in range(2))
        assert (first == UNIFORM.sample(8, rng=make(), method=method)).all()
        assert (first != second).all()


@each_method
@pytest.mark.parametrize("target", [t for t in DIFFERENTIATING if t.dtype == "float32"], ids=str)
def test_draws_are_differentiable(target, method):
    with target.active():
        (slope,) = target.gradients(
            lambda scale: xs.Exponential(scale=scale).sample(40, rng=1, method=method), [2.0, 3.0]
        )
    expected = xs.Exponential().sample((40, 2), rng=1, method=method).sum(axis=0)
    np.testing.assert_allclose(slope, expected, rtol=1e-5)


@each_method
def test_designs_trace(method):
    expected = np.array([UNIFORM.sample((8, 3), rng=seed, method=method) for seed in (0, 1)])
    draw = jax.jit(
        jax.vmap(lambda seed: UNIFORM.sample((8, 3), rng=jax.random.key(seed), method=method))
    )
    np.testing.assert_allclose(draw(np.arange(2)), expected, rtol=1e-6)

    torch.compiler.reset()
    compiled = torch.compile(
        lambda high, n: xs.Uniform(0.0, high).sample(n, rng=0, method=method),
        fullgraph=True,
        backend="aot_eager",
    )
    assert compiled(torch.ones(3), 5).shape == (5, 3)
    np.testing.assert_allclose(compiled(torch.ones(3), 8), expected[0], rtol=1e-6)


@pytest.mark.parametrize(
    ("shape", "method", "message"),
    [
        (4, "halton", "'antithetic', 'stratified' or 'sobol', not 'halton'"),
        (4, None, "not None"),
        ((4, 21202), "sobol", "at most 21201 dimensions"),
        (2**32 + 1, "sobol", "at most 4294967296 points"),
        (2**31, "stratified", "at most 2147483647 points"),
    ],
)
def test_what_cannot_be_done_is_refused(shape, method, message):
    with pytest.raises(ValueError, match=message):
        UNIFORM.sample(shape, rng=0, method=method)


def test_sobol_without_scipy_names_the_extra(monkeypatch):
    monkeypatch.setenv("XSAMPLE_FUSED", "0")  # a kept trace has its directions already
    _sobol._directions.cache_clear()
    monkeypatch.setitem(sys.modules, "scipy.stats.qmc", None)
    with pytest.raises(ImportError, match=r"xsample\[scipy\]"):
        UNIFORM.sample(4, rng=0, method="sobol")


@each_method
@pytest.mark.parametrize(
    "d",
    [
        xs.Gamma(0.4),
        xs.Truncated(xs.StudentT(3.0), 5.0),
        xs.Mixture([xs.Normal(-3.0), xs.Laplace(2.0)], [1, 2]),
        xs.Poisson(30.0),
        xs.Categorical([1, 0, 2, 5]),
    ],
    ids=lambda d: type(d).__name__,
)
def test_any_distribution_inverts_the_same_uniforms(d, method):
    for n in (50, 2**14):
        u = UNIFORM.sample(n, rng=4, method=method)
        np.testing.assert_allclose(d.sample(n, rng=4, method=method), d.icdf(u), rtol=1e-9)


def test_split_keys_leave_sobol_points_correlated_as_the_manual_warns():
    u = np.array([xs.Uniform().sample(256, rng=key, method="sobol") for key in xs.Key(0).split(60)])
    sizes = abs(np.corrcoef(u)[np.triu_indices(len(u), 1)])
    assert 0.7 < np.median(sizes) < 0.77
