"""A GPU's path against the CPU's, on Triton's interpreter: as it comes, unless `quickly`."""

import contextlib
import math
import warnings
from unittest import mock

import numpy as np
import pytest
import torch

import xsample as xs
from benchmarks.launches import TRUNCATED_TABLES
from xsample._array import Counter, Formula
from xsample._array.operations import Kind, Op
from xsample._backends.torch import _accelerators, _evaluate, _library, _triton
from xsample._fallback import Path
from xsample._fused import _cache
from xsample._fused.gpu import kernel, layout
from xsample._fused.gpu.codegen import LIBRARY
from xsample._fused.gpu.kernel import Program

from ..backends.test_torch_habits import STORAGELESS_GRADIENTS
from ..targets import forbidden
from .interpreter import hastened


@pytest.fixture
def quickly():
    with hastened():
        yield


@contextlib.contextmanager
def on_the_cpu():
    with mock.patch.object(_accelerators, "SIMULATED", False):
        yield


def both(function):
    """The results of `function()` from kernels, and from the CPU."""
    with forbidden(Path.OPERATIONS, Path.HOST):
        found = function()
    with on_the_cpu():
        return found, function()


def assert_agree(function, **tolerance):
    torch.testing.assert_close(*both(function), equal_nan=True, **tolerance)


def leaves(*values, dtype=torch.float64):
    return [torch.tensor(x, dtype=dtype, requires_grad=True) for x in values]


def every_operation(xp, options, counter, args):
    a, b, i, j = args
    results = {"square": a**2, "reciprocal": a**-1, "not": ~(a < b), "minus zero": -0.0 * b}
    for op in Op:
        if op.arity:
            results[op.value] = getattr(xp, op)(
                *((i, j) if op.kind is Kind.BITWISE else (a, b))[: op.arity]
            )
        if op.kind in (Kind.NUMERIC, Kind.COMPARISON):
            results["integer " + op] = getattr(xp, op)(*(i, j)[: op.arity])
    return results


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_each_operation_is_the_cpus(dtype):
    values = [0.0, -0.0, 0.5, -0.5, 1.5, 2.5, -3.7, 2.0**23 + 1, 2.0**52 + 1, 1e-30, 1e30, 0.1]
    a = torch.tensor([*values, math.inf, -math.inf, math.nan], dtype=getattr(torch, dtype))
    i = torch.tensor([-(2**31), 2**31 - 1, -7, 0, 12345] * 3, dtype=torch.int32)
    args = [a[:, None], a, i[:, None], torch.arange(1, 30, 2, dtype=torch.int32)]
    found, true = both(lambda: _evaluate.compute(dtype, Formula(every_operation), args))
    for name, x in found.items():
        x, y = torch.broadcast_tensors(x, true[name])
        rtol = 2 * torch.finfo(a.dtype).eps if name in LIBRARY else 0
        torch.testing.assert_close(x, y, rtol=rtol, atol=0, equal_nan=True, msg=name)
        if name not in (Op.MAXIMUM, Op.MINIMUM):  # which may give either zero, as NumPy's do
            assert (x.signbit() == y.signbit())[x == 0].all(), name


def _counter(xp, options, counter, args):
    return dict(enumerate(xp.counter(counter)))


def test_the_counter_carries_into_its_high_word():
    formula = Formula(_counter, counter=Counter((2, 3), 2**32 - 2))
    high, low = _evaluate.compute("float32", formula, [torch.ones(())]).values()
    assert high.tolist() == [[0, 0, 1], [1, 1, 1]] and low.tolist() == [[-2, -1, 0], [1, 2, 3]]


def test_any_strides_broadcast_with_no_copy():
    loc = torch.arange(24.0).reshape(2, 3, 4).permute(2, 0, 1)[:, None, :, ::2]
    scale, x = torch.arange(1.0, 6.0)[:, None, None], torch.ones(1).expand(2)
    assert_agree(lambda: xs.Normal(loc, scale).logpdf(x), rtol=0, atol=0)
    assert_agree(lambda: xs.Normal(loc, scale).sample((0, 3), rng=1))


