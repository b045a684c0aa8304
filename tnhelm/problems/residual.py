"""The true residual of any tensor, outside a solve."""

import math

from ..operators.residual import measurable, residual_norm, settled, source_norm
from ..tensors import LowRank, backend_of
from .helmholtz import Helmholtz
from .linear import LinearSystem, discretised
from .medium import FINEST


def true_residual(
    problem: Helmholtz | LinearSystem, values: LowRank, accuracy: float
) -> tuple[float, float]:
    """‖f - L u‖ / ‖f‖ for nodal values u, and the most by which compression may change that.

    The fields are compressed to `accuracy`, which should be well below the residual.
    """
    system, compression = discretised(problem, max(accuracy, FINEST), backend_of(values))
    if not (size := source_norm(system, values.format)):
        return math.inf if values.norm() else 0.0, 0.0
    system = system.divided(size)
    x = measurable(system.from_nodal(values))
    residual = settled(lambda error: residual_norm(x, system, error), 1e3 * max(accuracy, FINEST))
    return residual, compression.bound(x._norm())
