"""Distributions inside torch's modules, and under its switches."""

import copy
import functools
import math
import pickle

import numpy as np
import pyro
import pytest
import torch
from torch import nn
from torch._dynamo.testing import CompileCounter

import xsample as xs
from xsample.interop import to_pyro, to_torch

HALF = (0, math.inf)


def decay(x, rate):
    return -rate * x


class Model(nn.Module):
    """Holds an exponential distribution, made from its rate in one of many ways."""

    def __init__(self, build):
        super().__init__()
        self.rate = nn.Parameter(torch.tensor(1.0, dtype=torch.float64))
        self.d = build(self, self.rate)

    def logpdf(self, x):
        return -self.rate * x


def stretched(m, rate):
    return xs.Transformed(
        xs.Exponential(scale=torch.tensor(1.0).double()), lambda z: z / m.rate, lambda x: x * rate
    )


WAYS = {
    "family": lambda m, rate: xs.Exponential(rate=rate),
    "list": lambda m, rate: xs.Truncated(xs.Exponential(rate=[[rate]]), low=0.0),
    "method": lambda m, rate: xs.from_logpdf(m.logpdf, HALF),
    "closure of the module": lambda m, rate: xs.from_logpdf(lambda x: -m.rate * x, HALF),
    "closure of the tensor": lambda m, rate: xs.from_logpdf(lambda x: decay(x, rate), HALF),
    "default": lambda m, rate: xs.from_cdf(lambda x, r=rate: -torch.expm1(-r * x), HALF),
    "args": lambda m, rate: xs.Affine(xs.from_logpdf(decay, HALF, args=(rate,))),
    "partial": lambda m, rate: xs.from_logpdf(functools.partial(decay, rate=rate), HALF),
    "interpolate": lambda m, rate: xs.interpolate(xs.Exponential(rate=rate)),
    "quantile": lambda m, rate: xs.from_quantile(lambda p: -torch.log1p(-p) / m.rate),
    "transformed": stretched,
}


def assert_follows(model, rate):
    x = model.d.median().sum()
    found = [x.item(), torch.autograd.grad(x, model.rate)[0]]
    np.testing.assert_allclose(found, [math.log(2) / rate, -math.log(2) / rate**2], rtol=1e-7)


@pytest.mark.parametrize("way", WAYS)
def test_a_deep_copy_follows_its_own_parameters(way):
    model = Model(WAYS[way])
    twin = copy.deepcopy(model)
    nn.init.constant_(model.rate, 2.0)
    nn.init.constant_(twin.rate, 4.0)
    assert_follows(model, 2.0)
    assert_follows(twin, 4.0)


def test_a_deep_copy_follows_a_global_too():
    scope = {"model": Model(WAYS["family"]), "xs": xs, "HALF": HALF}
    exec("model.d = xs.from_logpdf(lambda x: model.logpdf(x), HALF)", scope)
    twin = copy.deepcopy(scope["model"])
    nn.init.constant_(twin.rate, 4.0)
    assert_follows(twin, 4.0)
    assert_follows(scope["model"], 1.0)


def test_a_list_of_parameters_sees_updates():
    a, b = nn.Parameter(torch.tensor(1.0)), nn.Parameter(torch.tensor(2.0))
    given = [a, b, 3]
    d = xs.Normal(given)
    mixture = xs.Mixture([xs.Affine(d), xs.Normal()], [a, 1.0])
    given.clear()
    optimizer = torch.optim.SGD([a, b], lr=1.0)
    for step in (1, 2):
        optimizer.zero_grad()
        (-d.median().sum()).backward()
        optimizer.step()
        assert d.loc.tolist() == d.mean().tolist() == [1 + step, 2 + step, 3]
    np.testing.assert_allclose(mixture.mean().detach(), [2.25, 3, 2.25])
    compiled = torch.compile(lambda: d.median(), fullgraph=True, backend="eager")
    assert compiled().tolist() == [3, 4, 3]
    stored, first = pickle.loads(pickle.dumps((d, a)))
    for x, own in ((a, compiled), (first, stored.median)):
        nn.init.constant_(x, 7.0)
        assert own().tolist() == [7, 4, 3]


