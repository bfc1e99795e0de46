"""Public calls on a device that is as strict as a GPU."""

import threading

import pytest
import torch

import xsample as xs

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
