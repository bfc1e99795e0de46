import copy
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import xsample as xs

from .specimens import SPECIMENS

EYE, TWO = np.eye(2), [xs.Normal(), xs.Exponential()]
INDEFINITE, LOPSIDED = [[1, 2], [2, 1]], [[1, 0.5], [0.4, 1]]


def normal(matrix, form="covariance", loc=(0.0, 0.0)):
    return xs.MultivariateNormal(loc, **{form: matrix})


def histogram(weights=EYE, x_edges=(0, 1, 2), y_edges=(0, 1, 2)):
    return xs.Histogram2D(x_edges, y_edges, weights)


# How to make it from one parameter, a good value, a bad one, and the cause
BAD_VALUES = [
    (normal, EYE, LOPSIDED, "covariance must be symmetric"),
    (normal, EYE, np.multiply(LOPSIDED, 1e-20), "covariance must be symmetric"),
    (normal, EYE, INDEFINITE, "covariance must be positive definite"),
    (normal, EYE, [[1, 1 + 1e-9], [1 + 1e-9, 1]], "covariance must be positive definite"),
    (normal, EYE, [[1, 1e-30], [1e-30, 0]], "covariance must be positive definite"),
    (normal, EYE, [[1, 0], [0, -1e-30]], "covariance must be positive definite"),
    (normal, EYE, [[1, 0], [0, math.nan]], "covariance must be finite"),
    (lambda x: normal(EYE, loc=x), [0, 0], [0, math.inf], "loc must be finite"),
    (lambda x: normal(x, "scale_tril"), EYE, LOPSIDED, "lower triangular"),
    (lambda x: normal(x, "scale_tril"), EYE, [[1, 0], [1, 0]], "positive diagonal"),
    (lambda x: xs.GaussianCopula(TWO, x), EYE, 2 * EYE, "diagonal of 1"),
    (lambda x: xs.GaussianCopula(TWO, x), EYE, LOPSIDED, "correlation must be symmetric"),
    (lambda x: xs.GaussianCopula(TWO, x), EYE, INDEFINITE, "correlation must be positive definite"),
    (xs.Dirichlet, [1, 1, 1], [1, 2, -0.5], "concentration must be positive"),
    (histogram, EYE, -EYE, "weights must be non-negative"),
    (histogram, EYE, 0 * EYE, "weights must not all be zero"),
    (lambda x: histogram(y_edges=x), [0, 1, 2], [0, 2, 1], "y_edges must be sorted"),
]


def results(d):
    point = np.full(d.dimension, 1 / d.dimension)
    maps = d.inverse_rosenblatt(point[: d._uniforms]), d.rosenblatt(point)
    return d.sample(rng=0, dtype="float64"), *maps, d.logpdf(point), d.mean(), d.entropy()


@pytest.mark.parametrize(("make", "good", "bad", "cause"), BAD_VALUES)
def test_a_bad_value_names_its_cause_or_spoils_only_its_own_member(make, good, bad, cause):
    with pytest.raises(ValueError, match=cause):
        make(bad)
    with xs.validation(False):
        d = make(np.array([good, bad]))
    for found, expected in zip(results(d), results(make(good)), strict=True):
        np.testing.assert_allclose(found[0], expected, 1e-14)
        assert np.isnan(found[1]).all()


def drawn(*parts):
    return xs.Joint(parts).sample(3, rng=0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: normal(np.eye(3)), "loc has 2 entries, but covariance is 3 by 3"),
        (lambda: normal(np.ones((2, 3))), "covariance must be square"),
        (lambda: normal([1, 1]), "covariance must be a matrix"),
        (lambda: normal(EYE, loc=0.0), "loc must be a vector"),
        (lambda: normal([EYE] * 3, loc=EYE), r"do not broadcast: loc \(2,\), covariance \(3,\)"),
        (lambda: normal(EYE).logpdf([1, 2, 3]), "needs 2 entries"),
        (lambda: normal([EYE] * 3).logpdf(EYE), "does not broadcast with the batch shape"),
        (lambda: xs.GaussianCopula(TWO, np.eye(3)), "2 marginals, but correlation is 3 by 3"),
        (lambda: xs.Dirichlet([1.0]), "two or more"),
        (lambda: xs.Dirichlet([1, 1, 1]).inverse_rosenblatt([0.5] * 3), "needs 2 entries"),
        (lambda: histogram(np.ones((2, 3))), "need 3 and 4 entries, but they have 3 and 3"),
        (lambda: xs.Joint([]), "must not be empty"),
        (lambda: drawn(xs.Normal(), lambda x: xs.Normal(0, -1 - x * x)), "scale must be positive"),
        (lambda: drawn(*TWO, lambda a, b: xs.Normal(np.sum([a, b]))), r"parts\[2\] .* by element"),
        (lambda: drawn(xs.Normal(), lambda a: xs.Normal(a - a.mean())), "element by element"),
        (lambda: xs.kl_divergence(normal(EYE), normal([[1]], loc=[0])), "p has 2, q has 1"),
    ],
)
def test_a_misfit_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: xs.MultivariateNormal([0, 0]), "covariance or scale_tril, not neither"),
        (lambda: xs.MultivariateNormal([0, 0], covariance=EYE, scale_tril=EYE), "not both"),
        (lambda: xs.MultivariateNormal([0, 0], EYE), r"covariance=\.\.\."),
        (lambda: xs.GaussianCopula(xs.Normal(), EYE), "must be a sequence"),
        (lambda: xs.GaussianCopula([xs.Normal(), normal(EYE)], EYE), r"marginals\[1\] must be"),
        (lambda: xs.Joint([xs.Normal(), 3.0]), r"parts\[1\] must be"),
        (lambda: drawn(xs.Normal(), lambda x: x + 1), r"parts\[1\] must return a univariate"),
        (lambda: drawn(*TWO, lambda x: xs.Normal(x)), "must take all 2 earlier coordinates"),
        (lambda: xs.kl_divergence(normal(EYE), xs.Dirichlet([1, 1])), "two Dirichlets, not"),
        (lambda: xs.kl_divergence(xs.Normal(), normal(EYE)), "two Dirichlets, not"),
        (lambda: xs.Truncated(normal(EYE), 0.0), "must be an xsample distribution"),
        (lambda: normal(EYE).sample(size=3), r"write sample\(3\)"),
    ],
)
def test_a_wrong_type_names_its_cause(call, cause):
    with pytest.raises(TypeError, match=cause):
        call()


def test_other_names_lead_to_ours():
    with pytest.raises(AttributeError, match="use inverse_rosenblatt"):
        normal(EYE).icdf(0.5)
    with pytest.raises(AttributeError, match="immutable"):
        normal(EYE).loc = 0


def around(x):
    return xs.Normal(x)


def test_a_pickle_or_a_copy_holds_the_parameters_and_no_cache():
    for d in [*[s.make(1.0) for s in SPECIMENS[:-1]], xs.Joint([xs.Uniform(), around])]:
        fresh, x = pickle.dumps(d), d.sample(5, rng=0)
        assert pickle.dumps(d) == fresh and b"_multivariate" not in fresh
        for other in (pickle.loads(fresh), copy.deepcopy(d)):
            assert repr(other) == repr(d)
            assert_array_equal(other.sample(5, rng=0), x)
