"""The operator as a sum of terms, each able to project itself on bases and to act on a core."""

from .assembly import driven_system, helmholtz_operator
from .hadamard import Hadamard
from .kronecker import KroneckerSum, kronecker_sum
from .mode_matrices import BandedMatrix, ModeMatrix
from .network import Network
from .operator import Operator
from .product import KroneckerProduct
from .system import System
from .term import Frame, Term
from .train_system import Side, TrainResidual, TrainSystem

__all__ = [
    "BandedMatrix",
    "Frame",
    "Hadamard",
    "KroneckerProduct",
    "KroneckerSum",
    "ModeMatrix",
    "Network",
    "Operator",
    "Side",
    "System",
    "Term",
    "TrainResidual",
    "TrainSystem",
    "driven_system",
    "helmholtz_operator",
    "kronecker_sum",
]
