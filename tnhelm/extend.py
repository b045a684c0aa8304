"""The pieces with which to write a sweep rule, an operator term or an axis of one's own."""

from .grids import Axis
from .operators import Term
from .solvers.projectors import projector
from .solvers.run import LocalSystem, Run
from .solvers.steps.step import Step
from .tensors.contraction import contract, fold, mode_product, unfold
from .tensors.formats import Tucker

__all__ = [
    "Axis",
    "LocalSystem",
    "Run",
    "Step",
    "Term",
    "Tucker",
    "contract",
    "fold",
    "mode_product",
    "projector",
    "unfold",
]
