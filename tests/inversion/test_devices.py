"""Builders on an accelerator, whose arrays set-up may read: a device is not a trace."""

import math

import numpy as np
import pytest
import torch

import xsample as xs

from ..strict_device import DEVICE, strict_device
from .test_builders import HALF

LOG_2 = math.log(2)
# From a rate to an exponential law
EXPONENTIALS = {
    "pdf": lambda rate: xs.from_pdf(lambda x: torch.exp(-rate * x), HALF),
    "logpdf": lambda rate: xs.from_logpdf(lambda x, rate: -rate * x, HALF, args=(rate,)),
    "cdf": lambda rate: xs.from_cdf(lambda x: -torch.expm1(-rate * x), HALF),
    "quantile": lambda rate: xs.from_quantile(lambda p: -torch.log1p(-p) / rate),
    "interpolate": lambda rate: xs.interpolate(xs.Exponential(rate=rate)),
    "collocate": lambda rate: xs.collocate(xs.Exponential(rate=rate), 9),
}


@pytest.mark.filterwarnings("ignore:collocate")
@pytest.mark.parametrize("name", EXPONENTIALS)
def test_a_trained_parameter_is_followed(name):
    with strict_device():
        rate = torch.tensor(2.0).to(DEVICE).requires_grad_()
        d = EXPONENTIALS[name](rate)
        for value in (2.0, 5.0):
            with torch.no_grad():
                rate.fill_(value)
            x = d.median()
            found = torch.stack([x, torch.autograd.grad(x, rate)[0]]).detach()
            assert x.device == DEVICE
            np.testing.assert_allclose(found.cpu(), [LOG_2 / value, -LOG_2 / value**2], rtol=1e-3)


@pytest.mark.parametrize("like_mps", [False, True])
def test_a_function_that_holds_weights_is_given_their_device(like_mps):
    with strict_device(kernels=not like_mps, float64=not like_mps):
        weights = torch.tensor([-1.0, -2.0]).to(DEVICE)

        def layer(x):
            return torch.stack([x, x], -1) @ weights

        series = {"center": LOG_2 / 3, "cdf": 0.5, "pdf": 1.5, "support": HALF}
        for d in (
            xs.from_logpdf(layer, HALF, device=DEVICE),
            xs.from_pdf(lambda x: layer(x).exp(), HALF, device=str(DEVICE)),
            xs.from_cdf(
                lambda x: -layer(x).expm1(), HALF, ccdf=lambda x: layer(x).exp(), device=DEVICE
            ),
            xs.from_quantile(lambda p: layer(torch.log1p(-p)) / 9, device=DEVICE),
            xs.quantile_series(lambda x: layer(torch.ones_like(x)), **series, device=DEVICE),
        ):
            x = d.icdf(0.5)
            assert x.device == DEVICE
            np.testing.assert_allclose(x.item(), LOG_2 / 3, rtol=1e-5)
        with pytest.raises(TypeError, match="pass device="):
            xs.from_logpdf(layer, HALF)


def test_set_up_raises_there_and_a_finished_table_reads_nothing():
    with strict_device() as traffic:
        rate = torch.ones(2).to(DEVICE)
        with pytest.raises(ValueError, match="not integrable"):
            xs.from_logpdf(lambda x, rate: rate * x, HALF, args=(rate,))
        d = xs.from_logpdf(lambda x, rate: -rate * x, HALF, args=(rate,))
        traffic.to_host = 0
        assert d.sample(5, rng=0).device == DEVICE and not traffic.to_host
