"""The parts with which to write a sweep rule, an operator term or an axis of one's own."""

from .grids import Axis
from .operators import KroneckerProduct, Term
from .operators.train_matrix import TrainMatrix
from .solvers.local import LocalSystem
from .solvers.projectors import projector
from .solvers.run import Run
from .solvers.steps.adaptive import Adaptive
from .solvers.steps.step import Step
from .solvers.steps.updates import core_update, thin_update, wide_update
from .tensors import Train, Tucker, from_tensorly
from .tensors.contraction import contract, fold, mode_product, unfold
from .tensors.rounded import rounded_sum

__all__ = [
    "Adaptive",
    "Axis",
    "KroneckerProduct",
    "LocalSystem",
    "Run",
    "Step",
    "Term",
    "Train",
    "TrainMatrix",
    "Tucker",
    "contract",
    "core_update",
    "fold",
    "from_tensorly",
    "mode_product",
    "projector",
    "rounded_sum",
    "thin_update",
    "unfold",
    "wide_update",
]
