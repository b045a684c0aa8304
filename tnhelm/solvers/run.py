"""What a step may ask for during a solve: local systems, and how accurate to be."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backend import Array, Backend, library_of
from ..operators import Frame, TrainSystem
from ..operators.train_frames import TrainFrames
from ..problems.solution import SweepRecord
from .fit import LocalFit
from .local import LocalSolver, LocalSystem

_SOLVE_SHARE, _CUT_SHARE = 0.2, 0.3
"""The parts of tol that local solves and cuts may leave: less costs iterations and rank, and more
costs a further sweep."""

_LEAST_GAIN, _MOST_GAIN = 10, 1e3
"""What a sweep is expected to gain: too much wastes iterations, and too little wastes sweeps."""


@dataclass(eq=False)
class Run:
    """One solve in progress. Its unknowns are the nodal values times √weights, with ‖f‖ = 1.

    Attributes:
        system: The equation L x = f. For a Tucker tensor, `system.residual(x, test)` is f - L x
            projected on any frame `test`, and `system.operator` is L, as a `Term`. It has the
            methods `apply`, `adjoint`, `precondition` and `right_side` of a `LinearSystem`.
        shape: The number of nodes on each axis.
        format: The format of the iterates.
        tol: The residual to reach, or None.
        rank: The fixed ranks, or None.
        max_rank: The highest ranks allowed. They equal `rank` if that is given.
        rng: The source of all randomness.
        history: The sweeps so far.
        local_solver: The function that solves local systems, or None for GMRES.
        residual: The true residual of the current iterate.
        iterations: The inner iterations of the present sweep, so far.
        most_iterations: The most of them that the built-in GMRES will make, or None.
        method: The name under which `history` will record the present sweep.
        goal: The residual that the present sweep aims for, if its step sets one. `target` and
            `allowance` follow it.
        is_capped: Whether `max_rank` was given. Then it bounds a mode that is held in full too.
        floor: The residual that rounding alone causes.
        state: A dictionary in which a step may keep what it carries from sweep to sweep.

    Examples:
        The sweep loop makes it, and hands it to each hook of a step:

        >>> import tnhelm as tn
        >>> from tnhelm.extend import Adaptive
        >>> class Talking(Adaptive):
        ...     def finish(self, x, run):
        ...         print(run.max_rank, len(run.history))
        ...         return x
        >>> u = tn.solve(tn.gallery.gaussian_2d(points=60), method=Talking(), rank=5, sweeps=2)
        (5, 5) 2
    """

    system: Any
    shape: tuple[int, ...]
    format: str
    tol: float | None
    rank: tuple[int, ...] | None
    max_rank: tuple[int, ...]
    rng: np.random.Generator
    history: list[SweepRecord]
    local_solver: LocalSolver | None
    residual: float = 1.0
    iterations: int = 0
    floor: float = 0.0
    state: dict[str, Any] = field(default_factory=dict)
    most_iterations: int | None = None
    method: str = ""
    goal: float | None = None
    is_capped: bool = False
    _trains: TrainSystem | None = None
    _frames: TrainFrames | None = None

    @property
    def backend(self) -> Backend:
        """The array library: `.name`, `.xp`, `.asarray(values)`, `.random(run.rng, *shape)`."""
        return self.system.backend

    def local(self, frame: Frame) -> LocalSystem:
        """The Galerkin system in a frame, which has an entry for each mode, and None if it is open.

        Args:
            frame: For Tucker tensors, factors with orthonormal columns. Any modes may be open, and
                the unknown is the core with those in full. For trains, cores: left-orthonormal
                ones, then None for one site or for neighbouring ones, then right-orthonormal ones.
                The unknown is the open cores joined, (left bond, nodes, …, right bond). Only the
                environments of cores that have changed since the last call are computed again.

        Raises:
            ValueError: The frame does not fit the grid, or a core is not orthonormal.
            TypeError: Its arrays are not the backend's.
        """
        self._check(frame)
        if self.format != "tt":
            return LocalSystem(
                self.system.operator.project(frame, frame), self.system.rhs(frame), self
            )
        return LocalSystem(*self._train_frames.projected(frame), self)

    def least_squares(self, frame: Frame) -> LocalFit:
        """The problem of the least true residual in a frame. Its `solve(guess)` gives the unknown.

        Args:
            frame: As for `local`, but with just one site of a train open.

        Raises:
            ValueError: As for `local`.
            TypeError: As for `local`.
        """
        galerkin = self.local(frame)
        owner = self._train_frames if self.format == "tt" else self.system
        apply, adjoint, rhs = owner.untested(frame)
        return LocalFit(apply, adjoint, rhs, galerkin)

    def images(self, y: Any, frames: Sequence[Frame]) -> list[Array]:
        """L y for any tensor of the run's format, projected on each of the frames.

        Frames of trains have one site open. Those that share their cores share the work, so all the
        frames of a tangent space together cost time linear in d.
        """
        for frame in frames:
            self._check(frame)
        if self.format == "tt":
            return self._train_frames.images(y, frames)
        return [self.system.operator.project(frame, y.factors).apply(y.core) for frame in frames]

    @property
    def _train_frames(self) -> TrainFrames:
        if self._frames is None or self._frames.system is not self.train_system:
            self._frames = TrainFrames(self.train_system)
        return self._frames

    @property
    def gains(self) -> list[float]:
        """The factor by which each sweep reduced the best residual so far."""
        best = np.minimum.accumulate([1.0, *(record.residual for record in self.history)])
        return list(np.maximum(best[:-1], 1e-300) / np.maximum(best[1:], 1e-300))

    @property
    def target(self) -> float:
        """The residual to which local systems are solved in the present sweep."""
        return max(self._expected_residual, _SOLVE_SHARE * (self.tol or 0))

    @property
    def allowance(self) -> float:
        """The residual that cutting the ranks may cause. It shrinks when sweeps gain little."""
        idle = sum(gain < 1.5 for gain in self.gains[-4:])
        return max(
            max(0.01 * self._expected_residual, _CUT_SHARE * (self.tol or 0)) / 3**idle,
            0.3 * self.floor,
        )

    @property
    def train_system(self) -> TrainSystem:
        """`system`, with each term written as a train."""
        if self._trains is None or self._trains.system is not self.system:
            self._trains = TrainSystem.of(self.system)
        return self._trains

    def _check(self, frame: Frame) -> None:
        kind, ndim = ("a core", 3) if self.format == "tt" else ("a factor", 2)
        shapes = [u if u is None else tuple(u.shape) for u in frame]
        pairs = zip(shapes, self.shape, strict=False)
        fits = all(s is None or (len(s) == ndim and s[-2] == size) for s, size in pairs)
        if not fits or len(frame) != len(self.shape):
            raise ValueError(
                f"a frame in the format {self.format!r} needs {kind} or None for each mode of the "
                f"grid {self.shape}, but it has {shapes}"
            )
        if foreign := {library_of(u) for u in frame if u is not None} - {self.backend.name}:
            raise TypeError(
                f"the frame holds {foreign.pop()} arrays, but the solve runs on the backend "
                f"{self.backend.name!r}; convert them with run.backend.asarray"
            )

    @property
    def _expected_residual(self) -> float:
        """A residual somewhat below what the present sweep can be expected to reach."""
        if self.goal is not None:
            return self.goal
        gain = max(self.gains[-2:], default=1.0)
        return min(self.residual, 1.0) / min(max(10 * gain, _LEAST_GAIN), _MOST_GAIN)
