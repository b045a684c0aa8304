"""Any linear system A x = b between tensors, and what `solve` returns for it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .. import backend as backends
from .._util.arrays import refuse_mask
from .._util.errors import warn
from .._util.text import describe_shape, printable
from ..backend import Backend, library_of
from ..fields import Expansion
from ..fields.gradients import refuse_gradient
from ..findings import CompressionWarning
from ..operators import BandedMatrix, KroneckerSum, Operator, System, Term
from ..operators.assembly import driven_system
from ..operators.maps import LinearMaps
from ..tensors import LowRank, host_copy
from ..tensors.formats import compressed
from ..tensors.parameters import Layout
from .discretisation import Compression, compressed_system, sampled_system
from .history import SweepRecord
from .medium import FINEST
from .values import Values


class LinearSystem(LinearMaps):
    """The system A x = b for a tensor x, which `solve` takes in place of a wave problem.

    It needs no axes, and nothing about waves is checked. Terms that act on one mode alone are
    inverted exactly in each local system, so give those apart, as `KroneckerProduct`s, if you can.
    The rest enter the preconditioner by their diagonal in the same eigenvectors.

    Args:
        operator: A: a `tnhelm.extend.Term`, such as a `TrainMatrix` or a `KroneckerProduct`, or a
            list of terms to add.
        rhs: b: a `Tucker`, a `Train`, a TensorLy tensor or an array, from any backend. It is
            copied, and gives the shape of x.

    Raises:
        TypeError: An argument is of the wrong kind, or carries a gradient.
        ValueError: A term does not fit a mode of `rhs`, or `rhs` is not finite.

    Examples:
        Poisson's equation in ten dimensions, on 32¹⁰ points:

        >>> import numpy as np, tnhelm as tn
        >>> from tnhelm.extend import KroneckerProduct, Train, from_tensorly
        >>> T = 33**2 * (2 * np.eye(32) - np.eye(32, k=1) - np.eye(32, k=-1))
        >>> A = [KroneckerProduct([T if j == k else None for j in range(10)]) for k in range(10)]
        >>> b = Train([np.ones((1, 32, 1))] * 10)
        >>> system = tn.LinearSystem(A, b)
        >>> x = from_tensorly(tn.solve(system, tol=1e-6).tensor)
        >>> (system.apply(x) - b).norm() / b.norm() < 1e-6
        True
    """

    _terms: Sequence[Term]

    def __init__(self, operator: Term | Sequence[Term], rhs: Any) -> None:
        terms = [operator] if isinstance(operator, Term) else operator
        if not isinstance(terms, list | tuple) or not all(isinstance(t, Term) for t in terms):
            raise TypeError(
                "operator must be a tnhelm.extend.Term or a list of them; a matrix on each mode is "
                "a KroneckerProduct, and cores or a TTMatrix go into TrainMatrix"
            )
        if not terms:
            raise ValueError("operator is an empty list; give at least one term")
        self._terms, (self._rhs, self._like) = tuple(terms), _checked(rhs)
        for term in terms:
            term._check_shape(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of entries along each mode of x and b."""
        return self._rhs.shape

    def __repr__(self) -> str:
        return printable(f"<LinearSystem for {describe_shape(self.shape)} unknowns>")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_operators"}

    def _template(self) -> Any:
        """An empty array from the library of b."""
        return self._like

    @cached_property
    def _operators(self) -> dict[Backend, Operator]:
        return {}

    def _operator_on(self, backend: Backend) -> Operator:
        if backend not in self._operators:
            self._operators[backend] = self._assembled(backend)
        return self._operators[backend]

    def _assembled(self, backend: Backend) -> Operator:
        nothing = [BandedMatrix(scipy.sparse.csr_array((n, n)) * 1j, backend) for n in self.shape]
        return Operator(KroneckerSum(nothing), (), True).with_terms(self._terms, backend)

    def _right_side(self, format: str) -> LowRank:
        is_foreign = library_of(self._like) != "numpy"
        backend = Backend.of(self._like) if is_foreign else backends.get(None)
        return self._rhs._in(format)._map(backend.asarray)

    def _discretised(self, accuracy: float | None, backend: Backend) -> tuple[System, Compression]:
        """What a step sweeps. Without an `accuracy`, fields are held in full."""
        source = Expansion(tensors=self._rhs._normalised())
        weights = [np.ones(n) for n in self.shape]
        system = driven_system(weights, self._operator_on(backend), source, backend)
        return replace(system, is_wave=False), Compression(Expansion())


