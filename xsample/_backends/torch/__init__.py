"""PyTorch."""

from ._library import TORCH

__all__ = ["TORCH"]
