"""Registers classes as JAX pytrees, whether JAX is imported before xsample, after it or never."""

import importlib.util
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

Function = Callable[..., Any]

_waiting: list[tuple[type, Function, Function, Function]] = []


def register(cls: type, flatten: Function, unflatten: Function, names: Function) -> None:
    """Makes `cls` a pytree.

    `flatten(instance)` gives `(children, rest)`, and `unflatten(rest, children)` takes them back.
    `names(rest)` are those of the children, for key paths.
    """
    if sys.modules.get("jax") is not None:
        importlib.import_module("jax")  # waits for any thread that is importing it
        _register_now(cls, flatten, unflatten, names)
        return
    _waiting.append((cls, flatten, unflatten, names))
    if _AfterJaxImport not in sys.meta_path:
        sys.meta_path.insert(0, _AfterJaxImport)


def is_array(leaf: object) -> bool:
    """JAX also fills a tree with axes, shapes, shardings and placeholders."""
    return isinstance(leaf, (sys.modules["jax"].Array, np.ndarray, np.generic))


def _register_waiting() -> None:
    while _waiting:
        _register_now(*_waiting.pop())


def _register_now(cls: type, flatten: Function, unflatten: Function, names: Function) -> None:
    tree_util = sys.modules["jax"].tree_util

    def flatten_with_keys(instance: Any) -> Any:
        children, rest = flatten(instance)
        return list(zip(map(tree_util.GetAttrKey, names(rest)), children, strict=True)), rest

    tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)


class _AfterJaxImport:
    """A finder that leaves the import of JAX to the others, then registers and retires."""

    searching = False

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "jax" or cls.searching:
            return None
        cls.searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            cls.searching = False
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_register(module: Any) -> None:
            execute(module)
            if module.__name__ == name and cls in sys.meta_path:
                sys.meta_path.remove(cls)
                _register_waiting()

        spec.loader.exec_module = execute_and_register
        return spec
