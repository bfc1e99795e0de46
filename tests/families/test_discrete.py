"""Discrete laws where the battery does not reach: huge counts, rare events, limits and errors."""

import math
from unittest import mock

import array_api_strict as strict
import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
import torch
from scipy import stats

import xsample as xs
from xsample._array import EarlyExit, Namespace
from xsample._backends.numpy import HOST, NumpyBackend
from xsample._call import steps
from xsample._numerics import counts as roots_of_counts

from ..battery.discrete_cases import binomial, negative_binomial, poisson
from ..targets import Target, replanned, to_numpy

HARD_CASES = [
    (xs.Binomial, (10000, 2.0**-15), "iccdf", 2.0**-66, 14),
    (xs.Binomial, (1000, 2.0**-66), "icdf", 2.0**-7, 0),
    (xs.Poisson, (0.25,), "iccdf", 2.0**-100, 19),
]
EAGER = [Target("numpy", "float64"), Target("numpy", "float32"), Target("torch", "float32")]
IN_FLOAT32 = [Target(backend, "float32") for backend in ("numpy", "torch", "jax")]
MARKER = np.iinfo(np.int64).min


def log_uniform(rng, low, high, size):
    return np.exp(rng.uniform(math.log(low), math.log(high), size))


def random_law(family, size, largest=1e12):
    rng = np.random.default_rng(3)
    p = log_uniform(rng, 1e-6, 1, size)
    p = np.where(rng.random(size) < 0.5, p, 1 - p)
    if family is xs.Poisson:
        return family(log_uniform(rng, 1e-3, largest, size))
    if family is xs.Binomial:
        return family(np.floor(log_uniform(rng, 1, largest, size)), p)
    return family(log_uniform(rng, 1e-3, math.sqrt(largest), size), p)


counts = pytest.mark.parametrize("family", [xs.Poisson, xs.Binomial, xs.NegativeBinomial])


@pytest.mark.parametrize("where", [*EAGER, Target("jax", "float32")], ids=str)
@pytest.mark.parametrize(("family", "parameters", "method", "tail", "true"), HARD_CASES)
def test_hard_cases(family, parameters, method, tail, true, where):
    d = family(*map(where.array, parameters))
    assert getattr(d, method)(where.array(tail)) == true


@counts
def test_quantiles_invert_the_cdf_for_any_parameters(family):
    d, rng = random_law(family, 2**15), np.random.default_rng(4)
    tails = np.where(rng.random(2**15) < 0.3, log_uniform(rng, 1e-300, 1, 2**15), rng.random(2**15))
    k = d.icdf(tails)
    assert (d.cdf(k) >= tails * (1 - 1e-11)).all() and (d.cdf(k - 1) < tails).all()
    level = d.cdf(k)
    distinct = (level < d.cdf(k + 1)) & (level > 1e-307)
    assert (d.icdf(level) == k)[distinct].all() and distinct.mean() > 0.7
    k = d.iccdf(tails)
    assert (d.ccdf(k) <= tails * (1 + 1e-11)).all() and (d.ccdf(k - 1) > tails).all()


def has_table(d, draws, xp=HOST["float64"]):
    return d._map(xp.convert)._prepared(xp, draws)._tables is not None


@pytest.mark.parametrize(
    ("d", "too_few", "enough"),
    [
        (xs.Poisson(3.0), 2**15, 2**17),
        (xs.Poisson(1e6), 2**20, 2**23),
        (xs.Binomial(100, 0.3), 2**15, 2**17),
        (xs.NegativeBinomial(2.0, 0.05), 2**10, 2**13),  # each of its draws needs a search
        (xs.Hypergeometric(total=500, successes=200, draws=100), 2**9, 2**10),
    ],
    ids=repr,
)
def test_a_table_of_counts_is_built_once_it_pays(d, too_few, enough):
    assert not has_table(d, too_few) and has_table(d, enough)


