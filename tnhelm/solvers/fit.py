"""The least residual that a frame allows."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

from ..backend import Array, norm
from ..tensors.contraction import fold, unfold
from .gmres import Map
from .local import LocalSystem

_MOST_ITERATIONS = 100
"""With each preconditioner: more rescue a few hard systems, and slow every sweep on them."""

_SETTLED = 1e-3
"""A solve ends when two steps gain less than this share of what all have, in squared residual."""


@dataclass(frozen=True, eq=False)
class LocalFit:
    """The problem min ‖b - A E y‖ in an orthonormal frame E. `Run.least_squares` makes it.

    The residual is held in a second, wider frame that holds b and all of A E. So its norm is the
    true one, and the normal equations are never formed.

    Attributes:
        apply: From y to A E y, in that frame.
        adjoint: Its adjoint.
        rhs: b, in that frame.
    """

    apply: Map
    adjoint: Map
    rhs: Array
    _galerkin: LocalSystem

    def solve(self, guess: Array) -> Array:
        """A y whose residual is nearly the least, and no higher than that of `guess`.

        It runs conjugate gradients for least squares, preconditioned as the Galerkin system is.
        """
        y = self._galerkin._checked(guess, "solve was given, as its guess,")
        for inverse, transposed in self._preconditioners():
            y, is_settled = self._descended(y, inverse, transposed)
            if is_settled:
                break
        return y

    def thin(self, mode: int, rows: Array) -> "LocalFit":
        """The problem for a matrix X, where the unknown's unfolding along `mode` is X @ rows."""
        shape = self._galerkin.shape
        return LocalFit(
            lambda x: self.apply(fold(x @ rows, mode, shape)),
            lambda r: unfold(self.adjoint(r), mode) @ rows.conj().T,
            self.rhs,
            self._galerkin.thin(mode, rows),
        )

    def _preconditioners(self) -> Iterator[tuple[Map, Map]]:
        """The Galerkin system may be singular where this one is not, so the last is none."""
        local = self._galerkin
        other = dataclasses.replace(local, operator=local.operator.adjoint())
        yield local._best_inverse, other._best_inverse
        yield (lambda y: y), (lambda y: y)

    def _descended(self, y: Array, inverse: Map, transposed: Map) -> tuple[Array, bool]:
        run, residual = self._galerkin._run, self.rhs - self.apply(y)
        direction, before, gains = 0 * y, 1.0, [0.0]
        while len(gains) <= _MOST_ITERATIONS:
            gradient = transposed(self.adjoint(residual))
            direction = inverse(gradient) + direction * ((slope := norm(gradient) ** 2) / before)
            if not (size := norm(image := self.apply(direction))) > 0:
                break
            run.iterations += 1
            # The exact line search keeps each step downhill, even where rounding spoils the rest.
            length = complex((image.conj() * residual).sum()) / size**2
            y, residual, before = y + length * direction, residual - length * image, slope
            gains.append(abs(length * size) ** 2)
            if (left := norm(residual)) <= 0.5 * (run.tol or 0):
                return y, True
            if (
                len(gains) > 2
                and sum(gains[-2:]) <= _SETTLED * sum(gains) + (_SETTLED * left / 10) ** 2
            ):
                return y, True
        return y, False
