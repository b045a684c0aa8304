"""Terms that are a train of matrices, also called a matrix product operator."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from .._util.arrays import refuse_mask
from ..backend import Array, Backend, to_host
from ..fields.gradients import refuse_gradient
from .product import HostTerm, KroneckerProduct, largest_singular
from .sites import Chain
from .term import Term

_SWEEPS = 3
"""For the norm, which only guides the cuts: these find it to within a few percent."""


class TrainMatrix(HostTerm):
    """The term A[i₁ … i_d, j₁ … j_d] = Πₖ `cores[k][:, iₖ, jₖ, :]`.

    This is the TT-matrix of Oseledets, SIAM J. Sci. Comput. 33 (2011), or matrix product operator.
    It serves a `LinearSystem` or a wave problem, in every method, format and backend. On a train
    its cost is linear in d. The cores are never rounded. If they have the usual form, with a path
    of identities from each end, the matrices of one mode are taken out as the separable part.

    In a wave problem it acts, like every term, on the nodal values times √weights.

    Args:
        cores: Arrays of shape (rₖ, nₖ, nₖ, rₖ₊₁), with rows before columns, from any backend; or
            TensorLy's `TTMatrix`. The first and the last rank are 1. They are copied.

    Attributes:
        cores: The copies, as complex NumPy arrays.
        shape: The sizes nₖ of the modes.
        ranks: The d + 1 ranks.

    Raises:
        TypeError: If `cores` is not a list of arrays, or carries a gradient.
        ValueError: If a core is not square or not finite, or does not fit its neighbour.

    Examples:
        The shift by one of 2³ points, whose cores add with a carry:

        >>> import numpy as np
        >>> from tnhelm.extend import TrainMatrix
        >>> core = np.zeros((2, 2, 2, 2))  # carry out, new bit, old bit, carry in
        >>> core[0, 0, 0, 0] = core[0, 1, 1, 0] = core[0, 1, 0, 1] = core[1, 0, 1, 1] = 1
        >>> shift = TrainMatrix([core[:1], core, core[..., 1:]])
        >>> shift.apply(np.arange(1.0, 9).reshape(2, 2, 2)).real.ravel().tolist()
        [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]
    """

    def __init__(self, cores: Any) -> None:
        given = getattr(cores, "factors", cores)
        if not isinstance(given, list | tuple) or not given:
            raise TypeError(
                "TrainMatrix takes a list of cores of shape (r, rows, columns, r′), or TensorLy's "
                f"TTMatrix, not {type(cores).__name__} {cores!r:.40}"
            )
        self.cores = [_checked(core, mode) for mode, core in enumerate(given)]
        self.shape = tuple(core.shape[1] for core in self.cores)
        self.ranks = (1, *(core.shape[3] for core in self.cores))
        for mode, core in enumerate(self.cores):
            right = core.shape[3] if mode < len(self.cores) - 1 else 1
            if core.shape[::3] != (self.ranks[mode], right):
                raise ValueError(
                    f"the core of mode {mode} of a TrainMatrix has shape {core.shape}, but its "
                    f"ranks must be {self.ranks[mode]} and {right}: each begins with the rank with "
                    "which the one before ends, and the outermost are 1"
                )
        self.size = _norm(self.cores)

    def adjoint(self) -> "TrainMatrix":
        """The train of the matrices' conjugate transposes."""
        return TrainMatrix([core.conj().swapaxes(1, 2) for core in self.cores])

    def sites(self) -> dict[int, Array]:
        """The cores."""
        return dict(enumerate(self.cores))

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if len(self.shape) != len(shape):
            raise ValueError(
                f"a TrainMatrix has {len(self.shape)} cores, but there are {len(shape)} modes, of "
                f"sizes {shape}; give a core for each mode"
            )
        for mode, (own, size) in enumerate(zip(self.shape, shape, strict=True)):
            if own != size:
                raise ValueError(
                    f"core {mode} of a TrainMatrix has {own} rows and columns, but mode {mode} has "
                    f"{size} entries (on an axis, layers included)"
                )

    def _parts(self) -> Sequence[Term]:
        return self._split or [self]

    @cached_property
    def _split(self) -> list[Term]:
        """The usual form has a path of identities from each end, and a matrix that joins them."""
        mirrored = [core.transpose(3, 1, 2, 0) for core in self.cores[::-1]]
        befores, afters = _identities(self.cores), _identities(mirrored)[::-1]
        d, cores = len(self.cores), [core.copy() for core in self.cores]
        if len(befores) < d or len(afters) < d:
            return []
        parts: list[Term] = []
        for mode, ((a, left), (b, right)) in enumerate(zip(befores, afters, strict=True)):
            if mode < d - 1 and befores[mode + 1][0] == b:  # the two paths are one
                return []
            line = left * right * cores[mode][a, :, :, b]
            parts.append(KroneckerProduct([line if k == mode else None for k in range(d)]))
            cores[mode][a, :, :, b] = 0
        pairs = _neighbours(cores, befores, afters)
        return [*parts, TrainMatrix(cores)] if pairs is None else [*parts, *pairs]

    def _on_backend(self, backend: Backend) -> Chain:
        sites = dict(enumerate(map(backend.asarray, self.cores)))
        return Chain(sites, len(sites), self.size)

    def _sparse_entries(self, shape: tuple[int, ...]) -> int:
        return self._on_backend(Backend())._sparse_entries(shape)

    def _sparse_matrix(self, shape: tuple[int, ...]) -> scipy.sparse.csr_array:
        return self._on_backend(Backend())._sparse_matrix(shape)


