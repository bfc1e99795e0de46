"""A user's function means its value at one point, however it treats an array."""

import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special
import scipy.stats as st
import torch

import xsample as xs

from ..targets import to_numpy
from .test_builders import HALF, LINE, Blend

U = np.array([1e-6, 0.1, 0.3, 0.5, 0.8, 0.999])
MODES = np.array([2.0, 4.0])
TWO = Blend(st.norm(2, 0.3), st.norm(4, 0.3))


def bell(x, loc, scale=0.3):
    return np.exp(-(((x - loc) / scale) ** 2) / 2)


FOR_ONE_NUMBER = {
    "sum of a list": (lambda x: np.sum([bell(x, m) for m in (2, 4)]), (0, 10), TWO),
    "sum over a table": (lambda x: bell(x, MODES).sum(), LINE, TWO),
    "as long as the trial": (lambda x: bell(x, np.full(5, 3.0)).mean(), LINE, st.norm(3, 0.3)),
    "dot": (lambda x: np.dot([0.5, 0.5], bell(x, MODES)), LINE, TWO),
    "norm": (lambda x: np.exp(-np.linalg.norm(x)), LINE, st.laplace()),
    "first entry": (lambda x: np.exp(-x[0]), HALF, st.expon()),
    "a factor that reduces": (lambda x: x * np.max([np.exp(-x)]), HALF, st.gamma(2)),
    "all": (lambda x: np.exp(-x) if np.all(x > 0) else 0 * x, LINE, st.expon()),
    "any, far out": (lambda x: np.exp(-x) * (1 + x * np.any(x > 1e3)), HALF, st.expon()),
    "zero at each trial": (lambda x: x**0 * np.sum(bell(x, 90)), (70, 1e4), st.norm(90, 0.3)),
    "sort": (lambda x: np.exp(-np.sort(x)), HALF, st.expon()),
    "cumsum": (lambda x: np.cumsum(x), (0, 1), st.beta(2, 1)),
    "reversed": (lambda x: x[::-1] ** 2, (0, 1), st.beta(3, 1)),
    "a column": (lambda x: np.exp(-np.reshape(x, (-1, 1))), HALF, st.expon()),
    "vectorize": (np.vectorize(lambda x: 0 if x < 0 else math.exp(-x)), LINE, st.expon()),
    "vectorize inside": (
        lambda x: np.vectorize(lambda x: max(0, 1 - abs(x)))(x),
        LINE,
        st.triang(0.5, -1, 2),
    ),
    "constant": (lambda x: 2, (1, 3), st.uniform(1, 2)),
}


@pytest.mark.parametrize("name", FOR_ONE_NUMBER)
def test_a_density_for_one_number(name):
    f, support, law = FOR_ONE_NUMBER[name]
    d = xs.from_pdf(f, support)
    assert d.batch_shape == ()
    np.testing.assert_allclose(law.cdf(d.icdf(U)), U, atol=2e-10)


def test_every_builder_reads_a_function_for_one_number():
    def cdf(x):
        return np.mean([scipy.special.ndtr((x - m) / 0.3) for m in MODES])

    def logpdf(x, modes):
        return np.logaddexp.reduce(-(((x - modes) / 0.3) ** 2) / 2)

    for d in (
        xs.from_cdf(cdf),
        xs.from_cdf(TWO.cdf, ccdf=lambda x: cdf(6 - x)),
        xs.from_logpdf(logpdf, args=(MODES,)),
    ):
        np.testing.assert_allclose(TWO.cdf(d.icdf(U)), U, atol=1e-10)
    d = xs.quantile_series(lambda x: -np.sum(x), center=0, cdf=0.5, pdf=0.39894)
    np.testing.assert_allclose(d.icdf(U), st.norm.ppf(U), atol=1e-8)


