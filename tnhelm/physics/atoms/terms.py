"""The two-electron Hamiltonian as terms, for tensors with the modes (channel, r₁, r₂)."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...operators import Frame, KroneckerSum, Term
from ...tensors.bases import adjoint
from ...tensors.contraction import mode_products

_SLAB = 2**12


@dataclass(frozen=True, eq=False)
class Channels(Term):
    """The separable part: h₁ ⊕ h₂ - E, with its own centrifugal terms in each channel.

    Attributes:
        sums: One two-mode sum for each channel.
        energy: E.
        damping: An η for which `inverse` takes E + iη in place of E.
        test: A basis on which the channels of the image are projected, or None.
    """

    sums: Sequence[KroneckerSum]
    energy: complex
    damping: float = 0.0
    test: np.ndarray | None = None

    @property
    def size(self) -> float:  # type: ignore[override]
        return max(term.size for term in self.sums)

    def apply(self, x: np.ndarray) -> np.ndarray:
        image = np.stack([term.apply(part) for term, part in zip(self.sums, x, strict=True)])
        image -= self.energy * mode_products(x, [None, *self.sums[0].overlaps])
        return _tested(image, [self.test])

    def project(self, test: Frame, trial: Frame) -> "Channels":
        sums = [term.project(test[1:], trial[1:]) for term in self.sums]
        return dataclasses.replace(self, sums=sums, test=test[0])

    def span(self, mode: int, columns: np.ndarray) -> np.ndarray:
        """The image in the last channel, which has the highest barrier. It guides the cuts.

        The residual is taken on the whole axis in any case, because of the repulsion.
        """
        return self.sums[-1].span(mode - 1, columns) - self.energy / 2 * columns

    def inverse(self, shift: complex = 0) -> Callable[[np.ndarray], np.ndarray]:
        """The inverse of self + shift, channel by channel."""
        solvers = [term.inverse(shift - self.energy - 1j * self.damping) for term in self.sums]
        return lambda b: np.stack([solve(part) for solve, part in zip(solvers, b, strict=True)])


@dataclass(frozen=True, eq=False)
class Repulsion(Term):
    """y_c = Σ_λ V_λ ∘ Σ_c′ (direct[λ, c, c′] x_c′ + exchange[λ, c, c′] x_c′ᵀ).

    The kink of V_λ at r₁ = r₂ has no low rank, so the term acts on the values at the nodes.

    Attributes:
        multipoles: The tables V_λ(r₁, r₂).
        couplings: `direct`, followed along the last axis by `exchange` if there is any.
        test: The frame on which the image is projected.
        trial: The frame in which the argument is given.
    """

    multipoles: np.ndarray
    couplings: np.ndarray
    test: Frame = (None,) * 3
    trial: Frame = (None,) * 3

    def project(self, test: Frame, trial: Frame) -> "Repulsion":
        return dataclasses.replace(self, test=test, trial=trial)

    def apply(self, x: np.ndarray) -> np.ndarray:
        values = np.asarray(mode_products(x, self.trial), complex)
        image = np.empty(values.shape, complex)
        orders, channels, sources = self.couplings.shape
        mix, rows = self.couplings.reshape(-1, sources), max(1, _SLAB // values.shape[2])
        for first in range(0, values.shape[1], rows):  # in slabs that stay in the cache
            slab = slice(first, first + rows)
            parts = np.concatenate([values[:, slab], values[:, :, slab].mT][: sources // channels])
            reals = np.ascontiguousarray(parts).reshape(sources, -1).view(float)
            mixed = (mix @ reals).view(complex).reshape(orders, channels, *parts.shape[1:])
            mixed *= self.multipoles[:, None, slab]
            mixed.sum(axis=0, out=image[:, slab])
        return _tested(image, self.test)


def _tested(image: np.ndarray, test: Frame) -> np.ndarray:
    return mode_products(image, [None if basis is None else adjoint(basis) for basis in test])
