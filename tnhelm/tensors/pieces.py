"""The three shapes in which nodal values are handed from a field to an operator.

All hold NumPy arrays, real or complex. A piece is constant along the modes that it does not name.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Products:
    """Σₛ Πₖ factors[k][iₖ, s]: a CP tensor on some of the modes."""

    factors: dict[int, np.ndarray]


@dataclass(frozen=True, eq=False)
class Chain:
    """Πₖ cores[k][:, iₖ, :]: a tensor train on all of the modes."""

    cores: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Table:
    """The values themselves, on increasing `modes`, for what is not of low rank."""

    modes: tuple[int, ...]
    values: np.ndarray


Piece = Products | Chain | Table
