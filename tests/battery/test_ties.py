"""Derivatives at equal parameters, at round ones, and where a formula changes branch."""

import itertools

import mpmath as mp
import numpy as np
import pytest

from ..targets import DIFFERENTIATING
from .cases import all_cases
from .tiers import tier

CASES = {case.name: case for case in all_cases()}

# The shapes at which the incomplete gamma and beta functions change their centre or expansion.
SHAPES = [0.5, 1, 1.5, 2, 20, 50]
SCALED, PLACED = {"scale": [1]}, {"loc": [1], "scale": [1]}
POWERED = {"concentration": [1, 2], "scale": [1, 2]}
# For each case, values of its parameters. All their combinations are tried.
GRIDS = {
    **dict.fromkeys(["normal", "logistic", "cauchy", "gumbel"], PLACED),
    **dict.fromkeys(["levy", "half-normal", "half-cauchy", "rayleigh"], SCALED),
    **{
        key: {"concentration": [1, 2], "scale": [1, 2]}
        for key in ["weibull", "frechet", "pareto", "log-logistic"]
    },
    **dict.fromkeys(["extreme-value", "generalized-pareto"], {"xi": [-1, 0, 0.125, 1]} | PLACED),
    "exponential": {"rate": [1]},
    "log-normal": {"mu": [0, 1], "sigma": [1]},
    "log-uniform": {"low": [0.25], "high": [4]},
    "kumaraswamy": {"a": [1, 2], "b": [1, 2]},
    "power-law": {"exponent": [-2, -1, -0.5, 0, 0.5], "low": [0.25], "high": [4]},
    "gamma": {"concentration": SHAPES, "rate": [1]},
    "inverse-gamma": {"concentration": SHAPES, "scale": [1]},
    "beta": {"a": [1, 1.5, 2, 40, 100], "b": [1, 2, 40, 100]},
    "student-t": {"df": [1, 2, 3, 4]} | PLACED,
    "fisher-f": {"df1": [2, 4], "df2": [2, 4]},
    "generalized-normal": {"power": [2, 4]} | PLACED,
    "inverse-gaussian": {"loc": [1, 2], "concentration": [1, 2]},
    "skew-normal": {"skewness": [-1, 0, 1]} | PLACED,
    "von-mises": {"loc": [1], "concentration": [1, 9, 20]},
    "noncentral-chi-squared": {"df": [2, 20], "noncentrality": [2, 20]},
    "mixture": {"weight": [1], "loc": [0, 1], "scale": [1]},
    "truncated-normal": {"loc": [0], "scale": [1], "start": [-4, 0], "stop": [4]},
}
# mpmath integrates for these tails, which takes minutes to differentiate.
INTEGRATED = {"skew-normal", "von-mises"}


def points(case, parameters):
    """Round numbers, the parameters and their sum, as far as they are inside the support."""
    own = dict(zip(case.parameters, map(mp.mpf, parameters), strict=True))
    low, high = case.support(**own)
    xs = {float(np.float32(x)) for x in (0.5, 1, 2, *parameters, sum(parameters)) if low < x < high}
    return [x for x in sorted(xs) if case.pdf(mp.mpf(x), **own) > 1e-20]


def log_gradient(case, function, row):
    """By central differences of `log(function)`, in each parameter and then the point."""

    def log(*parameters, x):
        return mp.log(function(x, **dict(zip(case.parameters, parameters, strict=True))))

    step, gradient = mp.mpf(10) ** -14, []
    for moved in range(len(row)):
        ends = ([v + h * (k == moved) for k, v in enumerate(row)] for h in (step, -step))
        after, before = (log(*end[:-1], x=end[-1]) for end in ends)
        gradient.append(float((after - before) / (2 * step)))
    return gradient


TRUTH = {}


def truth(name):
    """The rows of parameters and a point; and by method, the gradient at each."""
    if name not in TRUTH:
        case = CASES[name]
        grid = itertools.product(*[GRIDS[name][key] for key in case.parameters])
        functions = {"logpdf": case.pdf} | ({} if name in INTEGRATED else {"logcdf": case.cdf})
        with mp.workdps(60):
            rows = [(*own, x) for own in grid for x in points(case, own)]
            gradients = {
                method: np.array([log_gradient(case, function, row) for row in rows])
                for method, function in functions.items()
            }
        TRUTH[name] = np.array(rows, float), gradients
    return TRUTH[name]


def marks(name, target):
    plain = (target.backend, target.path, target.device) == ("torch", "", None)
    on_jax = str(target) == "jax-float32" and name == "noncentral-chi-squared"
    return [pytest.mark.xdist_group("ties-" + name), *tier(quick=plain, slow=on_jax)]


@pytest.mark.parametrize(
    ("target", "name"),
    [
        pytest.param(target, name, marks=marks(name, target), id=f"{target}-{name}")
        for name in GRIDS
        for target in DIFFERENTIATING
    ],
    indirect=["target"],
)
def test_gradients_at_ties(target, name):
    case, (rows, gradients) = CASES[name], truth(name)
    tolerance = {"float64": 1e-9, "float32": 1e-3}[target.dtype]

    def check(method, rows, true):
        def function(*arrays):
            d = case.build(**dict(zip(case.parameters, arrays, strict=False)))
            return getattr(d, method)(arrays[-1])

        found = np.array(target.gradients(function, *rows.T), float).T
        allowed = tolerance * (np.abs(true).max(1, keepdims=True) + 0.01)
        bad = ~(np.abs(found - true) <= allowed).all(1)
        assert not bad.any(), f"{method} at {rows[bad]}: {found[bad]} for {true[bad]}"

    for method, true in gradients.items():
        check(method, rows, true)

    # At the quantile, the derivative of the log CDF is that of its level.
    if "logcdf" in gradients:
        slopes = gradients["logcdf"]
        levels = case.build(**dict(zip(case.parameters, rows.T, strict=False))).logcdf(rows[:, -1])
        central = (levels > -5) & (levels < -0.01)
        slopes, rows = slopes[central], np.c_[rows[:, :-1], levels][central]
        check("ilogcdf", rows, np.c_[-slopes[:, :-1], np.ones(len(rows))] / slopes[:, -1:])
