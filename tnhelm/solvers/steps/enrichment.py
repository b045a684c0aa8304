"""What the bases of one axis lack, as seen with that axis open. Its mode then comes first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backend import Array, norm
from ...tensors import SLAB
from ...tensors.bases import adjoint, outside
from ...tensors.contraction import mode_products
from ..run import Run
from .first_bases import grown, principal
from .green import AxisBases, reciprocal_sum, times

_GROWTH = 8
"""New directions of P in a round, and 2.5 times as many of U: more save rounds, and slow each."""

_SOURCES_SHARE, _WAVES_SHARE = 0.04, 0.3
"""The parts of the goal that each P and each U may leave. Interpolation amplifies the first."""

_REACH = 3e-3
"""Directions this far below the present misfit wait, since the next round would find others."""

_RESPONSE = 3
"""How much new sources may yet be amplified by the medium, for U to hold their waves."""


class Enrichment(NamedTuple):
    """The residual that an axis's bases leave, wider ones, and whether nothing was put off."""

    misfit: float
    bases: AxisBases
    is_whole: bool


def enriched(
    mode: int, axes: Sequence[AxisBases], g: Array, modal: Array, goal: float, run: Run
) -> Enrichment:
    """Widen P by the misfit of the sources `g`, and then U by the waves of both.

    `modal` holds the present waves of `g`, in the eigenvectors of the reduced matrices.
    """
    own = axes[mode]
    held = mode_products(run.backend.xp.moveaxis(g, mode, 0), [own.sources])
    misfit = _true_sources(mode, axes, modal, run) - held
    size, is_whole, sources = norm(misfit), True, own.sources
    floor, growth = _REACH * size, max(_GROWTH, len(own.nodes) // 3)
    if sources is not None:
        rows, count = misfit.reshape(own.size, -1), growth + 5
        sketch = rows @ run.backend.random(run.rng, rows.shape[1], count) * count**-0.5
        new = principal(outside(sources, sketch), max(_SOURCES_SHARE * goal, floor))
        is_whole = new.shape[1] <= growth and floor < 2 * goal
        sources = grown(sources, new[:, :growth], own.size)
    core = mode_products(held + _RESPONSE * misfit, [None if sources is None else adjoint(sources)])
    axes = [*axes[:mode], own.replaced(sources, own.waves), *axes[mode + 1 :]]
    found = with_waves(mode, axes, core, max(goal, floor), int(2.5 * growth), run)
    return Enrichment(max(size, found.misfit), found.bases, is_whole and found.is_whole)


def with_waves(
    mode: int, axes: Sequence[AxisBases], core: Array, goal: float, most: int, run: Run
) -> Enrichment:
    """Widen U by at most `most` directions of the exact waves of the sources in `core`."""
    own, a, b = axes[mode], *(axis for k, axis in enumerate(axes) if k != mode)
    if (waves := own.waves) is None:
        return Enrichment(0.0, own, True)
    level, core = run.system.typical_level, mode_products(core, [None, a.analysis, b.analysis])
    levels, vectors, inverse = own.opened(core, a.levels[:, None] + b.levels, most, run.rng)
    probes = [None, *(axis.probes(int(most**0.5) + 1, run.rng) for axis in (a, b))]
    sent = times(own.sources, mode_products(core, probes).reshape(len(core), -1))
    rows, step, parts = (
        times(inverse, own.sources),
        max(1, SLAB // (len(a.levels) * len(b.levels))),
        [],
    )
    for slab in (slice(start, start + step) for start in range(0, len(levels), step)):
        modal = mode_products(core, [rows[slab]])
        modal *= reciprocal_sum([levels[slab], a.levels, b.levels], level)
        parts.append(mode_products(modal, probes))
    wave = vectors @ run.backend.xp.concat(parts).reshape(len(levels), -1)
    # Weigh what U lacks by the residual that it leaves. The other axes map u to g - A u.
    fibres = outside(waves, wave)
    image = own.matrix.apply(fibres, 0) + outside(waves, sent - own.matrix.apply(wave, 0))
    lacking = run.backend.xp.concat([0.5 * level * fibres, image])
    new = principal(lacking, _WAVES_SHARE * goal)[: own.size]
    wider = own.replaced(own.sources, grown(waves, new[:, :most], run.max_rank[mode]))
    return Enrichment(0.7 * norm(lacking), wider, new.shape[1] <= most)


def _true_sources(mode: int, axes: Sequence[AxisBases], modal: Array, run: Run) -> Array:
    """f + W∘u at every node of the open axis, in the coordinates of the other axes' P."""
    xp, own, f = run.backend.xp, axes[mode], run.system.source_tensor

    def opened(array: Array, first: Array | None, others: Sequence[Array | None]) -> Array:
        rest = [matrix for k, matrix in enumerate(others) if k != mode]
        return mode_products(mode_products(xp.moveaxis(array, mode, 0), [None, *rest]), [first])

    values = opened(modal, times(own.waves, own.vectors), [axis.synthesis for axis in axes])
    nodes = [np.arange(own.size) if k == mode else axis.nodes for k, axis in enumerate(axes)]
    values *= xp.moveaxis(run.system.contrast.at(nodes), mode, 0)
    given = opened(f.core, f.factors[mode], list(map(AxisBases.coordinates, axes, f.factors)))
    return given - mode_products(values, [None, *(a.fit for k, a in enumerate(axes) if k != mode)])
