"""A call that leaves the fast path says so."""

import logging
import math

import array_api_strict as strict
import numpy as np
import pytest
import scipy.special
import torch

import xsample as xs
from xsample._fallback import Path

from ..targets import forbidden
from .test_own_family import OpaqueSecant

MANY = 2**15
CALLS = {
    "untraceable": (lambda: OpaqueSecant(1.0).sample(MANY), Path.BLOCKS, "could not be traced"),
    "meta": (lambda: xs.Normal(torch.zeros(2, device="meta")).sample(), Path.OPERATIONS, "CPU"),
    "strict": (lambda: xs.Uniform().cdf(strict.ones(2)), Path.OPERATIONS, "no fused path"),
    "crossing": (lambda: xs.Gamma(2.0).sample(backend=strict), Path.HOST, "no fused path"),
    "closure": (
        lambda: xs.Transformed(xs.Normal(), torch.exp, torch.log).sample(backend="torch"),
        Path.AUTODIFF,
        "user's function",
    ),
    "scalar": (lambda: xs.from_pdf(math.exp, (0, 1)), Path.POINTWISE, "from_pdf"),
    "no derivative": (
        lambda: xs.from_quantile(scipy.special.ndtri).pdf(0.5),
        Path.DIFFERENCES,
        "differentiated",
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_log_names_the_path_and_the_reason(name, caplog):
    call, path, reason = CALLS[name]
    with caplog.at_level(logging.DEBUG, "xsample"):
        call()
    assert any(record.path is path and reason in record.getMessage() for record in caplog.records)
    with forbidden(path), pytest.raises(AssertionError, match=reason):
        call()


def test_without_a_compiler(monkeypatch):
    monkeypatch.setenv("XSAMPLE_FUSED", "0")
    with forbidden(), pytest.raises(AssertionError, match="XSAMPLE_FUSED=0"):
        xs.Normal().sample(MANY)


@pytest.mark.parametrize("backend", ["numpy", "jax", "torch"])
def test_the_fast_path_is_silent(backend):
    with forbidden():
        assert np.isfinite(np.asarray(xs.Normal().sample(MANY, rng=0, backend=backend))).all()
