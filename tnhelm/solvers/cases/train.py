"""The projected problem of all cases at once, for weights that are a train.

It is (Σₛ θₛ(case) Bₛ) c(case) = b(case), which no parameter couples to its neighbours. So the
core of a parameter splits into one system for each of its nodes. They are solved by turns, and
each bond is widened by directions of the residual, as in Dolgov and Savostyanov, SIAM J. Sci.
Comput. 36 (2014).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backend import svd
from ...tensors import Train
from ...tensors import cores as tt
from ...tensors.bases import extended, kept, outside
from ...tensors.coefficients import CaseTrain
from ..gmres import gmres
from .model import Model

_SWEEPS = 30  # there and back: those that converge need under ten
_CASES = 48  # at which the residual is sampled, and so the most directions that widen a bond
_DENSE = 1000  # unknowns at a node, up to which LU takes over from slow iterations
_ITERATIONS = 200  # for one core: what is left falls to the next sweep


class _Side(NamedTuple):
    """The operator (bond, test, trial) and the source (bond, test) on one side of a bond."""

    operator: np.ndarray
    source: np.ndarray


_EDGE = _Side(np.ones((1, 1, 1)), np.ones((1, 1)))


def solved_train(
    model: Model,
    theta: CaseTrain,
    phi: CaseTrain,
    weights: Sequence[np.ndarray],
    tol: float,
    most: float,
) -> CaseTrain:
    """The coordinates in the model's basis, to a mean relative residual of about `tol`."""
    roots = [np.sqrt(weights[j])[:, None] for j in theta.order]
    operators = list(theta.values.cores[1:])
    sources = [core * root for core, root in zip(phi.values.cores[1:], roots, strict=True)]
    first = _Side(
        np.tensordot(theta.values.cores[0][0].T, model.operators, 1),
        phi.values.cores[0][0].T @ model.sources,
    )
    goal = tol * Train([first.source.T[None], *sources]).norm()
    sweeper, cut, before = _Sweeper(first, operators, sources, roots, most), goal, math.inf
    for _ in range(_SWEEPS):
        residual = sweeper.back(0.7 * cut / math.sqrt(len(roots)))
        if residual <= goal or cut < goal / 30:
            break
        cut, before = cut / 2 if residual > 0.7 * before else cut, residual
        sweeper.forth(max(0.1 * cut, 0.01 * residual))
    else:
        sweeper.back(cut / math.sqrt(len(roots)))
    cores = [core / root for core, root in zip(sweeper.cores, roots, strict=True)]
    return CaseTrain(Train([np.eye(model.size, dtype=complex)[None], *cores]), theta.order)


