"""The portable stream, its keys, and the uniforms that a call to `sample` consumes."""

from ._key import Key
from ._source import rng_array, uniform_source

__all__ = ["Key", "rng_array", "uniform_source"]
