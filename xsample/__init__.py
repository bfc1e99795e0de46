"""Inverse transform sampling for NumPy, JAX and PyTorch."""

from . import classic, special
from ._combinators.truncated import Truncated
from ._distribution import Distribution
from ._families.closed import *  # noqa: F403
from ._families.discrete import *  # noqa: F403
from ._families.exponential import Exponential
from ._families.gamma import *  # noqa: F403
from ._families.normal import Normal
from ._families.tabulated import Tabulated
from ._families.uniform import Uniform
from ._inversion import *  # noqa: F403
from ._parameter import Parameter
from ._probability import Probability
from ._random import Key

__version__ = "0.1.0"

__all__ = [
    "Distribution",
    "Exponential",
    "Key",
    "Normal",
    "Parameter",
    "Probability",
    "Tabulated",
    "Truncated",
    "Uniform",
    "classic",
    "special",
]