class _Sweeper:
    """The cores of the parameters, times √weights. The basis is the first core's left bond."""

    def __init__(
        self, first: _Side, operators: list, sources: list, roots: list, most: float
    ) -> None:
        self.first, self.operators, self.sources = first, operators, sources
        self.roots, self.most, self.rng = roots, most, np.random.default_rng(0)
        self.cores = [np.tensordot(first.source.T, sources[0], 1), *sources[1:]]
        self.cores = tt.swept(self.cores)[0]
        size = Train([first.source.T[None], *sources]).norm()
        self.cores[-1] = self.cores[-1] * (size / (np.linalg.norm(self.cores[-1]) or 1.0))

    def back(self, error: float) -> float:
        """Cut each bond by `error`, from the right. Give the residual, from random cases."""
        cores, count = self.cores, len(self.cores)
        self.rights = [_EDGE] * count
        self.probes = [_Side(np.ones((1, _CASES, 1)), np.ones((1, _CASES)))] * count
        for k in range(count - 1, 0, -1):
            u, s, v = svd(cores[k].reshape(len(cores[k]), -1))
            rank = int(min(kept(s, error), self.most))
            core = cores[k] = v[:rank].reshape(rank, *cores[k].shape[1:])
            cores[k - 1] = cores[k - 1] @ (u[:, :rank] * s[:rank])
            flipped = (g.transpose(2, 1, 0) for g in (self.operators[k], self.sources[k], core))
            self.rights[k - 1] = _advanced(self.rights[k], *flipped)
            self.probes[k - 1] = self._sampled(k)
        matrices, source = _absorbed(self.first, self.operators[0], self.sources[0])
        return (
            float(np.linalg.norm(_residual(matrices, source, cores[0], self.probes[0])))
            / _CASES**0.5
        )

    def _sampled(self, k: int) -> _Side:
        """The side to the left of core k, tested at random cases."""
        root, right = self.roots[k][:, 0], self.probes[k]
        nodes = self.rng.choice(len(root), _CASES, p=root**2 / (root @ root))
        scale = 1 / root[nodes, None, None]
        theta, source, core = (
            g.swapaxes(0, 1)[nodes] for g in (self.operators[k], self.sources[k], self.cores[k])
        )
        operator = theta @ right.operator.swapaxes(0, 1) @ (scale * core).swapaxes(1, 2)
        return _Side(
            operator.swapaxes(0, 1), (scale * source @ right.source.T[:, :, None])[:, :, 0].T
        )

    def forth(self, target: float) -> None:
        """Solve for each core to that residual, and widen the bond to its right."""
        cores, left = self.cores, self.first
        for k, (theta, source) in enumerate(zip(self.operators, self.sources, strict=True)):
            matrices, opened = _absorbed(left, theta, source)
            core = cores[k] = _solved(matrices, opened, cores[k], self.rights[k], target)
            if k == len(cores) - 1:
                return
            basis, rest = np.linalg.qr(core.reshape(-1, core.shape[2]))
            lacking = outside(
                basis, _residual(matrices, opened, core, self.probes[k]).reshape(len(basis), -1)
            )
            u, s, _ = svd(lacking / _CASES**0.5)
            count = min(kept(s, target / 2), len(basis) - basis.shape[1])
            basis = extended(basis, u[:, :count]) if count else basis
            cores[k] = basis.reshape(*core.shape[:2], -1)
            cores[k + 1] = np.tensordot(np.pad(rest, ((0, count), (0, 0))), cores[k + 1], 1)
            left = _tested(matrices, opened, cores[k])


def _absorbed(left: _Side, theta: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With one more node: the operator (node, bond, test, trial) and source (test, node, bond)."""
    return np.tensordot(theta, left.operator, (0, 0)), np.tensordot(left.source.T, source, 1)


def _tested(matrices: np.ndarray, source: np.ndarray, core: np.ndarray) -> _Side:
    slices = core.swapaxes(0, 1)
    operator = np.tensordot(slices.conj(), matrices @ slices[:, None], ((0, 1), (0, 2)))
    return _Side(operator.swapaxes(0, 1), np.tensordot(source, core.conj(), ((0, 1), (0, 1))))


def _advanced(side: _Side, theta: np.ndarray, source: np.ndarray, core: np.ndarray) -> _Side:
    return _tested(*_absorbed(side, theta, source), core)


def _applied(matrices: np.ndarray, core: np.ndarray, right: np.ndarray) -> np.ndarray:
    images = matrices @ np.ascontiguousarray(core.swapaxes(0, 1))[:, None]
    return np.tensordot(images, right, ((1, 3), (0, 2))).swapaxes(0, 1)


def _residual(
    matrices: np.ndarray, source: np.ndarray, core: np.ndarray, right: _Side
) -> np.ndarray:
    return source @ right.source - _applied(matrices, core, right.operator)


def _solved(
    matrices: np.ndarray, source: np.ndarray, core: np.ndarray, right: _Side, target: float
) -> np.ndarray:
    """The core that leaves no residual in the frame. The mean operator is the identity."""
    residual, (rows, _, columns) = _residual(matrices, source, core, right), core.shape

    def apply(x: np.ndarray) -> np.ndarray:
        return _applied(matrices, x, right.operator)

    is_small = rows * columns <= _DENSE
    most = _ITERATIONS // 10 if is_small else _ITERATIONS
    core, count = gmres(apply, lambda x: x, core, residual, target, most)
    if count < most or not is_small:
        return core
    solved = []
    for matrix, b in zip(matrices, (source @ right.source).swapaxes(0, 1), strict=True):
        whole = np.tensordot(matrix, right.operator, (0, 0)).swapaxes(1, 2).reshape(b.size, -1)
        solved.append(np.linalg.solve(whole, b.ravel()).reshape(b.shape))
    return np.stack(solved, axis=1)
