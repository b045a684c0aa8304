"""Terms that are a Kronecker product: one matrix along each mode."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from .._util.arrays import refuse_mask
from ..backend import Array, Backend, to_host
from ..fields.gradients import refuse_gradient
from ..tensors.bases import overlap
from ..tensors.contraction import contract, fold, unfold
from .mode_matrices import BandedMatrix, ModeMatrix
from .network import Uniform
from .term import Frame, Term

_POWER_STEPS = 12
"""For a matrix's norm, which only guides the cuts: these find it to within a few percent."""


class HostTerm(Term):
    """A term that keeps its arrays on the host, and moves them to the backend of its argument."""

    def apply(self, x: Array) -> Array:
        """The term times an array with one index for each mode."""
        self._check_shape(tuple(x.shape))
        backend = Backend.of(x)
        return self._on_backend(backend).apply(
            backend.xp.astype(x, backend.xp.complex128, copy=False)
        )

    def project(self, test: Frame, trial: Frame) -> Term:
        """The same kind of term, of the small matrices testₖᴴ Mₖ trialₖ."""
        basis = next((u for u in (*test, *trial) if u is not None), None)
        return self if basis is None else self._on_backend(Backend.of(basis)).project(test, trial)

    def span(self, mode: int, columns: Array) -> Array | None:
        """The matrices of `mode` times `columns`, scaled to the size of the term."""
        return self._on_backend(Backend.of(columns)).span(mode, columns)


class KroneckerProduct(HostTerm):
    """The term M₁ ⊗ M₂ ⊗ … ⊗ M_d, with the matrix Mₖ acting along axis k.

    With it, convection, a mixed derivative or a nonlocal potential needs no class of its own. It
    serves every method, format and backend, and on a train its cost is linear in d. A term with
    one matrix alone joins that axis's second derivative in the preconditioner.

    Like every term, it acts on the nodal values times √weights. So a matrix D that is meant for
    nodal values goes in as `root[:, None] * D / root`, with `root = np.sqrt(axis.weights)`.

    Args:
        matrices: For each axis, None for the identity, or a square matrix with a row for each
            node, layers included: dense, from any backend, or a SciPy sparse one. They are copied.

    Raises:
        TypeError: If `matrices` is not a list of matrices and None.
        ValueError: If one is not square or not finite. `Helmholtz` refuses those of a wrong size.

    Examples:
        -Δu + 2 ∂u/∂x = 1 between walls. The flow carries the peak off the centre:

        >>> import numpy as np, tnhelm as tn
        >>> from tnhelm.extend import KroneckerProduct
        >>> axis = tn.fd_axis(-1, 1, points=39, absorb=None)
        >>> step = axis.weights[0].real
        >>> derivative = (np.eye(39, k=1) - np.eye(39, k=-1)) / (2 * step)
        >>> flow = KroneckerProduct([2 * derivative, None])
        >>> u = tn.solve(tn.Helmholtz([axis] * 2, k2=0, source=1, terms=[flow]))
        >>> u([[-0.5, 0], [0.5, 0]]).real.round(2)
        array([0.16, 0.26])
    """

    def __init__(self, matrices: Sequence[Any]) -> None:
        if not isinstance(matrices, list | tuple) or not matrices:
            raise TypeError(
                "KroneckerProduct takes a list with a matrix, or None, for each axis, such as "
                f"[matrix, None, None]; it was given {type(matrices).__name__} {matrices!r:.40}"
            )
        self.matrices = [m if m is None else _checked(m, k) for k, m in enumerate(matrices)]
        self._norms = [1.0 if m is None else largest_singular(m)[0] for m in self.matrices]
        self.size = math.prod(self._norms)

    def adjoint(self) -> "KroneckerProduct":
        """The product of the matrices' conjugate transposes."""
        return KroneckerProduct([m if m is None else m.conj().T for m in self.matrices])

    def sites(self) -> dict[int, Any]:
        """The matrices, as a train of rank one."""
        return self._on_backend(Backend()).sites()

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if len(self.matrices) != len(shape):
            raise ValueError(
                f"a KroneckerProduct has {len(self.matrices)} matrices, but there are {len(shape)} "
                "axes; give one for each axis, with None for the identity"
            )
        for mode, (matrix, size) in enumerate(zip(self.matrices, shape, strict=True)):
            if matrix is not None and matrix.shape[0] != size:
                raise ValueError(
                    f"matrix {mode} of a KroneckerProduct has shape {matrix.shape}, but axis "
                    f"{mode} has {size} nodes, layers included; build it with as many rows as mode "
                    f"{mode} has entries"
                )

    def _on_backend(self, backend: Backend) -> "ModeProduct":
        def moved(matrix: Any) -> ModeMatrix:
            if scipy.sparse.issparse(matrix):
                return BandedMatrix(matrix, backend)
            return ModeMatrix(backend.asarray(matrix))

        return ModeProduct([m if m is None else moved(m) for m in self.matrices], self._norms)

    def _sparse_entries(self, shape: tuple[int, ...]) -> int:
        pairs = zip(self.matrices, shape, strict=True)
        return math.prod(n if m is None else int((m != 0).sum()) for m, n in pairs)

    def _sparse_matrix(self, shape: tuple[int, ...]) -> scipy.sparse.csr_array:
        return self._on_backend(Backend())._sparse_matrix(shape)


