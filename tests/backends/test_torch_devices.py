"""Public calls on a device that is as strict as a GPU."""

import runpy
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch

import xsample as xs
from benchmarks.jax_programs import families

from ..multivariate.specimens import SPECIMENS
from ..strict_device import DEVICE, strict_device

KINDS = {"cuda": {}, "mps": {"kernels": False, "float64": False}}


def test_the_device_is_strict():
    threads = []
    with strict_device(float64=False) as traffic:
        x = torch.tensor([1.0, 2.0], device=DEVICE, requires_grad=True)
        with pytest.raises(RuntimeError, match="same device"):
            x + torch.ones(2)
        with pytest.raises(TypeError, match="copied to the CPU"):
            x.detach().numpy()
        with pytest.raises(TypeError, match="no float64"):
            x.double()
        x.register_hook(lambda _: threads.append(threading.current_thread()))
        (x * x).sum().backward()
        assert (traffic.to_device, traffic.to_host) == (1, 0)
        assert x.grad.tolist() == [2.0, 4.0] and traffic.to_host == 1
    assert threads != [threading.current_thread()]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", [xs.Gamma, xs.Poisson])
def test_draws_are_the_cpus(kind, family):
    parameter = torch.tensor([0.5, 30.0])
    with strict_device(**KINDS[kind]) as traffic:
        draws = family(parameter.to(DEVICE)).sample(3, rng=1)
    assert draws.device == DEVICE and bool(traffic.to_host) == (kind == "mps")
    torch.testing.assert_close(draws.cpu(), family(parameter).sample(3, rng=1))


def everything(build, parameters, device, methods):
    """By name, the results of public calls and their gradients."""
    leaves = [torch.tensor(float(x), device=device, requires_grad=True) for x in parameters]
    d = build(*leaves)
    results = {name: CALLS[name](d) for name in methods}
    for name, x in results.copy().items():
        if x.requires_grad:
            gradients = torch.autograd.grad(
                x.sum(), leaves, retain_graph=True, materialize_grads=True
            )
            results["gradient of " + name] = torch.stack(gradients)
    return results


def density(d, x):
    return d.logpmf(x) if d.is_discrete else d.logpdf(x)


CALLS = {
    "sample": lambda d: d.sample(3, rng=1),
    "density": lambda d: density(d, d.icdf([0.25, 0.625]).detach()),
    "sobol": lambda d: d.sample(4, rng=xs.Key(1).fold_in(torch.tensor(2)), method="sobol"),
    "generator": lambda d: d.sample_and_logpdf(2, rng=np.random.default_rng(0))[1],
    "logccdf": lambda d: d.logccdf(np.array([0.5, 2.0])),
    "support": lambda d: d.support()[0].detach(),
    "mean": lambda d: d.mean(),
    "entropy": lambda d: d.entropy(),
}
FAMILIES = families()
# These get every call, and the other families the first two.
VARIED = ("Truncated", "Transformed", "Mixture", "Histogram", "Categorical", "Gamma", "Poisson")
TRAINING_SCRIPTS = [
    script
    for script in sorted(Path(__file__).parents[2].glob("examples/*.py"))
    if "import torch" in script.read_text() and script.stem != "demo"  # which times the CPU
]


def assert_as_on_the_cpu(compute, kind):
    with strict_device(**KINDS[kind]) as traffic:
        found = compute(DEVICE)
    assert all(x.device == DEVICE for x in found.values())
    assert kind == "mps" or not traffic.to_host
    found = {name: x.cpu() for name, x in found.items()}
    torch.testing.assert_close(found, compute("cpu"), rtol=2e-3, atol=1e-4, equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", FAMILIES)
def test_each_family(name, kind):
    methods = list(CALLS)[: None if name in VARIED else 2]
    assert_as_on_the_cpu(lambda device: everything(*FAMILIES[name], device, methods), kind)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("specimen", SPECIMENS, ids=str)
def test_each_kind_of_vector(specimen, kind):
    def compute(device):
        t = torch.tensor(specimen.BATCH, device=device, requires_grad=True)
        d = specimen.make(t)
        x = d.sample(2, rng=0)
        results = {"draws": x, "logpdf": d.logpdf(x), "uniforms": d.rosenblatt(x.detach())}
        return results | {"gradient": torch.autograd.grad(x.sum() + results["logpdf"].sum(), t)[0]}

    assert_as_on_the_cpu(compute, kind)


@pytest.mark.parametrize("kind", KINDS)
def test_second_derivatives_and_torchs_generator(kind):
    with strict_device(**KINDS[kind]):
        scale = torch.tensor(2.0, device=DEVICE, requires_grad=True)
        draws = xs.Exponential(scale=scale).sample(5)
        (slope,) = torch.autograd.grad((draws.abs() ** 2).sum(), scale, create_graph=True)
        (bend,) = torch.autograd.grad(slope, scale)
        torch.testing.assert_close(bend.cpu(), (draws**2).sum().cpu() / 2)


def test_matrix_products_keep_their_digits_under_tf32(request):
    def compute(device):
        d = SPECIMENS[0].make(torch.tensor(0.7, device=device))
        return d.sample(4, rng=0).cpu(), d.covariance().cpu()

    expected = compute("cpu")
    matmul = torch.backends.cuda.matmul
    request.addfinalizer(partial(setattr, matmul, "fp32_precision", matmul.fp32_precision))
    matmul.fp32_precision = "tf32"
    with strict_device():
        third = torch.full((1, 1), 1 / 3, device=DEVICE)
        assert abs((third @ third).item() - 1 / 9) > 1e-5
        torch.testing.assert_close(compute(DEVICE), expected)


@pytest.mark.slow
@pytest.mark.parametrize("script", TRAINING_SCRIPTS, ids=lambda path: path.stem)
def test_an_example(script, capsys):
    with strict_device(), torch.device(DEVICE):
        runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
