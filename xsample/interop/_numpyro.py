from collections.abc import Callable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpyro.distributions
from numpyro.distributions import ExpandedDistribution, constraints, transforms
from numpyro.distributions.batch_util import promote_batch_shape, vmap_over

import xsample as xs

from .._array import Array, Shape
from ._adapter import Adapter, divergence
from ._arguments import our_name
from ._support import Bijection, Constraints, Onto, Support


class NumPyroAdapter(Adapter, numpyro.distributions.Distribution):
    """An xsample distribution as one of NumPyro's.

    It stores no shape, so its batch is right however JAX has stacked or sliced its leaves.
    """

    backend = "jax"
    constraints = constraints
    pytree_data_fields = ("distribution",)
    _validate_args = False

    def __init__(self, *args: Any, validate_args: bool | None = None, **named: Any) -> None:
        self._adopt(args, named, validate_args)

    def tree_flatten(self) -> tuple[tuple[Any], bool]:
        return (self.distribution,), self._checks_values

    @classmethod
    def tree_unflatten(cls, checks_values: bool, children: Sequence[Any]) -> Self:
        adapter = object.__new__(cls)
        (adapter.distribution,), adapter._checks_values = children, checks_values
        return adapter

    @property
    def batch_shape(self) -> Shape:
        return self._batch_of_distribution()

    @property
    def event_shape(self) -> Shape:
        return self._event()

    def get_args(self) -> dict[str, Any]:
        return {name: self._argument(name) for name in self.arg_constraints}

    def validate_args(self, strict: bool = True) -> None:
        self._check_parameters()
        if strict and any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(self)):
            raise RuntimeError("parameters that are traced cannot be validated")

    def sample(self, key: Array, sample_shape: Sequence[int] = ()) -> Array:
        return self.distribution.sample(sample_shape, rng=key, backend="jax")

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        return super().log_prob(value)

    def icdf(self, value: Array = None, *, q: Array = None) -> Array:
        """NumPyro's classes differ in what they call the argument."""
        return super().icdf(q if value is None else value)

    def _describe_support(self) -> Support:
        return self._folded(super()._describe_support)

    def _values(self) -> range | None:
        return self._folded(super()._values)

    def _folded(self, function: Callable[[], Any]) -> Any:
        """Under `jit` too, whatever no tracer has a say in is computed now, and can be read."""
        return self._namespace().unchecked(jax.ensure_compile_time_eval()(function))

    @property
    def has_rsample(self) -> bool:
        return self._is_reparameterized()

    @property
    def reparametrized_params(self) -> list[str]:
        return list(self.arg_constraints) if self.has_rsample else []

    @property
    def is_discrete(self) -> bool:
        return self.distribution.is_discrete

    @constraints.dependent_property(event_dim=0)
    def support(self) -> Any:
        choices = Constraints(
            named=constraints,
            counts=constraints.integer_greater_than,
            atoms=_Atoms,
            any_interval=_AnyInterval,
            from_zero=constraints.positive,
            at_most=constraints.less_than_eq,
        )
        return self._describe_support().constraint(choices)


class NumPyroCategorical(NumPyroAdapter, numpyro.distributions.CategoricalLogits):
    """Mixtures take their weights from no other class."""

    family = xs.Categorical


class NumPyroBernoulli(NumPyroAdapter, numpyro.distributions.BernoulliLogits):
    family = xs.Bernoulli
    support = constraints.boolean


@vmap_over.register(NumPyroAdapter)
def _axes_by_name(adapter: NumPyroAdapter, distribution: Any = None, **axes: Any) -> Any:
    """The `in_axes` that map over the named parameters, or over all of a named child."""
    if axes:
        d = adapter.distribution
        axes = {our_name(type(d), name): axis for name, axis in axes.items()}
        distribution = jax.tree.map_with_path(lambda path, _: axes.get(path[0].name), d)
    return adapter.tree_unflatten(adapter._checks_values, [distribution])


# `scan` stacks each site's distribution over the steps, and then has these rules mend its shape.
promote_batch_shape.register(NumPyroAdapter, lambda adapter: adapter)
_promote_any_expanded = promote_batch_shape.dispatch(ExpandedDistribution)


@promote_batch_shape.register(ExpandedDistribution)
def _promote_expanded(d: Any) -> Any:
    """NumPyro's rule finds the new axes from a stale shape of the base, which ours never has."""
    base = d.base_dist
    if not isinstance(base, NumPyroAdapter):
        return _promote_any_expanded(d)
    added = len(d._expanded_sizes)  # the axes that `expand` put in front of the base's
    stacked = len(base.batch_shape) + added - len(d.batch_shape)
    if stacked <= 0:
        return d
    base = jax.tree.map(lambda x: jnp.expand_dims(x, range(stacked, stacked + added)), base)
    promoted = ExpandedDistribution(base, (*base.batch_shape[:stacked], *d.batch_shape))
    # Stacking may have traced a count. In NumPyro 0.19 this is a property, which cannot be set.
    vars(promoted)["has_enumerate_support"] = d.has_enumerate_support
    return promoted


class _Atoms(constraints.interval):
    """Separate values that need not be integers."""

    is_discrete = True

    def feasible_like(self, prototype: Array) -> Array:
        return jnp.broadcast_to(self.lower_bound, jnp.shape(prototype))


class _AnyInterval(constraints.interval):
    """An interval whose ends may be infinite."""

    def feasible_like(self, prototype: Array) -> Array:
        return _OntoInterval(self)(jnp.zeros(jnp.shape(prototype)))


class _OntoInterval(Onto, transforms.Transform):
    __call__ = Onto._call

    def __init__(self, interval: _AnyInterval) -> None:
        self.interval = interval

    @property
    def codomain(self) -> _AnyInterval:
        return self.interval

    @property
    def _map(self) -> Bijection:
        return Bijection(jnp, self.interval.lower_bound, self.interval.upper_bound)

    def tree_flatten(self) -> Any:
        return (self.interval,), (("interval",), {})


transforms.biject_to.register(_AnyInterval, _OntoInterval)


def _register_divergences() -> None:
    """NumPyro's own rules for expanded and degenerate distributions keep their precedence."""
    dist, ours = numpyro.distributions, NumPyroAdapter
    rules = dist.kl_divergence
    for pair in (
        (ours, dist.ExpandedDistribution),
        (dist.ExpandedDistribution, ours),
        (dist.Delta, ours),
    ):
        rules.add(pair, rules.dispatch(*pair))
    for pair in ((ours, ours), (ours, dist.Distribution), (dist.Distribution, ours)):
        rules.add(pair, divergence)


_register_divergences()
