"""Distributions made from functions, and fast stand-ins for slow ones."""

from ._builders import from_cdf, from_logpdf, from_pdf, interpolate
from ._collocation import collocate
from ._quantile_function import from_quantile
from ._series import quantile_series

__all__ = [
    "collocate",
    "from_cdf",
    "from_logpdf",
    "from_pdf",
    "from_quantile",
    "interpolate",
    "quantile_series",
]
