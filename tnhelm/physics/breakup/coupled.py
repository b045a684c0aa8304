"""The coupled-channel model: a wave expanded in the states of one particle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse.linalg

from ..._util import checks
from ..._util.errors import ConvergenceError
from ...accuracy.solve import solve
from ...problems.helmholtz import Helmholtz
from ...problems.solution import Solution
from ...solvers.run import Run
from ...tensors.formats import Tucker
from .fragments import separated
from .particle import Particle

_ACCURACY = 1e-10


def coupled_channels(problem: Helmholtz, states: int | Sequence[int]) -> Solution:
    """Solve a two-particle problem in the form u = Σₘ φₘ(x) Aₘ(y) + Σₗ Bₗ(x) χₗ(y).

    φ and χ are the lowest eigenstates of each particle in its own box: bound states first, then
    pseudostates. A and B solve the Galerkin equations. With only one of the two sums, these are
    half a sweep of the alternating method, whose fixed factor holds the states.

    Args:
        problem: A problem on two axes.
        states: The number of states of each particle: one integer, or one for each axis. One of
            the two may be 0.

    Returns:
        The model's wave. Its `residual` is that of the whole problem, so it shows what is left out.
    """
    if not isinstance(problem, Helmholtz):
        raise TypeError(
            f"problem must be a Helmholtz or driven problem, not {type(problem).__name__}"
        )
    if len(problem.axes) != 2:
        raise ValueError(f"problem must have two axes, one a particle, but has {len(problem.axes)}")
    given = list(states) if isinstance(states, Sequence | np.ndarray) else [states] * 2
    counts = [checks.integer("states", count, 0) for count in given]
    if len(counts) != 2 or not any(counts):
        raise ValueError(f"states must be one count or two, not both 0, but it is {states!r}")
    problem._refuse_terms()
    _, particles = separated(problem, problem._expanded(1e-10)[0], "coupled_channels")
    step = _Channels([_lowest(*pair) for pair in zip(particles, counts, strict=True)])
    return solve(problem, method=step, rank=sum(counts), sweeps=1, backend="numpy")


def _lowest(particle: Particle, count: int) -> np.ndarray:
    """The lowest states as orthonormal columns on the whole axis."""
    states = particle.levels[1]
    if count > len(states):
        raise ValueError(
            f"states asks for {count} states, but the box of that axis holds only {len(states)}; "
            "ask for fewer, or use more points"
        )
    columns = np.zeros((len(particle.axis), count), complex)
    columns[particle.axis._box] = states[:count].T
    return columns


@dataclass(frozen=True)
class _Channels:
    """A step that solves for X = Φ A + B Χᵀ, where B is orthogonal to Φ."""

    states: Sequence[np.ndarray]

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        phi, chi = self.states
        if phi.size and chi.size:
            a, b = self._both(run)
            wave = Tucker(np.eye(len(a) + b.shape[1]), [np.c_[phi, b], np.c_[a.T, chi]])
        else:
            frame = [phi, None] if phi.size else [None, chi]
            wave = Tucker(run.local(frame).solve(rtol=_ACCURACY), frame)
        return wave._truncated(x.shape)

    def _both(self, run: Run) -> tuple[np.ndarray, np.ndarray]:
        """GMRES on both sets of equations, preconditioned by their separable parts."""
        (phi, chi), system = self.states, run._system
        frames = [phi, None], [None, chi]
        blocks = [[system.operator.project(test, trial) for trial in frames] for test in frames]
        inverses = [blocks[k][k].preconditioner() for k in (0, 1)]

        def packed(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.r_[a.ravel(), (b - phi @ (phi.T @ b)).ravel()]

        def unpacked(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            a, b = np.split(z, [phi.shape[1] * len(chi)])
            return a.reshape(-1, len(chi)), b.reshape(len(phi), -1)

        def solved(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            a, b = unpacked(z)
            return unpacked(packed(inverses[0](a), inverses[1](b)))

        def apply(z: np.ndarray) -> np.ndarray:
            a, b = solved(z)
            return packed(*(on_a.apply(a) + on_b.apply(b) for on_a, on_b in blocks))

        rhs = packed(*map(system.rhs, frames))
        operator = scipy.sparse.linalg.LinearOperator((rhs.size,) * 2, apply, dtype=complex)
        z, failed = scipy.sparse.linalg.gmres(operator, rhs, rtol=_ACCURACY, restart=200, maxiter=5)
        if failed:
            raise ConvergenceError("the coupled-channel equations did not converge; use solve")
        return solved(z)