def test_batches_of_functions_for_one_number():
    rates = np.array([1.0, 3.0])
    for f in (lambda x: np.exp(-rates * np.sum(x)), lambda x: math.exp(-x) ** rates):
        np.testing.assert_allclose(xs.from_pdf(f, (0, 40)).median(), math.log(2) / rates)
    d = xs.from_pdf(lambda x: np.sum([x, x]), (0, rates))
    np.testing.assert_allclose(d.icdf(0.25), rates / 2)


def test_a_function_of_flat_arrays_is_called_on_whole_arrays():
    data = np.random.default_rng(0).normal(size=20)
    estimate, calls = st.gaussian_kde(data), []
    d = xs.from_pdf(lambda x: calls.append(x) or estimate(x))
    assert d.batch_shape == () and len(calls) < 40
    true = st.norm(data, estimate.covariance.item() ** 0.5).cdf(d.icdf(U)[:, None]).mean(axis=1)
    np.testing.assert_allclose(true, U, atol=1e-10)
    assert xs.from_pdf(estimate, (0, [1.0, 2.0])).batch_shape == (2,)


@pytest.mark.parametrize(
    ("builder", "f", "support"),
    [
        (xs.from_pdf, lambda x: bell(x, 2) / bell(x, 2).sum(), (0, 4)),
        (xs.from_pdf, lambda x: bell(x, 90) / bell(x, 90).max(), LINE),
        (xs.from_pdf, lambda x: bell(x, x.mean()), (0, 4)),
        (xs.from_pdf, lambda x: x * (x[1] - x[0]), (0, 1)),
        (xs.from_logpdf, lambda x: -x - np.max(-x), HALF),
        (xs.from_cdf, lambda x: np.cumsum(x) / np.sum(x), (0, 1)),
    ],
)
def test_a_function_that_needs_its_neighbours_is_refused(builder, f, support):
    with pytest.raises(ValueError, match=f"^{builder.__name__}: .*element by element"):
        builder(f, support)


@pytest.mark.parametrize(
    "f",
    [
        lambda p: np.sum([p, p**2]),
        lambda p: np.sort(p) + p**2,
        lambda p: np.cumsum(p) + p**2,
        lambda p: p[0] + p[0] ** 2,
        lambda p: np.sum(p[:, None] ** np.array([1, 2]), axis=1),
    ],
)
def test_a_quantile_function_for_one_number(f):
    d = xs.from_quantile(f, iccdf=lambda q: np.polyval([1, -3, 2], np.max(q)))
    for shape in [(), (2, 2), (2**14,)]:
        u = xs.Uniform().sample(shape, rng=0)
        np.testing.assert_allclose(d.sample(shape, rng=0), u + u**2, rtol=1e-12)
    np.testing.assert_allclose([d.cdf(0.39), d.mean()], [0.3, 5 / 6])
    np.testing.assert_allclose(d.icdf(torch.tensor([0.3, 0.1])), [0.39, 0.11], rtol=1e-6)


@pytest.mark.parametrize(
    "xp", [np, torch, pytest.param(jnp, marks=pytest.mark.slow)], ids=lambda xp: xp.__name__
)
def test_transformed_by_functions_for_one_number(xp):
    base = xs.Normal(xp.asarray([0.0, 1.0]))
    d = xs.Transformed(
        base, lambda z: xp.exp(z).sum(), lambda x: xp.log(x).max(), log_jacobian=lambda z: z.sum()
    )
    law, x = st.lognorm(1, scale=[1, math.e]), np.array([[0.5], [4.0]])
    np.testing.assert_allclose(to_numpy(d.icdf(law.cdf(x))), x * [1, 1], rtol=1e-5)
    np.testing.assert_allclose(to_numpy(d.pdf(x)), law.pdf(x), rtol=1e-5)
    with pytest.raises(ValueError, match="forward must work element by element"):
        xs.Transformed(base, lambda z: z + z.mean(), lambda x: x / 2)


BOX = ([-5, -5], [5, 5])
NORMAL = st.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]])
SCORE = {"center": [0, 0], "cdf": 0.5, "pdf": 0.4}


