"""The calls that a training loop makes: small ones, and ones with a backward pass."""

import numpy as np
import scipy.stats
import torch

import xsample as xs

from ..timing import DRAWS, Row


def backward_row(name, batch, shape, target):
    loc, scale = (torch.ones(batch, requires_grad=True) for _ in range(2))
    return Row(
        f"torch normal with backward, {name}",
        "Normal.rsample",
        lambda: xs.Normal(loc, scale).sample(shape).sum().backward(),
        lambda: torch.distributions.Normal(loc, scale).rsample(shape).sum().backward(),
        target,
        int(np.prod(shape + batch)),
    )


def frozen_row(name, d, frozen, rng):
    return Row(
        f"NumPy {name}, 100 draws",
        "frozen rvs",
        lambda: d.sample(100, rng=rng),
        lambda: frozen.rvs(100, random_state=rng),
        1,
        100,
    )


def rows():
    yield backward_row("64 draws", (), (64,), 0.5)
    yield backward_row("64 parameters", (64,), (), 0.5)
    yield backward_row("2²² draws", (), (DRAWS,), None)
    yield backward_row("2²² parameters", (DRAWS,), (), None)
    rng = np.random.default_rng(0)
    yield frozen_row("normal", xs.Normal(), scipy.stats.norm(), rng)
    yield frozen_row("normal from a seed", xs.Normal(), scipy.stats.norm(), 0)
    yield frozen_row("exponential", xs.Exponential(), scipy.stats.expon(), rng)
    truncated = xs.Truncated(xs.Normal(), -1, 2)
    yield frozen_row("normal on [-1, 2]", truncated, scipy.stats.truncnorm(-1, 2), rng)
