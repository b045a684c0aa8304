"""One eigenpair of a local system, by Davidson's method. The matrix need not be Hermitian."""

from collections.abc import Callable

import numpy as np

from ...backend import norm

Map = Callable[[np.ndarray], np.ndarray]

_WIDEST = 50  # vectors in the search space: more save steps, and cost memory and time in each
_KEPT = 8  # Ritz vectors that survive a restart: more keep a cluster whole, and restart sooner
_MOST_STEPS = 200  # more rarely help, since the next sweep goes on in better frames


def davidson(
    apply: Map, expand: Map, guess: np.ndarray, lowest: bool, target: float
) -> tuple[np.ndarray, int]:
    """The unit eigenvector that is lowest, or else most like `guess`, and the steps taken.

    The search space grows by `expand(residual)`, until the residual is below `target` and a third
    of what it was. See Davidson, J. Comput. Phys. 17, 87 (1975).
    """
    basis = images = np.empty((0, guess.size), complex)
    direction, small = guess.ravel(), np.empty((0, 0), complex)
    for step in range(_MOST_STEPS):
        before = norm(direction)
        for _ in range(2):
            direction = direction - (basis @ direction.conj()).conj() @ basis
        if step and norm(direction) <= 1e-14 * before:
            break
        basis = np.vstack([basis, direction / norm(direction)])
        images = np.vstack([images, apply(basis[-1].reshape(guess.shape)).ravel()])
        row, column = images[:-1] @ basis[-1].conj(), (basis @ images[-1].conj()).conj()
        small = np.column_stack([np.vstack([small, row]), column])
        values, vectors = np.linalg.eig(small)
        order = values.real if lowest else -abs(basis @ guess.ravel().conj() @ vectors)
        vectors = vectors[:, np.argsort(order)]
        x, image = vectors[:, 0] @ basis, vectors[:, 0] @ images
        residual = image - np.vdot(x, image) * x
        target = min(target, 0.3 * norm(residual)) if step == 0 else target
        if norm(residual) <= target or len(basis) == guess.size:
            break
        if len(basis) >= _WIDEST:
            q = np.linalg.qr(vectors[:, :_KEPT])[0]
            basis, images, small = q.T @ basis, q.T @ images, q.conj().T @ small @ q
        direction = expand(residual.reshape(guess.shape)).ravel()
    return x.reshape(guess.shape), step


def with_penalty(apply: Map, inverse: Map, rows: np.ndarray, penalty: float) -> tuple[Map, Map]:
    """Add penalty·Σ w wᴴ, over `rows`, to a matrix and, by Woodbury's formula, to an inverse."""
    if not len(rows):
        return apply, inverse
    bras, solved = rows.conj(), np.array([inverse(w) for w in rows]).T
    weights = solved @ np.linalg.pinv(np.eye(len(rows)) / penalty + bras @ solved)

    def inverted(residual: np.ndarray) -> np.ndarray:
        y = inverse(residual)
        return y - weights @ (bras @ y)

    return lambda x: apply(x) + penalty * (bras @ x) @ rows, inverted