@pytest.mark.parametrize(
    ("d", "peer"),
    [
        (xs.Poisson(300.0), stats.poisson(300.0)),
        (xs.Binomial(20, 0.5), stats.binom(20, 0.5)),
        (xs.NegativeBinomial(0.5, 0.01), stats.nbinom(0.5, 0.01)),
    ],
    ids=["poisson", "binomial", "negative binomial"],
)
def test_a_table_of_counts_is_exact_at_steps_and_beyond_its_ends(d, peer):
    size = 2**18
    assert has_table(d, size)
    k, u = d.sample(size, rng=0), xs.Uniform().sample(size, rng=0)
    np.testing.assert_array_equal(k[:2000], peer.ppf(u[:2000]))
    np.testing.assert_array_equal(d.icdf(u), k)
    np.testing.assert_array_equal(d.icdf(d.cdf(k)), k)
    tails = np.geomspace(1e-300, 0.5, size)
    k = d.iccdf(tails)[::64]
    assert (peer.sf(k) <= tails[::64]).all() and (peer.sf(k - 1) > tails[::64]).all()


def test_a_rate_that_cannot_be_read_gets_no_table():
    rates = torch.tensor([3.0, 300.0], dtype=torch.float64)
    found = torch.func.vmap(lambda rate: xs.Poisson(rate).sample(2**17, rng=0))(rates)
    np.testing.assert_array_equal(found, [xs.Poisson(x).sample(2**17, rng=0) for x in (3.0, 300.0)])


@counts
def test_quantiles_agree_with_scipy(family):
    d, u = random_law(family, 2000, 1e6), np.random.default_rng(5).random(2000)
    peer = stats.poisson(d.rate) if family is xs.Poisson else None
    peer = peer or (stats.binom if family is xs.Binomial else stats.nbinom)(d.n, d.p)
    np.testing.assert_array_equal(d.icdf(u), peer.ppf(u))


@counts
def test_the_expansion_is_within_its_bound_at_the_steps(family):
    d, rng, xp = random_law(family, 2**15, 1e5), np.random.default_rng(6), HOST["float64"]
    z = rng.normal(size=2**15) * rng.choice([1, 3, 10], 2**15)
    k = np.clip(np.floor(d.mean() + z * np.sqrt(d.variance())), 0, d.support()[1] - 1)
    with np.errstate(all="ignore"):
        x, error = d._moments(xp).expansion(xp, d._cdf(xp, k))
    used = np.isfinite(error)
    assert used.sum() > 2000 and (np.abs(x - (k + 1))[used] < 0.7 * error[used]).all()


@pytest.mark.parametrize(
    ("d", "mass", "parameters"),
    [
        (xs.Poisson, poisson, (1e15,)),
        (xs.Binomial, binomial, (4 * 10**15, 0.3)),
        (xs.NegativeBinomial, negative_binomial, (1e14 + 0.5, 0.1)),
    ],
)
def test_huge_counts_are_exact(d, mass, parameters):
    d = d(*parameters)
    deviation = math.sqrt(d.variance())
    for method, tail, outward in ((d.icdf, 1e-200, -1), (d.icdf, 0.3, -1), (d.iccdf, 1e-5, 1)):
        k = int(method(tail))
        with mp.workdps(40):

            def f(x):
                return mass(x, *map(mp.mpf, parameters))

            # So wide a law's sum is its integral between half-integers, to 1e-14.
            edges = [k + mp.mpf(0.5) + outward * deviation * t for t in (0, 0.3, 1, 3, 12)]
            scaled = mp.quad(lambda x: f(x) / f(k), edges, method="gauss-legendre", maxdegree=4)  # noqa: B023
            beyond, own = abs(scaled) * f(k), f(k)
            assert 0 < outward * (tail - beyond) < own
            assert d.logpmf(k) == pytest.approx(float(mp.log(own)), rel=1e-14)


def test_quantiles_of_logs_far_past_underflow():
    for d in (xs.Poisson(1e5), xs.Binomial(10**7, 0.25), xs.NegativeBinomial(1e5, 0.5)):
        for inverse, forward, step in ((d.ilogcdf, d.logcdf, -1), (d.ilogccdf, d.logccdf, 1)):
            k = inverse(-2e4)
            assert step * forward(k) <= step * -2e4 < step * forward(k - 1)


