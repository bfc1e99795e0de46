"""JAX."""

from ._library import JAX

__all__ = ["JAX"]