@pytest.mark.parametrize(
    "build",
    [
        lambda: xs.from_pdf(NORMAL.pdf, BOX),
        lambda: xs.from_pdf(NORMAL.pdf),
        lambda: xs.from_pdf(lambda x: NORMAL.pdf(x), (-5, [4, 5])),
        lambda: xs.from_logpdf(st.multivariate_t(np.zeros(3)).logpdf, ([-5] * 3, [5] * 3)),
        lambda: xs.from_cdf(lambda x: np.prod(x, axis=-1), ([0, 0], [1, 1])),
        lambda: xs.from_pdf(st.gaussian_kde(NORMAL.rvs(9, random_state=0).T), BOX),
        lambda: xs.from_pdf(lambda x: np.exp(-1e6 * np.sum(x * x)), (0, [1, 1])),
        lambda: xs.from_logpdf(lambda x: -x @ x, BOX),
        lambda: xs.from_logpdf(lambda x: -(x[0] ** 2) - (x[1] - x[0]) ** 2),
        lambda: xs.from_logpdf(lambda x: -torch.square(x).sum(-1), BOX),
        lambda: xs.from_logpdf(xs.MultivariateNormal([0, 0], covariance=NORMAL.cov).logpdf),
        lambda: xs.from_quantile(lambda p: np.array([p[0], p[0] + p[1]])),
        lambda: xs.quantile_series(lambda x: -NORMAL.cov @ x, **SCORE),
    ],
)
def test_a_function_of_vectors_is_refused(build):
    with pytest.raises(ValueError, match=r"takes vectors.*Histogram2D.*Joint"):
        build()


@pytest.mark.parametrize(
    "f",
    [lambda x: 2.0, lambda x: np.exp(-(x[0] ** 2)), np.vectorize(lambda x: bell(x, [-1, 1]).sum())],
)
def test_a_batch_of_supports_is_no_box(f):
    np.testing.assert_allclose(xs.from_pdf(f, BOX).cdf(0), [0.5, 0.5], rtol=1e-9)


EXPONENTIALS = {
    "math": (math.exp, math.log),
    "math inside": (lambda z: math.exp(z), lambda x: math.log(x)),
    "if": (lambda z: np.exp(z) if z < 700 else math.inf, np.log),
    "first entry": (lambda z: np.exp(z[0]), lambda x: np.log(x[0])),
    "vectorize": (np.vectorize(lambda z: 0 if z < -700 else math.exp(z)), np.vectorize(math.log)),
}


@pytest.mark.parametrize("name", EXPONENTIALS)
def test_a_function_means_the_same_wherever_it_is_given(name):
    exp, log = EXPONENTIALS[name]
    d, law = xs.Transformed(xs.Normal(), exp, log, log_jacobian=lambda z: z), st.lognorm(1)
    x = law.ppf(U)
    np.testing.assert_allclose([d.icdf(U), d.cdf(x), d.pdf(x)], [x, U, law.pdf(x)], rtol=1e-12)
    assert d.support() == (0, math.inf) and d.cdf(0.0) == 0
    np.testing.assert_allclose(xs.Uniform().expect(exp), math.e - 1, rtol=1e-9)
    np.testing.assert_allclose(xs.from_pdf(exp, (0, 1)).mean(), 1 / (math.e - 1), rtol=1e-9)


def test_the_standard_functions_of_math_take_any_backend():
    loc = torch.tensor([0.5, 1.0], requires_grad=True)
    d = xs.Transformed(xs.Normal(loc), math.exp, math.log)
    found = torch.autograd.grad(d.median().sum(), loc)[0]
    np.testing.assert_allclose(found, np.exp([0.5, 1.0]), rtol=1e-6)
    density = xs.Transformed(xs.Normal(), math.exp, math.log).pdf
    for x in (2.0, jnp.array(2.0)):
        np.testing.assert_allclose(density(x), st.lognorm(1).pdf(2), rtol=1e-6)


