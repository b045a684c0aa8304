"""One sweep loop, its replaceable steps, and one solver for their local systems."""

from .solve import solve
from .spectrum import eigenstates

__all__ = ["eigenstates", "solve"]
