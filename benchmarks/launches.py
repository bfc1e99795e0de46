"""python -m benchmarks.launches: what a call launches on a GPU, beside `torch.distributions`.

It needs Triton but no GPU: CPU tensors take a GPU's path, and the kernels are counted but not run.
An operator of torch's counts as one launch, unless it only makes a view or allocates. Torch's
distributions are told not to validate their arguments, which would read values back.

The last column is the time that the host spends to construct a distribution and draw 64, with a
launch that does nothing. In brackets is the whole of torch's time, on CPU tensors.
"""

import contextlib
import timeit
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import torch
import torch.distributions as td
from torch.utils._python_dispatch import TorchDispatchMode

import xsample as xs
from xsample._backends.torch import _accelerators
from xsample._fused.gpu.kernel import Program

_FREE = {"empty", "empty_like", "empty_strided", "new_empty", "_unsafe_view", "set_"}
_READS = {"_local_scalar_dense", "is_nonzero", "nonzero", "equal"}
# A draw from a generator is made one way below 2**14 values, and another way from there on.
SIZES = (64, 2**14)


class Tally(TorchDispatchMode):
    """Counts launches by name, and the values that cross to or from the host."""

    def __init__(self):
        super().__init__()
        self.launches, self.crossings = Counter(), Counter()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        name = operator.overloadpacket.__name__
        if name in _READS or name == "lift_fresh":  # the latter makes a tensor of host data
            self.crossings[name] += 1
        elif not operator.is_view and name not in _FREE:
            self.launches[name] += 1
        return operator(*args, **(kwargs or {}))


@contextlib.contextmanager
def simulated(launch):
    with (
        mock.patch.object(_accelerators, "SIMULATED", True),
        mock.patch.object(Program, "launch", launch),
    ):
        yield


@contextlib.contextmanager
def counted():
    def launch(program, layout, count, arguments, warp_size):
        tally.launches["triton"] += 1
        with torch._C._DisableTorchDispatch():  # so that indices are in range
            for output in arguments[-len(program.outputs) :]:
                output.zero_()

    with simulated(launch), Tally() as tally:
        yield tally


class Row(NamedTuple):
    name: str
    ours: Callable
    peer: Callable | None
    parameters: tuple
    limits: tuple[int, int] = (4, 8)


def _truncated(family):
    return lambda *args: xs.Truncated(family(*args[:-2]), *args[-2:])


def _normals(weights, *pairs):
    return xs.Mixture(list(map(xs.Normal, pairs[::2], pairs[1::2])), weights)


def _torch_normals(weights, *pairs):
    parts = td.Normal(torch.stack(pairs[::2]), torch.stack(pairs[1::2]))
    return td.MixtureSameFamily(td.Categorical(weights), parts)


