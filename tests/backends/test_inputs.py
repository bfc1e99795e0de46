"""Arrays as users hold them give the results of clean ones, as parameters and as arguments."""

import array
from decimal import Decimal
from fractions import Fraction

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import torch

import xsample as xs

from ..targets import EVALUATING, Target, to_numpy

CLEAN = np.array([[1.0, 2.0, 4.0], [3.0, 5.0, 6.0]])


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), x.dtype, offset=1).reshape(x.shape)


HOLDERS = {
    "lists": lambda x: x.tolist(),
    "tuples": lambda x: tuple(map(tuple, x.tolist())),
    "list-of-rows": list,
    "integers": lambda x: x.astype(np.int64),
    "bytes": lambda x: x.astype(np.uint8),
    "objects": lambda x: x.astype(object),
    "fractions": lambda x: [[Fraction(v) for v in row] for row in x],
    "decimals": lambda x: [[Decimal(v) for v in row] for row in x],
    "long-double": lambda x: x.astype(np.longdouble),
    "read-only": read_only,
    "unaligned": unaligned,
    "strided": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "reversed": lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
    "fortran": np.asfortranarray,
    "big-endian": lambda x: x.astype(">f8"),
    "big-endian-integers": lambda x: x.astype(">i2"),
    "matrix": lambda x: x.view(np.matrix),
    "frame": pd.DataFrame,
    "nullable-frame": lambda x: pd.DataFrame(x).astype("Float64"),
    "columns": lambda x: [pd.Series(row, index=[7, 3, 5]) for row in x],
}


def results(hold, **options):
    x = hold(CLEAN)
    return [
        xs.Weibull(concentration=x, scale=x).sample(3, rng=1, **options),
        xs.Histogram([0, 1, 2, 4], x).sample(3, rng=1, **options),
        xs.Histogram(x, [1, 3]).sample(3, rng=1, **options),
        xs.Affine(xs.Uniform(), x, -1).sample(3, rng=1, **options),
    ]


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize(
    "target",
    [t for t in EVALUATING if t.dtype == "float32" and t.path != "ops"],
    indirect=True,
    ids=str,
)
def test_as_parameters(holder, target):
    found, clean = (results(hold, **target.options) for hold in (HOLDERS[holder], np.copy))
    for a, b in zip(found, clean, strict=True):
        np.testing.assert_array_equal(to_numpy(a), to_numpy(b), strict=True)


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize(
    "target",
    [Target("numpy", "float64"), Target("numpy", "float64", "fused"), Target("torch", "float64")],
    indirect=True,
    ids=str,
)
def test_as_arguments(holder, target):
    d, x = xs.Gumbel(target.array(1.0), 2), HOLDERS[holder](CLEAN)
    found = d.logpdf(x)
    assert type(found) is type(target.array(CLEAN))
    np.testing.assert_array_equal(to_numpy(found), to_numpy(d.logpdf(CLEAN)), strict=True)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([1.0, 2.0, 4.0], index=list("abc")),
        pd.Series([1, 2, 4], dtype="Int64"),
        pd.Series([1, 2, 4], dtype="category"),
        pd.Index([1, 2, 4]),
        pd.array([1.0, 2.0, 4.0]),
        array.array("d", [1, 2, 4]),
        memoryview(np.array([1.0, 2.0, 4.0])),
        [np.float32(1), np.int8(2), np.array(4.0)],
    ],
    ids=lambda column: type(column).__name__,
)
def test_columns(column):
    parts = [xs.Normal(), xs.Laplace(), xs.Logistic()]
    assert xs.Mixture(parts, column).icdf(0.3) == xs.Mixture(parts, CLEAN[0]).icdf(0.3)
    np.testing.assert_array_equal(
        xs.Rayleigh().cdf(column), xs.Rayleigh().cdf(CLEAN[0]), strict=True
    )


@pytest.mark.parametrize(
    "two", [2, np.int16(2), np.array(2), np.array(2.0), Fraction(2), Decimal(2)]
)
def test_scalars(two):
    assert xs.Rayleigh(two).cdf(two) == xs.Rayleigh(2.0).cdf(2.0)


