"""Checks that work out a residual for themselves, with none of the solver's arithmetic."""

import functools
from typing import Any

import numpy as np
from tensorly import fold, tucker_to_tensor, unfold

import tnhelm as tn
from tnhelm.backend import to_host

from .harness import require
from .problems import TOL, bump


def on_full_grid(u: tn.Solution, tol: float | None = TOL) -> dict[str, Any]:
    """Check any solution on all of its nodes."""
    return _verdict(u, full_residual(u.problem, to_host(u.full())), tol)


def by_factors(
    u: tn.Solution,
    tol: float | None = TOL,
    background: float = 2,
    height: float = 1,
    sharpness: float = 1,
) -> dict[str, Any]:
    """Check a solution on a grid of any size, if its fields are Gaussians.

    They are k² = background + height·exp(-r²) and f = -exp(-(sharpness·r)²).
    """
    residual = _train_residual if u.format == "tt" else _tucker_residual
    return _verdict(u, residual(u, background, height, sharpness), tol)


def on_a_submesh(u: tn.Solution, tol: float = TOL) -> dict[str, Any]:
    """Check a 3D Tucker solution on every twelfth node, and on all where a layer begins."""
    core, nodes, plain, second, roots = to_host(u.tensor.core), [], [], [], []
    for axis, factor in zip(u.axes, map(to_host, u.tensor.factors), strict=True):
        corners = np.add.outer([axis._box.start, axis._box.stop - 1], np.arange(-3, 4))
        nodes.append(chosen := np.union1d(np.arange(0, len(axis), 12), corners))
        plain.append(factor[chosen])
        second.append((axis.stiffness @ factor / axis.weights[:, None])[chosen])
        roots.append(np.sqrt(np.gradient(chosen) * abs(axis.weights[chosen])))
    problem, mesh = u.problem, np.ix_(*nodes)
    source = problem._source.sample(problem._source_grid, mesh)
    residual = source + problem._k2.sample(problem._k2_grid, mesh) * tucker_to_tensor((core, plain))
    for k in range(3):
        residual -= tucker_to_tensor((core, [*plain[:k], second[k], *plain[k + 1 :]]))
    root = functools.reduce(np.multiply.outer, roots)
    return _verdict(u, float(np.linalg.norm(root * residual) / np.linalg.norm(root * source)), tol)


def nodal_values(answer: tuple[tn.Helmholtz, np.ndarray]) -> dict[str, Any]:
    """Check another solver's answer, given as the problem and its nodal values."""
    residual = full_residual(*answer)
    require(residual <= TOL, f"the residual is {residual:.1e}")
    return {"residual": residual}


def full_residual(problem: tn.Helmholtz, values: np.ndarray) -> float:
    """‖f - L u‖ / ‖f‖ in the quadrature norm, with k² and f sampled at every node."""
    k2, source = problem._sampled()
    values = values.reshape(problem.shape)
    residual = source + k2 * values
    for mode, axis in enumerate(problem.axes):
        second = axis.stiffness @ unfold(values, mode) / axis.weights[:, None]
        residual -= fold(second, mode, problem.shape)
    roots = functools.reduce(np.multiply.outer, [abs(axis.weights) ** 0.5 for axis in problem.axes])
    return float(np.linalg.norm(roots * residual) / np.linalg.norm(roots * source))


def _verdict(u: tn.Solution, residual: float, tol: float | None) -> dict[str, Any]:
    if tol is None:  # fixed ranks promise no accuracy, only an honest report of it
        honest = abs(residual - u.residual) <= 0.2 * residual + 1e-11
        require(honest and residual < 1, f"the residual is {residual:.1e}, not {u.residual:.1e}")
    else:
        require(residual <= 1.05 * tol, f"the residual is {residual:.1e}, above {tol:g}")
    return {"rank": max(u.ranks), "sweeps": len(u.history), "residual": residual}


def _images(axis: Any, columns: np.ndarray, sharpness: float) -> list[np.ndarray]:
    """U, -U″, exp(-x²) U and the source's factor f, scaled so that f has a plain norm of 1."""
    g, f = (bump(scale * axis.nodes.real)[:, None] for scale in (1, sharpness))
    roots = np.abs(axis.weights)[:, None] ** 0.5
    parts = [columns, axis.stiffness @ columns / axis.weights[:, None], g * columns, f]
    return [roots * part / np.linalg.norm(roots * f) for part in parts]


def _tucker_residual(u: tn.Solution, background: float, height: float, sharpness: float) -> float:
    """Each term of the residual is a Tucker tensor. Sum them in common orthonormal bases."""
    core, small = to_host(u.tensor.core), []
    for axis, factor, rank in zip(u.axes, u.tensor.factors, u.ranks, strict=True):
        triangle = np.linalg.qr(np.hstack(_images(axis, to_host(factor), sharpness)), mode="r")
        small.append(np.split(triangle, [rank, 2 * rank, 3 * rank], axis=1))
    plain, second, weighted, source = map(list, zip(*small, strict=True))
    total = tucker_to_tensor((np.ones((1,) * core.ndim), source))
    total -= tucker_to_tensor((background * core, plain))
    total -= tucker_to_tensor((height * core, weighted))
    for k in range(core.ndim):
        total += tucker_to_tensor((core, [*plain[:k], second[k], *plain[k + 1 :]]))
    return float(np.linalg.norm(total))


def _train_residual(u: tn.Solution, background: float, height: float, sharpness: float) -> float:
    """The residual is a train of rank 3r + 1. Orthogonalise it from the left.

    Its bond has four blocks: no derivative yet, a derivative taken, the bump, and the source.
    """
    carry = np.array([[1, -background, -height, 1]], complex)
    for axis, core in zip(u.axes, map(to_host, u.tensor.factors), strict=True):
        left, size, right = core.shape
        *images, f = _images(axis, core.transpose(1, 0, 2).reshape(size, -1), sharpness)
        plain, second, weighted = (image.reshape(size, left, right) for image in images)
        before, after, bumped, source = np.split(carry, [left, 2 * left, 3 * left], axis=1)
        blocks = [before @ plain, before @ second + after @ plain, bumped @ weighted]
        joined = np.concatenate([*blocks, f[:, None] * source], axis=2)
        carry = np.linalg.qr(joined.reshape(-1, 3 * right + 1), mode="r")
    return float(np.linalg.norm(carry @ [0, 1, 1, 1]))
