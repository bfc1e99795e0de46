"""Calls under `torch.compile`: Dynamo records each as one node, without reading its Python.

The later stages do run that Python, on fake tensors. See `_evaluate` for what they record.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import torch

from ..._array import Array, Arrays, Counter, Formula, Shape
from ..._autodiff import Primitive
from ..protocol import Program
from . import _autograd
from ._evaluate import as_operator, compute
from ._spelling import number_of, numbered


@torch.compiler.assume_constant_result
def _token(constant: tuple[Any, ...]) -> int:
    """Dynamo passes a record whole only inside a plain tuple."""
    return number_of(constant)


def run(backend: type, dtype: str, program: Program, shape: Shape, args: Sequence[Array]) -> Array:
    return _run(_token((backend, dtype, program.function, program.settings)), list(shape), *args)


@torch.compiler.allow_in_graph
def _run(token: int, shape: list[int], *args: Array) -> Array:
    backend, dtype, function, settings = numbered[token]
    return backend(dtype, args[0].device).run(Program(function, settings), tuple(shape), args)


def elementwise(dtype: str, formula: Formula, args: Sequence[Array]) -> Arrays:
    """For formulas whose results are numbered from 0."""
    function, options, tables = formula[:3]
    if isinstance(options, Primitive):  # Dynamo takes a function for a constant, but no object
        function, options = _call_primitive, options.function
    token = _token((dtype, function, options, tables))
    counter = [formula.counter.start, *formula.counter.shape] if formula.counter else []
    return dict(enumerate(_elementwise(token, counter, *args)))


def _call_primitive(xp: Any, function: Any, counter: None, args: Sequence[Array]) -> Arrays:
    return Formula.of(function.primitive)(xp, args)


@torch.compiler.allow_in_graph
def _elementwise(token: int, counter: list[int], *args: Array) -> list[Array]:
    dtype, function, options, tables = numbered[token]
    counted = Counter(tuple(counter[1:]), counter[0]) if counter else None
    formula = Formula(function, options, tables, counted)
    return list(_autograd.elementwise(dtype, formula, args).values())


def on_words(function: Callable[..., Any], words: Sequence[Any]) -> list[Array]:
    """See `compiled_on_words`."""
    one = torch.ones((), dtype=torch.int32, device="cpu")
    args = [one * x if isinstance(x, int) else torch.as_tensor(x, device="cpu") for x in words]
    return [x.numpy() for x in _on_words(_token((function,)), *args)]


@torch.compiler.allow_in_graph
def _on_words(token: int, *args: Array) -> list[Array]:
    """Left open, symbolic integers would be traced through it by Inductor, which would not end."""
    call = "float32", Formula.of(*numbered[token]), args
    return list((as_operator(*call, even_if_short=True) or compute(*call)).values())
