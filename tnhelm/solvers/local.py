"""The problem projected on a frame, and the one place where such a system is solved."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from ..backend import Array, Backend, library_of, norm, to_host
from ..tensors.bases import EPS
from ..tensors.contraction import unfold
from .dense_local import affordable_iterations, dense_inverse
from .gmres import Map, gmres

LocalSolver = Callable[["LocalSystem", Array, float], Array]

_LEAST_GAIN = 0.3
"""Every solve lowers its residual at least so far: lower costs iterations, higher costs sweeps."""

_SEPARATING, _FITTING = 2, 30
"""The iterations that it costs to set up the inverse of a Kronecker sum, and that of a general
operator. If LU costs less, it comes at once."""


class _Solving(Protocol):
    """What a local system needs to know of its `Run`."""

    residual: float
    iterations: int
    tol: float | None
    most_iterations: int | None
    local_solver: LocalSolver | None

    @property
    def target(self) -> float: ...


@dataclass(frozen=True, eq=False)
class LocalSystem:
    """The Galerkin system Eᴴ L E y = Eᴴ f in an orthonormal frame E. `Run.local` makes it.

    The unknown y is an array of the backend, with the shape of `rhs`. The operator's
    separable part, a Kronecker sum, is inverted exactly by fast diagonalisation
    (Lynch, Rice and Thomas, Numer. Math. 6, 1964), and that inverse is the preconditioner. A system
    is assembled and factorised only if it is so small that this costs less than GMRES.

    Attributes:
        operator: Eᴴ L E, as a term.
        rhs: The projected source Eᴴ f.
        shift: A number that is added to the operator.

    Examples:
        SciPy's BiCGSTAB in place of the built-in GMRES:

        >>> import tnhelm as tn
        >>> from scipy.sparse.linalg import bicgstab
        >>> def solver(system, guess, rtol):
        ...     A, M = system.linear_operators()
        ...     y, _ = bicgstab(A, system.rhs.ravel(), guess.ravel(), rtol=rtol, M=M)
        ...     return y.reshape(system.shape)
        >>> tn.solve(tn.gallery.gaussian_2d(points=60), local_solver=solver).converged
        True
    """

    operator: Any
    rhs: Array
    _run: _Solving
    shift: complex = 0
    _delegated: bool = False  # whether it is in the hands of a user's local solver

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the unknown."""
        return tuple(self.rhs.shape)

    def apply(self, x: Array) -> Array:
        """The projected operator times `x`. A local solver's calls count as its iterations."""
        self._run.iterations += self._delegated
        return self._apply(self._checked(x, "apply was given"))

    def precondition(self, residual: Array) -> Array:
        """The inverse of the operator's separable part, times `residual`."""
        return self._inverse(self._checked(residual, "precondition was given"))

    def solve(
        self,
        guess: Array | None = None,
        *,
        rtol: float | None = None,
        preconditioner: Map | None = None,
    ) -> Array:
        """Solve by flexible GMRES, or by the `local_solver` that `solve` was given.

        Inside a local solver, this is always the built-in GMRES.

        Args:
            guess: Where to start. One that is far worse than zero is dropped.
            rtol: The residual to reach, relative to `rhs`. By default it follows the sweeps.
            preconditioner: A function to use in place of `precondition`.

        Returns:
            The solution; or the best that was found, if the iterations stall.

        Raises:
            ValueError: `guess`, or what the local solver returns, has the wrong shape.
            TypeError: It is not an array of the backend.
        """
        run, size = self._run, norm(self.rhs)
        guess = None if guess is None else self._checked(guess, "solve was given, as its guess,")
        residual = self.rhs if guess is None else self.rhs - self._apply(guess)
        start = norm(residual)
        if guess is None or not start <= max(size, 10 * run.residual):
            guess, residual, start = 0 * self.rhs, self.rhs, size
        target = min(run.target, _LEAST_GAIN * start) if rtol is None else rtol * size
        target = max(target, EPS * size)
        if run.local_solver is None or self._delegated:
            return self._improved(guess, residual, target, preconditioner)
        if not 0 < size < math.inf:
            return 0 * self.rhs
        # The solver gets copies, which it may overwrite.
        system = dataclasses.replace(self, rhs=1 * self.rhs, _delegated=True)
        if preconditioner is not None:
            vars(system)["_inverse"] = preconditioner
        x = self._checked(
            run.local_solver(system, 1 * guess, target / size), "local_solver returned"
        )
        if not math.isfinite(norm(x)):
            raise ValueError(
                f"local_solver returned NaN or infinity for a system of shape {self.shape}; "
                "if it breaks down, let it return system.solve(guess, rtol=rtol)"
            )
        return x + 0j

    def thin(self, mode: int, rows: Array) -> "LocalSystem":
        """The system for a matrix X, where the unknown's unfolding along `mode` is X @ rows.

        Args:
            mode: The mode that X's rows run over.
            rows: A matrix with orthonormal rows.
        """
        operator = self.operator.merge(mode, rows, self.shape)
        return dataclasses.replace(
            self, operator=operator, rhs=unfold(self.rhs, mode) @ rows.conj().T
        )

    def linear_operators(self) -> tuple[LinearOperator, LinearOperator]:
        """`apply` and `precondition` for SciPy's solvers, on NumPy vectors in C order."""
        backend, size = Backend.of(self.rhs), math.prod(self.shape)

        def wrapped(function: Map) -> LinearOperator:
            def matvec(vector: np.ndarray) -> np.ndarray:
                return np.array(to_host(function(backend.asarray(vector.reshape(self.shape)))))

            return LinearOperator((size, size), matvec, dtype=complex)

        return wrapped(self.apply), wrapped(self.precondition)

    def to_scipy(self) -> scipy.sparse.csr_array:
        """The assembled matrix, for the unknown in C order. The solver itself never forms it."""
        matrix = self.operator.to_scipy(Backend.of(self.rhs))
        return (
            matrix + self.shift * scipy.sparse.eye_array(matrix.shape[0]) if self.shift else matrix
        )

    def _improved(self, x: Array, residual: Array, target: float, inverse: Map | None) -> Array:
        """GMRES, until it has cost as much as LU would; and then LU."""
        run = self._run
        most = run.most_iterations and max(1, run.most_iterations - run.iterations)
        few = None if inverse else affordable_iterations(self.operator, self.shape)
        if few is None or (most is not None and most < few):
            x, count = gmres(self._apply, inverse or self._inverse, x, residual, target, most)
            run.iterations += count
            return x
        is_general = self.operator.is_general
        if "_dense" not in vars(self) and few > (_FITTING if is_general else _SEPARATING):
            x, count = gmres(self._apply, self._inverse, x, residual, target, few)
            run.iterations += count
            if count < min(few, _FITTING) and not is_general:
                return x
            if norm(residual := self.rhs - self._apply(x)) <= 2 * target:
                return x
        x, count = gmres(self._apply, self._dense, x, residual, target, 3)
        run.iterations += count
        return x

    @property
    def _best_inverse(self) -> Map:
        """The exact inverse if it costs few iterations, and else the preconditioner."""
        few = affordable_iterations(self.operator, self.shape)
        return self._inverse if few is None or few > 2 * _FITTING else self._dense

    @cached_property
    def _dense(self) -> Map:
        return dense_inverse(self.operator, self.shift, self.rhs)

    def _apply(self, x: Array) -> Array:
        return self.operator.apply(x) + self.shift * x if self.shift else self.operator.apply(x)

    @cached_property
    def _inverse(self) -> Map:
        return self.operator.preconditioner(self.shift)

    def _checked(self, x: Any, what: str) -> Array:
        library = library_of(self.rhs)
        if not hasattr(x, "dtype") or not hasattr(x, "shape"):
            hint = "; SciPy's solvers return (x, info)" if isinstance(x, tuple) else ""
            raise TypeError(
                f"{what} a {type(x).__name__}, not an array of shape {self.shape}{hint}"
            )
        if library_of(x) != library:
            raise TypeError(
                f"{what} a {library_of(x)} array, but the solve runs on the backend {library!r}; "
                "convert it, or choose that backend"
            )
        if x.shape != self.rhs.shape:
            raise ValueError(
                f"{what} an array of shape {tuple(x.shape)}, but the unknown of the local system "
                f"has shape {self.shape}; a flat vector needs .reshape(system.shape)"
            )
        return x
