"""What several families build in `_prepare`, and hold in `_tables`."""

from .._parameter import Parameter
from .tree import Node


class Ends(Node):
    """The ends of a support that takes work to find."""

    low = Parameter()
    high = Parameter()


class Sums(Ends):
    """The running sums of a table of masses, from `cumulative.signed_sums`."""

    sums = Parameter(table=True)
    # The number of masses, if they are equal and `icdf` is to round as NumPy's `quantile` does
    sample_size = Parameter()
