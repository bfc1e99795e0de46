"""SciPy's distributions as ours: the same family if we have it, or else a table."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from .._array import Array
from .._backends.numpy import HOST
from .._distribution import Distribution
from .._families.discrete.empirical import Empirical
from .._families.tables.histogram import Histogram
from .._inversion._builders import from_cdf, from_logpdf
from .._numerics.roots import find_step
from ._count_table import count_table
from ._scipy_families import CLASSES, FAMILIES, placed

# Where a table that was built from a density must agree with SciPy's CDF, and how well.
_CHECKED_PROBABILITIES = (0.01, 0.2, 0.5, 0.8, 0.99)
_AGREEMENT = 1e-8
# A smooth density takes a quarter of this. One that takes more is usually slow and noisy as well.
_DENSITY_POINTS = 50_000
# Further out, a square overflows and can make a formula return nonsense. Tables extrapolate there.
_FAR = 1e100
# Further out, `x + 1` soon rounds to `x`, and a density that is zero has cancelled, not ended.
_CANCELLED = 1e14
# Where a quantile function is asked whether it keeps its lower tail, and a CDF whether it does.
_REMOTE_PROBABILITIES = (1.002e-19, 1.001e-19, 1e-19)
_LEAST_TAIL = 1e-100  # to which a quantile function is followed
# SciPy's densities for these are numerical derivatives or integrals: slow, and good to few digits.
_COSTLY = ("ksone", "kstwo", "levy_stable", "studentized_range")


def convert(frozen: Any) -> Distribution:
    generators = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(frozen, generators):
        if frozen.shapes:
            raise TypeError(
                f"from_scipy: {frozen.name} is not frozen: call it with its {frozen.shapes}"
            )
        frozen = frozen()
    classic = isinstance(getattr(frozen, "dist", None), generators)
    if not classic and (isinstance(frozen, (Distribution, type)) or not hasattr(frozen, "iccdf")):
        raise TypeError(f"from_scipy: expected a univariate SciPy distribution, not {frozen!r}")
    with np.errstate(all="ignore"):
        if np.isnan(frozen.support()).any():
            name = f"{frozen.dist.name}{_arguments(frozen)}" if classic else frozen
            raise ValueError(f"from_scipy: SciPy does not admit the parameters of {name}")
        return _from_frozen(frozen) if classic else _from_random_variable(frozen)


def _arguments(frozen: Any) -> dict[str, Array]:
    """The shapes, then `loc`, then `scale` if it has one."""
    defaults = {"loc": 0} | ({"scale": 1} if isinstance(frozen.dist, stats.rv_continuous) else {})
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), *defaults]
    given = defaults | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: _plain(given[name]) for name in names}


def _plain(x: Any) -> Array:
    """A single number has no say in the type of a result."""
    x = np.asarray(x)
    return x.astype(float) if x.ndim else x.item()


def _from_frozen(frozen: Any) -> Distribution:
    dist, arguments = frozen.dist, _arguments(frozen)
    stock = type(dist) is type(getattr(stats, dist.name, None))
    if stock and dist.name in FAMILIES:
        with contextlib.suppress(ValueError):  # a limit that only SciPy admits, such as df = inf
            return FAMILIES[dist.name](*arguments.values())
    loc, scale = arguments.pop("loc"), arguments.pop("scale", 1)
    standard = dist(*arguments.values())
    if hasattr(dist, "xk"):
        return placed(Empirical(dist.xk, dist.pk), loc)
    if isinstance(dist, stats.rv_discrete):
        return placed(count_table(standard), loc)
    if isinstance(dist, stats.rv_histogram):
        edges = dist._hbins
        return placed(Histogram(edges, dist.pdf(edges[:-1]) * np.diff(edges)), loc, scale)
    if stock and dist.name in _COSTLY:
        table = from_cdf(_Rationed(standard.cdf), standard.support(), backend="numpy", tol=1e-7)
        return placed(table, loc, scale)
    own = type(dist)._ppf is not stats.rv_continuous._ppf  # the default searches the CDF
    icdf = standard.ppf if own else None
    return placed(_table(standard, standard.sf, icdf, standard.isf), loc, scale)


def _from_random_variable(variable: Any) -> Distribution:
    for name, (family, parameters) in CLASSES.items():
        if isinstance(variable, getattr(stats, name, ())):
            return family(*[_plain(getattr(variable, parameter)) for parameter in parameters])
    if any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__):
        return count_table(variable)
    return _table(variable, variable.ccdf, variable.icdf, variable.iccdf)


def _table(frozen: Any, ccdf: Any, icdf: Any, iccdf: Any) -> Distribution:
    """From the density if that can be done: many of SciPy's CDFs are slow or lose their tails."""
    support = [_plain(end) for end in frozen.support()]
    if icdf is not None and _reaches_further(frozen, icdf):
        cdf, ccdf = _implied_tails(frozen, icdf, iccdf)
        return from_cdf(cdf, support, ccdf=ccdf, backend="numpy")
    with contextlib.suppress(ValueError):
        table = from_logpdf(_Rationed(frozen.logpdf, _DENSITY_POINTS), support, backend="numpy")
        x = table.icdf(_column(_CHECKED_PROBABILITIES, frozen))
        if np.all(np.abs(frozen.cdf(x) - table.cdf(x)) <= _AGREEMENT):
            return table
    return from_cdf(_Rationed(frozen.cdf), support, ccdf=_Rationed(ccdf), backend="numpy")


