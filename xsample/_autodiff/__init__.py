"""Forward-mode differentiation of elementwise formulas, the same on every backend.

A framework sees a whole formula as one operation with known slopes. Forward mode runs through
loops, and an infinity on the unselected side of a `where` does it no harm.
"""

from ._primitive import Primitive, implicit_root
from ._slopes import push_forward, slope_of, split_slopes, weighted_slopes, with_slopes

__all__ = [
    "Primitive",
    "implicit_root",
    "push_forward",
    "slope_of",
    "split_slopes",
    "weighted_slopes",
    "with_slopes",
]
