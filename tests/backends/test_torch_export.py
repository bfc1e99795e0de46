"""Exported programs: what they hold, and what they do in other processes."""

import numpy as np
import pytest
import torch

import xsample as xs
from xsample._backends.torch import _spelling

from .test_backends import run_python

BATCH = ({0: torch.export.Dim("batch")},)


class Model(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, h):
        return self.function(h)


def parameters(batch):
    return torch.linspace(0.5, 2.0, 3 * batch).reshape(batch, 3)


def export(function, *, requires_grad=False, strict=False):
    example = (parameters(7).requires_grad_(requires_grad),)
    return torch.export.export(Model(function), example, dynamic_shapes=BATCH, strict=strict)


def needs_xsample(program):
    return any("xsample" in str(node.target) for node in program.graph.nodes)


def seeded(function, h):
    torch.manual_seed(0)
    return function(h)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


WITHOUT_LOOPS = {
    "closed form": lambda h: xs.Weibull(concentration=h, scale=h[0]).sample(5),
    "categorical": lambda h: xs.Categorical(logits=h).sample(),
    "seed": lambda h: xs.Categorical([1.0, 2.0]).sample(h.shape[0], rng=1, backend="torch"),
    "truncated normal": lambda h: xs.Truncated(xs.Normal(h), -1.0, 2.0).sample(),
}


@pytest.mark.parametrize("name", ["closed form", *map(slow, list(WITHOUT_LOOPS)[1:])])
def test_a_law_without_a_loop_takes_any_batch_in_torchs_own_operators(name):
    program = export(function := WITHOUT_LOOPS[name])
    assert not needs_xsample(program)
    module = program.module()
    for h in map(parameters, (1, 3, 5)):  # sizes that other axes have too
        torch.testing.assert_close(seeded(module, h), seeded(function, h))
    assert module(parameters(20_000)).shape == function(parameters(20_000)).shape


@pytest.mark.slow
def test_a_program_runs_without_xsample(tmp_path):
    def draw(h):
        return xs.Normal(h).sample(), xs.Categorical(h).sample()

    program, h = export(draw, strict=True), parameters(20_000)
    torch.export.save(program, tmp_path / "model.pt2")
    torch.save((h, seeded(program.module(), h)), tmp_path / "draws.pt")
    run_python(f"""
        import sys, torch
        sys.modules["xsample"] = None
        h, draws = torch.load(r"{tmp_path / "draws.pt"}")
        module = torch.export.load(r"{tmp_path / "model.pt2"}").module()
        torch.manual_seed(0)
        torch.testing.assert_close(module(h), draws)
        assert abs((draws[0] - h).std() - 1) < 0.02
    """)


@pytest.mark.slow
def test_a_program_with_a_loop_means_the_same_in_another_process(tmp_path):
    """There, an export is also the first use of xsample."""
    torch.export.save(export(lambda h: xs.Gamma(h).sample(rng=0)), tmp_path / "model.pt2")
    run_python(f"""
        import torch, xsample as xs
        class Model(torch.nn.Module):
            def forward(self, h):
                return xs.InverseGamma(h).sample(rng=0)
        h = torch.full((100, 3), 50.0)
        torch.export.export(Model(), (h,))
        draws = torch.export.load(r"{tmp_path / "model.pt2"}").module()(h)
        assert torch.equal(draws, xs.Gamma(h).sample(rng=0)) and 48 < draws.mean() < 52
    """)


WITH_LOOPS = {
    "gamma": lambda h: xs.Gamma(h).sample(2, rng=0),
    "counts": lambda h: h * xs.Truncated(xs.Poisson(h), low=1).sample(rng=0),
    "mixture": lambda h: xs.Mixture([xs.Normal(h), xs.Normal()], [0.3, 0.7]).icdf(0.2),
    "summary": lambda h: xs.Weibull(concentration=h).variance(),
    "special": lambda h: xs.special.gammainc(h, 1.0),
}


@pytest.mark.parametrize("name", ["gamma", *map(slow, list(WITH_LOOPS)[1:])])
def test_the_graph_alone_says_what_the_operator_and_its_gradient_are(name):
    program = export(function := WITH_LOOPS[name], requires_grad=True)
    assert needs_xsample(program)
    _spelling._spelled.clear()
    h = parameters(3).requires_grad_()
    found, expected = program.module()(h), function(h)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*[torch.autograd.grad(x.sum(), h) for x in (found, expected)])


def test_gradients_pass_through_torchs_own_operators():
    module = export(lambda h: xs.Exponential(scale=h).iccdf(0.25), requires_grad=True).module()
    h = parameters(2).requires_grad_()
    np.testing.assert_allclose(torch.autograd.grad(module(h).sum(), h)[0], np.log(4), rtol=1e-6)


class Searched(xs.Distribution):
    loc = xs.Parameter()

    def __init__(self, loc):
        super().__init__(loc=loc)

    def _cdf(self, xp, x):
        return xs.Probability.from_both(
            xp, 1 / (1 + xp.exp(self.loc - x)), 1 / (1 + xp.exp(x - self.loc))
        )

    def _logpdf(self, xp, x):
        return -xp.abs(x - self.loc) - 2 * xp.log1p(xp.exp(-xp.abs(x - self.loc)))


def test_a_loop_around_a_users_code_is_compiled_but_not_exported():
    def median(h):
        return Searched(h).icdf(0.5)

    with pytest.raises(TypeError, match=r"cannot store .*Searched"):
        export(median)
    compiled = torch.compile(median, fullgraph=True, backend="aot_eager")
    torch.testing.assert_close(compiled(parameters(2)), parameters(2))


@pytest.mark.slow
def test_a_builders_table_is_exported_but_not_its_set_up():
    rate = torch.tensor(2.0, requires_grad=True)

    def build():
        return xs.from_logpdf(lambda x: -rate * x, (0.0, np.inf))

    live, table = build(), torch.no_grad()(build)()
    with pytest.raises(RuntimeError, match="Build the distribution beforehand"):
        export(lambda h: live.iccdf(h / 4))
    h = parameters(2)
    module = export(lambda h: table.iccdf(h / 4)).module()
    torch.testing.assert_close(module(h), -(h / 4).log() / 2, rtol=1e-4, atol=0)


@pytest.mark.parametrize("origin", ["xsample-0.0.0", "process-0"])
def test_a_graph_that_we_cannot_vouch_for_is_refused(origin):
    with pytest.raises(RuntimeError, match="export or compile it again"):
        torch.ops.xsample.evaluate(f"{origin} 0", [], [torch.ones(())])


def test_a_numpy_generator_would_be_frozen():
    with pytest.warns(UserWarning, match="the same every time"):
        export(lambda h: xs.Exponential(rate=h[0]).sample(rng=np.random.default_rng(0)))
