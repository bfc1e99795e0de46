"""Distributions from a density or a CDF, and tables that approximate slow distributions."""

import dataclasses
import functools
import inspect
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._array import Array, Precision
from .._backends import common_library, read_back
from .._backends.inputs import as_input
from .._backends.uncompiled import uncompiled
from .._call import labels, validation
from .._call.options import BackendLike
from .._distribution import Distribution
from .._functions.user_function import SHARES, UserFunction
from ._live import settle
from ._table import QuantileTable
from .setup.cdf import Cumulative
from .setup.density import Density, LogDensity
from .setup.recipe import Recipe
from .setup.source import Source

BUDGET = 768
WHOLE_LINE = (-math.inf, math.inf)


@uncompiled
def from_pdf(
    f: Callable[..., Array],
    support: Sequence[Array] = WHOLE_LINE,
    *,
    args: Sequence[Any] = (),
    backend: BackendLike | None = None,
    device: Any = None,
    tol: float | None = None,
    center: Array | None = None,
    breakpoints: Array | None = None,
    budget: int = BUDGET,
) -> QuantileTable:
    """The distribution whose density is proportional to `f(x, *args)`, by numerical inversion.

    It builds a table of the quantile function, whose `u_error` estimates the largest
    `abs(u - F(icdf(u)))`. Draws are differentiable in `args`, in whatever `f` closes over, and in
    `support` and `breakpoints`. SciPy's `sampling.NumericalInversePolynomial`.

    Args:
        f: the density, up to a factor; not negative. It is called on whole arrays, whose last axes
            are the batch. On NumPy it may also take only numbers.
        support: `(low, high)`. Either may be infinite, and `f` is never called at them.
        args: further arguments of `f`. Arrays among them make a batch.
        backend: whose arrays `f` takes. By default that of `args`, or else the first that works.
        device: where they live. By default, with `args` and `support`.
        tol: the largest `u_error` to allow. By default 1e-10 in float64, and 5e-7 in float32.
        center: a point in the mass, if that is too narrow and far from 0 to be found.
        breakpoints: places inside the support where `f` has a pole, a hidden spike, or a jump or
            kink that moves with a parameter.
        budget: how many pieces the table has when it is built from traced values; 32 or more.

    >>> d = xs.from_pdf(lambda x: x**2, (0.0, 3.0))
    >>> round(float(d.icdf(1 / 27)), 6), bool(d.u_error <= 1e-10)
    (1.0, True)
    """
    options = (support, args, backend, device, tol, center, breakpoints, budget)
    return settle(recipe("from_pdf", Density, [f], *options))


@uncompiled
def from_logpdf(
    f: Callable[..., Array],
    support: Sequence[Array] = WHOLE_LINE,
    *,
    args: Sequence[Any] = (),
    backend: BackendLike | None = None,
    device: Any = None,
    tol: float | None = None,
    center: Array | None = None,
    breakpoints: Array | None = None,
    budget: int = BUDGET,
) -> QuantileTable:
    """The distribution whose log density is `f(x, *args)`, up to any constant.

    Prefer it to `from_pdf` for a posterior, or any density that overflows or underflows. `f` may be
    `-inf`. The other arguments and the result are those of `from_pdf`.

    >>> d = xs.from_logpdf(lambda p: 7000 * np.log(p) + 3000 * np.log1p(-p), (0.0, 1.0))
    >>> d.icdf([0.025, 0.975]).round(3)
    array([0.691, 0.709])
    """
    options = (support, args, backend, device, tol, center, breakpoints, budget)
    return settle(recipe("from_logpdf", LogDensity, [f], *options))