class WaveSystem(LinearSystem):
    """A wave problem, in nodal values times √weights."""

    def __init__(self, problem: Any) -> None:
        self._problem, self._terms, self._factor = problem, problem._terms, problem._factor

    @property
    def shape(self) -> tuple[int, ...]:
        return self._problem.shape

    def _template(self) -> Any:
        return self._problem._template()

    def _assembled(self, backend: Backend) -> Operator:
        return self._finest(backend).operator

    def _right_side(self, format: str) -> LowRank:
        system = self._finest(Backend())
        b = system._right_side(format)
        # The system's scales are √weights times a number for each mode.
        pairs = zip(self._roots, system.scales, strict=True)
        log_size = sum(math.log(abs(root[0] / scale[0]).item()) for root, scale in pairs)
        b = b._times(self._factor)._grown(log_size + math.log(system.unit))
        return b._map(backends.get(None, self._template()).asarray)

    def _finest(self, backend: Backend) -> System:
        system, compression = compressed_system(self._problem, _EXACT, backend)
        if compression.complaint and compression.relative > _NOTICED:
            warn(compression.complaint, CompressionWarning)
        return system

    @property
    def _roots(self) -> list[np.ndarray]:
        return [np.sqrt(axis.weights)[:, None] for axis in self._problem.axes]

    def _discretised(self, accuracy: float | None, backend: Backend) -> tuple[System, Compression]:
        system, compression = discretised(self._problem, accuracy, backend)
        return replace(system, held=[backend.asarray(root) for root in self._roots]), compression


_EXACT, _NOTICED = 10 * FINEST, 1e-10
"""The accuracy of the fields in products with a wave problem, and the error that is warned of."""


def discretised(
    problem: Any, accuracy: float | None, backend: Backend
) -> tuple[System, Compression]:
    """What a step sweeps, for either kind of problem. Without an `accuracy`, fields are full."""
    if isinstance(problem, LinearSystem):
        return problem._discretised(accuracy, backend)
    if accuracy is None:
        return sampled_system(problem, backend)
    return compressed_system(problem, accuracy, backend)


class LinearSolution(Values):
    """The tensor x that `solve` found for a `LinearSystem`.

    Attributes:
        problem: The system that it solves; or None, if it was read from a file.
        residual: ‖b - A x‖ / ‖b‖.
        converged: Whether the tolerance was met. True if none applied.
        history: A `SweepRecord` for each sweep.
    """

    def __init__(
        self,
        problem: LinearSystem | None,
        values: LowRank,
        residual: float,
        converged: bool,
        history: Sequence[SweepRecord],
    ) -> None:
        self.problem, self._values, self.history = problem, values, tuple(history)
        self.residual, self.converged = residual, converged

    def __repr__(self) -> str:
        return printable(
            f"<Solution of A x = b: {describe_shape(self.shape)} unknowns at the ranks "
            f"{self.ranks}; residual {self.residual:.1e} after {len(self.history)} sweeps, "
            f"{'' if self.converged else 'NOT '}converged>"
        )


def _checked(rhs: Any) -> tuple[LowRank, Any]:
    """A complex copy on the host, and an empty array that remembers where it came from."""
    arrays = Layout.of(rhs)[1]
    refuse_gradient(arrays, "rhs")
    refuse_mask(arrays, "rhs")
    try:
        values = host_copy(rhs)
    except (TypeError, ValueError) as error:
        raise TypeError(
            "rhs must be a Tucker, a Train, a TensorLy tensor or an array of numbers with at least "
            f"one mode, not {type(rhs).__name__} {rhs!r:.40}"
        ) from error
    if not all(np.isfinite(array).all() for array in values._arrays()):
        raise ValueError("rhs must be finite, but it holds NaN or infinity")
    return compressed(values), Backend.of(arrays[-1]).zeros((0,))
