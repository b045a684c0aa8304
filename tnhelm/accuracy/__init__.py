"""Whether the discrete problem is the one that was meant, and how to make it so."""

from .._util.moved import moved
from .estimate import ErrorEstimate, estimate_error

__all__ = ["ErrorEstimate", "estimate_error"]

moved("estimate", ErrorEstimate, estimate_error)