def _checked(given: Any, mode: int) -> np.ndarray:
    """A complex copy on the host."""
    name = f"the core of mode {mode} of a TrainMatrix"
    refuse_gradient(given, name)
    refuse_mask(given, name)
    try:
        core = np.array(to_host(given), complex, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array, not {type(given).__name__}") from error
    if core.ndim != 4 or not core.size or core.shape[1] != core.shape[2]:
        raise ValueError(
            f"{name} must have a shape (r, n, n, r′), with as many rows as columns, but it has "
            f"{core.shape}; a plain matrix goes in as matrix[None, :, :, None]"
        )
    if not np.isfinite(core).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity")
    return core


def _identities(cores: Sequence[np.ndarray]) -> list[tuple[int, complex]]:
    """For each bond in turn, an index to which only a multiple of the identity leads, and which."""
    found = [(0, 1 + 0j)]
    for core in cores[:-1]:
        (a, factor), one = found[-1], np.eye(core.shape[1])
        for b, number in enumerate(core[a, 0, 0]):
            is_alone = np.count_nonzero(core[..., b]) == len(one)
            if number and is_alone and np.array_equal(core[a, :, :, b], number * one):
                found.append((b, factor * number))
                break
        else:
            break
    return found


def _neighbours(
    cores: Sequence[np.ndarray],
    befores: Sequence[tuple[int, complex]],
    afters: Sequence[tuple[int, complex]],
) -> list[Term] | None:
    """The rest as products on two neighbouring modes; or None, if it reaches further."""
    pairs: list[Term] = []
    for k, (first, second) in enumerate(pairwise(cores)):
        (a, left), (b, right) = befores[k], afters[k + 1]
        for link in sorted(set(range(len(second))) - {befores[k + 1][0], afters[k][0]}):
            if np.delete(first[..., link], a, 0).any() or np.delete(second[link], b, 2).any():
                return None
            matrices = {k: left * first[a, :, :, link], k + 1: right * second[link, :, :, b]}
            pairs.append(KroneckerProduct([matrices.get(j) for j in range(len(cores))]))
    return [pair for pair in pairs if pair.size]


def _norm(cores: list[np.ndarray]) -> float:
    """The largest |⟨y, A x⟩| for x and y of rank one and norm one, found mode by mode."""
    rng, size = np.random.default_rng(0), 0.0
    starts = [Backend().random(rng, core.shape[1]) for core in cores]
    links = [v.conj() @ (v @ g) for v, g in zip(starts, cores, strict=True)]
    links = [link / np.vdot(v, v).real for link, v in zip(links, starts, strict=True)]
    for _ in range(_SWEEPS):
        rights, left, logs = [np.ones(1)], np.ones(1), [0.0]
        for link in links[:0:-1]:
            rights.append(_unit(link @ rights[-1])[0])
        for mode, core in enumerate(cores):
            _, bra, ket = largest_singular(np.tensordot(left, core @ rights.pop(), 1))
            links[mode] = bra.conj() @ (ket @ core)
            left, logarithm = _unit(left @ links[mode])
            logs.append(logarithm)
        size = max(size, float(np.exp(sum(logs))))
    return size


def _unit(vector: np.ndarray) -> tuple[np.ndarray, float]:
    size = np.abs(vector).max()
    return (vector / size, np.log(size)) if size else (vector, -np.inf)
