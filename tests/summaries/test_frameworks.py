"""Summaries on each backend, their derivatives, and under transformations."""

import math

import array_api_strict as strict
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from scipy import special, stats

import xsample as xs

from ..targets import Target, always_fused, jit_in_haste, to_numpy
from .test_integrator import Tent

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
slow = pytest.mark.slow


def stacked(*columns):
    library = torch if isinstance(columns[0], torch.Tensor) else columns[0].__array_namespace__()
    return library.stack(columns, **{"dim" if library is torch else "axis": -1})


def above(x):
    return stats.norm.sf(x)


# Each is a function of positive `t`, and its true value.
CLOSED = {
    "gamma": (lambda t: xs.Gamma(t, rate=2).entropy(), lambda t: stats.gamma(t, 0, 0.5).entropy()),
    "window": (
        lambda t: xs.Truncated(xs.Normal(t, 0.5), high=1).entropy(),
        lambda t: np.array([stats.truncnorm(-60, 2 - 2 * m, m, 0.5).entropy() for m in t]),
    ),
    "deviation": (lambda t: xs.Affine(xs.Gamma(t), 1, -t).standard_deviation(), lambda t: t**1.5),
    "mode": (lambda t: xs.Truncated(xs.Rayleigh(t), high=2).mode(), lambda t: np.minimum(t, 2)),
    "triangle": (lambda t: xs.Triangular(low=0, mode=t, high=9).mode(), lambda t: t),
    "divergence": (
        lambda t: xs.kl_divergence(xs.Gamma(2.0), xs.Gamma(t)),
        lambda t: (2 - t) * special.digamma(2) + special.gammaln(t),
    ),
    "categories": (
        lambda t: xs.Categorical(stacked(t, 0 * t + 1, t * t)).entropy(),
        lambda t: stats.entropy([t, 0 * t + 1, t * t]),
    ),
    "categories apart": (
        lambda t: xs.kl_divergence(
            xs.Categorical(logits=stacked(t, 0 * t, 0 * t - math.inf)),
            xs.Categorical(logits=stacked(-t, t * t, t)),
        ),
        lambda t: stats.entropy(np.exp([t, 0 * t, t - math.inf]), np.exp([-t, t * t, t])),
    ),
}
INTEGRATED = {
    "step": (lambda t: xs.Affine(xs.Normal(), t).expect(lambda x: x > 1), lambda t: above(1 - t)),
    "closure": (
        lambda t: xs.Exponential().expect(lambda x: abs(x - t)),
        lambda t: t - 1 + 2 * np.exp(-t),
    ),
    "heavy": (
        lambda t: xs.Truncated(xs.Pareto(concentration=1 + t / 4), 2).mean(),
        lambda t: 2 + 8 / t,
    ),
    "moving jump": (
        lambda t: xs.kl_divergence(
            xs.Uniform(0, 4), xs.Histogram(stacked(0 * t, t, 0 * t + 4), [1, 1])
        ),
        lambda t: (t * np.log(t / 2) + (4 - t) * np.log((4 - t) / 2)) / 4,
    ),
    "own family": (lambda t: Tent(t / 4).entropy(), lambda t: 1 - np.log(t / 4 * (1 - t / 4))),
    "counts": (
        lambda t: xs.Truncated(xs.Geometric(t / 4000), 3).variance(),
        lambda t: (1 - t / 4000) / (t / 4000) ** 2,
    ),
    "censored": (
        lambda t: xs.Censored(xs.Exponential(rate=t), high=t).entropy(),
        lambda t: (1 - np.log(t)) * -np.expm1(-t * t),
    ),
    "mixture": (
        lambda t: xs.Mixture([xs.Uniform(0, t), xs.Uniform(0, 4)], [1, 1]).entropy(),
        lambda t: t * special.entr(0.5 / t + 1 / 8) + (4 - t) * special.entr(1 / 8),
    ),
    "pole": (
        lambda t: xs.kl_divergence(xs.Gamma(t / 20), xs.Exponential()),
        lambda t: (t / 20 - 1) * special.digamma(t / 20) - special.gammaln(t / 20),
    ),
    "atoms": (
        lambda t: xs.Truncated(xs.Mixture([xs.PointMass(t), xs.Poisson(t)], [1, 1]), 0).expect(
            lambda x: x * x
        ),
        lambda t: t * t + t / 2,
    ),
}
CASES = CLOSED | INTEGRATED
T = np.array([0.375, 1.25, 2.75])


