import math
from typing import Any

import torch
from torch.distributions import constraints

from ..._array import Array
from ..._multivariate.joint import Joint
from .._support import Onto
from .._torch import TorchAdapter
from .adapter import ConditionalBijection, VectorAdapter


class TorchVectorAdapter(VectorAdapter, TorchAdapter):
    """A multivariate xsample distribution as one of torch's."""

    @constraints.dependent_property(event_dim=1)
    def support(self) -> Any:
        return self._constraint(_Conditional)


class _Conditional(constraints.Constraint):
    """The support of a `Joint` that has functions."""

    event_dim = 1

    def __init__(self, joint: Joint, is_discrete: bool) -> None:
        self.joint, self.is_discrete = joint, is_discrete

    def check(self, value: Array) -> Array:
        return self.joint.logpdf(value) > -math.inf


class _OntoConditional(Onto, torch.distributions.Transform):
    domain = constraints.real_vector
    bijective = True

    def __init__(self, support: _Conditional) -> None:
        if support.is_discrete:
            raise NotImplementedError(f"no map from the reals onto the counts of {support.joint!r}")
        super().__init__()
        self.codomain, self._map = support, ConditionalBijection(torch, support.joint)


torch.distributions.biject_to.register(_Conditional, _OntoConditional)
torch.distributions.transform_to.register(_Conditional, _OntoConditional)