def test_a_plan_replays_its_kernel_on_other_values_sizes_and_strides():
    for rows, scale in ((4, 2), (5, 0.1), (7, 1e-50)):
        logits = torch.linspace(-2, rows, 6 * rows).view(3, 2 * rows)[:, ::2].T

        def step(logits=logits, scale=scale, rows=rows):
            loc = logits[:, 0].clone().requires_grad_()
            x = xs.LogNormal(loc, scale).sample(rng=rows)
            d = xs.Categorical(logits=logits)
            return torch.stack([x, *torch.autograd.grad(x.sum(), loc), d.sample(rng=rows)]).detach()

        assert_agree(step)


def test_several_blocks_and_long_offsets():
    assert layout.merge_axes((2**16, 2**16), ()).long

    def long(*args):
        return layout.merge_axes(*args)._replace(long=True)

    loc = torch.arange(7.0)[:, None]
    with mock.patch.object(kernel, "_MOST_INTERPRETED_LANES", 16):
        assert_agree(lambda: xs.Exponential(rate=loc + 1).sample(5, rng=1))
        _triton._layout.cache_clear()
        with mock.patch.object(_triton, "merge_axes", long):
            assert_agree(lambda: xs.Exponential(rate=loc + 1).sample(5, rng=1))
        _triton._layout.cache_clear()


@pytest.mark.parametrize("method", ["random", "antithetic", "stratified", "systematic", "sobol"])
def test_designs(method, quickly):
    d = xs.Uniform([0.0, 1.0, 2.0], 3.0)
    assert_agree(lambda: d.sample(34, rng=2**63 + 5, backend="torch", method=method))


@pytest.mark.parametrize("size", [5, 2**14])
def test_generators(size):
    def draws():
        torch.manual_seed(1)
        sources = [None, torch.Generator().manual_seed(2), np.random.default_rng(3)]
        return [xs.Uniform().sample(size, rng=rng, backend="torch") for rng in sources]

    assert_agree(draws, rtol=0, atol=0)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.int16, torch.int64])
def test_other_types_of_parameters(dtype):
    def step():
        rate = torch.tensor([1, 3], dtype=dtype, requires_grad=dtype.is_floating_point)
        x = xs.Exponential(rate=rate).sample(4, rng=0)
        return x, x.requires_grad and torch.autograd.grad(x.sum(), rate)

    assert_agree(step)


def test_a_bad_parameter_is_nan_in_its_own_elements():
    x = xs.Normal(0.0, torch.tensor([1.0, -1.0])).sample(rng=0)
    k = xs.Categorical(torch.tensor([[1.0, 2.0], [0.0, 0.0], [1.0, -1.0]])).sample(rng=0)
    assert x.isnan().tolist() == [False, True] and (k == -(2**63)).tolist() == [False, True, True]


@pytest.mark.parametrize("family", [xs.Histogram, xs.Tabulated])
def test_batches_of_tables_and_their_gradients(family):
    def step():
        weights = [[[1.0, 0.0, 2.0, 4.0]], [[3.0, 1.0, 0.5, 1.0]]]
        grid = np.arange(4 + (family is xs.Histogram)) * np.array([[1.0], [2.0], [3.0]])
        parameters = leaves(grid, weights)
        x = family(*parameters).sample(5, rng=0)
        return x, torch.autograd.grad((x * x).sum(), parameters)

    assert_agree(step)


@pytest.mark.parametrize("row", TRUNCATED_TABLES, ids=lambda row: row.name)
def test_truncated_tables_and_their_gradients(row, quickly):
    def step():
        *parameters, _, _ = row.parameters
        parameters = leaves(*parameters, [[0.5], [1.25]], [2.0, 2.5, 9.0])
        d = row.ours(*parameters)
        values = d.cdf(1.5), d.sample(2, rng=0)
        total = sum(x.sum() for x in values if x.requires_grad)
        found = torch.autograd.grad(total, parameters, materialize_grads=True)
        return values, found

    assert_agree(step)


def _total(weights, loc):
    d = xs.Mixture([xs.Logistic(loc, 1.0), xs.Logistic(1.0, 2.0)], weights)
    return d.logpdf([0.5, 2.0]).sum()


def test_higher_and_batched_derivatives(quickly):
    args = tuple(leaves([1.0, 2.0], 0.25))
    assert_agree(lambda: torch.autograd.functional.hessian(_total, args))
    found = torch.autograd.functional.jacobian(_total, args, vectorize=True)
    torch.testing.assert_close(found, torch.autograd.functional.jacobian(_total, args))


