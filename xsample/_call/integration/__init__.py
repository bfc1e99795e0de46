"""The one integrator: the mean of a function under any prepared distribution.

A distribution that is a sum or an image of others passes the function on to them, in its
`_expectation`. Every other one comes here, and is integrated in three steps:

1. `_tails` looks down each tail for the depth at which the function stops mattering, or at which
   the floats give out or are too coarse for it. What lies beyond is extrapolated.
2. `_mesh` divides the panels between the two depths until each is accurate. They start from the
   breakpoints of the distribution and of the function. None of this has derivatives.
3. `_quadrature` or `_summation` evaluates them once more, for the framework to differentiate.
"""

from ._draws import Draws as Draws
from ._draws import is_atom as is_atom
from ._draws import is_coarse as is_coarse
from ._draws import log_density as log_density
from ._draws import log_likelihood as log_likelihood
from ._draws import quantile_at as quantile_at
from ._integral import Integral as Integral
from ._integral import Integrand as Integrand
from ._integral import leading as leading
from ._integrate import expectations as expectations
from ._integrate import integrate as integrate
from ._integrate import reweighted as reweighted
from ._integrate import sum_over as sum_over
