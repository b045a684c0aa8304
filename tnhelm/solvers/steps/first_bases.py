"""The bases with which a sweep for the sources begins, and how they grow."""

import numpy as np

from ...backend import Array, norm
from ...tensors import Tucker
from ...tensors.bases import extended, principal, side_by_side
from ...tensors.contraction import unfold
from ..run import Run
from .green import AxisBases, times

_FULL = 0.8
"""The part of an axis beyond which a basis costs more than all of the nodes do."""

_FIRST = 2e-3
"""What the first bases leave out of the guessed waves. Guesses are no better than this."""

_SCATTERED = 0.3
"""The guessed size of the twice scattered sources, beside that of f."""

_SAMPLES = 24
"""Random fibres that stand for a tensor, at the least: more cost time, and miss less."""


def grown(basis: Array, directions: Array, limit: int) -> Array | None:
    """`basis` and then the directions, up to `limit` in all; or None, for all of the nodes."""
    size, directions = len(basis), directions[:, : limit - basis.shape[1]]
    if not directions.shape[1]:
        return basis
    if limit >= size and basis.shape[1] + directions.shape[1] > _FULL * size:
        return None
    return extended(basis, directions)


def first_bases(
    x: Tucker, error: float, goal: float, run: Run
) -> tuple[list[AxisBases], Array | None]:
    """The bases of each axis, and the core of the sources if `x` is a wave to go on from.

    P then leaves out `error` of them.
    """
    system = run.system
    if not norm(x.core):
        return [_guessed(mode, goal, run) for mode in range(3)], None
    parts = [system.source_tensor, system.contrast.times(x, error)._times(-1)]
    axes = []
    for mode, matrix in enumerate(system.operator.separable.matrices):
        fibres = side_by_side([_fibres(part, mode, run) for part in parts])
        sources = grown(fibres[:, :0], principal(fibres, error, 1), len(fibres))
        axes.append(AxisBases.of(matrix, sources, x.factors[mode]))
    projected = [Tucker(p.core, list(map(AxisBases.coordinates, axes, p.factors))) for p in parts]
    return axes, projected[0].full() + projected[1].full()


def _guessed(mode: int, goal: float, run: Run) -> AxisBases:
    """P holds f, and the medium times the waves of f. U holds the waves of those."""
    system, backend = run.system, run.backend
    matrix, size = system.operator.separable.matrices[mode], run.shape[mode]
    medium = system.contrast.fibres(mode)
    if medium is None:
        return AxisBases.of(matrix, None, None)
    fibres = _fibres(system.source_tensor, mode, run)
    k2, bottom = max(-sum(system.bottoms), system.typical_level), system.bottoms[mode]

    def mixed(columns: Array, count: int) -> Array:
        return columns @ backend.random(run.rng, columns.shape[1], count)

    def waves(columns: Array, energies: np.ndarray) -> Array:
        """The waves of random mixtures, one for each kinetic energy along the axis."""
        shifts = backend.asarray(-bottom - k2 * energies)
        return matrix.resolved(mixed(columns, len(energies)), shifts)

    if medium.shape[1]:
        mean, spread = matrix.moments(fibres)
        energy = mean - bottom
        centre, width = min(energy / k2, 1), min(max(spread / k2, 0.15), 1)
        energies = centre + width * np.linspace(-1, min(1, 0.15 / width), _SAMPLES) + 0.02j
        scattered = waves(fibres, energies) * mixed(medium, _SAMPLES)
        fibres = side_by_side([fibres, scattered * (_SCATTERED / (norm(scattered) or 1.0))])
    fibres = principal(fibres, max(_FIRST, goal), 1)
    count = fibres.shape[1] + min(size // 8, 16) + 8
    energies = np.r_[np.linspace(1, 0.02, count) ** 2, -np.geomspace(0.03, 4, 8)] + 1e-3j
    sent = waves(fibres, energies)
    sent = principal(sent, _FIRST * norm(sent), 1)
    empty = fibres[:, :0]
    return AxisBases.of(matrix, grown(empty, fibres, size), grown(empty, sent, run.max_rank[mode]))


def _fibres(x: Tucker, mode: int, run: Run) -> Array:
    """Few columns with about the span and the weights of an orthonormal tensor's fibres."""
    rows = unfold(x.core, mode)
    if rows.shape[1] > (count := max(len(rows) + 4, _SAMPLES)):
        rows = rows @ run.backend.random(run.rng, rows.shape[1], count) * count**-0.5
    return times(x.factors[mode], rows)