class ModeProduct(Term):
    """A `KroneckerProduct` on a backend, or one that is projected. None is the identity."""

    def __init__(self, matrices: Sequence[ModeMatrix | None], norms: Sequence[float] = ()) -> None:
        self.matrices, self._norms, self.size = matrices, norms, math.prod(norms)

    def apply(self, x: Array) -> Array:
        sites = self.sites()
        for mode in sorted(sites, key=lambda k: sites[k].shape[0] / x.shape[k]):
            x = sites[mode].apply(x, mode)
        return x

    def project(self, test: Frame, trial: Frame) -> "ModeProduct":
        def projected(matrix: ModeMatrix | None, t: Array, u: Array) -> ModeMatrix | None:
            if matrix is not None:
                return matrix.project(t, u)
            return None if t is u else ModeMatrix(overlap(t, u))

        return ModeProduct(list(map(projected, self.matrices, test, trial)), self._norms)

    def adjoint(self) -> "ModeProduct":
        return ModeProduct([m if m is None else m.adjoint() for m in self.matrices], self._norms)

    def span(self, mode: int, columns: Array) -> Array:
        if (matrix := self.matrices[mode]) is None or not self.size:
            return columns[:, :0]
        return matrix.apply(columns, 0) * (self.size / self._norms[mode])

    def merge(self, mode: int, rows: Array, shape: Sequence[int]) -> Term:
        others = ModeProduct([None if k == mode else m for k, m in enumerate(self.matrices)])
        image = unfold(others.apply(fold(rows, mode, shape)), mode)
        coupling = contract("pq", (rows.conj(), "pj"), (image, "qj"))
        own = self.matrices[mode]
        return Uniform(coupling) if own is None else ModeProduct([own, ModeMatrix(coupling)])

    def sites(self) -> dict[int, Any]:
        return {mode: matrix for mode, matrix in enumerate(self.matrices) if matrix is not None}

    def _sparse_entries(self, shape: tuple[int, ...]) -> int:
        pairs = zip(self.matrices, shape, strict=True)
        return math.prod(n if m is None else m.to_scipy().nnz for m, n in pairs)

    def _sparse_matrix(self, shape: tuple[int, ...]) -> scipy.sparse.csr_array:
        pairs = zip(self.matrices, shape, strict=True)
        parts = [scipy.sparse.eye_array(n) if m is None else m.to_scipy() for m, n in pairs]
        product = functools.reduce(functools.partial(scipy.sparse.kron, format="csr"), parts)
        return scipy.sparse.csr_array(product)


def _checked(given: Any, mode: int) -> Any:
    """A complex copy on the host."""
    name, is_sparse = f"matrix {mode} of a KroneckerProduct", scipy.sparse.issparse(given)
    refuse_gradient(given, name)
    refuse_mask(given, name)
    try:
        matrix: Any = scipy.sparse.csr_array(given) if is_sparse else to_host(given)
        matrix = matrix.astype(complex)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must be an array, a sparse matrix or None, not {type(given).__name__}"
        ) from error
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise ValueError(
            f"{name} must be square, but it has shape {matrix.shape}; for a diagonal use np.diag, "
            "and for a number multiply one of the matrices by it"
        )
    if is_sparse:
        matrix.sum_duplicates()
    if not np.isfinite(matrix.data if is_sparse else matrix).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity")
    return matrix


def largest_singular(matrix: Any) -> tuple[float, np.ndarray, np.ndarray]:
    """The largest singular value and its left and right vectors, by the power method.

    Cheaper bounds of the norm would multiply up with d.
    """
    ket = bra = np.random.default_rng(0).standard_normal(matrix.shape[0])
    for _ in range(_POWER_STEPS):
        image = matrix @ (ket := ket / np.linalg.norm(ket))
        if not (size := float(np.linalg.norm(image))):
            break
        bra = image / size
        ket = (bra.conj() @ matrix).conj() / size
    return size, bra / np.linalg.norm(bra), ket / np.linalg.norm(ket)
