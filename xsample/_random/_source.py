"""From an `rng` argument to the probabilities that are inverted.

64 random bits stand for the probability `(bits + 1/2) / 2**64`. Read as a signed integer, the
same bits give `p` where they are positive and `-q` where they are negative: a *signed tail*, which
a float holds at full relative precision at both ends.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .. import _thresholds as thresholds
from .._array import Array, Counter, Namespace, Shape
from .._backends import NUMPY, Backend, Library, compiling, is_exported_size, library_of, modes
from .._probability import Probability
from ._key import Key
from ._threefry import signed, threefry

# Makes each element's probability from its counter and the source's arrays.
Uniforms: TypeAlias = Callable[[Namespace, Counter, Sequence[Array]], Probability]
Reader: TypeAlias = Callable[[Backend, Any, Shape], list[Array]]

SMALLEST_TAIL = 2.0**-65


def signed_tail(xp: Namespace, high: Array, low: Array) -> Array:
    """The signed tail of two int32 words, with no 64-bit integer."""
    # (high * 2**32 + unsigned(low) + 1/2) / 2**64, where unsigned(low) = low + 2**32 if low < 0
    coarse, fine = xp.astype(high - (low >> 31), xp.dtype), xp.astype(low, xp.dtype)
    return coarse * 2.0**-32 + (fine + 0.5) * 2.0**-64


def from_words(xp: Namespace, high: Array, low: Array) -> Probability:
    return Probability._from_signed(xp, signed_tail(xp, high, low), SMALLEST_TAIL)


def _stream(xp: Namespace, counter: Counter, key: Sequence[Array]) -> Probability:
    return from_words(xp, *xp.subroutine(threefry, *key, *xp.counter(counter)))


def _stream_of_bits(xp: Namespace, counter: Counter, bits: Sequence[Array]) -> Probability:
    return _stream(xp, counter, [xp.astype(word, xp.int32) for word in (bits[0] >> 32, bits[0])])


def _given(xp: Namespace, counter: Counter, arrays: Sequence[Array]) -> Probability:
    return Probability._from_signed(
        xp, (xp.astype(arrays[0], xp.dtype) + 0.5) * 2.0**-64, SMALLEST_TAIL
    )


def uniform_source(xp: Backend, rng: Any, shape: Shape) -> tuple[Uniforms, Reader]:
    """How to make uniforms of `shape`, from any `rng` of this type.

    `read(xp, rng, shape)` gives the arrays that they take, and advances a generator. It may leave
    a word of a key as a Python integer, which stands for an int32.
    """
    library, size = _generator_library(xp, rng), math.prod(shape)
    if library is not None and (is_exported_size(size) or size < thresholds.KEYED_FROM):
        return _given, _bits if library is not xp.library else _own_bits
    if library is xp.library and xp.is_accelerator:
        return _stream_of_bits, lambda xp, rng, shape: _bits(xp, rng, ())
    return _stream, _words


def _bits(xp: Backend, generator: Any, shape: Shape) -> list[Array]:
    return [xp.random_words(_random_bits(xp, generator, shape))]


def _own_bits(xp: Backend, generator: Any, shape: Shape) -> list[Array]:
    """`_bits` from a generator of the backend's library, which need not be carried."""
    if (library := xp.library) is NUMPY:
        modes.warn_if_staged()
        return [NUMPY.random_bits(generator, shape, xp)]
    return [xp.random_words(library.random_bits(generator, shape, xp))]


def rng_array(rng: Any) -> Any:
    """The part of `rng` that may belong to a backend."""
    return rng._words[0] if isinstance(rng, Key) else rng


def key_words(xp: Backend, rng: Any) -> list[Array]:
    """The key of the portable stream that `rng` is, or that its next 64 bits make."""
    return [xp.convert(word, xp.int32) for word in _words(xp, rng)]


def _words(xp: Backend, rng: Any, shape: Shape = ()) -> list[Array]:
    if type(rng) is int and 0 <= rng < 2**31:
        return [0, rng]
    words: Sequence[Array]
    if _generator_library(xp, rng) is not None:
        bits = _random_bits(xp, rng, ())
        bits = xp.random_words(bits) if library_of(bits) else int(bits)
        words = bits >> 32, bits
    elif (library := library_of(rng)) is not None:
        words = library.key_words(rng)
    elif isinstance(rng, np.ndarray) and rng.shape == (2,) and rng.dtype == np.uint32:
        words = rng.tolist()  # a raw JAX key that has been to the host
    elif isinstance(rng, (Key, int, np.integer)):
        words = (rng if isinstance(rng, Key) else Key(rng))._words  # type: ignore[arg-type]
    else:
        raise TypeError(
            "rng must be an integer seed, an xsample or JAX key, a numpy.random.Generator or a "
            f"torch.Generator, not {rng!r}"
        )
    return [
        signed(word) if isinstance(word, int) else xp.convert(_carry(xp, word), xp.int32)
        for word in words
    ]


def _generator_library(xp: Backend, rng: Any) -> Library | None:
    """The library that draws from `rng`, if that is a stateful generator or None."""
    if rng is None:
        return xp.library
    if type(rng) is np.random.Generator:
        return NUMPY
    if isinstance(rng, (int, Key)):
        return None
    if (library := library_of(rng)) is not None:
        return None if hasattr(rng, "dtype") else library
    generators = (np.random.Generator, np.random.BitGenerator, np.random.SeedSequence)
    return NUMPY if isinstance(rng, generators) else None


def _random_bits(xp: Backend, generator: Any, shape: Shape) -> Array:
    library: Any = _generator_library(xp, generator)
    if library is NUMPY and not compiling():
        modes.warn_if_staged()
    return _carry(xp, library.random_bits(generator, shape, xp))


def _carry(xp: Backend, bits: Array) -> Array:
    """Random bits have no gradient to cut, so they may cross from one library to another."""
    library = library_of(bits)
    if library is None or library is xp.library:
        return bits
    if (values := library.to_host(bits)) is None:
        raise TypeError(
            f"a {library.name} rng that is traced or on an accelerator cannot serve the "
            f"{xp.library.name} backend"
        )
    return values
