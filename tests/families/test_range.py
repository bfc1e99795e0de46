"""Results that are in range, though a step on the plain way to them is not."""

import math

import mpmath as mp
import numpy as np
import pytest

import xsample as xs

from ..battery.cases import all_cases
from ..battery.tiers import tier
from ..targets import EVALUATING, to_numpy

CASES = {case.name: case for case in all_cases()}


def rows(huge):
    """A case, its parameters, and a point or else None for its moments. `huge` is a power of 2."""
    root, big = 2.0 ** (math.log2(huge) // 2), 2.0 ** (math.log2(huge) * 3 // 4)
    reach = math.log(huge)
    heavy = 4 / reach  # so that Gamma(1 + 2 / heavy) overflows
    apart = {"loc": -huge, "scale": huge}
    return [
        *[(name, apart, huge) for name in ("normal", "laplace", "logistic", "cauchy", "gumbel")],
        ("levy", apart, huge),
        ("student-t", {"df": 3.0} | apart, huge),
        ("student-t", {"df": big, "loc": 0.0, "scale": big}, big),
        ("student-t", {"df": 1 / big, "loc": 0.0, "scale": 1 / big}, 1.0),
        ("skew-normal", {"skewness": 0.0} | apart, huge),
        ("generalized-pareto", {"xi": 0.25} | apart, huge),
        ("generalized-normal", {"power": 2.0**-7, "loc": 0.0, "scale": 1 / big}, big),
        ("generalized-normal", {"power": 1.0} | apart, huge),
        ("normal", {"loc": 0.0, "scale": 1 / big}, round(math.sqrt(2.5 * reach)) / big),
        ("half-normal", {"scale": 1 / big}, round(math.sqrt(2.5 * reach)) / big),
        ("triangular", {"low": 0.0, "mode": big, "high": 2 * big}, 1 / big),
        ("uniform", {"low": -huge, "high": huge}, 0.0),
        ("noncentral-chi-squared", {"df": 16 / huge, "noncentrality": 8.0}, 16.0),
        ("weibull", {"concentration": heavy, "scale": 1 / big}, None),
        ("weibull", {"concentration": 2 * heavy, "scale": 1.0}, None),
        ("extreme-value", {"xi": -1 / heavy, "loc": 0.0, "scale": 1 / big}, None),
        ("generalized-normal", {"power": 2 * heavy, "loc": 0.0, "scale": 1 / big}, None),
        ("generalized-pareto", {"xi": -root, "loc": 0.0, "scale": huge}, None),
        ("pareto", {"concentration": big, "scale": big}, None),
        ("inverse-gamma", {"concentration": root, "scale": huge}, None),
        ("log-normal", {"mu": 0.75 * reach, "sigma": 1.0}, None),
        ("log-normal", {"mu": 0.75 * reach, "sigma": 1 / big}, None),
        ("kumaraswamy", {"a": 2.0**-60, "b": 0.5}, None),
        ("kumaraswamy", {"a": 2.0**-10, "b": 3.0}, None),
        ("beta", {"a": huge, "b": huge}, None),
        ("beta", {"a": 1.0, "b": big}, None),
        ("fisher-f", {"df1": 0.125, "df2": huge}, None),
        ("inverse-gaussian", {"loc": root, "concentration": 1.0}, None),
        ("log-uniform", {"low": 1.0, "high": big}, None),
        ("power-law", {"exponent": -2.5, "low": 1 / big, "high": big}, None),
        ("triangular", {"low": -huge, "mode": huge, "high": huge}, None),
        ("uniform", {"low": -2 * root, "high": 2 * root}, None),
        ("half-normal", {"scale": 2 * root}, None),
    ]


def each_target(test):
    def marks(target):
        plain = target.backend in ("numpy", "torch") and not (target.path or target.device)
        return tier(quick=plain, slow=str(target) == "jax-float32")

    targets = [pytest.param(t, marks=marks(t), id=str(t)) for t in EVALUATING]
    return pytest.mark.parametrize("target", targets, indirect=True)(test)


def agree(found, true, target, what=""):
    true = float(true) if abs(true) <= target.huge else math.copysign(math.inf, true)
    tolerance = 4096 * target.eps
    np.testing.assert_allclose(to_numpy(found), true, tolerance, target.tiny, err_msg=what)


def power_of_two(target):
    return 2.0 ** math.floor(math.log2(target.huge / 1.5))


def moments(name, own):
    """The battery's own have too few digits for some of these differences."""
    if name == "log-normal":
        mean = mp.exp(own["mu"] + own["sigma"] ** 2 / 2)
        return mean, mean**2 * mp.expm1(own["sigma"] ** 2)
    if name == "pareto":
        k = own["concentration"]
        return own["scale"] * k / (k - 1), (own["scale"] / (k - 1)) ** 2 * k / (k - 2)
    return CASES[name].moments(**own)


@each_target
def test_densities_and_moments(target):
    for name, parameters, x in rows(power_of_two(target)):
        case, what = CASES[name], f"{name} {parameters} {x}"
        arrays = {key: target.array(value) for key, value in parameters.items()}
        own = {key: mp.mpf(float(to_numpy(value))) for key, value in arrays.items()}
        d = case.build(**arrays)
        with mp.workdps(400):
            if x is not None:
                density = case.pdf(mp.mpf(x), **own)
                agree(d.logpdf(x), mp.log(density), target, what)
                agree(d.pdf(x), density, target, what)
                continue
            mean, variance = moments(name, own)
            agree(d.mean(), mean, target, what)
            agree(d.variance(), variance, target, what)
            agree(d.standard_deviation(), mp.sqrt(variance), target, what)


@each_target
def test_modes_and_entropies(target):
    huge = mp.mpf(power_of_two(target))
    large = target.array(float(huge))
    agree(xs.Kumaraswamy(1000.0, large).mode(), (999 / (1000 * huge - 1)) ** 0.001, target)
    agree(xs.Beta(large, large).mode(), 0.5, target)
    agree(
        xs.InverseGaussian(loc=large, concentration=large).mode(),
        huge * 0.30277563773199465,
        target,
    )
    agree(xs.InverseGaussian(loc=large, concentration=2.0**-40).mode(), 2.0**-40 / 3, target)
    agree(xs.Beta(large, large).entropy(), mp.log(2 * mp.pi * mp.e / (8 * huge)) / 2, target)
    agree(xs.GeneralizedNormal(power=1.0, scale=large).entropy(), 1 + mp.log(2 * huge), target)
    # Its normalizer is 1 / exponent, which XLA needs to be a normal float.
    steep = xs.PowerLaw(exponent=large / 4, low=0.0, high=1.0)
    agree(steep.entropy(), 1 - mp.log(huge / 4), target)


@each_target
def test_a_faint_part_that_lies_far_out(target):
    far = power_of_two(target) ** 0.75
    weights, true = target.array([1, 1 / far]), mp.mpf(far)
    agree(xs.Mixture([xs.Normal(), xs.Normal(far)], weights).variance(), true, target)
    agree(xs.Histogram([0, 1, far], weights).variance(), true / 3, target)
    agree(xs.Tabulated([0, 1, far], target.array([1, 0, 0])).variance(), 1 / 18, target)
    agree(xs.Affine(xs.Normal(0.0, far**-0.5), 0.0, target.array(far)).variance(), true, target)
