"""The portable stream, its keys, and the uniforms that a call to `sample` consumes."""

from ._designs import design
from ._key import Key
from ._source import key_words, rng_array, uniform_source

__all__ = ["Key", "design", "key_words", "rng_array", "uniform_source"]
