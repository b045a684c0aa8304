"""From samples to an expansion: the additive part, then a cross approximation, pairs or a table."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..._util import memory
from ...tensors import Dense
from ...tensors.bases import peak
from ..expansion import Expansion, from_products, total
from .additive import additive_part, anchored, couples_pairs_only
from .points import mesh
from .samples import WHOLE, Samples, slabs
from .search import Search
from .train_cross import TrainCross
from .tucker_cross import TuckerCross

_TABLE = 2e7  # the most values that are held, where nothing shorter will do
_RANK = 128  # where a cross gives up: a solve with such a field would take minutes
_TABLE_RANK = 60  # the rank beyond which a table is cheaper to use
_PAIRS_RANK = 4  # the rank beyond which pair terms are cheaper to use
_PAIRS_MODES = 64  # there are d²/2 planes to look at, which beyond this outweighs a solve
_NOISY_RANK = 32  # a source in single precision that needs more may be following its rounding
_GOAL = 2  # times the rounding of single precision: a fit that aims lower starts to follow it

_REMEDY = (
    "Write it as a sum of separable(...), pair(i, j, v) and radial(f) terms, "
    "or smooth its kinks and steps."
)


def compress(samples: Samples, tol: float, scale: float = 0.0) -> Expansion:
    """Expand the samples to `tol`, relative to their own size or to `scale` if that is larger.

    Values of single precision are fitted down to their rounding, which is not counted as an error.
    """
    if len(samples.shape) == 1:
        return _profile(samples)
    search, goal = Search(samples, scale), max(tol, samples.rounding, _GOAL * samples.precision)
    if samples.weights and samples.precision and len(samples.shape) <= 4:
        result = _interpolate(search, Expansion(), goal, _NOISY_RANK, hasty=True)
        if result.error > max(goal, samples.floor):
            return _noisy_source(search, tol)
    else:
        result = _fitted(search, goal, source=bool(samples.weights))
    return samples.settled(result, tol, search.unit())


def _noisy_source(search: Search, tol: float) -> Expansion:
    """Fit node by node. In a difference such as k² - k₀², rounding fills the box and the norm."""
    samples = replace(search.samples, weights=None)
    result = _fitted(Search(samples), _GOAL * samples.precision, source=True)
    error = search.examine(result).error if result.error else 0.0
    if result.remedy or error <= tol:
        return replace(result, error=error)
    return replace(result, error=0.0, rounding=error)


def first_that_fits(routes: Iterable[Callable[[], Expansion]]) -> Expansion:
    """Try routes in order. One that misses gives a remedy; if all do, the closest counts."""
    missed = []
    for route in routes:
        if not (result := route()).remedy:
            return result
        missed.append(result)
    return replace(min(missed, key=lambda result: result.error), remedy=missed[0].remedy)


def _fitted(search: Search, tol: float, source: bool) -> Expansion:
    samples, d = search.samples, len(search.samples.shape)
    known = Expansion() if source else additive_part(search)
    pairs = 2 < d <= _PAIRS_MODES and not source and couples_pairs_only(search)
    small = d == 2 or (samples.size <= _TABLE and d <= 32)
    holds = samples.held or (small and memory.fits(4 * samples.size))

    def judged(result: Expansion) -> Expansion:
        met = result.error <= max(tol, samples.floor) * search.unit()
        return replace(result, remedy="" if met else _REMEDY)

    def cross(rank: int, hasty: bool) -> Expansion:
        return judged(_interpolate(search, known, tol, rank, hasty))

    def table() -> Expansion:
        values = search.samples.minus(known).on_mesh([np.arange(size) for size in samples.shape])
        return replace(known, tensors=[Dense(tuple(range(d)), values)])

    routes = [
        (pairs, lambda: cross(_PAIRS_RANK, hasty=True)),
        (pairs, lambda: judged(_pairs(search, tol))),
        (True, lambda: cross(_useful_rank(samples) if holds else _RANK, hasty=holds)),
        (holds, table),
    ]
    return first_that_fits(route for applies, route in routes if applies)


def _profile(samples: Samples) -> Expansion:
    values = np.array(samples.at([np.arange(samples.size)]))
    if samples.weights:
        return from_products({0: values[:, None]}, source=True)
    constant = values[samples.far].item()
    return total([Expansion(constant, {0: values - constant})])


def _useful_rank(samples: Samples) -> int:
    """The rank at which the cross approximation holds a quarter as much as the table."""
    shape, room = samples.shape, samples.size / 4
    if len(shape) == 3:
        rank = room ** (1 / 3)
    else:
        rank = min(shape) / 4 if len(shape) == 2 else math.sqrt(room / sum(shape[1:-1]))
    return int(min(max(rank, 4), _TABLE_RANK))


def _interpolate(
    search: Search, known: Expansion, tol: float, max_rank: int, hasty: bool
) -> Expansion:
    kind = TuckerCross if len(search.samples.shape) == 3 else TrainCross
    return kind(search, known).fit(tol, max_rank, hasty)


def _pairs(search: Search, tol: float) -> Expansion:
    """Profiles through a corner, and a compressed plane through it for every two axes."""
    samples, noise = search.samples, search.samples.rounding * search.scale
    parts = [anchored(samples, samples.far, 0.0)]
    rest = samples.minus(parts[0])
    planes = list(itertools.combinations(range(len(samples.shape)), 2))
    for modes in planes:
        plane = rest.through(samples.far, modes)
        if any(peak(plane.at(index)) > noise / 4 for index in slabs(mesh(plane, WHOLE))):
            parts.append(compress(plane, tol / len(planes), search.scale).embedded(modes))
    result = total(parts)
    profiles = {k: v for k, v in result.profiles.items() if peak(v) > noise / len(samples.shape)}
    result = replace(result, profiles=profiles)
    goal = max(tol, samples.floor) * search.scale
    return replace(result, error=search.examine(result, goal).error)
