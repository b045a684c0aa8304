"""The three shapes in which nodal values are handed from a field to an operator.

All hold NumPy arrays, real or complex. A piece is constant along the modes that it does not name.
"""

from dataclasses import dataclass

import numpy as np

from .formats import Train


@dataclass(frozen=True, eq=False)
class CP:
    """Σₛ Πₖ factors[k][iₖ, s]: a CP tensor on some of the modes."""

    factors: dict[int, np.ndarray]


@dataclass(frozen=True, eq=False)
class Dense:
    """The values themselves, on increasing `modes`, for what is not of low rank."""

    modes: tuple[int, ...]
    values: np.ndarray


Piece = CP | Train | Dense
