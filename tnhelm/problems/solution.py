"""What users get back."""

import html
import math
import os
from collections.abc import Sequence
from functools import cached_property, singledispatch
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

from .._util import checks, memory
from ..backend import Array, to_host
from ..fields import Expansion
from ..grids import Axis
from ..tensors.containers import to_tensorly
from ..tensors.formats import LowRank, Train
from ..tensors.sampling import at_rows
from .helmholtz import Helmholtz, describe_shape

Path = str | bytes | os.PathLike


class SweepRecord(NamedTuple):
    """One entry of `Solution.history`.

    Attributes:
        residual: The true relative residual after the sweep.
        ranks: The ranks after the sweep.
        seconds: The time that the sweep took, with its residual.
        iterations: The GMRES iterations of all its local systems.
    """

    residual: float
    ranks: tuple[int, ...]
    seconds: float
    iterations: int


class Wave:
    """Nodal values on a grid, in low-rank form.

    Attributes:
        axes: The axes of the grid.
    """

    def __init__(self, axes: Sequence[Axis], values: LowRank) -> None:
        self.axes, self._values = tuple(axes), values

    @cached_property
    def tensor(self) -> TuckerTensor | TTTensor:
        """The nodal values as a TensorLy object, whose arrays are those of the backend."""
        return to_tensorly(self._values)

    @property
    def format(self) -> str:
        """`"tucker"` or `"tt"`."""
        return "tt" if isinstance(self._values, Train) else "tucker"

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes on each axis."""
        return self._values.shape

    @property
    def ranks(self) -> tuple[int, ...]:
        """The ranks as TensorLy counts them: d for Tucker, and d + 1 for a train."""
        return self._values.ranks

    def full(self) -> Array:
        """All of the nodal values, as one array of the backend."""
        memory.require(
            2 * math.prod(self.shape),
            f"the full array of {describe_shape(self.shape)} nodes",
            "use u(points) for values, or work with the factors in u.tensor",
        )
        return self._values.full()

    def singular_values(self, mode: int = 0) -> np.ndarray:
        """The singular values of the nodal values, unfolded along `mode`."""
        modes = len(self.axes)
        if checks.integer("mode", mode, -modes) >= modes:
            raise ValueError(f"mode must be between 0 and {modes - 1}, but it is {mode}")
        return self._host._singular_values(mode % modes)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The wave at each row of an (m, d) array of points in the box."""
        rows = checks.rows("points", points, len(self.axes))
        matrices = [self._interpolation(mode, x) for mode, x in enumerate(rows.T)]
        return at_rows(self._host, matrices)

    @cached_property
    def _host(self) -> LowRank:
        """The nodal values in NumPy arrays."""
        return self._values._map(to_host)

    def _interpolation(self, mode: int, x: np.ndarray) -> Array:
        """The sparse matrix from the nodes of one axis to points in its box."""
        axis = self.axes[mode]
        slack = 1e-12 * (axis.stop - axis.start)
        if (outside := np.flatnonzero((x < axis.start - slack) | (x > axis.stop + slack))).size:
            raise ValueError(
                f"points must lie in the box, but coordinate {mode} of point {outside[0]} is "
                f"{x[outside[0]]:g}, outside [{axis.start:g}, {axis.stop:g}]; enlarge the box, "
                "or use far_field for the wave far away"
            )
        return axis.interpolation(np.clip(x, axis.start, axis.stop))


class Solution(Wave):
    """The wave that `solve` found. Call it with points to get its values there.

    Attributes:
        problem: The problem that it solves.
        residual: ‖f - L u‖ / ‖f‖ in the quadrature norm, over all nodes.
        converged: Whether the tolerance was met. True if none applied.
        history: A `SweepRecord` for each sweep.
    """

    def __init__(
        self,
        problem: Helmholtz,
        values: LowRank,
        residual: float,
        converged: bool,
        history: Sequence[SweepRecord],
    ) -> None:
        super().__init__(problem.axes, values)
        self.problem, self.residual, self.converged = problem, residual, converged
        self.history = tuple(history)

    def save(self, path: Path) -> None:
        """Write the solution and its problem to one .npz file, for `load` or for plain NumPy.

        Args:
            path: The file's name, to which no suffix is added. An earlier file of that name
                stays whole until the new one is complete.
        """
        write(self, path)

    def __repr__(self) -> str:
        title, rows = self._summary()
        return "\n".join([title, *(f"  {name:<9} {text}" for name, text in rows.items())])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        row = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
        body = "".join(row.format(name, html.escape(text)) for name, text in rows.items())
        return f"<b>{html.escape(title)}</b><table>{body}</table>"

    def _summary(self) -> tuple[str, dict[str, str]]:
        x = self._values
        arrays = x.cores if isinstance(x, Train) else [x.core, *x.factors]
        held = memory.ITEM * sum(math.prod(array.shape) for array in arrays if array is not None)
        full = memory.ITEM * math.prod(self.shape)
        boxes = [f"[{axis.start:g}, {axis.stop:g}]" for axis in self.axes]
        box = (
            f"{boxes[0]} on each axis" if boxes[1:] and len(set(boxes)) == 1 else " × ".join(boxes)
        )
        seconds = sum(record.seconds for record in self.history)
        rows = {
            "grid": f"{describe_shape(self.shape)} nodes, box {box}",
            "ranks": f"{self.ranks}, {'tensor train' if isinstance(x, Train) else 'Tucker'}",
            "memory": f"{memory.describe(held)} (full grid: {memory.describe(full)})",
            "residual": f"{self.residual:.1e}, {'' if self.converged else 'NOT '}converged",
            "sweeps": f"{len(self.history)}, in {seconds:.{3 if seconds < 1 else 1}f} s",
        }
        return f"Solution of {self.problem._equation()}", rows

    @cached_property
    def _fields(self) -> tuple[Expansion, Expansion]:
        """k² and f as the solve saw them, and as a file keeps them."""
        self.problem._refuse_terms()
        return self.problem._expanded(self._accuracy)

    @cached_property
    def _accuracy(self) -> float:
        """An accuracy of the fields that suits this wave: if it can, one that is at hand."""
        wanted = min(1e-9, max(1e-15, 1e-3 * self.residual))
        finest = min(self.problem._expansions, default=wanted)
        return finest if finest <= max(1e-9, self.residual) else wanted


@singledispatch
def write(wave: Wave, path: Path) -> None:
    """Write a wave to a file. `storage` registers the layout of each kind."""
    raise TypeError(f"a {type(wave).__name__} cannot be saved")


def require_solution(u: Any) -> None:
    """Raise unless `u` is a solution."""
    if not isinstance(u, Solution):
        raise TypeError(f"u must be a Solution, as solve(problem) returns, not {type(u).__name__}")