def test_torchs_and_pyros_switch():
    scale = torch.tensor([1.0, 0.0])
    with pyro.validation_enabled(False):
        assert to_pyro(xs.Normal(0.0, scale)).log_prob(torch.tensor(0.0)).isnan().tolist() == [0, 1]
        for build in (lambda: xs.Normal(0.0, 0.0), lambda: xs.Normal(0, scale, validate_args=True)):
            with pytest.raises(ValueError, match="scale"):
                build()
    with pytest.raises(ValueError, match="scale"):
        xs.Normal(0.0, scale)


def test_a_trained_table_gives_nan_while_validation_is_off():
    rate = nn.Parameter(torch.tensor([1.0, 1.0]))
    d = xs.from_logpdf(lambda x: -rate * x, HALF)
    with torch.no_grad(), pyro.validation_enabled(False):
        rate[1] = -1
        for x in (d.logpdf(1.0), d.cdf(1.0), d.sample(), *d.support()):
            assert x.isnan().tolist() == [False, True]


@pytest.mark.parametrize("adapt", [to_torch, to_pyro])
def test_validate_args_of_an_adapter(adapt):
    d, outside = xs.Exponential(rate=torch.tensor(1.0)), torch.tensor(-1.0)
    assert adapt(d, validate_args=False).log_prob(outside) == -math.inf
    with pytest.raises(ValueError, match="support"):
        adapt(d, validate_args=True).expand([2]).log_prob(outside)
    with pytest.raises(ValueError, match="rate"):
        adapt(xs.Affine(xs.Exponential(rate=outside, validate_args=False)), validate_args=True)


def test_autocast_costs_an_integral_no_digits():
    with torch.autocast("cpu"):
        mean = xs.Normal(torch.tensor(0.0)).expect(torch.abs)
    np.testing.assert_allclose(mean, math.sqrt(2 / math.pi), rtol=1e-5)


def test_validation_inside_a_compiled_function():
    def variance(scale):
        with xs.validation(False):
            return xs.Normal(0.0, scale).variance() + xs.Normal(scale, validate_args=False).mean()

    def interrupted(scale):
        with xs.validation(False):
            torch._dynamo.graph_break()
            return torch.compiler.disable(lambda: xs.Normal(0.0, scale).variance() + scale)()

    scale = torch.tensor([2.0, -1.0])
    for function in (variance, interrupted):
        compiled = torch.compile(function, fullgraph=function is variance, backend="eager")
        for _ in range(2):
            np.testing.assert_array_equal(compiled(scale), [6, math.nan])
    with pytest.raises(ValueError, match="scale"):
        xs.Normal(0.0, scale)


@pytest.mark.slow
def test_nuts_survives_divergent_steps():
    data, bad = torch.tensor([0.999, 1.0, 1.001]), []

    def model():
        s = pyro.sample("s", to_pyro(xs.HalfCauchy(torch.tensor(1.0))))
        bad.append(not 0 < s < math.inf)
        pyro.sample("x", to_pyro(xs.Normal(1.0, s)).expand([3]).to_event(1), obs=data)

    pyro.set_rng_seed(0)
    kernel = pyro.infer.NUTS(model, step_size=1000.0, max_tree_depth=3)
    chain = pyro.infer.MCMC(kernel, 10, 30, disable_progbar=True)
    chain.run()
    assert any(bad) and (chain.get_samples()["s"] > 0).all()


ON_NUMPY = {
    "keyless": lambda: xs.Uniform(2.0, 2.0 + 1e-9).sample(3),
    "quantile": lambda: xs.Exponential(scale=2.0).iccdf(math.exp(-1)),
    "table": lambda: xs.Histogram([0, 1, 3], [1, 1]).icdf([0.75] * 3),
    "support": lambda: xs.Uniform(0.0, 2.0).support()[1],
    "special": lambda: 4 * xs.special.ndtr(0.0),
    "summary": lambda: xs.Gamma(2.0).mean(),
    "vector": lambda: xs.MultivariateNormal([2.0] * 3, covariance=1e-20 * np.eye(3)).sample(),
}


