"""Deep copies that go into functions.

`copy.deepcopy` takes a function to be a constant. If it closes over a model's parameters, the copy
of the model would go on computing with the original's.
"""

import contextlib
import copy
import dis
import functools
from collections import defaultdict
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from .._array import Namespace
from .._backends import library_of

Memo = dict[int, Any]


def deep_copy(root: Any, memo: Memo) -> Any:
    """As `copy.deepcopy`, but each function that leads to a tensor leads to its copy."""
    holders = _holders_of_tensors(root, memo)
    originals = [x for x in holders.values() if type(x) is FunctionType and id(x) not in memo]
    memo.setdefault(id(memo), []).append(holders)  # their ids must stay taken
    for x in holders.values():
        if getattr(x, "grad_fn", None) is not None:  # computed once, and no copy could repeat that
            memo.setdefault(id(x), x.detach().clone())
    # Functions are made empty and then filled, since they may lead to each other.
    for f in originals:
        rebound = any(id(value) in holders for value in _globals(f).values())
        cells = tuple([CellType() for _ in f.__closure__ or ()])
        scope = dict(f.__globals__) if rebound else f.__globals__
        memo[id(f)] = FunctionType(f.__code__, scope, f.__name__, None, cells)

    def copied(x: Any) -> Any:
        return copy.deepcopy(x, memo) if id(x) in holders else x

    for f in originals:
        new = memo[id(f)]
        new.__qualname__, new.__doc__ = f.__qualname__, f.__doc__
        new.__defaults__, new.__kwdefaults__ = copied(f.__defaults__), copied(f.__kwdefaults__)
        new.__dict__.update(f.__dict__)
        for i, value in _cells(f).items():
            new.__closure__[i].cell_contents = copied(value)
        new.__globals__.update({k: copied(x) for k, x in _globals(f).items() if id(x) in holders})
    return copy.deepcopy(root, memo)


def _holders_of_tensors(root: Any, memo: Memo) -> Memo:
    """By id, the arrays that can change, and all that lies on a way from `root` to one."""
    seen, parents, waiting, tensors = {id(root): root}, defaultdict(list), [root], []
    while waiting:
        x = waiting.pop()
        if isinstance(x, (type, ModuleType, Namespace)):
            memo[id(x)] = x  # there is only one of each
        elif _can_change(x):
            tensors.append(x)
        else:
            for part in _parts(x):
                parents[id(part)].append(x)
                if id(part) not in seen:
                    seen[id(part)] = part
                    waiting.append(part)
    holders: Memo = {}
    while tensors:
        if id(x := tensors.pop()) not in holders:
            holders[id(x)] = x
            tensors += parents[id(x)]
    return holders


def _can_change(x: Any) -> bool:
    if not hasattr(type(x), "shape"):
        return False
    return (library := library_of(x)) is not None and not (library.immutable or library.lazy)


def _parts(x: Any) -> list[Any]:
    if isinstance(x, FunctionType):
        return [*_cells(x).values(), *_globals(x).values(), x.__defaults__, x.__kwdefaults__]
    if isinstance(x, MethodType):
        return [x.__self__]  # `deepcopy` binds the method to its copy
    if isinstance(x, functools.partial):
        return [x.func, x.args, x.keywords]
    if isinstance(x, (list, tuple, dict)):
        return list(x.values() if isinstance(x, dict) else x)
    return list(vars(x).values()) if type(x).__dictoffset__ else []


def _cells(f: FunctionType) -> dict[int, Any]:
    contents = {}
    for i, cell in enumerate(f.__closure__ or ()):
        with contextlib.suppress(ValueError):  # it is still empty
            contents[i] = cell.cell_contents
    return contents


def _globals(f: FunctionType) -> dict[str, Any]:
    """Those that `f` names. Other modules' functions are passed over: they lead everywhere."""
    named = {name: f.__globals__[name] for name in _names(f.__code__) if name in f.__globals__}
    return {
        name: x
        for name, x in named.items()
        if not isinstance(x, FunctionType) or x.__globals__ is f.__globals__ or x.__closure__
    }


def _names(code: CodeType) -> list[str]:
    inner = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return [op.argval for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL"] + inner
