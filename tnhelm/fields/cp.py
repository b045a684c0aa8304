"""The paper's route to a low-rank wave number: CP-ALS at a chosen rank."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from tensorly.cp_tensor import CPTensor
from tensorly.decomposition import parafac

from .._util import checks
from ..backend import get, single_blas_thread, to_host
from ..grids import Axis
from ..tensors import CP
from ..tensors.algebra import as_train
from .convert import as_field
from .grid import Grid

_FIELD_TOL = 1e-12  # of the Tucker tensor: below any error that ALS reaches, above rounding
_SWEEPS = 300  # of ALS at the final rank: it converges linearly, so more gain little for their time


class CPApproximation(NamedTuple):
    """A CP tensor of nodal values, and its relative error in the Frobenius norm."""

    tensor: CPTensor
    error: float


def cp_approximation(
    field: Any, axes: Sequence[Axis], rank: int, *, seed: int = 0
) -> CPApproximation:
    """Approximate a wave number or potential by `rank` products, with alternating least squares.

    `field[i₁, …, i_d] ≈ Σₛ weights[s] Πₖ factors[k][iₖ, s]`, on all nodes, layers included. This is
    how Snoeijer and Vanroose, "Solving for the low-rank tensor components of a scattering wave
    function", treat k². The field is first compressed to a Tucker tensor, and only its core is
    decomposed, so the full grid is never formed. `solve` needs none of this.

    Args:
        field: Any field.
        axes: The axes on whose nodes it is evaluated.
        rank: The number of products.
        seed: Sets a small random change to the starting guess.

    Returns:
        `.tensor`, a `CPTensor` in TensorLy's active backend that a problem takes as a field, and
        `.error`, its relative error in the Frobenius norm.

    Raises:
        TypeError: `axes` is no list of axes, or `field` is no field.
        ValueError: `rank` is below 1, or the Tucker core does not fit in memory.

    Examples:
        >>> import tnhelm as tn
        >>> axes = [tn.fd_axis(-5, 5, 40)] * 2
        >>> fit = tn.cp_approximation(lambda x, y: 2 + 1 / (1 + x**2 + y**2), axes, rank=6)
        >>> fit.tensor.rank, fit.error < 1e-4
        (6, True)
    """
    rank = checks.integer("rank", rank)
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    if not isinstance(axes, Sequence) or not axes or not all(isinstance(a, Axis) for a in axes):
        raise TypeError("axes must be a list of axes, such as [fd_axis(-10, 10, 100)] * 3")
    grid = Grid(tuple(axes), "field", source=False)
    field = as_field(field, "field")
    field.check(grid)
    expansion = field.expand(grid, _FIELD_TOL)
    terms = [CP({0: np.full((grid.shape[0], 1), expansion.constant)}), *expansion.terms()]
    with single_blas_thread():
        train = as_train(terms, [np.ones(size) for size in grid.shape])
        log_norm, tucker = train._log_norm(), train._tucker()
        factors, error = _alternate(tucker.core / (tucker.norm() or 1.0), rank, rng)
    factors = [basis @ factor for basis, factor in zip(tucker.factors, factors, strict=True)]
    if expansion.error and np.isfinite(log_norm):
        error += expansion.error * np.exp(np.log(grid.shape).sum() / 2 - log_norm)
    backend = get(None)
    weights = backend.asarray(np.full(rank, np.exp(log_norm)))
    return CPApproximation(CPTensor((weights, [backend.asarray(f) for f in factors])), float(error))


def _alternate(
    core: np.ndarray, rank: int, rng: np.random.Generator
) -> tuple[list[np.ndarray], float]:
    """CP factors of a core of norm 1, and their error.

    The rank is raised in stages, with new terms from what is left: started all at once, the
    terms crowd onto the largest part of the core, and the sweeps stall.
    """
    best = _orthogonal_terms(core, rank)
    if sum(size > 1 for size in core.shape) <= 2:
        return best, _error(core, best)
    factors = [np.zeros((size, 0)) for size in core.shape]
    while (missing := rank - factors[0].shape[1]) and _error(core, best) > 1e-14:
        count = min(factors[0].shape[1] // 3 + 1, missing)
        new = _orthogonal_terms(core - _dense(factors), count)
        new = [f + 1e-3 * abs(f).max(axis=0) * rng.standard_normal(f.shape) for f in new]
        start = [np.hstack(both) for both in zip(factors, new, strict=True)]
        factors = _parafac(core, start, _SWEEPS if count == missing else _SWEEPS // 5)
        padded = [np.pad(f, ((0, 0), (0, missing - count))) for f in factors]
        best = min(best, padded, key=lambda candidate: _error(core, candidate))
    return best, _error(core, best)


def _parafac(core: np.ndarray, start: list[np.ndarray], sweeps: int) -> list[np.ndarray]:
    backend, rank = get(None), start[0].shape[1]
    guess = CPTensor((backend.asarray(np.ones(rank)), [backend.asarray(f) for f in start]))
    weights, factors = parafac(
        backend.asarray(core), rank, n_iter_max=sweeps, init=guess, tol=0, l2_reg=1e-15
    )
    return [to_host(factors[0] * weights), *map(to_host, factors[1:])]


def _dense(factors: list[np.ndarray]) -> np.ndarray | float:
    mesh = np.ix_(*(np.arange(len(factor)) for factor in factors))
    return CP(dict(enumerate(factors)))._at(mesh) if factors[0].size else 0.0


def _error(core: np.ndarray, factors: list[np.ndarray]) -> float:
    return float(np.linalg.norm(core - _dense(factors)))


def _orthogonal_terms(core: np.ndarray, rank: int) -> list[np.ndarray]:
    """The largest products from repeated SVDs: optimal for a matrix, and exact if all are kept.

    The factors of a term are of equal size, so that a small term does not vanish in a sweep.
    """
    rest = core.reshape(1, -1)
    factors: list[np.ndarray] = []
    for size in core.shape:
        u, s, vh = np.linalg.svd(rest.reshape(len(rest), size, -1), full_matrices=False)
        term, branch = np.divmod(np.argsort(-s.ravel(), kind="stable")[:rank], s.shape[1])
        factors = [*(factor[:, term] for factor in factors), u[term, :, branch].T]
        rest = s[term, branch, None] * vh[term, branch]
    share = abs(rest[:, 0]) ** (1 / core.ndim)
    factors = [factors[0] * np.sign(rest[:, 0]), *factors[1:]]
    return [np.pad(factor * share, ((0, 0), (0, rank - len(rest)))) for factor in factors]
