"""Optional dependencies, which are imported only when they are used."""

import importlib
import sys
from typing import Any

# The oldest version of each, as in pyproject.toml.
OLDEST = {
    "dask": (2025, 1),
    "jax": (0, 7),
    "matplotlib": (3, 8),
    "numpyro": (0, 19),
    "pyro": (1, 9),
    "scipy": (1, 15),
    "torch": (2, 8),
}


def require(module: str, extra: str, purpose: str) -> Any:
    """The module, or an error that says whether it is missing, too old or broken."""
    package = module.partition(".")[0]
    _check_version(package, found := _imported(package, extra, purpose), purpose)
    return found if module == package else _imported(module, extra, purpose)


def _imported(module: str, extra: str, purpose: str) -> Any:
    # torch.compile cannot trace an import. Otherwise one waits for any thread that has begun it.
    torch = sys.modules.get("torch") if "torch._dynamo" in sys.modules else None
    traced = torch is not None and torch.compiler.is_dynamo_compiling()
    if traced and sys.modules.get(module) is not None:
        return sys.modules[module]
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name in (package, module):
            message = f"{purpose} needs {package}: pip install 'xsample[{extra}]'"
            raise ImportError(message) from error
        cause = f"{type(error).__name__}: {error}"
        raise ImportError(f"{package} is installed, but fails to import. {cause}") from error


def _check_version(package: str, imported: Any, purpose: str) -> None:
    version = str(getattr(imported, "__version__", ""))
    # Without `re`, which torch.compile may not trace. A build from source may have no number.
    numbers = tuple([int(part) for part in version.split(".")[:2] if part.isdecimal()])
    if len(numbers) == 2 and package in OLDEST and numbers < OLDEST[package]:
        major, minor = OLDEST[package]
        raise ImportError(
            f"{package} {version} is too old: {purpose} needs {major}.{minor} or later"
        )