@uncompiled
def from_cdf(
    f: Callable[..., Array],
    support: Sequence[Array] = WHOLE_LINE,
    *,
    args: Sequence[Any] = (),
    backend: BackendLike | None = None,
    device: Any = None,
    tol: float | None = None,
    center: Array | None = None,
    breakpoints: Array | None = None,
    budget: int = BUDGET,
    ccdf: Callable[..., Array] | None = None,
) -> QuantileTable:
    """The distribution whose CDF is `f(x, *args)`, by numerical inversion.

    The result, and the arguments that are not described here, are those of `from_pdf`. SciPy's
    `sampling.NumericalInverseHermite`.

    Args:
        f: a function that rises from 0 to 1 over `support`. It may have jumps and flat stretches.
        ccdf: `1 - f`, computed without the subtraction. A CDF near 1 cannot resolve probabilities
            below the machine epsilon, so give this for an accurate upper tail.

    >>> d = xs.from_cdf(lambda x: x / (1 + x), (0.0, np.inf), ccdf=lambda x: 1 / (1 + x))
    >>> d.icdf([0.5, 0.9]).round(6)
    array([1., 9.])
    """
    options = (support, args, backend, device, tol, center, breakpoints, budget)
    return settle(recipe("from_cdf", Cumulative, [f] if ccdf is None else [f, ccdf], *options))


@uncompiled
def interpolate(
    base: Distribution, *, tol: float | None = None, budget: int = BUDGET
) -> QuantileTable:
    """A table that stands in for a distribution that is slow to invert.

    It is `from_cdf` of the base's `cdf` and `ccdf`, and its draws are differentiable in the base's
    parameters. SciPy's `sampling.FastGeneratorInversion`.

    Args:
        base: a continuous distribution.
        tol: the largest `u_error` to allow. By default 1e-10 in float64, and 5e-7 in float32.
        budget: how many pieces the table has when it is built from traced values; 32 or more.

    >>> d = xs.interpolate(xs.Mixture([xs.Normal(-1.0), xs.Normal(3.0)], [1, 1]), tol=1e-8)
    >>> round(float(d.median()), 4), bool(d.u_error <= 1e-8)
    (1.0, True)
    """
    require_continuous("interpolate", base)
    options = (base.support, (), None, None, tol, None, None, budget)
    return settle(recipe("interpolate", Cumulative, [base.cdf, base.ccdf], *options))


def require_continuous(name: str, base: object) -> None:
    if not isinstance(base, Distribution):
        raise TypeError(f"{name}: base must be a univariate xsample distribution, not {base!r}")
    if base.is_discrete:
        raise TypeError(f"{name}: base must be continuous, but is {base!r}")


def recipe(
    name: str,
    kind: type[Source],
    functions: list[Callable[..., Array]],
    support: Any,
    args: Sequence[Any],
    backend: Any,
    device: Any,
    tol: float | None,
    center: Array | None,
    breakpoints: Array | None,
    budget: int,
) -> Callable[[], QuantileTable]:
    """What builds the table. `support` may be a method, which is asked each time."""
    places = functools.partial(checked_places, name, support, center, breakpoints)
    low, high, center, breakpoints = places()
    others = [low, high, *([] if center is None else [center])]
    others += [] if breakpoints is None else [breakpoints[..., 0]]
    if operator.index(budget) < 32:
        raise ValueError(f"{name}: budget must be 32 or more, not {budget}")
    points = trial_points(low, high)
    own = tried(name, functions, args, backend, device, points, others)
    limits = checked_tolerance(name, tol, own[0].xp.precision), budget, tol is not None
    return _Builder(Recipe(name, kind, own, low, high, center, breakpoints, *limits), places)


def tried(
    name: str, functions: Sequence[Any], args: Any, backend: Any, *rest: Any, **options: Any
) -> list[UserFunction]:
    """The first function settles the backend of all."""
    found: list[UserFunction] = []
    for f in functions:
        trusted = isinstance(getattr(f, "__self__", None), Distribution)
        found.append(UserFunction(name, f, args, backend, *rest, trusted=trusted, **options))
        backend = found[0].xp.api
    return found


