from typing import Any

import pyro.distributions
import torch
from pyro.distributions.torch_distribution import TorchDistributionMixin

import xsample as xs

from .._array import Array
from ._torch import TorchAdapter, TorchBernoulli, TorchCategorical


class PyroAdapter(TorchAdapter, TorchDistributionMixin):
    """An xsample distribution as one of Pyro's. Plates pass over anything without the mixin."""

    @classmethod
    def infer_shapes(cls, *shapes: Any, **named: Any) -> Any:
        return tuple(map(torch.Size, super().infer_shapes(*shapes, **named)))


class PyroCategorical(PyroAdapter, TorchCategorical, pyro.distributions.Categorical):
    family = xs.Categorical


class PyroBernoulli(PyroAdapter, TorchBernoulli, pyro.distributions.Bernoulli):
    """Pyro would give any other class a marginal's logits as a table of two."""

    family = xs.Bernoulli


@torch.distributions.register_kl(pyro.distributions.Delta, PyroAdapter)
def _from_a_point(p: Any, q: PyroAdapter) -> Array:
    """As Pyro defines it. Without this, its rule and ours would tie."""
    return -q.log_prob(p.v)