@pytest.mark.parametrize("where", IN_FLOAT32, ids=str)
def test_counts_past_float32_are_those_of_float64(where):
    for d in (xs.DiscreteUniform(-(10**9), 2**31 - 1), xs.Poisson(1e9 + 0.5), xs.Geometric(1e-8)):
        true = d.sample(64, rng=1)
        k = d.sample(64, rng=1, **where.options)
        np.testing.assert_array_equal(to_numpy(k), true)
        assert 16 < (true % 2).sum() < 48
    assert to_numpy(xs.DiscreteUniform(0, int(true[0])).pmf(k[0] + 1)) == 0


@pytest.mark.parametrize("where", IN_FLOAT32, ids=str)
def test_rare_events_have_their_frequency(where):
    """The weights put a step of 1e-10, or one that just misses, on a uniform that is drawn."""
    u = xs.Uniform().sample(8, rng=2)
    for shift, drawn in ((-0.5e-10, 1), (0.5e-10, 0), (-1.5e-10, 2)):
        d = xs.Categorical([u[3] + shift, 1e-10, 1 - u[3] - shift - 1e-10])
        assert d.sample(8, rng=2, **where.options)[3] == drawn
    d = xs.Bernoulli(where.array(2.0**-80))
    assert d.iccdf(where.array([2.0**-81, 2.0**-79])).tolist() == [1, 0]


def test_a_float32_cdf_inverts_where_it_was_a_tie():
    """Every other step of this law is halfway between two float32 numbers."""
    d = xs.DiscreteUniform(np.float32(1), np.float32(2**25))
    k = 2**24 + 2**22 + np.arange(64)
    before, level, after = (d.cdf(k + step) for step in (-1, 0, 1))
    distinct = (before < level) & (level < after)
    assert level.dtype == np.float32 and distinct.sum() == 16
    np.testing.assert_array_equal(d.icdf(level)[distinct], k[distinct])


