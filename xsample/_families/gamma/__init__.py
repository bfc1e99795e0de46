"""The families whose CDF is an incomplete gamma or beta function."""

from .beta import Beta
from .chi_squared import ChiSquared
from .fisher_f import FisherF
from .gamma import Gamma
from .inverse_gamma import InverseGamma
from .student_t import StudentT

__all__ = ["Beta", "ChiSquared", "FisherF", "Gamma", "InverseGamma", "StudentT"]
