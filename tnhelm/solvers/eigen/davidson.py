"""One eigenpair of a local system, by Davidson's method. The matrix need not be Hermitian."""

from collections.abc import Callable

import numpy as np

from ...backend import norm

Map = Callable[[np.ndarray], np.ndarray]

_WIDEST, _KEPT, _MOST_STEPS = 50, 8, 200


def davidson(
    apply: Map, expand: Map, guess: np.ndarray, lowest: bool, target: float
) -> tuple[np.ndarray, int]:
    """The unit eigenvector that is lowest, or else most like `guess`, and the steps taken.

    The search space grows by `expand(residual)`, until the residual is below `target` and a third
    of what it was.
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