def test_categories_past_2_to_the_24_do_not_drift():
    weights = np.ones(2**24 + 2**20, np.float32)
    weights[::2] = 0
    u = xs.Uniform().sample(1000, rng=3)
    true = 2 * np.floor(u * (weights.size // 2)) + 1
    np.testing.assert_array_equal(xs.Categorical(weights).sample(1000, rng=3), true)
    assert true.max() > 2**24


def test_batches_of_categories(target):
    weights = np.random.default_rng(7).integers(0, 3, (3, 2, 7)) + np.eye(7)[3]
    u = xs.Uniform(np.zeros((3, 2))).sample(9, rng=4)
    true = (np.cumsum(weights, -1) < (u * weights.sum(-1))[..., None]).sum(-1)
    found = xs.Categorical(target.array(weights)).sample(9, rng=4)
    np.testing.assert_array_equal(to_numpy(found), true)


def test_weights_and_logits_of_any_size():
    assert xs.Categorical([1.5e308, 1.5e308]).pmf(1) == xs.Categorical([5e-324] * 2).pmf(1) == 0.5
    d = xs.Categorical(logits=[-2000.0, 0.0, -50.0])
    np.testing.assert_allclose(d.logpmf([0, 1, 2]), [-2000, -math.exp(-50), -50], 1e-15)
    assert d.support() == (0, 2) and xs.Truncated(d, high=0).sample(rng=0) == 0


def test_a_category_of_no_weight_leaves_gradients_finite():
    for where in IN_FLOAT32[1:]:
        (slopes,) = where.gradients(lambda w: xs.Categorical(w).logpmf(1), [0, 1, 3])
        np.testing.assert_allclose(slopes, [-0.25, 0.75, -0.25], 1e-6)
        (slopes,) = where.gradients(lambda x: xs.Categorical(logits=x).logpmf(1), [-np.inf, 0, 0])
        np.testing.assert_allclose(slopes, [0, 0.5, -0.5], 1e-6)


@pytest.mark.parametrize(
    ("d", "value"),
    [
        (xs.Bernoulli(0), 0),
        (xs.Bernoulli(1), 1),
        (xs.DiscreteUniform(-4, -4), -4),
        (xs.Geometric(1), 0),
        (xs.Poisson(0), 0),
        (xs.Binomial(0, 0.5), 0),
        (xs.Binomial(0, 1), 0),
        (xs.Binomial(50, 0), 0),
        (xs.Binomial(50, 1), 50),
        (xs.NegativeBinomial(0, 0.5), 0),
        (xs.NegativeBinomial(3, 1), 0),
        (xs.Categorical([2.0]), 0),
        (xs.Empirical([0.5]), 0.5),
        (xs.Truncated(xs.Poisson(2), 5, 5), 5),
        (xs.Truncated(xs.Poisson(0), high=5), 0),
        (xs.Truncated(xs.Bernoulli(0.5), 0.5), 1),
    ],
    ids=repr,
)
def test_degenerate_laws(d, value):
    assert (d.icdf([0, 1e-300, 0.5, 1 - 1e-16, 1]) == value).all() and d.iccdf(1e-300) == value
    assert (d.sample(5, rng=0) == value).all() and (d.sample(2**14, rng=0) == value).all()
    assert d.support() == (value, value) and (d.mean(), d.variance()) == (value, 0)
    near = value + np.array([-1, 0, 1])
    np.testing.assert_allclose([d.pmf(near), d.cdf(near)], [[0, 1, 0], [0, 1, 1]], 1e-14)


def test_overflow_is_an_error_on_the_host_and_the_marker_under_a_trace():
    for d in (xs.Poisson(1e19), xs.Poisson(1e308), xs.NegativeBinomial(1, 1e-300)):
        with pytest.raises(OverflowError, match="too large for int64"):
            d.sample(3, rng=0)
    with pytest.raises(OverflowError):
        xs.Poisson(2.0**63).sample(2**16, rng=0)
    for call in (xs.Geometric(5e-324).median, lambda: xs.Poisson(1.0).ilogccdf(-1e30)):
        with pytest.raises(OverflowError, match="too large for int64"):
            call()
    with pytest.raises(ValueError, match="too large for int64"):
        xs.Geometric(torch.tensor([0.5, 1e-30])).sample(rng=0)
    with pytest.raises(OverflowError, match="too large for int32"):
        xs.DiscreteUniform(2**31, 2**32).sample(3, rng=0, backend="jax")
    traced = jax.jit(lambda p: xs.Geometric(p).median())(jnp.array([0.25, 1e-12]))
    assert traced.tolist() == [2, -(2**31)]
    assert abs(xs.Poisson(1e18).median() - 10**18) <= 512


def test_a_tensor_that_went_bad_gives_the_marker():
    rate = torch.tensor([0.0, 1.0])
    d = xs.Poisson(rate)
    rate[1] = -1
    assert d.sample(rng=0).tolist() == [0, MARKER] and not d.sample(rng=0).requires_grad


def test_without_float64_counts_stop_at_2_to_the_24():
    tails = np.linspace(0.013, 0.97, 50, dtype=np.float32)
    laws = (xs.Poisson(3.5), xs.Binomial(300, 0.25), xs.Categorical([1, 0, 2]), xs.Geometric(0.25))
    true = [d.icdf(tails) for d in laws]
    with replanned(mock.patch.object(NumpyBackend, "widened", lambda xp: xp)):
        for d, k in zip(laws, true, strict=True):
            np.testing.assert_array_equal(d.icdf(tails), k)
            np.testing.assert_array_equal(d.icdf(d.cdf(k.astype(np.float32))), k)
        with pytest.raises(OverflowError):
            xs.Poisson(1e8).icdf(tails)


def test_many_jax_elements_of_which_some_need_a_search():
    """Enough for several batches, with parameters that broadcast in each way."""
    n, p = np.geomspace(0.5, 500, 70)[:, None], np.linspace(0.05, 0.9, 61)
    d = xs.NegativeBinomial(n, p)
    np.testing.assert_array_equal(d.sample(5, rng=8, backend="jax"), d.sample(5, rng=8))


def test_a_search_inside_shard_map():
    mesh, spec = jax.make_mesh((1,), ("axis",)), jax.P("axis")
    rates = jax.device_put(jnp.array([3.0, 40.0]), jax.NamedSharding(mesh, spec))
    medians = jax.shard_map(
        lambda rate: xs.Poisson(rate).median(), mesh=mesh, in_specs=spec, out_specs=spec
    )
    assert jax.jit(medians)(rates).tolist() == [3, 40]


def test_a_search_that_cannot_stop_early_still_closes_or_says_so():
    rng = np.random.default_rng(9)
    d = xs.NegativeBinomial(log_uniform(rng, 1e-6, 30, 500), log_uniform(rng, 1e-12, 1, 500))
    u = rng.random(500)
    true = d.icdf(u)
    with mock.patch.object(Namespace, "early_exit", return_value=EarlyExit.NEVER):
        np.testing.assert_array_equal(d.icdf(u), true)
        with (
            mock.patch.object(roots_of_counts, "_BLIND_TURNS", 2),
            mock.patch.object(steps, "check_overflow"),
        ):
            found = d.icdf(u)
    assert (found == MARKER).any() and ((found == true) | (found == MARKER)).all()


def test_float64_inside_jax_survives_later_transformations():
    def loss(logits):
        return xs.Categorical(logits=logits).logpmf(np.array([0, 2])).sum()

    def true(logits):
        return jax.nn.log_softmax(logits)[::2].sum()

    logits = jnp.array([[0.5, 1.0, -1.0], [0.0, 2.0, 0.25]])
    for transform in (
        lambda f: jax.grad(lambda x: jax.lax.map(jax.checkpoint(f), x).sum()),
        lambda f: jax.vmap(jax.hessian(jax.jit(f))),
    ):
        np.testing.assert_allclose(transform(loss)(logits), transform(true)(logits), atol=1e-6)
    assert "f64" not in "".join(map(str, jax.make_jaxpr(loss)(logits[0]).out_avals))
    assert not jax.config.jax_enable_x64


def test_counts_carry_no_gradient():
    assert not xs.Poisson(torch.ones(2, requires_grad=True)).sample(rng=0).requires_grad
    assert jax.grad(lambda p: p * xs.Geometric(p).median())(0.25) == 2


@pytest.mark.parametrize("size", [1, 7, 100, 1000])
def test_empirical_agrees_with_numpy(size):
    rng = np.random.default_rng(size)
    data = rng.normal(size=(2, size)).round(2)
    p = np.concatenate([np.linspace(0, 1, 1001), np.arange(size) / size, rng.random(100)])
    d = xs.Empirical(data)
    np.testing.assert_array_equal(
        d.icdf(p[:, None]), np.quantile(data, p, -1, method="inverted_cdf")
    )
    np.testing.assert_array_equal(d.icdf(d.cdf(data.T)), data.T)
    np.testing.assert_allclose(d.pmf(data.T), (data[:, None] == data[..., None]).mean(-1).T, 1e-12)
    weights = rng.integers(0, 4, size) + np.eye(size)[0]
    true = np.quantile(data, p[-100:], -1, weights=weights, method="inverted_cdf")
    np.testing.assert_array_equal(xs.Empirical(data, weights).icdf(p[-100:, None]), true)


@pytest.mark.parametrize("where", IN_FLOAT32, ids=str)
def test_empirical_returns_its_values(where):
    whole = [2**30 + 1, -7, 2**30 + 3]
    assert set(xs.Empirical(whole).sample(32, rng=0, **where.options).tolist()) == set(whole)
    # Values that float32 rounds are still found again.
    d = xs.Empirical([0.1, 0.7, 0.3], [1, 2, 5])
    x = d.icdf(where.array([0.1, 0.5, 0.9]))
    np.testing.assert_array_equal(to_numpy(x), np.float32([0.1, 0.3, 0.7]))
    np.testing.assert_allclose(to_numpy(d.pmf(x)), [1 / 8, 5 / 8, 2 / 8], 1e-6)
    np.testing.assert_allclose(to_numpy(d.cdf(x)), [1 / 8, 6 / 8, 1], 1e-6)


@pytest.mark.parametrize("data", [[3, 1, 2], np.array([3, 1, 2]), np.array([3.0, 1, 2])], ids=repr)
def test_empirical_keeps_its_kind_of_values_when_compiled(data):
    def quantile(p):
        return xs.Empirical(data).icdf(p)

    torch.compiler.reset()
    p = torch.tensor([0.2, 0.5, 0.9])
    torch.testing.assert_close(
        torch.compile(quantile, fullgraph=True, backend="eager")(p), quantile(p)
    )


def test_empirical_quantiles_pass_gradients_to_the_data():
    for where in IN_FLOAT32[1:]:
        (slopes,) = where.gradients(lambda data: xs.Empirical(data).median(), [3.0, 1.0, 2.0])
        assert slopes.tolist() == [0, 0, 1]


def direct_moments(base, low, high):
    k = np.arange(low, high + 1)
    masses = np.exp((logs := base.logpmf(k)) - logs.max())
    mean = np.average(k - low, weights=masses)
    return low + mean, np.average((k - low - mean) ** 2, weights=masses)


@pytest.mark.parametrize(
    ("base", "low", "high"),
    [
        (xs.Poisson(1e7), 10**7 - 40_000, 10**7 + 1000),
        (xs.Poisson(1e7), 10**7 - 35_000, 10**7 - 30_000),
        (xs.Poisson(1e15), 10**15, 10**15 + 5000),
        (xs.NegativeBinomial(0.25, 1e-4), 1, 600_000),
        (xs.Geometric(1e-3), 20, 3000),
    ],
)
def test_moments_of_long_windows(base, low, high):
    d = xs.Truncated(base, low, high)
    np.testing.assert_allclose([d.mean(), d.variance()], direct_moments(base, low, high), 1e-9)


def test_slope_of_a_zero_truncated_mean():
    rate = np.array([0.5, 4.0])
    true = (1 - (1 + rate) * np.exp(-rate)) / np.expm1(-rate) ** 2
    (slopes,) = EAGER[2].gradients(lambda r: xs.Truncated(xs.Poisson(r), 1).mean(), rate)
    np.testing.assert_allclose(slopes, true, 1e-6)


def combinations():
    """Laws made of others, each with its values and their masses."""
    k = np.arange(400)
    mixed = 0.25 * stats.poisson.pmf(k, 3) + 0.75 * stats.binom.pmf(k, 200, 0.5)
    mixture = xs.Mixture([xs.Poisson(3), xs.Binomial(200, 0.5)], [1, 3])
    yield mixture, k, mixed
    yield xs.Truncated(mixture, 2, 90), k[2:91], mixed[2:91]
    inflated = xs.Mixture([xs.DiscreteUniform(0, 0), xs.Truncated(xs.Poisson(2), 5)], [1, 1])
    tail = stats.poisson.pmf(k[5:60], 2) / stats.poisson.sf(4, 2)
    yield inflated, np.append(0, k[5:60]), np.append(1, tail)
    mirrored = xs.Affine(xs.Binomial(20, 0.25), 1, -0.5)
    values, masses = 1 - 0.5 * k[20::-1], stats.binom.pmf(k[20::-1], 20, 0.25)
    yield mirrored, values, masses
    yield xs.Truncated(mirrored, -4, 0.2), values[10:19], masses[10:19]
    for scale, window in ((0.1, (0.1 * 3, None)), (-0.1, (None, -0.1 * 3))):
        tenths = xs.Truncated(xs.Affine(xs.Poisson(3), 0, scale), *window)
        kept = k[3:60][:: 1 if scale > 0 else -1]
        yield tenths, scale * kept, stats.poisson.pmf(kept, 3)
    yield xs.Truncated(xs.Truncated(xs.Geometric(0.5), 2), 0, 6), k[2:7], 0.5 ** k[2:7]
    yield xs.Truncated(xs.Empirical([4.5, 1, 2, 2, 9]), 2, 5), np.array([2, 4.5]), np.array([2, 1])
    yield (
        xs.Mixture([xs.Empirical([0.5, 3.0]), xs.Bernoulli(0.5)], [1, 1]),
        [0, 0.5, 1, 3],
        np.ones(4),
    )


@pytest.mark.parametrize(("d", "values", "masses"), list(combinations()))
def test_combinations(d, values, masses):
    values, masses = np.asarray(values), masses / masses.sum()
    np.testing.assert_allclose(d.pmf(values), masses, 1e-11, 1e-300)
    np.testing.assert_allclose(d.cdf(values), np.cumsum(masses), 1e-11, 1e-40)
    seen = values[masses > 1e-14]
    np.testing.assert_array_equal(d.icdf(d.cdf(seen)), seen)
    assert d.icdf(0) == (values[0] if masses[0] > 1e-40 else -np.inf)
    assert d.mean() == pytest.approx(values @ masses, rel=1e-11)
    true = values[np.searchsorted(np.cumsum(masses), xs.Uniform().sample(2**14, rng=9))]
    np.testing.assert_array_equal(d.sample(2**14, rng=9), true)
    np.testing.assert_array_equal(d.sample(50, rng=9, backend="torch", dtype="float64"), true[:50])


def test_a_window_for_each_draw_from_a_long_table():
    """Too many for a copy of the table each, so the bounds must find the nearest categories."""
    weights = np.arange(3000) % 3 == 0
    low = np.arange(1, 1001)
    d = xs.Truncated(xs.Categorical(weights), low, low + 4)
    first, last = -(-low // 3) * 3, (low + 4) // 3 * 3
    np.testing.assert_array_equal(d.support(), [first, last])
    k = d.sample(rng=0)
    assert ((k == first) | (k == last)).all()
    np.testing.assert_allclose(d.mean(), (first + last) / 2, 1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: xs.Bernoulli(1.5), r"Bernoulli: p must be in \[0, 1\], not 1.5"),
        (lambda: xs.Geometric(0), "Geometric: p must be"),
        (lambda: xs.Poisson(-1), "Poisson: rate must be non-negative and finite, not -1"),
        (lambda: xs.Poisson(math.inf), "Poisson: rate"),
        (lambda: xs.Binomial(2.5, 0.5), "Binomial: n must be a whole number.*2.5"),
        (lambda: xs.NegativeBinomial(1, 0), "NegativeBinomial: p"),
        (lambda: xs.DiscreteUniform(3, 2), "low must not be greater than high.*low=3, high=2"),
        (lambda: xs.DiscreteUniform(0, 2**53 + 1), "DiscreteUniform: high"),
        (lambda: xs.Categorical([1, -1]), "Categorical: weights must be non-negative"),
        (lambda: xs.Categorical([[1, 0], [0, 0]]), r"must not all be zero \(at index \[1\]\)"),
        (lambda: xs.Categorical([]), "last axis that is not empty"),
        (lambda: xs.Categorical(logits=[-math.inf]), "logits must not all be -inf"),
        (lambda: xs.Categorical(logits=[0, math.inf]), "Categorical: logits"),
        (lambda: xs.Categorical([1], logits=[0]), "either weights or logits"),
        (lambda: xs.Empirical([1, math.nan]), "Empirical: data must be finite, not nan"),
        (lambda: xs.Empirical([1, 2], [1]), "last axes of one length"),
        (lambda: xs.Empirical([2**60 + 1]), "integer data must be less than"),
        (lambda: xs.Empirical(["a"]), "text"),
        (lambda: xs.Truncated(xs.Poisson(1), 0.2, 0.8), "empty"),
        (lambda: xs.Truncated(xs.Poisson(1), 3, 2), "empty"),
        (lambda: xs.Truncated(xs.Poisson(0), 1), "empty"),
        (lambda: xs.Truncated(xs.Categorical([1, 0, 0, 1]), 1, 2), "empty"),
        (lambda: xs.Poisson(1).pdf(1), "Poisson is discrete and has no pdf: use pmf"),
        (lambda: xs.Normal().logpmf(1), "Normal is continuous and has no logpmf: use logpdf"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_other_backends_and_designs():
    d = xs.Poisson(np.array([2.0, 50.0]))
    true = d.sample(40, rng=1)
    np.testing.assert_array_equal(d.sample(40, rng=1, backend="dask").compute(), true)
    np.testing.assert_array_equal(to_numpy(d.sample(40, rng=1, backend=strict)), true)
    for backend in ("numpy", "jax"):
        k = xs.DiscreteUniform(0, 15).sample(16, rng=1, method="stratified", backend=backend)
        assert sorted(k.tolist()) == list(range(16))
    meta = xs.Geometric(torch.empty(2, device="meta")).sample(3, rng=1)
    assert meta.is_meta and meta.dtype == torch.int64 and meta.shape == (3, 2)
