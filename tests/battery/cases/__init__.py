"""Each module here is a group: it lists `CASES`, and has a file of true values in reference/."""

import importlib
import pkgutil
from dataclasses import replace


def group(name):
    module = importlib.import_module(f"{__name__}.{name}")
    return [replace(case, group=name) for case in module.CASES]


def all_cases():
    return [case for module in pkgutil.iter_modules(__path__) for case in group(module.name)]
