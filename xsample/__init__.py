"""Inverse transform sampling for NumPy, JAX and PyTorch."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from . import classic, special
    from ._combinators.affine import Affine
    from ._combinators.mixture import Mixture
    from ._combinators.transformed import Transformed
    from ._combinators.truncated import Truncated
    from ._distribution import Distribution
    from ._families.closed import (
        Cauchy,
        Frechet,
        GeneralizedExtremeValue,
        GeneralizedPareto,
        Gumbel,
        HalfCauchy,
        HalfNormal,
        Kumaraswamy,
        Laplace,
        Levy,
        Logistic,
        LogLogistic,
        LogNormal,
        LogUniform,
        Pareto,
        PowerLaw,
        Rayleigh,
        Triangular,
        Weibull,
    )
    from ._families.discrete import (
        Bernoulli,
        Binomial,
        Categorical,
        DiscreteUniform,
        Empirical,
        Geometric,
        NegativeBinomial,
        Poisson,
    )
    from ._families.exponential import Exponential
    from ._families.gamma import Beta, ChiSquared, FisherF, Gamma, InverseGamma, StudentT
    from ._families.histogram import Histogram
    from ._families.normal import Normal
    from ._families.tabulated import Tabulated
    from ._families.uniform import Uniform
    from ._inversion import (
        collocate,
        from_cdf,
        from_logpdf,
        from_pdf,
        from_quantile,
        interpolate,
        quantile_series,
    )
    from ._parameter import Parameter
    from ._probability import Probability
    from ._random import Key

__version__ = "0.1.0"

__all__ = [
    "Affine",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Categorical",
    "Cauchy",
    "ChiSquared",
    "DiscreteUniform",
    "Distribution",
    "Empirical",
    "Exponential",
    "FisherF",
    "Frechet",
    "Gamma",
    "GeneralizedExtremeValue",
    "GeneralizedPareto",
    "Geometric",
    "Gumbel",
    "HalfCauchy",
    "HalfNormal",
    "Histogram",
    "InverseGamma",
    "Key",
    "Kumaraswamy",
    "Laplace",
    "Levy",
    "LogLogistic",
    "LogNormal",
    "LogUniform",
    "Logistic",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Parameter",
    "Pareto",
    "Poisson",
    "PowerLaw",
    "Probability",
    "Rayleigh",
    "StudentT",
    "Tabulated",
    "Transformed",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "classic",
    "collocate",
    "from_cdf",
    "from_logpdf",
    "from_pdf",
    "from_quantile",
    "interpolate",
    "quantile_series",
    "special",
]

# A public name is loaded when it is first used, from the first of these that has it.
_HOMES = (
    "._probability",
    "._random",
    "._families.normal",
    "._families.exponential",
    "._families.uniform",
    "._combinators.truncated",
    "._families.tabulated",
    "._families.histogram",
    "._families.gamma",
    "._families.discrete",
    "._families.closed",
    "._combinators.affine",
    "._combinators.mixture",
    "._combinators.transformed",
    "._inversion",
)

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'xsample' has no attribute {name!r}")
        if name in ("classic", "special"):
            return _importlib.import_module("." + name, __name__)
        homes = (_importlib.import_module(home, __name__) for home in _HOMES)
        globals()[name] = next(getattr(home, name) for home in homes if hasattr(home, name))
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