def test_torch_func_and_forward_mode():
    def draw(scale):
        return xs.Weibull(concentration=2.0, scale=scale).sample(3, rng=0).sum()

    scales = torch.tensor([1.0, 2.0])
    assert_agree(lambda: torch.func.vmap(torch.func.grad(draw))(scales))
    assert_agree(lambda: torch.func.jvp(draw, (scales,), (scales,)))
    with torch.autograd.forward_ad.dual_level():
        x = draw(torch.autograd.forward_ad.make_dual(scales, scales))
        torch.testing.assert_close(*torch.autograd.forward_ad.unpack_dual(x))


def test_torch_compile_launches_the_same_kernel(quickly):
    def draw(a):
        return xs.Gamma(a).sample(4, rng=0)

    (a,) = leaves(2.5)
    compiled = torch.compile(draw, fullgraph=True, backend="aot_eager")
    with mock.patch.object(_triton, "launch", wraps=_triton.launch) as launch:
        found = compiled(a)
        gradient = torch.autograd.grad(found.sum(), a)
    assert launch.call_count == 2
    torch.testing.assert_close((found, gradient), (draw(a), torch.autograd.grad(draw(a).sum(), a)))


@pytest.mark.parametrize(
    "draw",
    [
        lambda a: xs.Normal(a).sample((32, 5), rng=0, method="sobol"),
        lambda a: xs.VonMises(concentration=a).sample(2, rng=0),
    ],
    ids=["sobol", "von Mises"],
)
def test_the_operator_keeps_no_tensor_that_it_makes(draw, quickly):
    """Or `mode="reduce-overhead"` would refuse it."""
    a, operator = torch.full((3,), 0.5), mock.Mock(wraps=_triton.launch)
    made, new_copy = [], _accelerators._new_copy

    def noted(*args):
        made.append(operator.called)
        return new_copy(*args)

    _accelerators._by_value.clear()
    compiled = torch.compile(draw, fullgraph=True, dynamic=True, backend="aot_eager")
    with (
        mock.patch.object(_accelerators, "_new_copy", noted),
        mock.patch.object(_triton, "launch", operator),
    ):
        found = compiled(a)
    assert operator.called and made and not any(made)
    torch.testing.assert_close(found, draw(a))


@pytest.mark.parametrize("loss", STORAGELESS_GRADIENTS.values(), ids=STORAGELESS_GRADIENTS)
def test_a_kernel_is_handed_only_real_memory(loss, quickly):
    def gradient():
        (loc,) = leaves([[0.5, -1.0]] * 3)
        return torch.autograd.grad(loss(xs.Normal(loc).sample(rng=0)), loc)[0].to_dense()

    def checked(self, layout, count, arguments, warp, launch=Program.launch):
        assert all(x.untyped_storage().data_ptr() for x in arguments if torch.is_tensor(x))
        return launch(self, layout, count, arguments, warp)

    with mock.patch.object(Program, "launch", checked):
        assert_agree(gradient)


def test_a_copy_made_in_inference_mode_serves_a_backward_pass():
    d = xs.Normal([0.125, 7.0], *leaves(1.0))
    with torch.inference_mode():
        d.sample(rng=0)
    d.sample(rng=0).sum().backward()
    assert d.scale.grad != 0


def test_an_argument_that_changes_is_copied_again():
    for size in (3, 2**14):
        d, x = xs.Uniform(torch.zeros(()), 1.0), np.full(size, 0.25)
        first = d.cdf(x)
        x[:] = 0.5
        assert (first == 0.25).all() and (d.cdf(x) == 0.5).all()
        x[1] = 0.75  # which the key of a large array leaves out
        assert d.cdf(x)[1] == 0.75


def test_copies_are_bounded_in_bytes():
    d = xs.Uniform(torch.zeros(()), 1.0)
    with mock.patch.object(_accelerators._by_value, "most_bytes", 2**12):
        for size in (200, 300, 400, 600):
            assert (d.cdf(np.full(size, 0.25)) == 0.25).all()
    assert [len(copy.source) for copy in _accelerators._by_value.values()] == [8 * 400]


def test_a_copy_that_is_changed_in_place_is_made_again():
    xp = _library.TORCH.backend("float32", None, [])
    xp.convert(np.array([1.5, 2.5])).zero_()
    assert xp.convert(np.array([1.5, 2.5])).tolist() == [1.5, 2.5]