_GRID, _WEIGHTS, _TABLE = [0.0, 1.0, 2.0, 4.0], [1.0, 2.0, 3.0], (30, 60)
ROWS = [
    Row("Normal", xs.Normal, td.Normal, (0.5, 2.0)),
    Row("Gamma", lambda a, b: xs.Gamma(a, rate=b), td.Gamma, (2.5, 2.0)),
    Row("Beta", xs.Beta, td.Beta, (2.5, 2.0)),
    Row("StudentT", xs.StudentT, td.StudentT, (4.0, 0.5, 2.0)),
    Row("Poisson", xs.Poisson, td.Poisson, (3.0,)),
    Row("Binomial", xs.Binomial, td.Binomial, (10.0, 0.25)),
    Row("Truncated(Normal)", _truncated(xs.Normal), None, (0.5, 2.0, -1.0, 3.0)),
    Row("Truncated(StudentT)", _truncated(xs.StudentT), None, (4.0, 0.5, 2.0, -1.0, 3.0)),
    Row("Truncated(Binomial)", _truncated(xs.Binomial), None, (10.0, 0.25, 1.0, 6.0)),
    Row("Categorical", xs.Categorical, td.Categorical, (_WEIGHTS,), _TABLE),
    Row(
        "Categorical(logits)",
        lambda x: xs.Categorical(logits=x),
        lambda x: td.Categorical(logits=x),
        (_WEIGHTS,),
        _TABLE,
    ),
    Row("Histogram", xs.Histogram, None, (_GRID, _WEIGHTS), _TABLE),
    Row("Tabulated", xs.Tabulated, None, (_GRID[1:], _WEIGHTS), _TABLE),
    Row("Empirical", xs.Empirical, None, (_GRID[1:], _WEIGHTS), _TABLE),
    Row("Mixture(Normal)", _normals, _torch_normals, ([1.0, 2.0], 0.0, 1.0, 3.0, 2.0), _TABLE),
    Row("Mixture(5 Normals)", _normals, _torch_normals, ([1.0] * 5, *[0.5, 2.0] * 5), _TABLE),
]
TRUNCATED_TABLES = [
    Row(f"Truncated({row.name})", _truncated(row.ours), None, (*row.parameters, 0.5, 2.5), _TABLE)
    for row in ROWS
    if row.limits == _TABLE
]
ROWS += TRUNCATED_TABLES
METHODS = ("sample", "icdf", "cdf", "logpdf")


def _ours(d, method, x):
    if method == "sample":
        return d.sample(x.shape)
    return getattr(d, "logpmf" if d.is_discrete and method == "logpdf" else method)(x)


def _peer(d, method, x):
    if method == "sample":
        return (d.rsample if d.has_rsample else d.sample)(x.shape)
    return getattr(d, "log_prob" if method == "logpdf" else method)(x)


def tallies(make, parameters, method, size, call=_ours):
    """Of a second call, construction included, and of its backward pass in every parameter."""
    parameters = [torch.tensor(x, requires_grad=True) for x in parameters]
    x, ones = torch.full((size,), 0.5 if method == "icdf" else 1.0), torch.ones(size)
    x = x if call is _ours or not hasattr(make(*parameters), "logits") else x.long()
    for _ in range(2):
        with counted() as forward:
            result = call(make(*parameters), method, x)
        with counted() as backward:
            if result.requires_grad:
                torch.autograd.grad(result, parameters, ones, allow_unused=True)
    return forward, backward


def most_launches(*args, **options):
    counts = [[t.launches.total() for t in tallies(*args, size, **options)] for size in SIZES]
    return tuple(map(max, zip(*counts, strict=True)))


def host_time(make, parameters, call=_ours):
    """Seconds to construct and draw 64, if a kernel's launch took none."""
    parameters, x = [torch.tensor(x) for x in parameters], torch.empty(64)
    with simulated(lambda *launch: None):
        return (
            min(timeit.repeat(lambda: call(make(*parameters), "sample", x), number=10, repeat=50))
            / 10
        )


def main():
    td.Distribution.set_default_validate_args(False)
    print("Launches forward + backward; in brackets, those of torch.distributions.")
    print(f"{'':32}" + "".join(f"{method:20}" for method in METHODS) + "limits   host, µs")
    for row in ROWS:
        cells = []
        for method in METHODS:
            cell = "{} + {}".format(*most_launches(row.ours, row.parameters, method))
            with contextlib.suppress(NotImplementedError):  # torch lacks the method
                if row.peer:
                    counts = most_launches(row.peer, row.parameters, method, call=_peer)
                    cell += " ({} + {})".format(*counts)
            cells.append(f"{cell:20}")
        host = f"{1e6 * host_time(row.ours, row.parameters):.0f}"
        if row.peer:
            host += f" ({1e6 * host_time(row.peer, row.parameters, _peer):.0f})"
        limits = "{} + {}".format(*row.limits)
        print(f"{row.name:32}{''.join(cells)}{limits:9}{host}", flush=True)


if __name__ == "__main__":
    main()
