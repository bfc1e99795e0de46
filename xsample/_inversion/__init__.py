"""Distributions made from functions, and fast stand-ins for slow ones."""

from ._builders import from_cdf, from_logpdf, from_pdf, interpolate
from ._collocation import collocate
from ._series import quantile_series

__all__ = [
    "collocate",
    "from_cdf",
    "from_logpdf",
    "from_pdf",
    "interpolate",
    "quantile_series",
]
