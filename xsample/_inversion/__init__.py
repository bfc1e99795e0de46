"""Distributions made from functions, and fast approximations of slow ones."""

import sys

from .._functions import calling

# Pickles of `from_quantile` name this module.
sys.modules[f"{__name__}._adapters"] = calling