def test_integers_too_large_for_a_word_or_a_float():
    assert (
        xs.Rayleigh(10**30).median() == xs.Rayleigh([10**30]).median() == xs.Rayleigh(1e30).median()
    )
    for backend in ("torch", "jax"):
        assert xs.Uniform(0, 10**30).sample(rng=1, backend=backend) > 1e20
    with pytest.raises(ValueError, match=r"Rayleigh: scale is too large"):
        xs.Rayleigh(10**400)


@pytest.mark.parametrize("backend", ["numpy", "torch", "jax"])
def test_empty_arrays(backend):
    laws = [
        xs.Laplace([]),
        xs.Histogram([0, 1, 2], np.ones((0, 2))),
        xs.Mixture([xs.Laplace(), xs.Uniform()], np.ones((0, 2))),
        xs.Affine(xs.Uniform(), []),
    ]
    for d in laws:
        assert d.sample(3, rng=1, backend=backend).shape == (3, 0)
        assert d.cdf(0.5).shape == d.mean().shape == (0,)
    assert xs.Histogram([0, 1], [1]).icdf([]).shape == (0,)
    assert xs.Histogram([0, 1], [1]).sample((2, 0), rng=1, backend=backend).shape == (2, 0)


def test_a_list_takes_the_widest_type_of_its_tensors():
    entries = [torch.tensor(1), torch.tensor(0.5), torch.tensor(0.1, dtype=torch.float64), 0.3]
    assert xs.Laplace(entries).mean().tolist() == [1, 0.5, 0.1, 0.3]


def test_a_later_change_to_an_array_does_not_reach_the_law():
    weights = np.array([1.0, 3.0])
    d = xs.Histogram([0, 1, 2], weights)
    weights[0] = -5
    assert d.cdf(1) == 0.25


@pytest.mark.parametrize(
    ("bad", "error", "cause"),
    [
        (np.ma.array([1.0, 2.0], mask=[0, 1]), TypeError, "masked"),
        (np.ma.masked, TypeError, "masked"),
        ([1.0, np.ma.masked], TypeError, "masked"),
        ([np.ma.array([1.0, 2.0], mask=[0, 1])], TypeError, "masked"),
        (
            np.ma.array([1.0, 2.0], mask=[0, 1]).view(type("Own", (np.ma.MaskedArray,), {})),
            TypeError,
            "masked",
        ),
        (1j, TypeError, "complex"),
        (np.array([1 + 0j]), TypeError, "complex"),
        (torch.tensor([1j]), TypeError, "complex"),
        (jnp.asarray([1j]), TypeError, "complex"),
        ("1.5", TypeError, "text"),
        (b"1", TypeError, "text"),
        ([1.0, "2"], TypeError, "text"),
        (pd.Series(["1", "2"]), TypeError, "text"),
        ([1.0, None], TypeError, "None"),
        (pd.Series(pd.to_datetime(["2020-01-01"])), TypeError, "datetime"),
        ({1.0, 2.0}, TypeError, "real numbers"),
        ([[1.0], [1.0, 2.0]], ValueError, "ragged"),
        ([torch.ones(2), torch.ones(3)], ValueError, "ragged"),
        ([torch.tensor(1.0), jnp.asarray(1.0)], TypeError, "torch and jax"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_not_an_array_of_reals(bad, error, cause):
    with pytest.raises(error, match=f"Rayleigh: scale .*{cause}"):
        xs.Rayleigh(bad)
    with pytest.raises(error, match=f"Rayleigh: the argument .*{cause}"):
        xs.Rayleigh().cdf(bad)


def test_a_missing_value_alone_is_nan():
    assert np.isnan(xs.Rayleigh().cdf(pd.NA))
    assert xs.Rayleigh().cdf([torch.tensor(1.0), pd.NA]).isnan().tolist() == [False, True]


@pytest.mark.parametrize(
    "column",
    [
        *[pd.Series([1, None], dtype=x) for x in ("Float64", "Int64", "boolean", "category", "O")],
        *[hold([1.0, pd.NA]) for hold in (list, np.array, pd.Series, pd.Index)],
        pd.Series([1.0, pd.NaT]),
    ],
)
def test_a_missing_value_in_a_column_is_nan(column):
    assert np.isnan(xs.Rayleigh().cdf(column)).tolist() == [False, True]
    with pytest.raises(ValueError, match=r"scale must be .* not nan \(at index \[1\]\)"):
        xs.Rayleigh(column)
