"""Discrete families."""

from .bernoulli import Bernoulli
from .binomial import Binomial
from .categorical import Categorical
from .discrete_uniform import DiscreteUniform
from .empirical import Empirical
from .geometric import Geometric
from .negative_binomial import NegativeBinomial
from .poisson import Poisson

__all__ = [
    "Bernoulli",
    "Binomial",
    "Categorical",
    "DiscreteUniform",
    "Empirical",
    "Geometric",
    "NegativeBinomial",
    "Poisson",
]
