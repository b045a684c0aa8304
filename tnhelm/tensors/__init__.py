"""CP, Tucker, train and dense tensors behind one interface, with the arithmetic TensorLy lacks."""

from .._util.moved import moved
from .cp import CP
from .dense import Dense
from .formats import LowRank, backend_of, dot, from_tensorly, host_copy, in_format, is_full
from .tensor import SLAB, Index, Tensor, shape_of
from .train import Train
from .tucker import Tucker

__all__ = [
    "CP",
    "SLAB",
    "Dense",
    "Index",
    "LowRank",
    "Tensor",
    "Train",
    "Tucker",
    "backend_of",
    "dot",
    "from_tensorly",
    "host_copy",
    "in_format",
    "is_full",
    "shape_of",
]

moved("tensors.pieces", CP, Dense, Products=CP, Chain=Train, Table=Dense, Piece=Tensor)
