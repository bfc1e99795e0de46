"""Libraries besides NumPy, JAX, torch and Dask."""

import importlib.util
import types
from typing import Any, NamedTuple

import array_api_strict as strict
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xsample as xs

from ..targets import never_fused
from . import device_library

mx = importlib.import_module("mlx.core") if importlib.util.find_spec("mlx") else None
needs_mlx = pytest.mark.skipif(mx is None, reason="MLX has no wheel for this platform")


class Place(NamedTuple):
    backend: Any
    device: Any = None

    def array(self, values):
        return self.backend.asarray(values, **({"device": self.device} if self.device else {}))


PLACES = [
    pytest.param(Place(strict, strict.Device("no_x64")), id="no_x64"),
    pytest.param(Place(strict, strict.Device("no_float64")), id="no_float64"),
    pytest.param(Place(device_library.namespace), id="like-cupy"),
    pytest.param(Place(mx), id="mlx", marks=needs_mlx),
]
NORMAL = xs.Normal()
CALLS = {
    "seed": lambda at: NORMAL.sample(4, rng=0, **at._asdict()),
    "design": lambda at: NORMAL.sample((4, 2), rng=0, method="stratified", **at._asdict()),
    "generator": lambda at: xs.Laplace(at.array([1, 2])).sample(rng=np.random.default_rng(0)),
    "list": lambda at: xs.Normal([at.array(1.0), 2.0]).logpdf(0.5),
    "counts": lambda at: xs.Geometric(at.array([0.25])).sample(4, rng=0),
    "table": lambda at: xs.Categorical(logits=at.array([1.0, 2.0, 0.0])).sample(9, rng=0),
    "sorted": lambda at: xs.Empirical(at.array([1.0, 5.0, 3.0]), [1, 2, 3]).sample(4, rng=0),
    "indices": lambda at: xs.Categorical(logits=at.array([1.0, 2.0, 0.0])).logpmf(1),
    "mixture": lambda at: xs.Mixture([NORMAL, xs.Laplace()], at.array([1.0, 2.0])).cdf(0.5),
    "vector": lambda at: xs.MultivariateNormal(
        [0, 1], covariance=at.array([[2.0, 1.0], [1.0, 2.0]])
    ).sample(3, rng=0),
}


def on_host(x):
    return np.from_dlpack(x, device="cpu")


@pytest.mark.parametrize("compiler", ["0", pytest.param("1", marks=pytest.mark.slow)])
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.filterwarnings("ignore:this call runs a loop")
def test_the_results_are_numpys(place, compiler, monkeypatch):
    monkeypatch.setenv("XSAMPLE_FUSED", compiler)
    for name, call in CALLS.items():
        found, expected = call(place), call(Place(np))
        assert found.__array_namespace__() is place.backend, name
        assert place.device is None or found.device == place.device, name
        assert on_host(found).dtype.kind == expected.dtype.kind, name
        assert_allclose(on_host(found), expected, 1e-5, 1e-6, err_msg=name)


@pytest.mark.slow
def test_an_integral_without_64_bit_types():
    loc = strict.asarray(1.0, device=strict.Device("no_x64"))
    with never_fused():
        found = xs.Mixture([xs.Uniform(), xs.Uniform(loc, 3.0)], [1, 2]).entropy()
    assert_allclose(on_host(found), np.log(3), 1e-4)


def test_a_type_that_the_device_lacks_is_refused():
    with pytest.raises(TypeError, match=r"no float64 on the device .*no_x64"):
        NORMAL.sample(backend=strict, device=strict.Device("no_x64"), dtype="float64")


def test_a_long_formula_crosses_and_a_short_one_stays():
    traffic, a = device_library.traffic, device_library.namespace.asarray([0.5, 2.0, -1.0])
    traffic.clear()
    assert isinstance(xs.Normal(a).logpdf(a), device_library.Array) and not traffic["reads"]
    traffic.clear()
    found = xs.Gamma(a).sample(5, rng=0)
    assert traffic["launches"] < 20
    with xs.validation(False):
        assert_array_equal(on_host(found), xs.Gamma(on_host(a)).sample(5, rng=0))


def test_a_loop_that_cannot_cross_warns():
    api = device_library.namespace
    d = xs.Transformed(xs.Gamma(2.0), api.exp, api.log)
    with pytest.warns(UserWarning, match="thousands of launches"):
        found = d.sample(2, rng=0, backend=api)
    assert_allclose(np.log(on_host(found)), xs.Gamma(2.0).sample(2, rng=0), 1e-12)


def test_a_library_with_too_little_of_the_standard_is_refused():
    api = types.ModuleType("partial")
    array = type("Array", (), {"__array_namespace__": lambda *_, **__: api, "dtype": "float32"})
    api.asarray = lambda x: array()
    for call in (lambda: NORMAL.sample(backend=api), lambda: xs.Normal(array())):
        with pytest.raises(TypeError, match=r"partial lacks .*astype"):
            call()


@needs_mlx
def test_mlx_gets_its_own_types():
    with never_fused():
        assert NORMAL.sample(backend=mx).dtype == mx.float32
        assert xs.Bernoulli(0.5).sample(backend=mx).dtype == mx.int32
        assert NORMAL.cdf(mx.ones(2, mx.bfloat16)).dtype == mx.bfloat16


@needs_mlx
@pytest.mark.parametrize("transformation", ["grad", "vmap", "compile"])
def test_mlxs_transformations_are_refused_since_a_copy_would_escape_them(transformation):
    for f in (lambda x: xs.Normal(x).sample(rng=0).sum(), lambda x: NORMAL.logpdf(2 * x).sum()):
        with pytest.raises(TypeError, match=r"cannot run inside mx\.grad"):
            getattr(mx, transformation)(f)(mx.ones(2))
    with pytest.raises(TypeError, match="cannot call a user's function"):
        xs.Transformed(NORMAL, mx.exp, mx.log).sample(backend=mx)
