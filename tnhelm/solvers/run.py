"""What a step may ask for during a solve: local systems, and how accurate to be."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse

from ..backend import Array, norm
from ..operators import Frame, Operator, System
from ..problems.solution import SweepRecord
from ..tensors.bases import EPS
from ..tensors.contraction import unfold
from .gmres import gmres


@dataclass(eq=False)
class Run:
    """One solve in progress. Its unknowns are the nodal values times √weights, with ‖f‖ = 1.

    Attributes:
        tol: The residual to reach, or None.
        rank: The fixed ranks, or None.
        max_rank: The highest ranks allowed. They equal `rank` if that is given.
        rng: The source of all randomness.
        history: The sweeps so far.
        residual: The true residual of the current iterate.
    """

    _system: System
    tol: float | None
    rank: tuple[int, ...] | None
    max_rank: tuple[int, ...]
    rng: np.random.Generator
    history: list[SweepRecord] = field(default_factory=list)
    residual: float = 1.0
    _iterations: int = 0
    _floor: float = 0.0  # the residual that rounding alone causes

    def local(self, frame: Frame) -> "LocalSystem":
        """The Galerkin system in a frame: orthonormal factors, with None for each open mode."""
        return LocalSystem(
            self._system.operator.project(frame, frame), self._system.rhs(frame), self
        )

    @property
    def _gains(self) -> list[float]:
        """The factor by which each sweep reduced the best residual so far."""
        best = np.minimum.accumulate([1.0, *(record.residual for record in self.history)])
        return list(np.maximum(best[:-1], 1e-300) / np.maximum(best[1:], 1e-300))

    @property
    def _expected_residual(self) -> float:
        """A residual somewhat below what the present sweep can be expected to reach."""
        gain = max(self._gains[-2:], default=1.0)
        return min(self.residual, 1.0) / min(max(10 * gain, 10), 1e3)

    @property
    def _local_target(self) -> float:
        """The residual to which local systems are solved."""
        return max(self._expected_residual, 0.2 * (self.tol or 0))

    @property
    def _allowance(self) -> float:
        """The residual that cutting the ranks may cause. It shrinks when sweeps gain little."""
        idle = sum(gain < 1.5 for gain in self._gains[-4:])
        return max(
            max(0.01 * self._expected_residual, 0.3 * (self.tol or 0)) / 3**idle, 0.3 * self._floor
        )


@dataclass(frozen=True, eq=False)
class LocalSystem:
    """The problem projected on a frame. Its unknown is an array with one index for each mode.

    Attributes:
        rhs: The projected source.
    """

    _operator: Operator
    rhs: Array
    _run: Run

    def apply(self, x: Array) -> Array:
        """The projected operator times `x`."""
        return self._operator.apply(x)

    def solve(self, guess: Array | None = None, *, rtol: float | None = None) -> Array:
        """Solve by GMRES, preconditioned with the exact inverse of the separable part.

        Args:
            guess: Where to start.
            rtol: The residual to reach, relative to `rhs`. By default it follows the sweeps.
        """
        size = norm(self.rhs)
        residual = self.rhs if guess is None else self.rhs - self.apply(guess)
        start = norm(residual)
        if guess is None or not start <= max(size, 10 * self._run.residual):
            guess, residual, start = 0 * self.rhs, self.rhs, size
        target = min(self._run._local_target, 0.3 * start) if rtol is None else rtol * size
        x, count = gmres(
            self.apply, self._operator.preconditioner(), guess, residual, max(target, EPS * size)
        )
        self._run._iterations += count
        return x

    def thin(self, mode: int, rows: Array) -> "LocalSystem":
        """The system for a matrix X, where the unknown's unfolding along `mode` is X @ rows.

        `rows` must be orthonormal.
        """
        operator = self._operator.merge(mode, rows, self.rhs.shape)
        return LocalSystem(operator, unfold(self.rhs, mode) @ rows.conj().T, self._run)

    def to_scipy(self) -> scipy.sparse.csr_array:
        """The assembled matrix, for the unknown in C order. The solver itself never forms it."""
        return self._operator.to_scipy(self._run._system.backend)
