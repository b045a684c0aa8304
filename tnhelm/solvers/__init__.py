"""One sweep loop, its replaceable steps, and one solver for their local systems."""

from .eigenstates import eigenstates
from .solve import solve

__all__ = ["eigenstates", "solve"]