def test_a_deferred_array_can_be_used_as_a_tensor():
    xp = _library.TORCH.backend("float32", None, []).for_call([], pure=True)
    x = xp.convert(torch.arange(4.0)) * 2 + 1
    assert torch.cumsum(x, 0).tolist() == [1, 4, 9, 16] and (x.reshape(2, 2).T // 2).sum() == 6


@pytest.mark.parametrize(
    "make",
    [
        lambda a: xs.Censored(xs.Normal(a), 0.0, 1.0),
        lambda a: xs.Truncated(xs.Censored(xs.Logistic(a), 0.0), high=2.0),
        lambda a: xs.Mixture([xs.PointMass(0.0), xs.Exponential(rate=a)], [1.0, 2.0]),
        lambda a: xs.Truncated(xs.Mixture([xs.Logistic(a), xs.Laplace()], [1.0, 2.0]), 0.0),
        lambda a: xs.Affine(xs.from_pdf(lambda x: 1 + x * x, (0.0, 1.0)), a, -2.0),
    ],
    ids=["censored", "truncated-atoms", "atom", "truncated-mixture", "builder"],
)
def test_distributions_beyond_the_battery(make, quickly):
    def step():
        (a,) = leaves([0.5, 0.75])
        results = make(a).sample_and_logpdf(4, rng=0)
        return results, torch.autograd.grad(sum(results).sum(), a)

    assert_agree(step)


def test_what_a_graph_reads_is_never_freed():
    d = xs.Normal([0.375, 9.0], torch.ones(()))
    with (
        mock.patch.object(_accelerators, "is_capturing", return_value=True),
        mock.patch.object(_accelerators, "_captured", {}) as captured,
    ):
        d.sample(rng=0)
    assert [x.tolist() for x in captured.values()] == [[0.375, 9.0]]


def _step():
    (a,) = leaves([0.5, 2.5])
    x = xs.Gamma(a, rate=2.0).sample(3, rng=0)
    return x, torch.autograd.grad(x.sum(), a)


def test_a_kernel_that_fails_falls_back_with_one_warning():
    with (
        mock.patch.object(kernel.Program, "launch", side_effect=OSError("no ptxas")) as launch,
        mock.patch.object(_triton, "_warned", False),
        mock.patch.dict(_cache.traces, clear=True),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        found, again = _step(), _step()
    assert len(caught) == 1 and "no ptxas" in str(caught[0].message)
    assert launch.call_count == 2  # forward and backward, and neither is tried again
    with on_the_cpu():
        torch.testing.assert_close([found, again], [_step(), _step()])


def test_without_triton_a_long_formula_crosses_to_the_cpu():
    with on_the_cpu():
        true = _step()
    with mock.patch.object(_triton, "_is_installed", return_value=False):
        with forbidden(Path.OPERATIONS):
            torch.testing.assert_close(_step(), true)
        with forbidden(Path.HOST):
            assert xs.Uniform(torch.zeros(()), 2.0).cdf(0.5) == 0.25  # a short one stays
            with mock.patch.object(_evaluate, "is_capturing", return_value=True):
                torch.testing.assert_close(_step(), true)


def test_without_triton_tables_are_right():
    def step():
        parameters = leaves([0.0, 1.0, 3.0], [1.0, 2.0])
        x = xs.Truncated(xs.Histogram(*parameters), 0.5).sample(5, rng=0)
        return x, torch.autograd.grad(x.sum(), parameters)

    with mock.patch.object(_triton, "_is_installed", return_value=False):
        found = step()
    with on_the_cpu():
        torch.testing.assert_close(found, step())


def test_a_generator_of_32_bits_still_gives_64():
    def randint(low, high, shape, **options):
        return low + torch.empty(shape, dtype=torch.int64).random_(2**32) % min(high - low, 2**32)

    torch.manual_seed(0)
    with (
        mock.patch.object(_library, "_FULL_WIDTH_GENERATORS", ()),
        mock.patch.object(torch, "randint", randint),
    ):
        xp = _library.TORCH.backend("float32", None, [])
        bits = _library.TORCH.random_bits(None, (4096,), xp)
        x = xs.Normal().sample(4096, backend="torch")
    shares = (bits[:, None] >> torch.arange(64) & 1).double().mean(0)
    assert (shares - 0.5).abs().max() < 0.04 and abs(x.mean()) < 0.07 and abs(x.std() - 1) < 0.05
