import math
from typing import Any

import jax
import jax.numpy as jnp
from numpyro.distributions import constraints, transforms

from ..._array import Array
from ..._call.tree import batch_shape_of
from ..._multivariate.joint import Joint
from .._numpyro import NumPyroAdapter
from .._support import Onto
from .adapter import ConditionalBijection, VectorAdapter


class NumPyroVectorAdapter(VectorAdapter, NumPyroAdapter):
    """A multivariate xsample distribution as one of NumPyro's."""

    def __init__(self, *args: Any, **named: Any) -> None:
        super().__init__(*args, **named)
        # Only a `Joint`'s functions may hold some axes of the batch. Stacking must pass them by.
        d = self.distribution
        if lacking := len(self.batch_shape) - len(batch_shape_of(d)):
            self.distribution = jax.tree.map(lambda x: jnp.expand_dims(x, range(lacking)), d)

    @property
    def is_discrete(self) -> bool:
        return not self._is_reparameterized()

    @constraints.dependent_property(event_dim=1)
    def support(self) -> Any:
        return self._constraint(_Conditional)


class _Conditional(constraints.Constraint):
    """The support of a `Joint` that has functions."""

    event_dim = 1

    def __init__(self, joint: Joint, has_counts: bool) -> None:
        self.joint, self.has_counts = joint, has_counts

    @property
    def is_discrete(self) -> bool:
        return self.has_counts

    def __call__(self, value: Array) -> Array:
        return self.joint.logpdf(jnp.asarray(value)) > -math.inf

    def feasible_like(self, prototype: Array) -> Array:
        return self.joint.inverse_rosenblatt(jnp.full(jnp.shape(prototype), 0.5))

    def tree_flatten(self) -> Any:
        return (self.joint,), (("joint",), {"has_counts": self.has_counts})


class _OntoConditional(Onto, transforms.Transform):
    domain = constraints.real_vector
    __call__ = Onto._call

    def __init__(self, support: _Conditional) -> None:
        if support.is_discrete:
            raise NotImplementedError(f"no map from the reals onto the counts of {support.joint!r}")
        self.support = support

    @property
    def codomain(self) -> _Conditional:
        return self.support

    @property
    def _map(self) -> ConditionalBijection:
        return ConditionalBijection(jnp, self.support.joint)

    def tree_flatten(self) -> Any:
        return (self.support,), (("support",), {})


transforms.biject_to.register(_Conditional, _OntoConditional)
