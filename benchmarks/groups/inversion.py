"""Tables from densities, against SciPy's numerical inversion: drawing, and setting up."""

import math
from types import SimpleNamespace

import numpy as np
from scipy.stats.sampling import NumericalInversePolynomial

import xsample as xs

from ..timing import DRAWS, Row

LINE = (-math.inf, math.inf)
DENSITIES = {
    "normal": (lambda x: np.exp(-x * x / 2), LINE),
    "normal of scalars": (lambda x: math.exp(-x * x / 2), LINE),
    "gamma": (lambda x: x**4 * np.exp(-x), (0, 200)),
    "Cauchy": (lambda x: 1 / (1 + x * x), LINE),
    "beta": (lambda x: x**1.5 * (1 - x) ** 4, (0, 1)),
    "two modes": (lambda x: np.exp(-((x + 2) ** 2)) + np.exp(-4 * (x - 2) ** 2), LINE),
    "quadratic": (lambda x: 1 + x * x, (0, 1)),
}


def rows():
    for name, (f, support) in DENSITIES.items():

        def ours(f=f, support=support):
            return xs.from_pdf(f, support)

        def peer(f=f, support=support):
            law, rng = SimpleNamespace(pdf=f), np.random.default_rng(0)
            return NumericalInversePolynomial(law, domain=support, center=0.5, random_state=rng)

        yield Row(f"NumPy from_pdf set-up, {name}", "NumericalInversePolynomial", ours, peer, 1, 1)
        d, sampler = ours(), peer()
        yield Row(
            f"NumPy from_pdf draws, {name}",
            "NumericalInversePolynomial.rvs",
            lambda d=d: d.sample(DRAWS, rng=0),
            lambda sampler=sampler: sampler.rvs(DRAWS),
            3,
        )