@pytest.mark.parametrize("name", ON_NUMPY)
def test_a_call_on_numpy_inside_a_compiled_function(name):
    torch.compiler.reset()
    compiled = torch.compile(lambda x: x + torch.as_tensor(ON_NUMPY[name]()), backend="eager")
    np.testing.assert_allclose(compiled(torch.ones(3)), 3.0, 1e-6)


def test_a_transformation_by_torchs_own_functions_compiles_whole():
    def step(loc):
        d = xs.Transformed(xs.Normal(loc), torch.exp, torch.log)
        return d.sample_and_logpdf(4, rng=0), d.logpdf(2.0)

    torch.compiler.reset()
    found = torch.compile(step, fullgraph=True, backend="eager")(torch.ones(()))
    torch.testing.assert_close(found, step(torch.ones(())))


KEYS_OF_A_STEP = {
    "fold_in": lambda step: xs.Key(5).fold_in(step),
    "seed": lambda step: xs.Key(2**31 * step).split()[1].fold_in(step // 2),
}


@pytest.mark.parametrize("name", ["fold_in", pytest.param("seed", marks=pytest.mark.slow)])
def test_a_key_for_each_step_compiles_twice(name):
    def draw(step):
        return xs.Uniform(torch.zeros(3)).sample(rng=KEYS_OF_A_STEP[name](step))

    torch.compiler.reset()
    compiled = torch.compile(draw, fullgraph=True, backend=(counter := CompileCounter()))
    for step in (2, 3, 4, 2**32 - 1):
        assert torch.equal(compiled(step), draw(step))
    assert counter.frame_count == 2


@pytest.mark.slow
def test_inductor_takes_a_key_for_each_step():
    def draw(step):
        return xs.Uniform(torch.zeros(3)).sample(rng=xs.Key(5).fold_in(step).split()[1])

    torch.compiler.reset()
    compiled = torch.compile(draw, fullgraph=True)
    for step in (2, 3, 2**32 - 1):
        assert torch.equal(compiled(step), draw(step))


def test_a_key_that_is_carried_through_compiled_steps_is_an_ordinary_one():
    def advance(key):
        return key.split()[0]

    torch.compiler.reset()
    compiled = torch.compile(advance, fullgraph=True, backend="eager")
    found = expected = xs.Key(5)
    for _ in range(10):  # more than torch would compile again
        found, expected = compiled(found), advance(expected)
    assert {found, advance(found)} == {expected, advance(expected)}
    assert repr(found) == repr(expected)
    draws = xs.Normal().sample(2, rng=found)
    np.testing.assert_array_equal(draws, xs.Normal().sample(2, rng=expected), strict=True)


# Losses whose gradients reach the draws as tensors that have no plain memory.
STORAGELESS_GRADIENTS = {
    "zero": lambda x: torch.sgn(x).sum(),
    "part of a zero": lambda x: torch.sgn(torch.cat([x.detach(), x])).sum(),
    "sparse": lambda x: nn.functional.embedding(torch.tensor([1]), x, sparse=True).sum(),
}


@pytest.mark.parametrize("loss", STORAGELESS_GRADIENTS.values(), ids=STORAGELESS_GRADIENTS)
@pytest.mark.parametrize("fused", ["0", "1"])
def test_a_gradient_that_has_no_plain_memory(loss, fused, monkeypatch):
    monkeypatch.setenv("XSAMPLE_FUSED", fused)
    loc = torch.zeros(10_000, 2, requires_grad=True)
    draws = xs.Normal(loc).sample(rng=0)
    by_loc, by_draws = torch.autograd.grad(loss(draws), [loc, draws])
    assert torch.equal(by_loc.to_dense(), by_draws.to_dense())
