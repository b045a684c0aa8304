"""The checks that every solve makes of its problem, whatever the residual says."""

from ..problems.discretisation import Compression
from ..problems.helmholtz import Helmholtz
from .resolution import check_resolution


def check_problem(problem: Helmholtz, compression: Compression) -> None:
    """Issue an `AccuracyWarning` for each way in which the grid misrepresents the problem."""
    check_resolution(problem.axes, compression.k2)
