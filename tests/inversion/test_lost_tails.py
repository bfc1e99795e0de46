"""Functions that give out in a tail: by cancelling, underflow, a floor, NaN or noise."""

import math

import numpy as np
import pytest
import scipy.stats as st
import torch
from scipy.integrate import quad
from scipy.special import ndtr

import xsample as xs

from .test_builders import HALF, LINE, u_error


def bell(x):
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@pytest.mark.parametrize(
    "f", [lambda x: (1 - x / (1 + x)) ** 6, lambda x: 1e-290 * (1 + x) ** -6.0]
)
def test_a_power_law_goes_on_where_its_density_is_lost(f):
    d, q = xs.from_pdf(f, HALF), np.array([1e-15, 1e-30])
    np.testing.assert_allclose(d.iccdf(q), q**-0.2 - 1, rtol=0.02)
    np.testing.assert_allclose(d.iccdf(1e-105) / d.iccdf(1e-100), 10, rtol=0.05)
    np.testing.assert_allclose(d.variance(), 5 / 48, rtol=1e-8)


def test_so_does_one_in_float32_that_is_trained():
    power = torch.tensor(4.0, requires_grad=True)
    mean = xs.from_pdf(lambda x: (1 - x / (1 + x)) ** power, HALF).mean()
    found = [mean.item(), torch.autograd.grad(mean, power)[0]]
    np.testing.assert_allclose(found, [1 / 2, -1 / 4], rtol=1e-3)


def test_a_tail_that_oscillates_has_its_mean_power():
    d = xs.from_pdf(lambda x: np.sinc(x) ** 8)
    np.testing.assert_allclose(d.ilogccdf(-707.0) / d.ilogccdf(-700.0), math.e, rtol=0.1)


def test_mass_that_has_underflowed_shows_in_u_error():
    with pytest.warns(UserWarning, match="beyond the floats"):
        d = xs.from_pdf(lambda x: 1e-304 * bell(x))
    assert u_error(d, st.norm()) <= d.u_error


def test_nan_ends_a_tail_that_has_no_mass_left():
    for d in (
        xs.from_pdf(lambda x: np.where(abs(x) < 7.3, bell(x), np.nan)),
        xs.from_cdf(lambda x: np.where((abs(x) > 7.3) & (abs(x) < 7.5), np.nan, ndtr(x))),
    ):
        assert u_error(d, st.norm()) <= 1e-10 and d.support() == LINE
        np.testing.assert_allclose(d.variance(), 1, rtol=1e-9)
    with pytest.raises(ValueError, match="NaN"):
        xs.from_pdf(lambda x: np.where(abs(x) < 5, bell(x), np.nan))


@pytest.mark.parametrize("law", [st.norm(), st.t(5), st.uniform()], ids=lambda law: law.dist.name)
def test_a_floor_is_no_tail(law):
    d = xs.from_cdf(lambda x: np.clip(law.cdf(x), 1e-13, 1 - 1e-13))
    assert u_error(d, law) <= 1e-10
    np.testing.assert_allclose(d.variance(), law.var(), rtol=1e-7)
    with pytest.raises(ValueError, match="from 0 to 1"):
        xs.from_cdf(lambda x: np.clip(law.cdf(x), 1e-9, 1))


@pytest.mark.parametrize("noise", [1e-8, 1e-12])
@pytest.mark.parametrize("law", [st.norm(), st.t(5), st.uniform()], ids=lambda law: law.dist.name)
def test_noise_below_the_tolerance_is_borne(law, noise):
    d = xs.from_cdf(lambda x: law.cdf(x) + noise * np.sin(1e9 * x), tol=1e-6)
    assert u_error(d, law) <= d.u_error <= 1e-6
    np.testing.assert_allclose(d.variance(), law.var(), rtol=1e-3)


def test_noise_above_the_tolerance_is_refused():
    with pytest.raises(ValueError, match="give a larger tol"):
        xs.from_cdf(lambda x: np.clip(ndtr(x) + 1e-5 * np.sin(1e9 * x), 0, 1), tol=1e-6)


@pytest.mark.parametrize(
    ("f", "support", "law"),
    [
        (lambda x: quad(bell, -np.inf, x)[0], LINE, st.norm()),
        (lambda x: 0.5 + quad(bell, 0, x)[0], LINE, st.norm()),
        (lambda x: quad(lambda t: t * math.exp(-t), 0, x)[0], HALF, st.gamma(2)),
    ],
)
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
def test_a_cdf_by_quadrature(f, support, law):
    """Far out, the rule misses the mass altogether."""
    d = xs.from_cdf(f, support, tol=1e-6)
    assert u_error(d, law) <= 1e-9
    np.testing.assert_allclose(d.variance(), law.var(), rtol=1e-7)
