"""The waves across a beam: its profile taken apart into them, and their sum in low rank."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util import memory
from ..backend import norm, triangle
from ..grids import Axis
from ..tensors import Tucker
from ..tensors.bases import adjoint, column_basis
from ..tensors.contraction import mode_products, unfold
from ..tensors.rounded import row_norms
from .passage import Lines

_BATCH = 2**20  # values along the beam that are held at once: memory against the number of passes

_GROWTH = 7.0
"""The logarithm of what a wave of the contour grows by across the box: digits against terms."""

_FADED = 19.0
"""The logarithm of what is left of a beam's nearest alias."""


class Spectrum(NamedTuple):
    """Waves on one axis.

    Attributes:
        levels: Their squared wave numbers.
        analysis: The matrix from a profile's nodal values to their amplitudes.
        synthesis: Their nodal values on the problem's axis, as columns.
    """

    levels: np.ndarray
    analysis: np.ndarray
    synthesis: np.ndarray


def bandwidth(axis: Axis, fine: Axis, fibres: np.ndarray, tol: float) -> float:
    """The wave number beyond which columns on the `fine` axis hold under `tol` of their norm."""
    basis = column_basis(fibres, tol * norm(fibres) / 10)
    columns = basis @ triangle(adjoint(fibres) @ basis).conj().T
    spectrum = plane_waves(axis, fine, (np.inf, np.inf), 0, 0)
    numbers, order = np.sqrt(spectrum.levels.real), np.argsort(-spectrum.levels.real)
    tails = np.cumsum(row_norms(spectrum.analysis @ columns)[order] ** 2)
    return float(numbers[order][np.argmax(tails >= tol**2 * tails[-1])])


def plane_waves(
    axis: Axis, fine: Axis, numbers: tuple[float, float], depth: float, sign: int
) -> Spectrum:
    """Fourier's integral on an open axis, which needs no absorbing layer.

    The trapezoidal rule runs on a contour that passes the branch points and poles below ±k: on
    the outgoing side if `sign` is 1, on the other if it is -1, and on the real line if it is 0.

    Args:
        axis: The problem's axis.
        fine: The one on which the profile is read.
        numbers: The largest wave number k of the background, and the profile's `bandwidth`.
        depth: How far the beam runs.
        sign: See above.
    """
    k, needed = numbers
    wall = next((end for end in axis._sides if end.mirror), None)
    centre = (axis.start + axis.stop) / 2 if wall is None else wall.position
    length = max((axis.stop - axis.start) * (1 if wall is None else 2), 4 * np.sqrt(depth / k))
    offset = min(_GROWTH / length, k / 2)
    top = min(np.pi / axis._spacing, needed + 9 * offset)
    step, bend = 2 * np.pi / (length + _FADED / offset), min(k + 3 * offset, top - 3 * offset)
    t = step * (np.arange(int(top / step) + 1) + 0.5)
    turns = np.tanh(np.array([t, t - bend, t + bend]) / offset)
    shares = -1j * sign * np.array([1, -0.5, -0.5])
    q, weights = t + offset * shares @ turns, (1 + shares @ (1 - turns**2)) * step / np.pi
    kinds = [np.cos, np.sin] if wall is None else [np.cos if wall.mirror > 0 else np.sin]
    waves = [
        np.vstack([kind(np.outer(q, own._clamped - centre)) for kind in kinds]) * _inside(own)
        for own in (fine, axis)
    ]
    weights = np.tile(weights, len(kinds)) * (2 / len(kinds))
    return Spectrum(
        np.tile(q**2, len(kinds)), weights[:, None] * waves[0] * fine.weights, waves[1].T
    )


def own_waves(line: Axis, layers: np.ndarray, sign: int) -> Spectrum:
    """The eigenvectors of an axis that is closed, or that has `layers` in k² along it."""
    matrix = (scipy.sparse.diags_array(1 / line.weights) @ line.stiffness).toarray()
    matrix = matrix.conj() if sign < 0 and line._open_sides else matrix
    levels, vectors = np.linalg.eig(matrix - np.diag(layers))
    return Spectrum(levels, np.linalg.inv(vectors), vectors * _inside(line)[:, None])


def summed(
    profile: np.ndarray, spectra: Sequence[Spectrum], lines: Lines, mode: int, tol: float
) -> tuple[Tucker, float]:
    """Σ amplitude × wave across × line along `mode`, and the share of it whose lines are zero.

    The lines depend on the sum of the levels alone, so each is found once.
    """
    amplitudes = mode_products(profile, [s.analysis for s in spectra])
    heights = [np.abs(s.synthesis).max(axis=0) for s in spectra]
    sizes = np.abs(amplitudes) * functools.reduce(np.multiply.outer, heights, 1.0)
    shares = [row_norms(unfold(sizes, k)) for k in range(sizes.ndim)]
    kept = [np.flatnonzero(each >= tol * each.max()) for each in shares]
    amplitudes, sizes, bases, maps = amplitudes[np.ix_(*kept)], sizes[np.ix_(*kept)], [], []
    for spectrum, share, height, some in zip(spectra, shares, heights, kept, strict=True):
        columns = spectrum.synthesis[:, some] * (share / height)[some]
        bases.append(column_basis(columns, tol * norm(columns) / 10))
        maps.append(adjoint(bases[-1]) @ spectrum.synthesis[:, some])
    parts = (s.levels[some] for s, some in zip(spectra, kept, strict=True))
    sums = functools.reduce(np.add.outer, parts, np.array(0j))
    levels, which = np.unique(sums, return_inverse=True)
    weights = np.sqrt(np.bincount(which.ravel(), sizes.ravel() ** 2))
    basis, rows = _along(lines, levels, weights, tol)
    memory.require(
        2 * len(rows) * math.prod(map(len, maps)), "a beam", "use a smaller box, or a sheet"
    )
    core = np.stack(
        [mode_products(amplitudes * r[which.reshape(sums.shape)], maps) for r in rows], mode
    )
    lost = norm(weights[~rows.any(axis=0)]) / (norm(weights) or 1.0)
    return Tucker(core, [*bases[:mode], basis, *bases[mode:]]), lost


def _along(
    lines: Lines, levels: np.ndarray, weights: np.ndarray, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    """A basis of the weighted lines, and their coordinates in it as columns."""
    order = np.argsort(-weights)
    order = order[weights[order] >= tol * weights.max() / len(order) ** 0.5]
    size = lines(levels[:1]).shape[1]
    batches = np.array_split(order, 1 + len(order) * size // _BATCH)
    error, basis, blocks = tol * norm(weights) * (size / len(batches)) ** 0.5 / 100, None, []
    for batch in batches:
        columns = lines(levels[batch]).T
        basis = column_basis(columns * weights[batch], error, basis)
        blocks.append(adjoint(basis) @ columns)
    assert basis is not None
    rows = np.zeros((basis.shape[1], len(levels)), complex)
    for batch, block in zip(batches, blocks, strict=True):
        rows[: len(block), batch] = block
    return basis, rows


def _inside(axis: Axis) -> np.ndarray:
    flags = np.zeros(len(axis))
    flags[axis._box] = 1
    return flags
