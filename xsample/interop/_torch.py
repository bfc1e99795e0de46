import copy
import math
from collections.abc import Sequence
from typing import Any, Self

import torch
from torch.distributions import constraints

import xsample as xs

from .._array import Array
from ._adapter import Adapter, divergence
from ._expanded import draw_expanded
from ._support import Bijection, Constraints, Onto


class TorchAdapter(Adapter, torch.distributions.Distribution):
    """An xsample distribution as one of torch's. It validates no value, so it reads none back."""

    backend = "torch"
    constraints = constraints

    def __init__(self, *args: Any, validate_args: bool | None = None, **named: Any) -> None:
        self._adopt(args, named, validate_args)
        self.has_rsample = self._is_reparameterized()
        shapes = torch.Size(self._batch_of_distribution()), torch.Size(self._event())
        torch.distributions.Distribution.__init__(self, *shapes, validate_args=False)

    def expand(self, batch_shape: Sequence[int], _instance: Any = None) -> Self:
        shape, own = torch.Size(batch_shape), self.batch_shape
        aligned = zip(reversed(own), reversed(shape), strict=False)
        if len(shape) < len(own) or any(old not in (1, new) for old, new in aligned):
            raise ValueError(f"cannot expand the batch shape {tuple(own)} to {tuple(shape)}")
        expanded = copy.copy(self)
        expanded._batch_shape = shape
        return expanded

    def rsample(self, sample_shape: Sequence[int] = ()) -> Array:
        if not self.has_rsample:
            raise NotImplementedError("a discrete draw has no gradient: use sample")
        return self._draw(tuple(sample_shape))

    def sample(self, sample_shape: Sequence[int] = ()) -> Array:
        with torch.no_grad():
            return self._draw(tuple(sample_shape))

    def _draw(self, shape: tuple[int, ...]) -> Array:
        return draw_expanded(
            lambda shape: self.distribution.sample(shape, backend="torch"),
            torch.permute,
            shape,
            self._batch_of_distribution(),
            tuple(self.batch_shape),
        )

    @constraints.dependent_property(event_dim=0)
    def support(self) -> Any:
        def any_interval(low: Array, high: Array) -> Any:
            return _AnyInterval(self._own(low), self._own(high))

        choices = Constraints(
            named=constraints,
            counts=constraints._IntegerGreaterThan,
            atoms=_Atoms,
            any_interval=any_interval,
            from_zero=constraints.nonnegative,
            at_most=lambda high: any_interval(-math.inf, high),  # `less_than` omits its end
        )
        return self._describe_support().constraint(choices)


class TorchCategorical(TorchAdapter, torch.distributions.Categorical):
    """Mixtures take their weights from no other class."""

    family = xs.Categorical

    @property
    def param_shape(self) -> Any:
        return self.logits.shape


class TorchBernoulli(TorchAdapter, torch.distributions.Bernoulli):
    family = xs.Bernoulli
    support = constraints.boolean

    @property
    def param_shape(self) -> Any:
        return self.batch_shape


class _Atoms(constraints.interval):
    """Separate values that need not be integers."""

    is_discrete = True


class _AnyInterval(constraints.interval):
    """An interval whose ends may be infinite."""


class _OntoInterval(Onto, torch.distributions.Transform):
    domain = constraints.real
    bijective = True

    def __init__(self, interval: _AnyInterval) -> None:
        super().__init__()
        self.codomain = interval
        self._map = Bijection(torch, interval.lower_bound, interval.upper_bound)


torch.distributions.biject_to.register(_AnyInterval, _OntoInterval)
torch.distributions.transform_to.register(_AnyInterval, _OntoInterval)


def _register_divergences() -> None:
    """Each of torch's rules that a subclass of its own classes would inherit needs a closer one."""
    td = torch.distributions
    for ours, others in {
        TorchAdapter: [td.Distribution],
        TorchCategorical: [td.Categorical],
        TorchBernoulli: [td.Bernoulli, td.ExponentialFamily, td.Poisson],
    }.items():
        for other in (ours, *others):
            td.register_kl(ours, other)(divergence)
            td.register_kl(other, ours)(divergence)


_register_divergences()
