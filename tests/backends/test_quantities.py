"""Units are dropped, and the user is told."""

import warnings

import astropy.units
import numpy as np
import pandas as pd
import pint
import pytest
import torch
import xarray as xr
from astropy.utils.masked import Masked

import xsample as xs

VALUES = np.array([1.0, 2.0, 4.0])
CALLS = {
    "Normal: scale": lambda unit: xs.Normal(0.0, 5 * unit).cdf(1.0),
    "Normal: loc": lambda unit: xs.Normal([VALUES * unit, [1, 2, 3 * unit]]).mean(),
    "Normal: the argument": lambda unit: xs.Normal().cdf(VALUES * unit),
    "Truncated: low": lambda unit: xs.Truncated(xs.Normal(), 1 * unit).median(),
    "Empirical: data": lambda unit: xs.Empirical(VALUES * unit).median(),
    "Dirichlet.logpdf": lambda unit: xs.Dirichlet(VALUES).logpdf(VALUES / 7 * unit),
    "ndtr: the argument": lambda unit: xs.special.ndtr(1 * unit),
}


@pytest.fixture(autouse=True)
def no_compiler(monkeypatch):
    monkeypatch.setenv("XSAMPLE_FUSED", "0")


@pytest.fixture(params=["pint", "astropy"])
def units(request):
    return pint.get_application_registry() if request.param == "pint" else astropy.units


@pytest.mark.parametrize("what", CALLS)
def test_a_warning_names_the_value_and_its_units(what, units):
    with pytest.warns(UserWarning, match=f"{what}.* has units .(keV|kiloelectron_volt)") as caught:
        found = CALLS[what](units.keV)
    assert {warning.filename for warning in caught} == {__file__}
    assert type(found) in (np.ndarray, np.float64)
    np.testing.assert_array_equal(found, CALLS[what](1.0))


def test_a_quantity_inside_an_xarray(units):
    with pytest.warns(UserWarning) as caught:
        xs.Normal(xr.DataArray(VALUES * units.m))
    assert "Normal: loc has units" in str(caught[0].message)


def test_what_only_looks_like_units(units):
    labelled = xr.DataArray(VALUES, attrs={"units": "m"}), pd.Series(VALUES, ["unit", "units", "x"])
    with warnings.catch_warnings(action="error"):
        for x in (VALUES * units.m / units.m, *labelled):
            np.testing.assert_array_equal(xs.Normal(x).mean(), VALUES)


def test_a_tensor_with_units_keeps_its_gradient():
    loc = torch.tensor(1.0, requires_grad=True)
    with pytest.warns(UserWarning, match="has units"):
        xs.Normal(pint.Quantity(loc, "m")).sample(3).sum().backward()
    assert loc.grad == 3


def test_astropys_masked_arrays_are_refused():
    with pytest.raises(TypeError, match="masked"):
        xs.Normal(Masked(VALUES, [False, True, False]))
