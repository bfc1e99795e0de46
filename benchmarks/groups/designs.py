"""Designs against SciPy's and torch's, and lazy draws against Dask's own."""

import dask
import dask.array as da
import numpy as np
import torch
from scipy import special
from scipy.stats import qmc

import xsample as xs

from ..timing import DRAWS, Row

NORMAL, WIDTH = xs.Normal(), 16
POINTS = DRAWS // WIDTH


def rows():
    def design(method, **options):
        return lambda: NORMAL.sample((POINTS, WIDTH), rng=0, method=method, **options)

    def inverted(engine):
        return lambda: special.ndtri(engine(WIDTH, rng=0).random(POINTS))

    def mirrored():
        half = np.random.default_rng(0).standard_normal((POINTS // 2, WIDTH))
        return np.concatenate([half, -half])

    def torch_sobol():
        return torch.special.ndtri(torch.quasirandom.SobolEngine(WIDTH, True, 0).draw(POINTS))

    yield Row(
        "NumPy antithetic normal", "standard_normal, mirrored", design("antithetic"), mirrored
    )
    yield Row(
        "NumPy stratified normal",
        "qmc.LatinHypercube, ndtri",
        design("stratified"),
        inverted(qmc.LatinHypercube),
    )
    yield Row("NumPy Sobol normal", "qmc.Sobol, ndtri", design("sobol"), inverted(qmc.Sobol))
    yield Row(
        "torch Sobol normal", "SobolEngine, ndtri", design("sobol", backend="torch"), torch_sobol
    )

    size = 8 * DRAWS
    with dask.config.set({"array.chunk-size": "16MiB"}):
        ours = NORMAL.sample(size, rng=0, backend="dask").mean()
        peer = da.random.default_rng(0).standard_normal(size).mean()
    yield Row(
        "Dask mean of 2²⁵ normals", "dask.array.random", ours.compute, peer.compute, size=size
    )
