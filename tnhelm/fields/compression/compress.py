"""From samples to an expansion: the additive part, then a train, pairs or a table for the rest."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ..._util import memory
from ...tensors import Dense, Train
from ...tensors.bases import peak
from ..expansion import Expansion, from_products, total
from .additive import additive_part, anchored, couples_pairs_only
from .cross import Cross
from .points import mesh, slabs
from .samples import Samples
from .search import WHOLE, Search

NOISE = 1e-12
"""A relative error that no longer falls is put down to rounding if it is below this."""

_TABLE = 2e7  # the most values that are held, where nothing shorter will do
_RANK = 128
_TABLE_RANK = 60  # the rank beyond which a table is cheaper to use
_PAIRS_RANK = 4  # the rank beyond which pair terms are cheaper to use
_PAIRS_MODES = 64
_WORK = 1.5e9
_ROUNDS = 40

_REMEDY = (
    "Write it as a sum of separable(...), pair(i, j, v) and radial(f) terms, "
    "or smooth its kinks and steps."
)


def compress(samples: Samples, tol: float, scale: float = 0.0) -> Expansion:
    """Expand the samples to `tol`, relative to their own size or to `scale` if that is larger."""
    d = len(samples.shape)
    if d == 1:
        return _line(samples)
    search = Search(samples, scale)
    tol = max(tol, samples.rounding)
    known = Expansion() if samples.weights else additive_part(search)

    def met(result: Expansion) -> bool:
        return result.error <= max(tol, NOISE) * search.unit()

    if 2 < d <= _PAIRS_MODES and not samples.weights and couples_pairs_only(search):
        if met(result := _interpolate(search, known, tol, _PAIRS_RANK, hasty=True)):
            return result
        if met(result := _pairs(search, tol)):
            return result
    holds = (d == 2 or (samples.size <= _TABLE and d <= 32)) and memory.fits(4 * samples.size)
    holds = holds or samples.held
    result = _interpolate(search, known, tol, _useful_rank(samples) if holds else _RANK, holds)
    if met(result):
        return result
    return _table(samples, known) if holds else replace(result, remedy=_REMEDY)


def _line(samples: Samples) -> Expansion:
    values = np.array(samples.at([np.arange(samples.size)]))
    if samples.weights:
        return from_products({0: values[:, None]}, source=True)
    constant = values[samples.far].item()
    return total([Expansion(constant, {0: values - constant})])


def _useful_rank(samples: Samples) -> int:
    """The rank at which a train holds a quarter as much as the table."""
    shape = samples.shape
    rank = min(shape) / 4 if len(shape) == 2 else math.sqrt(samples.size / 4 / sum(shape[1:-1]))
    return int(min(max(rank, 4), _TABLE_RANK))


def _interpolate(
    search: Search, known: Expansion, tol: float, max_rank: int, hasty: bool
) -> Expansion:
    """Add a cross approximation to `known`, passing it through the worst nodes until it fits.

    If the caller is `hasty`, it has another way, and a failure is not measured.
    """
    samples = search.samples
    cross = Cross(samples.minus(known))
    result, best = known, replace(known, error=math.inf)
    cut, rank, bonds, stalls = tol / 8, 0, 0, 0
    for _ in range(_ROUNDS):
        error, worst = search.glance(result, cross.pivots)
        if error <= tol * search.unit():
            error, worst = search.examine(result)
            if error <= tol * search.unit():
                return _finished(result, error)
            best = replace(best, error=max(best.error, error))
        if error > best.error / 2 and best.error <= NOISE * search.unit():
            best = replace(best, error=search.examine(best).error)
            if best.error <= NOISE * search.unit():
                return _finished(best, best.error)
        if error <= best.error:
            best = replace(result, error=error)
        if rank >= max_rank or stalls > 4 or cross.work > _WORK:
            break
        count = min(max(rank, 4), (max_rank - rank) // 2 + 1)
        cores = cross.refine(worst[:count], cut, search.scale)
        result = replace(known, tensors=[Train(cores)])
        rank, before, bonds = max(map(len, cores)), bonds, sum(map(len, cores))
        if bonds <= before:
            cut, stalls = max(cut / 8, samples.rounding / 16), stalls + 1
    return replace(best, error=math.inf) if hasty else _finished(best, search.examine(best).error)


def _finished(result: Expansion, error: float) -> Expansion:
    matrix = result.tensors and len(result.tensors[0].modes) == 2
    return replace(result.normalised() if matrix else result, error=error)


def _pairs(search: Search, tol: float) -> Expansion:
    """Lines through a corner, and a compressed plane through it for every two axes."""
    samples, noise = search.samples, search.samples.rounding * search.scale
    parts = [anchored(samples, samples.far, 0.0)]
    rest = samples.minus(parts[0])
    planes = list(itertools.combinations(range(len(samples.shape)), 2))
    for modes in planes:
        plane = rest.through(samples.far, modes)
        if any(peak(plane.at(index)) > noise / 4 for index in slabs(mesh(plane, WHOLE))):
            parts.append(compress(plane, tol / len(planes), search.scale).embedded(modes))
    result = total(parts)
    lines = {k: v for k, v in result.profiles.items() if peak(v) > noise / len(samples.shape)}
    result = replace(result, profiles=lines)
    return replace(result, error=search.examine(result).error)


def _table(samples: Samples, known: Expansion) -> Expansion:
    rest, values = samples.minus(known), np.empty(samples.shape)
    for index in slabs([np.arange(size) for size in samples.shape]):
        slab = rest.at(index)
        values = values.astype(np.result_type(values, slab), copy=False)
        values[tuple(slice(nodes.flat[0], nodes.flat[-1] + 1) for nodes in index)] = slab
    return replace(known, tensors=[Dense(tuple(range(values.ndim)), values)])
