"""What users pickled with a release opens in every later one.

For a new format, add a file with `python -m tests.test_stored`. Never rewrite an old one.
"""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import xsample as xs
from xsample import _pickles

FOLDER = Path(__file__).parent / "stored"


def examples():
    normal, weights = xs.Normal(np.array([0, 1], "float32"), [1, 2]), [1, 0, 3]
    shaped = (xs.Weibull, xs.Frechet, xs.Pareto, xs.LogLogistic, xs.Gamma, xs.InverseGamma)
    return [
        normal,
        *(f() for f in (xs.Uniform, xs.Laplace, xs.Logistic, xs.Cauchy, xs.Gumbel, xs.Levy)),
        *(f(2.0) for f in (xs.HalfNormal, xs.HalfCauchy, xs.Rayleigh, xs.ChiSquared, xs.StudentT)),
        *(f(1, 3) for f in (xs.LogNormal, xs.LogUniform, xs.Kumaraswamy, xs.Beta, xs.FisherF)),
        *(f(concentration=2.5, scale=3) for f in shaped),
        *(f(xi=0.25) for f in (xs.GeneralizedExtremeValue, xs.GeneralizedPareto)),
        *(f(0.25) for f in (xs.Bernoulli, xs.Geometric, xs.Poisson)),
        *(f(7, 0.25) for f in (xs.Binomial, xs.NegativeBinomial)),
        xs.Exponential(rate=2),
        xs.Triangular(low=0, mode=1, high=3),
        xs.PowerLaw(exponent=-2, low=1, high=3),
        xs.DiscreteUniform(-2, 5),
        xs.Categorical(weights),
        xs.Categorical(logits=weights),
        xs.Empirical([0.5, 2, 1]),
        xs.Empirical([4, 2, 9], weights),
        xs.Tabulated([0, 1, 2], weights),
        xs.Histogram([0, 1, 2, 4], weights),
        xs.Truncated(normal, 0.5),
        xs.Mixture([xs.Normal(), xs.Uniform(), xs.Laplace(4)], weights),
        xs.Affine(normal, 1, -2),
        xs.Transformed(xs.Normal(), np.exp, np.log),
        xs.from_pdf(np.square, (1, 2), tol=1e-7),
        xs.from_quantile(np.sqrt),
        xs.collocate(xs.Exponential(), 5),
    ]


@pytest.mark.parametrize("version", range(1, _pickles.FORMAT + 1))
def test_stored_distributions_are_those_that_were_made(version):
    key, stored = pickle.loads((FOLDER / f"format-{version}.pickle").read_bytes())
    assert key == xs.Key(2**40).fold_in(3) and len(stored) >= 47
    for old, new in zip(stored, examples(), strict=False):
        x, expected = old.sample(4, rng=key), new.sample(4, rng=key)
        assert type(old) is type(new) and x.dtype == expected.dtype
        np.testing.assert_allclose(x, expected, rtol=1e-6)
        np.testing.assert_allclose(old.cdf(x), new.cdf(x), rtol=1e-6)


def test_a_pickle_from_a_later_release_says_so():
    with pytest.raises(ValueError, match="newer xsample"):
        _pickles.restore(math.inf, "Normal", {})


if __name__ == "__main__":
    with open(FOLDER / f"format-{_pickles.FORMAT}.pickle", "xb") as file:
        pickle.dump((xs.Key(2**40).fold_in(3), examples()), file, protocol=4)
