"""Discrete families."""

from .bernoulli import Bernoulli
from .categorical import Categorical
from .discrete_uniform import DiscreteUniform
from .empirical import Empirical
from .geometric import Geometric

__all__ = ["Bernoulli", "Categorical", "DiscreteUniform", "Empirical", "Geometric"]
