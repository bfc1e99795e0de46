"""from_scipy, against the distribution that it was given."""

import pickle

import jax
import mpmath
import numpy as np
import pytest
from scipy import stats

import xsample as xs
from xsample._call.tree import flatten
from xsample.interop import from_scipy
from xsample.interop._scipy_families import FAMILIES

LEVELS = np.array([1e-4, 0.03, 0.4, 0.7, 0.999])
SHAPES = {
    "bernoulli": (0.3,),
    "betabinom": (9, 0.5, 2.0),
    "binom": (9, 0.3),
    "geom": (0.2,),
    "hypergeom": (50, 20, 10),
    "nbinom": (2.5, 0.3),
    "randint": (-2, 7),
    "triang": (0.3,),
    "erlang": (3,),
    "truncweibull_min": (1.5, 0.5, 2.0),
}


def assert_same_law(d, frozen, tolerance):
    """`frozen` may be of SciPy's classic kind, or of its newer one."""
    levels = LEVELS.reshape(-1, *[1] * len(d.batch_shape))
    x = d.icdf(levels)
    if d.is_discrete:
        assert x.dtype == np.int64
        assert np.all((frozen.cdf(x - 1) < levels) & (levels <= frozen.cdf(x)))
        np.testing.assert_allclose(d.pmf(x), frozen.pmf(x), rtol=tolerance)
    else:
        np.testing.assert_allclose(frozen.cdf(x) - levels, 0, atol=tolerance)
        np.testing.assert_allclose(d.pdf(x), frozen.pdf(x), rtol=100 * tolerance)
    np.testing.assert_allclose(d.cdf(x), frozen.cdf(x), atol=tolerance)


@pytest.mark.parametrize("name", FAMILIES)
def test_our_own_families_are_recognised(name):
    family = getattr(stats, name)
    shapes = SHAPES.get(name, (1.5, 2.75)[: family.numargs])
    place = {"loc": 3} if isinstance(family, stats.rv_discrete) else {"loc": -0.25, "scale": 2.0}
    for frozen in (family(*shapes), family(*shapes, **place)):
        d = from_scipy(frozen)
        assert all(np.ndim(leaf) == 0 for leaf in flatten(d)[1])  # no table
        assert_same_law(d, frozen, 1e-10)
        if name != "vonmises":  # SciPy's goes round the circle for ever
            np.testing.assert_allclose(d.support(), frozen.support())


def test_arguments_come_by_position_by_name_and_in_batches():
    assert repr(from_scipy(stats.norm)) == repr(xs.Normal(0, 1))
    assert type(from_scipy(stats.gamma(2, 0, 3))) is xs.Gamma
    frozen = stats.gamma(scale=[1, 2, 3], a=[[2], [5]], loc=1)
    assert from_scipy(frozen).batch_shape == (2, 3)
    assert_same_law(from_scipy(frozen), frozen, 1e-12)


class Parabola(stats.rv_continuous):
    def _pdf(self, x):
        return 3 * x**2


COUNTS, EDGES = [1, 0, 4, 2], [0, 1, 1.5, 4, 5]


@pytest.mark.parametrize(
    "frozen",
    [
        stats.exponnorm(4, loc=1e3, scale=2),
        stats.loggamma([2, 3]),
        stats.dgamma(0.6),
        stats.jf_skew_t(8, 4),
        stats.t(np.inf),
        Parabola(a=0, b=1, name="norm")(),
        stats.rv_histogram((COUNTS, EDGES), density=False)(loc=1, scale=2),
        stats.rv_discrete(values=([-3, 0, 10], [0.2, 0.3, 0.5])),
        stats.nhypergeom(50, 20, 10, loc=2),
        stats.boltzmann([0.5, 0.1], 30),
        stats.skellam(1e4, 30),
        stats.dlaplace(0.01),
        stats.zipf(2.0),
        stats.yulesimon([1.5, 3.0]),
        stats.Normal(mu=1, sigma=2),
        *([stats.Binomial(n=10, p=0.25)] if hasattr(stats, "Binomial") else []),  # SciPy 1.16
        stats.truncate(stats.Normal(), lb=1),
        stats.Mixture([stats.Normal(mu=-4, sigma=1), stats.Normal()], weights=[0.3, 0.7]),
    ],
    ids=lambda frozen: getattr(getattr(frozen, "dist", None), "name", type(frozen).__name__),
)
def test_other_laws_are_tabulated(frozen):
    assert_same_law(pickle.loads(pickle.dumps(from_scipy(frozen))), frozen, 1e-8)


