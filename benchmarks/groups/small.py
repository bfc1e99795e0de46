"""Calls so small that their fixed cost is most of their time."""

import itertools

import numpy as np
import torch
import torch.distributions as td

import xsample as xs
from xsample.interop import to_torch

from ..timing import Row


def numpy_rows():
    rng, normal, gamma = np.random.default_rng(0), xs.Normal(1.0, 2.0), xs.Gamma(2.5)
    new = (1 + 1e-9 * k for k in itertools.count())
    weights = itertools.cycle(rng.dirichlet(np.ones(5), 5000))
    for name, ours, method, args, target, size in [
        ("a new normal, one draw", lambda: xs.Normal(1.0, 2.0), "normal", (1.0, 2.0), 0.1, None),
        ("100 normals", lambda: normal, "normal", (1.0, 2.0), 0.4, 100),
        ("1,000 normals", lambda: normal, "normal", (1.0, 2.0), 1.5, 1000),
        ("1,000 gammas", lambda: gamma, "gamma", (2.5, 1.0), 1.5, 1000),
        ("1,000 gammas of a new shape", lambda: xs.Gamma(next(new)), "gamma", (2.5, 1), 0.4, 1000),
        (
            "10,000 Poissons of a new rate",
            lambda: xs.Poisson(30 * next(new)),
            "poisson",
            (30,),
            2,
            10**4,
        ),
    ]:
        draw, shape = getattr(rng, method), size or ()
        yield Row(
            "NumPy " + name,
            "Generator." + method,
            lambda ours=ours, shape=shape: ours().sample(shape, rng=rng),
            lambda draw=draw, args=(*args, size): draw(*args),
            target,
            size or 1,
        )
    yield Row(
        "NumPy one choice from five new weights",
        "Generator.choice",
        lambda: xs.Categorical(next(weights)).sample(rng=rng),
        lambda: rng.choice(5, p=next(weights)),
        1,
        1,
    )


def torch_rows():
    few, loc, scale = torch.randn(8, 6), torch.randn(1, 6), 0.5 + torch.rand(1, 6)
    logits, k = torch.randn(256, 18, requires_grad=True), torch.randint(18, (256,))

    def act(d, score):
        return getattr(d, score)(d.sample())

    def learn(d, score):
        (getattr(d, score)(k).sum() + d.entropy().sum()).backward()

    yield Row(
        "torch categorical of (8, 6) logits: construct, draw and score",
        "torch.distributions",
        lambda: act(xs.Categorical(logits=few), "logpmf"),
        lambda: act(td.Categorical(logits=few), "log_prob"),
        1,
        8,
    )
    yield Row(
        "torch normal of (1, 6) through to_torch: construct, draw and score",
        "torch.distributions",
        lambda: act(to_torch(xs.Normal(loc, scale)), "log_prob"),
        lambda: act(td.Normal(loc, scale), "log_prob"),
        1,
        6,
    )
    yield Row(
        "torch categorical of (256, 18) logits: log mass and entropy with backward",
        "torch.distributions",
        lambda: learn(xs.Categorical(logits=logits), "logpmf"),
        lambda: learn(td.Categorical(logits=logits), "log_prob"),
        1,
        256,
    )


def rows():
    yield from numpy_rows()
    yield from torch_rows()
