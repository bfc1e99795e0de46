"""Forward-mode differentiation of elementwise formulas, the same on every backend.

A framework sees a whole formula as one operation with known derivatives. Forward mode runs through
loops, and an infinity on the unselected side of a `where` does it no harm.
"""

from ._derivatives import Term as Term
from ._derivatives import derivative_of as derivative_of
from ._derivatives import push_forward as push_forward
from ._derivatives import split_derivatives as split_derivatives
from ._derivatives import with_derivatives as with_derivatives
from ._primitive import Primitive as Primitive
from ._primitive import implicit_root as implicit_root
