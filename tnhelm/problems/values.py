"""What every result shares: a tensor in low rank, and a file to keep it in."""

import math
import os
from functools import cached_property, singledispatch

import numpy as np
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

from .._util import checks, memory
from .._util.text import describe_shape
from ..backend import Array, to_host
from ..tensors import LowRank

Path = str | bytes | os.PathLike


class Values:
    """A tensor that no caller can change. For a wave, it holds the nodal values."""

    _values: LowRank

    @property
    def tensor(self) -> TuckerTensor | TTTensor:
        """A copy of the values, as a TensorLy object whose arrays are the backend's."""
        return self._values._map(lambda array: 1 * array).to_tensorly()

    @property
    def format(self) -> str:
        """`"tucker"` or `"tt"`."""
        return self._values.format

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of entries along each mode."""
        return self._values.shape

    @property
    def ranks(self) -> tuple[int, ...]:
        """The ranks as TensorLy counts them: d for Tucker, and d + 1 for a train."""
        return self._values.ranks

    def full(self) -> Array:
        """All of the values, a wave's layers included, as one array of the backend.

        Raises:
            ValueError: They do not fit in memory.
        """
        memory.require(
            2 * math.prod(self.shape),
            f"the full array of {describe_shape(self.shape)} nodes",
            "use u(points) or u.on_grid(...) for values, or work with the factors in u.tensor",
        )
        values = self._values.full()
        return 1 * values if len(self._values._arrays()) == 1 else values

    def singular_values(self, mode: int = 0) -> np.ndarray:
        """The singular values of the values, largest first.

        Args:
            mode: The axis that gives the rows of the unfolding; all others give its columns.

        Raises:
            ValueError: There is no such axis.
        """
        modes = len(self.shape)
        if checks.integer("mode", mode, -modes) >= modes:
            raise ValueError(f"mode must be between 0 and {modes - 1}, but it is {mode}")
        return self._host._singular_values(mode % modes)

    def save(self, path: Path) -> None:
        """Write it to one .npz file, for `load` or for plain NumPy.

        A solution is written with its problem, and an eigenstate with its axes and energy. That of
        a `LinearSystem` is written with its residual and history, but without A and b.

        Args:
            path: The file's name, to which no suffix is added. An earlier file of that name
                stays whole until the new one is complete.

        Raises:
            OSError: The file cannot be written.
            ValueError: The problem has terms of its own, which a file cannot hold.

        Examples:
            >>> import tempfile, tnhelm as tn
            >>> u = tn.solve(tn.gallery.gaussian_2d(points=60))
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     u.save(f"{folder}/wave.npz")
            ...     tn.load(f"{folder}/wave.npz").ranks == u.ranks
            True
        """
        write(self, path)

    @cached_property
    def _host(self) -> LowRank:
        """The values in NumPy arrays."""
        return self._values._map(to_host)


@singledispatch
def write(values: Values, path: Path) -> None:
    """Write a result to a file. `storage` registers the layout of each kind."""
    raise TypeError(f"a {type(values).__name__} cannot be saved")