def test_a_function_is_checked_again_when_its_closure_differs():
    def forward(z):
        return z + weight * z.mean()

    def joint(weight):
        return xs.Joint([xs.Normal(), lambda a: xs.Normal(a + weight * a.mean())])

    weight = 0
    xs.Transformed(xs.Normal(), forward, np.positive)
    joint(weight).sample(4, rng=0)
    weight = 1
    with pytest.raises(ValueError, match="forward must work element by element"):
        xs.Transformed(xs.Normal(), forward, lambda x: x / 2)
    with pytest.raises(ValueError, match=r"parts\[1\] must work element by element"):
        joint(weight).sample(4, rng=0)


def test_an_error_in_a_function_is_not_taken_for_nan():
    with pytest.raises(ValueError, match="invalid literal"):
        xs.Normal().expect(lambda x: int("x"))


def test_a_pickle_finds_the_ways_of_calling_where_they_were():
    way = pickle.loads(b"cxsample._inversion._adapters\nOnScalars\n.")
    np.testing.assert_array_equal(way(math.sqrt)(np.array([4.0, 9.0])), [2, 3])


def test_a_random_function_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="other values each time"):
        xs.from_pdf(lambda x: x + rng.uniform(), (0, 1))


def test_transformed_refuses_what_mixes():
    for base, forward in [
        (xs.Normal(), np.cumsum),
        (xs.Normal(), lambda z: np.sort(np.atleast_1d(z))),
        (xs.Bernoulli(0.1), lambda z: (z + np.max(z)) / 2),
    ]:
        with pytest.raises(ValueError, match="forward must work element by element"):
            xs.Transformed(base, forward, np.positive)
    for options in [
        {"forward": lambda z: z + np.sum(z)},
        {"inverse": lambda x: x / 2 + x - np.max(x)},
        {"log_jacobian": lambda z: z - np.min(z) + math.log(2)},
    ]:
        with pytest.raises(ValueError, match=f"{next(iter(options))} must work element by element"):
            xs.Transformed(
                xs.Normal(), **{"forward": lambda z: 2 * z, "inverse": lambda x: x / 2} | options
            )


@pytest.mark.filterwarnings("error::UserWarning")
def test_tensors_for_one_number():
    modes = torch.tensor(MODES, requires_grad=True)
    d = xs.from_logpdf(lambda x: torch.logsumexp(-(((x - modes) / 0.3) ** 2) / 2, 0))
    np.testing.assert_allclose(TWO.cdf(to_numpy(d.icdf(U))), U, atol=1e-10)
    np.testing.assert_allclose(torch.autograd.grad(d.mean(), modes)[0], [0.5, 0.5], rtol=1e-8)
    d = xs.from_pdf(lambda x: torch.distributions.Laplace(0, 1).log_prob(x).exp())
    np.testing.assert_allclose(d.icdf(0.25), -math.log(2), rtol=1e-5)


@pytest.mark.slow
def test_under_a_trace():
    def median(rate, f):
        return xs.from_logpdf(lambda x: f(rate * x), HALF, budget=128).median()

    rates = torch.tensor([1.0, 2.0], dtype=torch.float64)
    mapped = torch.func.vmap(median, (0, None))
    for f in (lambda y: -y.sum(), lambda y: y - 2 * y.max()):
        np.testing.assert_allclose(mapped(rates, f), math.log(2) / rates, rtol=1e-8)
    assert mapped(rates, lambda y: y.min() - y).isnan().all()

    @jax.jit
    def quantiles(a):
        def both(f):
            return xs.from_quantile(lambda p: a * f(p)).icdf(jnp.array([0.5, 0.25]))

        return both(lambda p: p + p.max()), both(lambda p: p / p.max())

    right, refused = quantiles(2.0)
    assert right.tolist() == [2, 1] and np.isnan(refused).all()


def test_jax_arrays_for_one_number():
    d = xs.from_pdf(lambda x: jnp.exp(-(((x - MODES) / 0.3) ** 2) / 2).sum())
    np.testing.assert_allclose(TWO.cdf(to_numpy(d.icdf(U))), U, atol=2e-6)


