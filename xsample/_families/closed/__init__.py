"""The families whose quantile function is a closed formula."""

from .cauchy import Cauchy
from .frechet import Frechet
from .generalized_extreme_value import GeneralizedExtremeValue
from .generalized_pareto import GeneralizedPareto
from .gumbel import Gumbel
from .half_cauchy import HalfCauchy
from .half_normal import HalfNormal
from .kumaraswamy import Kumaraswamy
from .laplace import Laplace
from .levy import Levy
from .log_logistic import LogLogistic
from .log_normal import LogNormal
from .log_uniform import LogUniform
from .logistic import Logistic
from .pareto import Pareto
from .power_law import PowerLaw
from .rayleigh import Rayleigh
from .triangular import Triangular
from .weibull import Weibull

__all__ = [
    "Cauchy",
    "Frechet",
    "GeneralizedExtremeValue",
    "GeneralizedPareto",
    "Gumbel",
    "HalfCauchy",
    "HalfNormal",
    "Kumaraswamy",
    "Laplace",
    "Levy",
    "LogLogistic",
    "LogNormal",
    "LogUniform",
    "Logistic",
    "Pareto",
    "PowerLaw",
    "Rayleigh",
    "Triangular",
    "Weibull",
]
