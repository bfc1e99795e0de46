"""Inputs of the kind that users report against other libraries. True values are from mpmath."""

import json
from pathlib import Path

import numpy as np
import pytest

import xsample as xs

from .targets import DIFFERENTIATING, EVALUATING, to_numpy

ROWS = json.loads((Path(__file__).parent / "hard_cases.json").read_text())


def pairs(targets):
    return pytest.mark.parametrize(
        ("row", "target"),
        [
            pytest.param(row, target, id=f"{number}-{target}")
            for number, row in enumerate(ROWS)
            for target in targets
            if row["t"] >= target.tiny
        ],
        indirect=["target"],
    )


def values(row):
    return [(row | row["params"])[name] for name in row["grad"]]


def quantile(row, *arrays):
    parameters = dict(zip(row["grad"], arrays, strict=True))
    low, high = parameters.pop("low", None), parameters.pop("high", None)
    d = getattr(xs, row["family"])(**parameters)
    if low is not None:  # an infinite bound as an array, so that all rows compile to one program
        d = xs.Truncated(d, low, low + np.inf if high is None else high)
    return getattr(d, row["method"])(row["t"])


@pairs([target for target in EVALUATING if target.path != "fused"])
def test_value(row, target):
    x = float(to_numpy(quantile(row, *map(target.array, values(row)))))
    assert abs(x - row["x"]) <= (64 if "low" in row else 8) * target.eps * row["scale"]


@pairs([target for target in DIFFERENTIATING if target.backend == "torch" and not target.path])
def test_gradient(row, target):
    found = target.gradients(lambda *arrays: quantile(row, *arrays), *values(row))
    tolerance = {"float64": 1e-9, "float32": 1e-3}[target.dtype]
    np.testing.assert_allclose(found, list(row["grad"].values()), rtol=tolerance)
