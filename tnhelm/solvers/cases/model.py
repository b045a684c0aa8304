"""The problem of each case, projected on a few waves.

With k² = Σₛ θₛ Wₛ, the operator of any case is a combination of a few fixed ones. Their images of
each wave are probed once, after which a case costs one small dense solve, and its residual a
product. See Balabanov and Nouy, "Randomized linear algebra for model reduction", Adv. Comput.
Math. 45 (2019).
"""

import numpy as np

from ...backend import triangle
from ...problems.affine import Affine
from ...problems.medium import FINEST
from ...problems.scattered import Sources
from ...tensors import LowRank
from .probes import Probes

_BATCH = 2**22  # entries of the small matrices that are held at once
_NEW = (
    1e-2  # of the largest squared residual: a case with less that is new waits for the next choice
)
_FINER = 1e-3  # by which the terms of k² are refined, twice at most
_DEPENDENT = 1e-13  # of a wave's image: if less is new, the rest is rounding


class Model:
    """The waves, in a basis whose images under the mean operator are orthonormal.

    Those images are the test functions, so the mean operator becomes the identity.

    Attributes:
        waves: The nodal values of the waves, as they were added.
        mixing: The (waves, size) matrix of the basis.
        operators: The (terms, size, size) projections of -Δ and of each -Wₛ.
        sources: The (terms, size) projections of the terms of f.
        centre: The mean of `operator_weights`.
    """

    def __init__(self, affine: Affine, sources: Sources, probes: Probes) -> None:
        self.affine, self.source_weights, self.probes = affine, sources.weights, probes
        self.source_terms = sources.terms
        self._sources = np.array([probes.of_source(term) for term in sources.terms])
        rows = affine.problem._cases.sample(256, np.random.default_rng(0))
        self.centre = self.operator_weights(rows).mean(axis=0)
        self.waves: list[LowRank] = []
        self._begin(affine.accuracy)

    def _begin(self, accuracy: float) -> None:
        self.accuracy, self.fields = accuracy, self.affine.k2.expansions(accuracy)
        self._images: list[np.ndarray] = []
        terms, self.mixing = len(self.centre), np.zeros((0, 0), complex)
        self._room = np.zeros((16, terms + 1, self.probes.count), complex)
        self.operators = np.zeros((terms, 0, 0), complex)
        self.sources = np.zeros((len(self._sources), 0), complex)

    def refine(self) -> bool:
        """Compress k² more finely, if it can be. A resonant wave magnifies its error."""
        if self.accuracy < _FINER * self.affine.accuracy or self.accuracy <= FINEST:
            return False
        waves = self.waves.copy()
        self.waves.clear()
        self._begin(max(_FINER * self.accuracy, FINEST))
        for wave in waves:
            self.add(wave)
        return True

    @property
    def size(self) -> int:
        """The dimension of the basis."""
        return self.mixing.shape[1]

    @property
    def is_full(self) -> bool:
        """Whether the probes could not vouch for more waves."""
        return 3 * self.size >= self.probes.count and len(self.affine.k2.grid.axes) > 1

    def operator_weights(self, rows: np.ndarray) -> np.ndarray:
        """For rows of cases, the weights of the operator's terms."""
        return np.column_stack([np.ones(len(rows)), self.affine.k2.terms.at(rows)])

    def source_sizes(self, weights: np.ndarray) -> np.ndarray:
        """‖f‖, for rows of the weights of its terms."""
        return np.linalg.norm(weights @ triangle(self._sources.T).T, axis=1)

    def _images_of(self, wave: LowRank) -> np.ndarray:
        """The probes of each term of the operator, applied to a wave."""
        probes, plain, tol = self.probes, self.probes.of(wave), self.accuracy
        products = [-probes.of_product(field, wave, plain, tol) for field in self.fields]
        return np.array([probes.of_laplacian(wave), *products])

    def latest_residual(self, case: np.ndarray) -> float:
        """The relative residual of the last wave in one case."""
        source = self.source_weights(case[None])[0] @ self._sources
        residual = source - self.operator_weights(case[None])[0] @ self._images[-1]
        return float(np.linalg.norm(residual) / (np.linalg.norm(source) or 1.0))

    def add(self, wave: LowRank) -> None:
        """Take one more wave in."""
        images = self._images_of(wave)
        m, new = self.size, np.vstack([self.centre @ images, images])
        self.waves.append(wave)
        self._images.append(images)
        self.mixing = np.pad(self.mixing, ((0, 1), (0, 0)))
        old, before = self._room[:m], np.linalg.norm(new[0])
        column = np.eye(1, len(self.waves), len(self.waves) - 1, dtype=complex)[0]
        for _ in range(2):
            overlaps = (old[:, 0] @ new[0].conj()).conj()
            new -= np.tensordot(overlaps, old, 1)
            column -= self.mixing @ overlaps
        if not (length := np.linalg.norm(new[0])) > _DEPENDENT * before:
            return
        if m == len(self._room):
            self._room = np.concatenate([self._room, np.zeros_like(self._room)])
        self._room[m], self.mixing = new / length, np.column_stack([self.mixing, column / length])
        kept, test = self._room[: m + 1], self._room[m, 0].conj()
        self.operators = np.pad(self.operators, ((0, 0), (0, 1), (0, 1)))
        self.operators[:, m] = (kept[:, 1:] @ test).T
        self.operators[:, :, m] = (kept[m, 1:].conj() @ kept[:, 0].T).conj()
        self.sources = np.column_stack([self.sources, self._sources @ test])

    def solved(self, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """The coordinates in the basis, for rows of weights of the operator and of the source."""
        right, m = phi @ self.sources, self.size
        if not m or (theta == self.centre).all():
            return right
        for start in range(0, len(right), step := max(_BATCH // m**2, 1)):
            matrices = np.tensordot(theta[start : start + step], self.operators, 1)
            part = right[start : start + step, :, None]
            try:
                part[:] = np.linalg.solve(matrices, part)
            except np.linalg.LinAlgError:
                part[:] = np.linalg.pinv(matrices) @ part
        return right

    def residuals(self, theta: np.ndarray, phi: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """The probes of f - L u, in rows, for those weights and coordinates."""
        weights = np.zeros((len(theta), self.size, len(self.centre) + 1), complex)
        weights[:, :, 1:] = coordinates[:, :, None] * theta[:, None]
        images = self._room[: self.size].reshape(-1, self.probes.count)
        return phi @ self._sources - weights.reshape(len(theta), len(images)) @ images

    def residuals_of(self, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The relative residuals of rows of the waves' weights, in rows of cases."""
        theta, phi = self.operator_weights(rows), self.source_weights(rows)
        pairs = (weights[:, : len(self._images), None] * theta[:, None]).reshape(len(rows), -1)
        residuals = phi @ self._sources - pairs @ np.concatenate(self._images)
        return np.linalg.norm(residuals, axis=1) / np.maximum(self.source_sizes(phi), 1e-300)


def hardest(residuals: np.ndarray, count: int) -> list[int]:
    """The longest row, then that which is longest outside its direction, and so on."""
    squares, chosen = np.linalg.norm(residuals, axis=1) ** 2, list[int]()
    least, directions = _NEW * squares.max(), list[np.ndarray]()
    while len(chosen) < count and squares.max() >= least:
        chosen.append(row := int(squares.argmax()))
        direction = residuals[row] - sum(d * np.vdot(d, residuals[row]) for d in directions)
        directions.append(direction / (np.linalg.norm(direction) or 1.0))
        squares = squares - np.abs(residuals @ directions[-1].conj()) ** 2
    return chosen