def slopes_of(truth, step=2e-4):
    near, far = (truth(T + k * step) - truth(T - k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)


def check(name, dtype, values, slopes=None):
    truth, tolerance = CASES[name][1], 1e-8 if dtype == "float64" else 1e-4
    assert to_numpy(values).dtype == dtype
    np.testing.assert_allclose(to_numpy(values), truth(T), tolerance)
    if slopes is not None:
        np.testing.assert_allclose(to_numpy(slopes), slopes_of(truth), 10 * tolerance, tolerance)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", CASES)
def test_torch(name, dtype):
    t = Target("torch", dtype).array(T).requires_grad_()
    values = CASES[name][0](t)
    check(name, dtype, values, torch.autograd.grad(values.sum(), t)[0])


@pytest.mark.parametrize("name", ["window", "divergence", "categories", "step"])
def test_compiled_kernels(name):
    t = torch.tensor(T, requires_grad=True)
    with always_fused():
        values = CASES[name][0](t)
        check(name, "float64", values, torch.autograd.grad(values.sum(), t)[0])


def test_a_function_of_tensors_brings_numbers_to_torch():
    assert xs.Normal(1.0).expect(torch.square).item() == pytest.approx(2)


@pytest.mark.parametrize("name", ["window", "categories", "step", "counts", "mixture"])
def test_any_array_library(name):
    t = Target("strict", "float64", device="device1").array(T)
    check(name, "float64", CASES[name][0](t))
    assert t.__array_namespace__() is strict


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=slow) if name in INTEGRATED else name for name in CASES]
)
def test_torch_transformations(name):
    """No value can be read, as on an accelerator."""
    slopes, values = torch.func.vmap(torch.func.grad_and_value(CASES[name][0]))(torch.tensor(T))
    check(name, "float64", values, slopes)


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("divergence", "float32"),
        ("step", "float32"),
        pytest.param("window", "float64", marks=slow),
        pytest.param("categories apart", "float32", marks=slow),
        pytest.param("closure", "float64", marks=slow),
        pytest.param("heavy", "float32", marks=slow),
        pytest.param("counts", "float32", marks=slow),
    ],
)
def test_jax_transformations(name, dtype):
    target = Target("jax", dtype)
    with target.active():
        check(name, dtype, *jax.jit(jax.vmap(jax.value_and_grad(CASES[name][0])))(target.array(T)))


@pytest.mark.parametrize(
    "name",
    [
        "divergence",
        *[
            pytest.param(n, marks=slow)
            for n in ("window", "categories", "triangle", "heavy", "closure")
        ],
    ],
)
def test_torch_compile(name):
    t = torch.tensor(T, dtype=torch.float32, requires_grad=True)
    values = torch.compile(CASES[name][0], fullgraph=True, backend="aot_eager")(t)
    check(name, "float32", values, torch.autograd.grad(values.sum(), t)[0])


def test_a_hasty_compilation_fuses_multiplies_and_adds_as_users_do():
    def residue(x, square):
        return x * x - square

    x = np.float32(0.1)
    assert jit_in_haste(residue)(x, x * x) == jax.jit(residue)(x, x * x)


def test_a_sum_too_long_to_list_under_jit():
    rate = np.array([1e4, 3e7], np.float32)
    true = np.log(2 * math.pi * math.e * rate) / 2 - 1 / (12 * rate)
    np.testing.assert_allclose(jax.jit(lambda rate: xs.Poisson(rate).entropy())(rate), true, 1e-6)


