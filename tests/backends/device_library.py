"""An Array API library like CuPy: NumPy cannot see its memory, and each operation is a launch."""

import collections
import operator
import types

import numpy as np

traffic = collections.Counter()


class Array:
    __array_ufunc__ = None
    device = "accelerator"

    def __init__(self, values):
        self._values = np.asarray(values)
        self.shape, self.ndim, self.size = np.shape(values), np.ndim(values), np.size(values)
        self.dtype = self._values.dtype

    def __array_namespace__(self, api_version=None):
        return namespace

    def __array__(self, *args, **options):
        raise TypeError("an array of the device must be copied explicitly")

    def __bool__(self):
        traffic["reads"] += 1
        return bool(self._values)

    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, *, dl_device=None, **options):
        if dl_device != (1, 0):
            raise BufferError("the memory is not the host's")
        traffic["reads"] += 1
        return self._values.copy().__dlpack__()


def _mapped(function, x):
    if isinstance(x, (list, tuple)):
        return type(x)(_mapped(function, item) for item in x)
    return function(x)


def _launching(function):
    def unwrapped(x):
        if isinstance(x, np.ndarray) and function is not np.asarray:
            raise TypeError("a NumPy array must be copied to the device first")
        return x._values if isinstance(x, Array) else x

    def launch(*args, device=None, **options):
        traffic["launches"] += 1
        result = function(*_mapped(unwrapped, args), **options)
        return _mapped(lambda x: Array(x) if isinstance(x, (np.ndarray, np.generic)) else x, result)

    return launch


for _name in "add sub mul truediv floordiv mod pow and or xor lshift rshift".split():  # noqa: SIM905
    _operator = getattr(operator, f"__{_name}__")
    setattr(Array, f"__{_name}__", _launching(_operator))
    setattr(Array, f"__r{_name}__", _launching(lambda a, b, f=_operator: f(b, a)))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert", "getitem"):
    setattr(Array, f"__{_name}__", _launching(getattr(operator, _name)))
Array.mT = property(_launching(np.matrix_transpose))


def _module_like(name, source):
    module = types.ModuleType(name)
    for key in source.__all__:
        x = vars(source).get(key)
        setattr(module, key, _launching(x) if callable(x) and not isinstance(x, type) else x)
    return module


namespace = _module_like("device_library", np)
namespace.linalg = _module_like("linalg", np.linalg)
namespace.__array_namespace_info__ = lambda: types.SimpleNamespace(
    dtypes=lambda device: np.__array_namespace_info__().dtypes()
)