class _Builder:
    """Reads the places anew for each later table, since they may be made from trained tensors."""

    def __init__(self, recipe: Recipe, places: Callable[[], tuple[Array, ...]]) -> None:
        self.recipe, self.places, self.built = recipe, places, False

    def __call__(self) -> QuantileTable:
        if self.built:
            places = zip(("low", "high", "center", "breakpoints"), self.places(), strict=True)
            return dataclasses.replace(self.recipe, **dict(places))()
        table, self.built = self.recipe(), True
        error = read_back(table.u_error)
        self.recipe.measures_rounding = error is not None and np.max(error) > 8 * self.recipe.tol
        return table


def checked_places(name: str, support: Any, center: Any, breakpoints: Any) -> tuple[Array, ...]:
    low, high = checked_support(name, support() if inspect.ismethod(support) else support)
    if center is not None:
        center = checked_inside(name, "center", center, low, high)
    if breakpoints is not None:
        breakpoints = as_input(breakpoints, f"{name}: breakpoints")
        if not getattr(breakpoints, "ndim", 0):
            breakpoints = as_input([breakpoints], f"{name}: breakpoints")
        if not breakpoints.shape[-1]:
            return low, high, center, None
        checked_inside(name, "breakpoints", breakpoints, low, high, table=True)
    return low, high, center, breakpoints


def checked_support(name: str, support: Any) -> tuple[Array, Array]:
    try:
        low, high = support
    except (TypeError, ValueError):
        raise TypeError(
            f"{name}: support must be a pair (low, high), not {support!r}. For a law of vectors, "
            "see Histogram2D and Joint"
        ) from None
    labels.paired(name, [labels.axes_of(low, "low"), labels.axes_of(high, "high")])
    low = as_input(-math.inf if low is None else low, f"{name}: support")
    high = as_input(math.inf if high is None else high, f"{name}: support")
    start, stop = read_back(low), read_back(high)
    if start is not None and stop is not None and not np.all(start < stop):
        error = ValueError(f"{name}: support must have low < high, but is ({start}, {stop})")
        validation.refuse(error, common_library([low, high]))
    return low, high


def checked_inside(
    name: str, label: str, x: Any, low: Array, high: Array, table: bool = False
) -> Array:
    x = as_input(x, f"{name}: {label}")
    value, start, stop = map(read_back, (x, low, high))
    if value is not None and start is not None and stop is not None:
        by_member = np.moveaxis(value, -1, 0) if table else [value]
        if not all(np.all((start <= v) & (v <= stop) & np.isfinite(v)) for v in by_member):
            raise ValueError(
                f"{name}: {label} must be finite and in the support ({start}, {stop}), not {value}"
            )
    return x


def checked_tolerance(name: str, tol: float | None, precision: Precision) -> float:
    if tol is None:
        return 1e-10 if precision.bits == 64 else 4 * precision.eps
    if not 0 < tol < 1:
        raise ValueError(f"{name}: tol must be between 0 and 1, not {tol!r}")
    if tol < 4 * precision.eps:
        raise ValueError(
            f"{name}: tol={tol:g} cannot be reached in {precision.name} with any number of "
            f"evaluations: the least is {4 * precision.eps:.2g}"
        )
    return float(tol)


def trial_points(low: Array, high: Array) -> list[float]:
    """Plain numbers at which to try a function, in no order: inside the support, if it is known."""
    start, stop = read_back(low), read_back(high)
    start = (
        -math.inf if start is None else float(np.max(np.asarray(start, float), initial=-math.inf))
    )
    stop = math.inf if stop is None else float(np.min(np.asarray(stop, float), initial=math.inf))
    if math.isfinite(start) and math.isfinite(stop):
        return [(1 - share) * start + share * stop for share in SHARES]
    first = min(max(0.618, start + 0.618), stop - 0.618)
    return [first] + [min(max(x, start + abs(x)), stop - abs(x)) for x in (-1.7, 3.1, -0.29, 1.3)]
