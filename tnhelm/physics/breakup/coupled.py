"""The coupled-channel model: a wave expanded in the states of one particle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._util import checks
from ..._util.errors import ConvergenceError
from ...accuracy.solve import solve
from ...operators import Operator
from ...problems.helmholtz import Helmholtz, checked_axes
from ...problems.solution import Solution
from ...solvers.local import LocalSystem
from ...solvers.run import Run
from ...tensors import Tucker
from .fragments import separated
from .particle import Particle

_ACCURACY = 1e-10  # of the model's equations: so fine that only the model's own error shows
_FAILED = 1e-7  # a residual that is no longer rounding; lower would refuse very fine grids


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

    Raises:
        ValueError: The problem has not two open axes, its energy or a one-particle potential is
            complex, or an axis holds fewer states than asked for.
        ConvergenceError: The model's equations could not be solved.

    Examples:
        >>> import tnhelm as tn
        >>> problem = tn.gallery.two_body(-0.5, points=100)
        >>> few, more = (tn.coupled_channels(problem, states) for states in (1, 20))
        >>> more.residual < few.residual / 10
        True
    """
    if not isinstance(problem, Helmholtz):
        raise TypeError(
            f"problem must be a Helmholtz or driven problem, not {type(problem).__name__}"
        )
    checked_axes(problem.axes)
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
            both = _BothSums(run.system.operator, phi, chi)
            rhs = both.packed(*map(run.system.rhs, both.frames))
            a, b = both.unpacked(_solved(LocalSystem(both, rhs, run)))
            wave = Tucker(np.eye(len(a) + b.shape[1]), [np.c_[phi, b], np.c_[a.T, chi]])
        else:
            frame = [phi, None] if phi.size else [None, chi]
            wave = Tucker(_solved(run.local(frame)), frame)
        return wave._truncated(x.shape)


def _solved(system: LocalSystem) -> np.ndarray:
    x = system.solve(rtol=_ACCURACY)
    left, size = np.linalg.norm(system.rhs - system.apply(x)), np.linalg.norm(system.rhs)
    if not left <= _FAILED * size:
        raise ConvergenceError(
            f"the coupled-channel equations stalled at a residual of {left / size:.1e}; ask for "
            "other numbers of states, or use solve"
        )
    return x


class _BothSums:
    """The Galerkin operator for A and B together, as one vector."""

    def __init__(self, operator: Operator, phi: np.ndarray, chi: np.ndarray) -> None:
        self.phi, self.chi, self.frames = phi, chi, ([phi, None], [None, chi])
        self.blocks = [[operator.project(t, u) for u in self.frames] for t in self.frames]

    def packed(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.r_[a.ravel(), (b - self.phi @ (self.phi.T @ b)).ravel()]

    def unpacked(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b = np.split(z, [self.phi.shape[1] * len(self.chi)])
        return a.reshape(-1, len(self.chi)), b.reshape(len(self.phi), -1)

    def apply(self, z: np.ndarray) -> np.ndarray:
        a, b = self.unpacked(z)
        return self.packed(*(on_a.apply(a) + on_b.apply(b) for on_a, on_b in self.blocks))

    def preconditioner(self, shift: complex) -> Callable[[np.ndarray], np.ndarray]:
        """The inverses of the separable parts of the two sets of equations."""
        for_a, for_b = (self.blocks[k][k].preconditioner(shift) for k in (0, 1))

        def apply(z: np.ndarray) -> np.ndarray:
            a, b = self.unpacked(z)
            return self.packed(for_a(a), for_b(b))

        return apply
