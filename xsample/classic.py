"""Textbook ways to turn given uniforms into standard normals, on any backend.

They are for teaching and comparison: `special.ndtri` is accurate to the last digits. An argument
outside [0, 1] gives NaN.
"""

import math as _math

from ._array import Array as _Array
from ._array import Namespace as _Namespace
from ._call.function_calls import apply_function as _apply
from ._probability import Probability as _Probability
from .special import _normal

__all__ = ["box_muller", "hastings", "schmeiser", "z_table"]

_LAST_ROW = 399  # a printed table ends at 3.99


def box_muller(u1: _Array, u2: _Array) -> tuple[_Array, _Array]:
    """Two independent normals from two uniforms, by the method of Box and Muller (1958).

    They are `sqrt(-2 * log(u1))` times the cosine and the sine of `2 * pi * u2`.

    Args:
        u1: the uniform that sets the radius; in [0, 1].
        u2: the uniform that sets the angle; in [0, 1].

    >>> [round(float(z), 6) for z in xs.classic.box_muller(np.exp(-1), 0.125)]
    [1.0, 1.0]
    """
    return _apply(_cosine, "box_muller", u1, u2), _apply(_sine, "box_muller", u1, u2)


def schmeiser(u: _Array) -> _Array:
    """Schmeiser's (1979) approximation of the normal quantile, for `u` in [0, 1].

    It is `(u**0.135 - (1 - u)**0.135) / 0.1975`, which never passes 5.07.

    >>> round(float(xs.classic.schmeiser(0.975)), 3)
    1.969
    """
    return _apply(_schmeiser, "schmeiser", u)


def hastings(u: _Array) -> _Array:
    """Hastings' approximation of the normal quantile, for `u` in [0, 1].

    It is formula 26.2.23 in Abramowitz and Stegun, and its error is below 4.5e-4.

    >>> round(float(xs.classic.hastings(0.975)), 4)
    1.9604
    """
    return _apply(_hastings, "hastings", u)


def z_table(u: _Array) -> _Array:
    """The normal quantile as read from a printed table, for `u` in [0, 1].

    It is the one of -3.99, -3.98, ..., 3.99 whose normal CDF is nearest `u`.

    >>> float(xs.classic.z_table(0.975))
    1.96
    """
    return _apply(_z_table, "z_table", u)


def _cosine(xp: _Namespace, u1: _Array, u2: _Array) -> _Array:
    return _radius(xp, u1) * xp.cos(2 * _math.pi * _checked(xp, u2))


def _sine(xp: _Namespace, u1: _Array, u2: _Array) -> _Array:
    return _radius(xp, u1) * xp.sin(2 * _math.pi * _checked(xp, u2))


def _radius(xp: _Namespace, u: _Array) -> _Array:
    return xp.sqrt(-2 * xp.log(_checked(xp, u)))


def _schmeiser(xp: _Namespace, u: _Array) -> _Array:
    u = _checked(xp, u)
    return (u**0.135 - (1 - u) ** 0.135) / 0.1975


def _hastings(xp: _Namespace, u: _Array) -> _Array:
    v = _Probability.from_p(xp, _checked(xp, u))
    t = xp.sqrt(-2 * v.log_tail)
    above = xp.polyval((2.515517, 0.802853, 0.010328), t)
    below = xp.polyval((1.0, 1.432788, 0.189269, 0.001308), t)
    z = xp.where(v.tail == 0, _math.inf, t - above / below)
    return xp.where(v.upper, z, -z)


def _z_table(xp: _Namespace, u: _Array) -> _Array:
    # The quantile finds the two rows that a reader would compare, so no table need be stored.
    v = _Probability.from_p(xp, xp.stop_gradient(_checked(xp, u)))
    depth = -_normal.ndtri(xp, v.tail)
    row = xp.clip(xp.floor(100 * depth), 0.0, _LAST_ROW - 1.0)
    between = 0.5 * (_normal.ndtr(xp, -row / 100) + _normal.ndtr(xp, -(row + 1) / 100))
    z = xp.where(v.tail < between, row + 1, row) / 100
    return xp.where(v.upper, z, 0 - z)


def _checked(xp: _Namespace, u: _Array) -> _Array:
    return xp.where((u >= 0) & (u <= 1), u, _math.nan)
