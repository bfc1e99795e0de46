"""Special functions on any backend, differentiable in every argument, with SciPy's names.

An argument outside a function's domain gives NaN.
"""

from __future__ import annotations

from .._calls import apply_function as _apply
from .._formula import Array as _Array
from . import _normal

__all__ = ["erfcinv", "erfinv", "log_ndtr", "ndtr", "ndtri", "ndtri_exp"]


def erfinv(y: _Array) -> _Array:
    """The inverse of the error function."""
    return _apply(_normal.erfinv, "erfinv", y)


def erfcinv(y: _Array) -> _Array:
    """The inverse of the complementary error function."""
    return _apply(_normal.erfcinv, "erfcinv", y)


def ndtr(x: _Array) -> _Array:
    """The standard normal CDF."""
    return _apply(_normal.ndtr, "ndtr", x)


def log_ndtr(x: _Array) -> _Array:
    """The log of the standard normal CDF."""
    return _apply(_normal.log_ndtr, "log_ndtr", x)


def ndtri(p: _Array) -> _Array:
    """The standard normal quantile function."""
    return _apply(_normal.ndtri, "ndtri", p)


def ndtri_exp(y: _Array) -> _Array:
    """The standard normal quantile of `exp(y)`."""
    return _apply(_normal.ndtri_exp, "ndtri_exp", y)