def test_slopes_of_the_beta_entropy_have_all_their_digits():
    a, b = np.array([[0.01, 0.7, 2.5, 40], [3, 1.6, 3.1, 0.5]])
    (slopes,) = Target("torch", "float64").gradients(lambda a: xs.Beta(a, b).entropy(), a)
    true = (a + b - 2) * special.polygamma(1, a + b) - (a - 1) * special.polygamma(1, a)
    np.testing.assert_allclose(slopes, true, 1e-12)


def test_second_derivatives_at_a_kink():
    loc = torch.tensor(0.25, dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(xs.Normal(loc).expect(torch.relu), loc, create_graph=True)
    assert slope.item() == pytest.approx(above(-0.25), rel=1e-9)
    assert torch.autograd.grad(slope, loc)[0].item() == pytest.approx(
        stats.norm.pdf(0.25), rel=1e-7
    )


def test_doubt_is_a_warning_on_the_host_and_nan_under_a_trace():
    def wave(frequency):
        return xs.Uniform(0 * frequency, 1).expect(lambda x: torch.cos(frequency * x) ** 2)

    frequencies = torch.tensor([math.pi, 1e7])
    with pytest.warns(UserWarning, match=r"at index \[1\] did not converge to 1e-4"):
        assert wave(frequencies)[0] == pytest.approx(0.5)
    np.testing.assert_allclose(torch.func.vmap(wave)(frequencies), [0.5, math.nan], 1e-6)


def test_a_bad_parameter_is_nan_in_its_own_place():
    def summaries(scale):
        d, q = xs.Normal(0.0, scale), xs.Logistic()
        found = d.entropy(), d.mode(), d.standard_deviation(), d.expect(abs)
        return torch.stack([*found, xs.kl_divergence(q, d), xs.kl_divergence(d, d)])

    found = torch.func.vmap(summaries)(torch.tensor([1.0, -1.0]))
    assert found[0].isfinite().all() and found[1].isnan().all()


def test_a_table_follows_what_its_density_closes_over():
    rate = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)
    d = xs.from_logpdf(lambda x: -rate * x, (0, math.inf))
    slopes = [torch.autograd.grad(value, rate)[0] for value in (d.entropy(), d.variance())]
    np.testing.assert_allclose(slopes, [-0.5, -0.25], 1e-7)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
def test_the_mode_of_a_table_moves_with_its_density(dtype):
    a = torch.tensor([0.0, 3.0], dtype=dtype, requires_grad=True)
    mode = xs.from_logpdf(lambda x: a * x - torch.cosh(x) - x**2).mode()
    np.testing.assert_allclose(
        to_numpy(mode.sinh() + 2 * mode), [0, 3], atol=1e-5 if dtype == torch.float64 else 1e-2
    )
    slopes = torch.autograd.grad(mode.sum(), a)[0]
    np.testing.assert_allclose(
        slopes, to_numpy(1 / (mode.cosh() + 2)), 1e-5 if dtype == torch.float64 else 5e-2
    )


def test_a_triangles_mode_stays_an_array_of_its_library():
    mode = torch.tensor(0.5, requires_grad=True)
    d = xs.Triangular(low=0, mode=mode, high=2)
    (d.mean() + 2 * d.mode + d.mode()).backward()
    assert isinstance(d.mode, torch.Tensor) and type(d.mode + 1) is torch.Tensor
    assert d.mode.grad.item() == pytest.approx(10 / 3) and mode.grad is d.mode.grad

    d = xs.Triangular(low=0.0, mode=jnp.array(0.5), high=2.0)
    slopes = jax.grad(lambda d: jnp.square(d.mode) + 2 * d.mode + d.mode())(d)
    assert slopes.mode == 4 and float(d.mode) == np.asarray(d.mode) == 0.5
    assert xs.Normal(d.mode).mean() == jax.jit(lambda x: x)(d.mode) == 0.5
