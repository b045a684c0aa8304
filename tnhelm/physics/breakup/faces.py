"""The wave where a particle leaves the box, and what becomes of the particles that stay behind."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.linalg

from ..._util import memory
from ...backend import qr
from ...tensors import Tucker
from ...tensors.bases import column_basis, kept
from ...tensors.contraction import contract, mode_products, unfold
from .. import box
from .pairs import bound_pairs
from .particle import Particle, first_peak
from .potentials import Asymptotics

_PAIR_ACCURACY = 1e-5  # of a pair's basis, whose size enters the cost to the sixth power


class Face:
    """One face of the box. Green's identity turns ∫ ψ (f + W u) into a sum over faces.

    Attributes:
        mode: The particle that leaves.
        end: Through which end: 0 or -1.
        others: The particles that stay behind.
        excess: The potential that the leaving particle still has there.
    """

    def __init__(
        self, x: Tucker, particles: Sequence[Particle], far: Asymptotics, mode: int, end: int
    ) -> None:
        """`x` holds the nodal values times √weights, in orthonormal factors."""
        self.mode, self.end, self.excess = mode, end, far.excess(mode, end)
        self.others = [k for k in range(len(particles)) if k != mode]
        self._particles = particles
        self._coupling = particles[mode].coupling(end)
        factors = [np.asarray(factor) for factor in x.factors]
        factor = _on_box(factors[mode], particles[mode])
        # The value and the slope of the wave on the face, in the factors of the other modes.
        self._traces = np.tensordot([factor[end], self._coupling @ factor], x.core, (1, mode))
        self._bases = [factors[k] for k in self.others]

    def flux(self) -> float:
        """The current through the face."""
        rows = [
            qr(_interior(basis, self._particles[k]))[1]
            for k, basis in zip(self.others, self._bases, strict=True)
        ]
        value, slope = mode_products(self._traces, [None, *rows])
        return float(np.vdot(value, slope).imag)

    def amplitudes(self, tests: Mapping[int, np.ndarray], energies: np.ndarray) -> np.ndarray:
        """This face's part of the amplitudes for products of one-particle states.

        Args:
            tests: For each particle, an (m, n) array of states, or one row for all m.
            energies: The m energies that these leave to the other particles.
        """
        values = self._sources(self._mix(tests[self.mode]), energies)
        for k, basis in zip(self.others, self._bases, strict=True):
            rows = tests[k][:, self._particles[k].interior] @ _interior(basis, self._particles[k])
            values = np.einsum("ma,ma...->m...", rows, values)
        return values

    @property
    def bound(self) -> np.ndarray:
        """The energies of the bound states of all that stays behind."""
        return self._particles[self.others[0]].bound

    def bound_amplitudes(self, waves: np.ndarray, state: int) -> np.ndarray:
        """The amplitudes for leaving alone in one of `waves`, with that bound state behind."""
        states = self._particles[self.others[0]].levels[1]
        return self.amplitudes({self.mode: waves, self.others[0]: states[[state]]}, np.zeros(1))

    def _mix(self, waves: np.ndarray) -> np.ndarray:
        """The weights of the value and the slope in the Wronskian with each of `waves`."""
        return np.c_[waves @ self._coupling, -waves[:, self.end]]

    def _sources(self, mix: np.ndarray, energies: np.ndarray) -> np.ndarray:
        return np.tensordot(mix, self._traces, 1)


class PairFace(Face):
    """A face behind which two particles go on interacting, perhaps for longer than the box lasts.

    The Wronskian S drives their own problem (H₂ - E₂) v = S, which is solved for all energies at
    once by diagonalising H₂ in the wave's own factors. The states then see S - W v. Since H₂ holds
    the pair's bound states and resonances, the first are kept out and the second decay.
    """

    def __init__(
        self, x: Tucker, particles: Sequence[Particle], far: Asymptotics, mode: int, end: int
    ) -> None:
        super().__init__(x, particles, far, mode, end)
        potential, interaction = self._potentials(far)
        pair = [particles[k] for k in self.others]
        self._bound_levels, states = bound_pairs(pair, potential, interaction.real.min())
        states = self._bases[0].T @ states @ self._bases[1]
        self._bound_traces = np.tensordot(states, self._traces, ((1, 2), (1, 2)))

        bases = [self._basis(x, k) for k in self.others]
        changes = [new.conj().T @ old for new, old in zip(bases, self._bases, strict=True)]
        self._bases, self._traces = bases, mode_products(self._traces, [None, *changes])
        size = self._traces[0].size
        memory.require(8 * size**2, f"the {size} states of a pair", "solve with a lower max_rank")

        hamiltonian, interaction = self._matrices(potential, interaction)
        self._levels, self._states = scipy.linalg.eig(hamiltonian)
        self._overlaps = scipy.linalg.solve(self._states, self._traces.reshape(2, -1).T).T
        self._scattered = (interaction @ self._states).T

    def _basis(self, x: Tucker, mode: int) -> np.ndarray:
        """The leading columns of the wave's factor, and the particle's bound states."""
        particle, fibres = self._particles[mode], unfold(x.core, mode)
        sizes = np.linalg.norm(fibres / (np.abs(fibres).max() or 1.0), axis=1)
        basis = np.asarray(x.factors[mode])[:, : kept(sizes, _PAIR_ACCURACY * sizes[0])]
        bound = np.zeros((len(basis), len(particle.bound)), complex)
        bound[particle.axis._box] = particle.levels[1][: len(particle.bound)].T
        return column_basis(bound, 1e-3, basis) if bound.size else basis

    def _potentials(self, far: Asymptotics) -> tuple[np.ndarray, np.ndarray]:
        """The pair's potential on its nodes, and its interaction W on the box."""
        first, second = (self._particles[k] for k in self.others)
        leaving = self._particles[self.mode].axis
        index = list(np.ix_(np.arange(len(first.axis)), np.arange(len(second.axis))))
        index.insert(self.mode, np.arange(len(leaving))[leaving._box][[self.end]])
        potential = far.free_energy - self.excess - far.kinetic(index)
        inside = first.axis._box, second.axis._box
        interaction = np.zeros_like(potential)
        interaction[inside] = potential[inside] - first.potential[:, None] - second.potential
        return potential, interaction

    def _matrices(
        self, potential: np.ndarray, interaction: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """H₂ and W in the product basis.

        H₂ is complex symmetric, so testing it with the transposed basis, not the adjoint, makes the
        errors of its resonances second order.
        """
        first, second = (self._particles[k] for k in self.others)
        duals = [np.linalg.solve(basis.T @ basis, basis.T).T for basis in self._bases]
        a, b = (
            dual.T @ (particle.axis._kinetic @ basis) / 2
            for dual, particle, basis in zip(duals, (first, second), self._bases, strict=True)
        )
        kinetic = np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b)
        adjoints = [basis.conj() for basis in self._bases]
        return kinetic + self._projected(potential, duals), self._projected(interaction, adjoints)

    def _projected(self, table: np.ndarray, tests: Sequence[np.ndarray]) -> np.ndarray:
        u, v = (t[:, :, None] * b[:, None, :] for t, b in zip(tests, self._bases, strict=True))
        matrix = contract("acbd", (u, "xab"), (table + 0j, "xy"), (v, "ycd"))
        return matrix.reshape(self._traces[0].size, -1)

    def _sources(self, mix: np.ndarray, energies: np.ndarray) -> np.ndarray:
        waves = (mix @ self._overlaps) / (self._levels - energies[:, None])
        sources = super()._sources(mix, energies)
        return sources - (waves @ self._scattered).reshape(sources.shape)

    @property
    def bound(self) -> np.ndarray:
        return self._bound_levels

    def bound_amplitudes(self, waves: np.ndarray, state: int) -> np.ndarray:
        return self._mix(waves) @ self._bound_traces[state]

    def __setstate__(self, state: dict) -> None:
        """Read the pickles of version 0.1 too, whose bound states are among `_states`."""
        vars(self).update(state)
        if (bound := state.get("_bound")) is not None:
            states = np.kron(*(u.T @ u for u in self._bases)) @ self._states[:, bound]
            tables = states.T.reshape(-1, *self._traces[0].shape)
            values = self._bases[0].conj() @ tables @ self._bases[1].conj().T
            peaks = first_peak(values.reshape(len(bound), values.shape[1] * values.shape[2]))
            states *= np.abs(peaks) / peaks / np.linalg.norm(states, axis=0)
            self._bound_traces = (self._traces.reshape(2, -1) @ states).T
            self._bound_levels = self._levels[bound].real


def _on_box(factor: np.ndarray, particle: Particle) -> np.ndarray:
    """A factor on the box, with the box's own weights on its edges."""
    axis = particle.axis
    return np.sqrt(box.weights(axis) / axis.weights[axis._box])[:, None] * factor[axis._box]


def _interior(factor: np.ndarray, particle: Particle) -> np.ndarray:
    return factor[particle.axis._box][particle.interior]
