"""A quantile function from its differential equation (Steinbrecher and Shaw, 2008).

The equation is `Q'' = -score(Q) * Q'**2`. On each piece the score is expanded in a Chebyshev
series. Term by term, that gives the first integral `log Q' = -∫ score dQ`; integrating again gives
the probability as a function of `Q`, which is then reverted into the piece's polynomial.

The pieces are joined from the tails inward. Marching outward from the centre, as one power series
after another, would give each tail as a difference from `cdf`, with no digit left below `eps`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._array import Array
from .._backends import read_back
from .._backends.inputs import as_input
from .._backends.uncompiled import uncompiled
from .._call.options import BackendLike
from .._call.tree import flatten
from .._distribution import Distribution
from ._builders import BUDGET, WHOLE_LINE, recipe
from ._live import settle
from ._table import QuantileTable
from .setup.score import Score

_AGREEMENT = 1e-3  # of the given values at the centre, which may have been typed with few digits


@uncompiled
def quantile_series(
    score: Callable[..., Array],
    *,
    center: Array,
    cdf: Array,
    pdf: Array,
    support: Sequence[Array] = WHOLE_LINE,
    args: Sequence[Any] = (),
    backend: BackendLike | None = None,
    device: Any = None,
    tol: float | None = None,
    budget: int = BUDGET,
) -> QuantileTable:
    """The distribution whose log density has the derivative `score(x, *args)`.

    It solves the quantile's differential equation (Steinbrecher and Shaw, 2008), for the solution
    that has probability 1 on `support`. The result, and the arguments that are not described here,
    are those of `from_pdf`. SciPy has no equivalent.

    Args:
        score: `d log pdf / dx`, as an elementwise function.
        center: a point inside the support.
        cdf: the CDF at `center`; between 0 and 1.
        pdf: the density at `center`; positive. It is an error if this or `cdf` differs from the
            solution's by more than 0.1%.

    >>> normal = xs.quantile_series(lambda x: -x, center=0.0, cdf=0.5, pdf=0.39894)
    >>> round(float(normal.icdf(0.975)), 2)
    1.96
    """
    name = "quantile_series"
    center, cdf, pdf = (
        as_input(x, f"{name}: {label}")
        for label, x in (("center", center), ("cdf", cdf), ("pdf", pdf))
    )
    for label, x, limit in (("cdf", read_back(cdf), 1), ("pdf", read_back(pdf), math.inf)):
        if x is not None and not np.all((x > 0) & (x < limit)):
            raise ValueError(f"{name}: {label} must be between 0 and {limit}, not {x}")
    build = recipe(name, Score, [score], support, args, backend, device, tol, center, None, budget)
    return settle(build, lambda table: _compare(table, center, cdf, pdf))


def _compare(table: Distribution, center: Array, cdf: Array, pdf: Array) -> None:
    table, (center, cdf, pdf) = table._map(read_back), map(read_back, (center, cdf, pdf))
    if any(x is None for x in (center, cdf, pdf, *flatten(table)[1])):
        return
    found = table.cdf(center), table.pdf(center)
    if not all(np.allclose(a, b, _AGREEMENT, 0) for a, b in zip(found, (cdf, pdf), strict=True)):
        raise ValueError(
            f"quantile_series: at center={center}, the solution for this score on this support has "
            f"cdf={found[0]} and pdf={found[1]}, not cdf={cdf} and pdf={pdf}"
        )