def test_a_law_with_a_costly_density_is_built_from_its_cdf():
    frozen = stats.kstwo(10)
    np.testing.assert_allclose(frozen.cdf(from_scipy(frozen).icdf(LEVELS)), LEVELS, atol=1e-7)


def test_a_table_keeps_the_far_tail():
    frozen = stats.gompertz(0.7)
    np.testing.assert_allclose(from_scipy(frozen).iccdf(1e-18), frozen.isf(1e-18), rtol=1e-7)


@pytest.mark.parametrize(("dfn", "dfd", "nc"), [(3, 10, 3), (5, 5, 20), (30, 4.5, 100)])
def test_a_density_that_cancels_far_out_keeps_its_moments(dfn, dfd, nc):
    variance = ((dfn + nc) ** 2 + (dfn + 2 * nc) * (dfd - 2)) / (dfd - 2) ** 2 / (dfd - 4)
    found = from_scipy(stats.ncf(dfn, dfd, nc)).variance()
    np.testing.assert_allclose(found, 2 * (dfd / dfn) ** 2 * variance, rtol=1e-6)


def test_a_heavy_tail_that_cancels_is_not_cut():
    d = from_scipy(stats.ncf(3, 2.5, 3))
    assert d.support()[1] == d.variance() == np.inf


@pytest.mark.parametrize(
    "shape", [-0.1, *[pytest.param(x, marks=pytest.mark.slow) for x in (-2.0, 0.14)]]
)
def test_a_quantile_function_is_used_where_the_cdf_has_a_floor(shape):
    d, p = from_scipy(stats.tukeylambda(shape)), np.array([1e-30, 1e-15, 1e-5, 0.3])
    true = (p**shape - (1 - p) ** shape) / shape
    np.testing.assert_allclose([d.icdf(p), -d.iccdf(p)], [true, true], rtol=1e-7)


def test_a_nan_far_out_is_no_reason_to_refuse():
    mean = 2.8 * 10 * mpmath.gamma(99.5) / mpmath.gamma(100)
    true = [float(mean), float(200 * (1 + 2.8**2) / 198 - mean**2)]
    d = from_scipy(stats.nct(200, 2.8))
    np.testing.assert_allclose([d.mean(), d.variance()], true, rtol=1e-8)


def test_a_long_discrete_tail_is_not_cut():
    d = from_scipy(stats.zipf(2.5))
    k = np.array([10, 16385, 16386, 16387, 10**5, 10**7])
    beyond = [float(mpmath.zeta(2.5, n + 1) / mpmath.zeta(2.5)) for n in k.tolist()]
    np.testing.assert_allclose(d.ccdf(k), beyond, rtol=1e-7)
    np.testing.assert_allclose(d.pmf(k), stats.zipf(2.5).pmf(k), rtol=1e-6)
    np.testing.assert_array_equal(d.iccdf(d.ccdf(k)), k)
    assert d.support() == (1, np.inf)
    heavy = from_scipy(stats.zipf(1.5))
    draws = heavy.sample(2**14, rng=0, method="stratified", backend="torch")
    beyond = float(mpmath.zeta(1.5, 10**5 + 1) / mpmath.zeta(1.5))
    assert (draws > 10**5).sum() == pytest.approx(2**14 * beyond, abs=1)


@pytest.mark.parametrize(
    "frozen", [stats.loggamma(4), stats.geom(0.1), stats.nhypergeom(50, 20, 10)]
)
def test_the_result_runs_on_any_backend(frozen):
    d = from_scipy(frozen)
    expected = d.sample(200, rng=3)
    np.testing.assert_allclose(
        jax.jit(lambda key: d.sample(200, rng=key))(jax.random.key(3)), expected, atol=1e-5
    )
    np.testing.assert_allclose(d.sample(200, rng=3, backend="torch"), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        (stats.gamma, TypeError, "gamma is not frozen: call it with its a"),
        (stats.multivariate_normal([0, 0]), TypeError, "univariate SciPy distribution"),
        (xs.Normal(), TypeError, "univariate SciPy distribution"),
        (stats.norm(scale=-1), ValueError, "norm.*'scale': -1"),
        (stats.zipf(0.5), ValueError, "zipf.*0.5"),
        (stats.dlaplace(1e-7), ValueError, "spans more than"),
    ],
)
def test_what_cannot_be_converted_is_refused(given, error, message):
    with pytest.raises(error, match=message):
        from_scipy(given)