def narrow_peak(d):
    """The true u-error of a table for the density exp(1e8 * cos(x)), a normal one to 1e-8."""
    u = np.linspace(0.01, 0.99, 99)
    return np.abs(st.norm(0, 1e-4).cdf(to_numpy(d.icdf(u))) - u).max()


@pytest.mark.parametrize(
    "xp", [torch, pytest.param(jnp, marks=pytest.mark.slow)], ids=["torch", "jax"]
)
def test_rounding_in_float32_shows_in_u_error(xp):
    for builder, f in [
        (xs.from_logpdf, lambda x: 1e8 * xp.cos(x)),
        (xs.from_logpdf, lambda x: 1e8 * (xp.cos(x) - 1)),
        (xs.from_pdf, lambda x: xp.exp(1e8 * (xp.cos(x) - 1))),
    ]:
        with pytest.warns(UserWarning, match="rounding.*float64") as caught:
            d = builder(f, (-math.pi, math.pi))
        assert 0.01 < narrow_peak(d) <= d.u_error and caught[0].filename == __file__
        with pytest.raises(ValueError, match="cannot be reached: rounding"):
            builder(f, (-math.pi, math.pi), tol=1e-4)


@pytest.mark.filterwarnings("ignore:.*rounding")
def test_rounding_shows_in_trained_and_traced_tables_and_half_precision():
    k = torch.tensor(1e8, requires_grad=True)
    d = xs.from_logpdf(lambda x: k * (torch.cos(x) - 1), (-1, 1))
    assert narrow_peak(d) <= d.u_error

    def error(k):
        return xs.from_logpdf(lambda x: k * torch.cos(x), (-1, 1), budget=64).u_error

    assert torch.func.vmap(error)(k.detach()[None]) > 0.1
    d = xs.from_logpdf(lambda x: (-x).bfloat16(), (0, 20))
    assert 1e-6 < np.abs(st.expon.cdf(d.icdf(U)) - U).max() <= d.u_error


def test_autocast_costs_a_table_no_digits():
    layer = torch.nn.Linear(1, 1, bias=False)
    torch.nn.init.constant_(layer.weight, -1.5)
    with torch.autocast("cpu"):
        d = xs.from_logpdf(lambda x: layer(x[..., None])[..., 0], HALF)
        x = d.icdf(U)
        assert torch.is_autocast_enabled("cpu")
    np.testing.assert_allclose(st.expon.cdf(1.5 * to_numpy(x)), U, atol=1e-6)


def test_a_ragged_density_is_sent_to_tabulated():
    grid, heights = np.linspace(0, 1, 20_000), np.random.default_rng(0).uniform(size=20_000)
    with pytest.raises(ValueError, match="Tabulated"):
        xs.from_pdf(lambda x: np.interp(x, grid, heights), (0, 1))


@pytest.mark.parametrize("power", [-0.5, -0.8])
def test_a_listed_pole_at_zero(power):
    d = xs.from_pdf(lambda x: abs(x) ** power * np.exp(-x * x), breakpoints=[0])
    x = d.icdf(U)
    true = 0.5 + np.sign(x) * scipy.special.gammainc((power + 1) / 2, x * x) / 2
    assert np.abs(true - U).max() <= d.u_error < 1e-6


def test_places_that_are_made_from_trained_tensors_are_followed():
    c = torch.tensor(0.5, dtype=torch.float64, requires_grad=True)
    step = xs.from_pdf(lambda x: 1.0 + (x > c).double(), (0, 1), breakpoints=[c])
    table = xs.interpolate(xs.Uniform(0.0, c))
    for value in (0.5, 0.75):
        with torch.no_grad():
            c.fill_(value)
        for x, true in [
            (step.icdf(0.1), [0.1 * (2 - value), -0.1]),
            (table.icdf(0.5), [value / 2, 0.5]),
        ]:
            np.testing.assert_allclose([x.item(), torch.autograd.grad(x, c)[0]], true, rtol=1e-7)
