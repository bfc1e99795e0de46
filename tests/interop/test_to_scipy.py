"""`to_scipy` beside SciPy's own frozen distributions, and inside its functions."""

import math
import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import xsample as xs
from xsample.interop import from_scipy, to_scipy

from ..targets import never_fused

PAIRS = {
    "gamma": (xs.Gamma(3.0, scale=2.0), stats.gamma(3.0, scale=2.0)),
    "truncated": (xs.Truncated(xs.Normal(), -1.0, 4.0), stats.truncnorm(-1, 4)),
    "poisson": (xs.Poisson(2.5), stats.poisson(2.5)),
    "binomial": (xs.Binomial(6, 0.3), stats.binom(6, 0.3)),
}


@pytest.fixture(autouse=True)
def without_kernels():
    with never_fused():
        yield


@pytest.mark.parametrize(("d", "theirs"), PAIRS.values(), ids=PAIRS)
def test_members_agree_with_scipys(d, theirs):
    ours = pickle.loads(pickle.dumps(to_scipy(d)))
    x, q = [-2, 0, 0.5, 1, 3, 9], [-0.1, 0, 0.01, 0.6, 1, 2, math.nan]
    density = "pmf" if d.is_discrete else "pdf"
    calls = [(name, x) for name in ("cdf", "logcdf", "sf", "logsf", density, "log" + density)]
    calls += [("ppf", q), ("isf", q), ("interval", 0.9), ("moment", 3), ("stats", "mvsk")]
    calls += [(name,) for name in ("mean", "median", "var", "std", "entropy", "support", "stats")]
    for name, *args in calls:
        assert_allclose(
            getattr(ours, name)(*args), getattr(theirs, name)(*args), 1e-7, 0, True, name
        )
    for options in ({}, {"lb": 1, "ub": 3}, {"lb": 1, "conditional": True}):
        assert_allclose(ours.expect(np.cos, **options), theirs.expect(np.cos, **options), 1e-6)
    assert hasattr(ours, "pdf") != d.is_discrete == hasattr(ours, "pmf")
    assert np.isscalar(ours.ppf(0.3)) and np.isscalar(ours.rvs())


def test_size_includes_the_batch():
    loc = np.array([[0.0], [100.0]])
    frozen = to_scipy(xs.Normal(loc))
    noise = frozen.rvs((4, 2, 3), random_state=0) - loc
    assert frozen.rvs().shape == (2, 1) and noise.shape == (4, 2, 3)
    assert abs(noise).max() < 5 and len(np.unique(noise.round(6))) == 24
    with pytest.raises(ValueError, match="does not broadcast"):
        frozen.rvs(5)


def test_every_kind_of_random_state():
    frozen = to_scipy(xs.Normal())
    assert_array_equal(frozen.rvs(3, 7), xs.Normal().sample(3, rng=7))
    for make in (np.random.RandomState, np.random.default_rng):
        frozen.random_state, state = make(1), make(1)
        first, second = frozen.rvs(3), frozen.rvs(3)
        assert_array_equal([first, second], [frozen.rvs(3, state), frozen.rvs(3, state)])
        assert not np.isin(first, second).any()
    np.random.seed(1)
    assert_array_equal(to_scipy(xs.Normal()).rvs(3), frozen.rvs(3, np.random.RandomState(1)))


def test_scipys_functions_take_it():
    d, theirs = PAIRS["gamma"]
    x = theirs.rvs(50, random_state=0)

    def results(frozen):
        indices = stats.sobol_indices(func=lambda x: x[0] * x[1], n=64, dists=[frozen] * 2, rng=0)
        plotted = stats.probplot(x, dist=frozen, fit=False)[0]
        return [*indices.first_order, *plotted, stats.kstest(x, frozen.cdf).pvalue]

    assert_allclose(results(to_scipy(d)), results(theirs), 1e-9)
    assert from_scipy(to_scipy(d)) is d


def test_tensors_give_numpys_results():
    frozen = to_scipy(xs.Normal(torch.tensor([0.0, 1.0], requires_grad=True)))
    assert type(frozen.rvs(random_state=0)) is np.ndarray
    assert_allclose(frozen.cdf(1.0), stats.norm([0, 1]).cdf(1), 1e-6)
    with pytest.raises(TypeError, match="hold no values"):
        to_scipy(xs.Normal(torch.zeros(2, device="meta"))).cdf(0.0)
    with pytest.raises(TypeError, match="xsample distribution"):
        to_scipy(stats.norm())


def test_vectors():
    ours, theirs = to_scipy(xs.Dirichlet([1.0, 2.0, 3.0])), stats.dirichlet([1.0, 2.0, 3.0])
    assert ours.rvs(4, random_state=0).shape == theirs.rvs(4, random_state=0).shape
    assert_allclose(ours.pdf([0.2, 0.3, 0.5]), theirs.pdf([0.2, 0.3, 0.5]))
    for name in ("mean", "var", "cov", "entropy"):
        assert_allclose(getattr(ours, name)(), getattr(theirs, name)())