def _column(values: Sequence[float], frozen: Any) -> Array:
    return np.reshape(values, (-1, *[1] * np.ndim(frozen.support()[0])))


def _reaches_further(frozen: Any, icdf: Any) -> bool:
    """Whether SciPy's quantile function keeps a tail that its density and its CDF have lost."""
    p = _column(_REMOTE_PROBABILITIES, frozen)
    try:
        x = icdf(p)
    except ArithmeticError:
        return False
    slopes = np.diff(x, axis=0) / np.diff(p, axis=0)
    smooth = np.abs(slopes[0] / slopes[1] - 1) < 0.05  # a search of a noisy CDF is not
    misses = frozen.pdf(x[1]) * slopes.mean(axis=0) - 1, frozen.cdf(x[1]) / p[1] - 1
    return bool(np.any(smooth & ~np.any(np.abs(misses) < 0.01, axis=0)))


def _implied_tails(frozen: Any, icdf: Any, iccdf: Any) -> tuple[Any, Any]:
    """The CDF of a quantile function, and its complement."""
    p = _column((2.0**-40, 2.0**-10, 0.25, 0.5), frozen)
    low, high = icdf(p), icdf(1 - p)
    # SciPy's `iccdf` is often `icdf(1 - q)`, which has lost the tail. A symmetric law needs none.
    symmetric = np.allclose(2 * low[-1] - low, high, 1e-12, 1e-12)
    upper = (lambda q: 2 * low[-1] - icdf(q)) if symmetric else iccdf

    def tail(passes: Callable[[Array], Array]) -> Array:
        p = find_step(HOST["float64"], passes, _LEAST_TAIL, 1.0, whole=False)
        return np.where(p > _LEAST_TAIL, p, 0.0)

    return (lambda x: tail(lambda p: icdf(p) > x)), (lambda x: tail(lambda q: upper(q) <= x))


class _Rationed:
    """A function of SciPy's, NaN where it may overflow or cancel, and kept from many `points`."""

    def __init__(self, function: Callable[[Array], Array], points: float = math.inf) -> None:
        self.function, self.points = function, points

    def __call__(self, x: Array) -> Array:
        self.points -= len(x) if np.ndim(x) else 1
        if self.points < 0:
            raise ValueError("the function is too noisy")
        near = np.abs(x) < _FAR
        values = self.function(np.where(near, x, 0.0))
        return np.where(near & ((values > -math.inf) | (np.abs(x) < _CANCELLED)), values, math.nan)
