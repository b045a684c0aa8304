"""Bring a start vector close to the eigenvector nearest an energy, by low-rank linear solves.

Inside the spectrum, a projected operator has spurious eigenvalues, so the one nearest the target
cannot be trusted. Inverse iteration with the true operator singles out the right state first.
"""

import dataclasses
from collections.abc import Sequence

from ...backend import to_host
from ...operators import Hadamard, Operator, System
from ...tensors import LowRank, Train, backend_of, dot
from ..controls import Controls
from ..methods import chosen_step
from ..sweep import converge
from .step import EigenSearch
from .steps import STEPS

_TOL, _MOST_SWEEPS = 0.02, 20  # of each solve: finer keeps a faint nearer state, and costs rank
_MOST_SOLVES = 15  # more tell apart two states at nearly the same distance
_STILL = 0.999  # the overlap of two iterates at which the sweeps for the eigenpair can take over
_OFFSET = 1e-4j  # in gaps: the target may be an eigenvalue itself, so stay just off it


def unit_system(operator: Operator, source: Sequence[Hadamard], x: LowRank) -> System:
    """The system on the grid and the device of `x`, whose source is the sum of these fields."""
    backend = backend_of(x)
    return System(operator, source, [backend.zeros((n, 1)) + 1 for n in x.shape], backend)


def focused(
    search: EigenSearch, near: complex, x: LowRank, found: Sequence[LowRank], controls: Controls
) -> LowRank:
    """Apply (H - near)⁻¹ to `x`, less the states `found`, until it hardly turns any more."""
    rough = dataclasses.replace(
        controls, tol=_TOL, sweeps=_MOST_SWEEPS, max_rank=controls.full_rank
    )
    step, rough = chosen_step("adaptive", rough, x.format)
    operator, guess = search.shifted(near + _OFFSET * search.gap), None
    x = (x / x.norm()).rounded(0.1 * _TOL)
    for _ in range(_MOST_SOLVES):
        pairs = zip(found, search.avoid, strict=True)
        parts = [x, *(state * (-dot(w, x) / dot(w, state)) for state, w in pairs)]
        trains = [Train([to_host(core) for core in part.to_train().cores]) for part in parts]
        source = [Hadamard(train, len(x.shape), backend_of(x)) for train in trains]
        y = converge(step, unit_system(operator, source, x), rough, guess).best.x
        previous, x = x, y / y._norm()
        if abs(dot(previous, x)) > _STILL:
            break
        guess = x / STEPS[x.format].element(x, operator, x)
    return x
