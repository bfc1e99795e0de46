"""The textbook normals, and the errors that docs/inversion.md gives for them."""

import numpy as np
import pytest
import torch
from scipy import special, stats

import xsample as xs
from xsample import classic

from .targets import to_numpy

QUANTILES = [classic.schmeiser, classic.hastings, classic.z_table]


@pytest.mark.parametrize(
    ("function", "errors"),
    [
        (classic.schmeiser, [0.0032, 0.020, 0.47, 2.1]),
        (classic.hastings, [0.00044] * 4),
        (classic.z_table, [0.0050, 0.0050, 0.76, 3.0]),
    ],
)
def test_errors_are_as_documented(function, errors):
    for least, error in zip([0.1, 1e-3, 1e-6, 1e-12], errors, strict=True):
        u = np.geomspace(least, 0.5, 100_001)
        assert np.abs(function(u) - special.ndtri(u)).max() == pytest.approx(error, rel=0.02)


def test_z_table_is_a_search_for_the_nearest_entry():
    z = np.arange(-399, 400) / 100
    u = np.r_[xs.Uniform().sample(2000, rng=0), special.ndtr(z), 0, 1]
    nearest = z[np.abs(special.ndtr(z) - u[:, None]).argmin(axis=1)]
    np.testing.assert_array_equal(classic.z_table(u), nearest)
    assert classic.z_table(0.975) == 1.96


def test_box_muller_gives_independent_normals():
    x, y = classic.box_muller(*xs.Uniform().sample((2, 50_000), rng=0))
    assert min(stats.kstest(z, "norm").pvalue for z in (x, y, (x + y) / 2**0.5)) > 1e-3


def test_every_target_follows_the_formulas(target):
    u = np.array([0.0, 2.0**-10, 0.25, 0.625, 0.96875, 1.0, -0.5, 1.5, np.nan])
    with np.errstate(all="ignore"):
        t = np.sqrt(-2 * np.log(np.minimum(u, 1 - u)))
        ratio = np.polyval([0.010328, 0.802853, 2.515517], t)
        ratio /= np.polyval([0.001308, 0.189269, 1.432788, 1], t)
        radius = np.sqrt(-2 * np.log(u))
        expected = [
            (u**0.135 - (1 - u) ** 0.135) / 0.1975,
            np.sign(u - 0.5) * np.where(np.isinf(t), t, t - ratio),
            [-3.99, -3.10, -0.67, 0.32, 1.86, 3.99, np.nan, np.nan, np.nan],
            radius * 3**0.5 / 2,
            radius / 2,
        ]
    found = [f(target.array(u)) for f in QUANTILES] + [*classic.box_muller(target.array(u), 1 / 12)]
    for ours, theirs in zip(map(to_numpy, found), expected, strict=True):
        assert ours.dtype == target.dtype
        np.testing.assert_allclose(ours, theirs, atol=32 * target.eps)


def test_the_formulas_are_differentiable():
    u = torch.tensor([0.01, 0.4, 0.9], dtype=torch.float64, requires_grad=True)
    for function in (classic.schmeiser, classic.hastings, lambda u: classic.box_muller(u, u / 2)):
        assert torch.autograd.gradcheck(function, u)
