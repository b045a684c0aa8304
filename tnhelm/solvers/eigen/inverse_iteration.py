"""Bring a start vector close to the eigenvector nearest an energy, by low-rank linear solves.

Inside the spectrum, a projected operator has spurious eigenvalues, so the one nearest the target
cannot be trusted. Inverse iteration with the true operator singles out the right state first.
"""

from collections import deque

import numpy as np

from ...backend import Backend
from ...operators import Hadamard, System
from ...tensors.formats import LowRank, Train, dot
from ..controls import rank_limits
from ..run import Run
from ..steps.adaptive import Adaptive
from ..steps.amen import TrainStep
from ..steps.full import FullGrid
from ..sweep import sweeps
from .eigenpair import Search, element

_TOL, _MOST_SOLVES, _MOST_SWEEPS = 0.02, 15, 20


def focused(search: Search, near: complex, x: LowRank, found: list[LowRank]) -> LowRank:
    """Apply (H - near)⁻¹ to `x`, less the states `found`, until it hardly turns any more."""
    is_train = isinstance(x, Train)
    limits = rank_limits("rank", None, x.shape, "tt" if is_train else "tucker")
    ones = [np.ones((n, 1), complex) for n in x.shape]
    # The target may be an eigenvalue itself, so stay just off it.
    shift = near + 1e-4j * search.gap
    operator, x, guess = search.shifted(shift), x._times(1 / x._norm()), None
    for _ in range(_MOST_SOLVES):
        pairs = zip(found, search.avoid, strict=True)
        parts = [x, *(state._times(-dot(w, x) / dot(w, state)) for state, w in pairs)]
        source = [Hadamard(Train(list(p._train().cores)), len(ones), Backend()) for p in parts]
        run = Run(
            System(operator, source, ones, Backend()), _TOL, None, limits, np.random.default_rng(0)
        )
        step = FullGrid() if len(ones) == 1 else TrainStep() if is_train else Adaptive()
        y = deque(sweeps(step, guess, run, _MOST_SWEEPS), maxlen=1)[0].best.x
        previous, x = x, y._times(1 / y._norm())
        if abs(dot(previous, x)) > 0.999:
            break
        guess = x._times(1 / element(x, operator, x))
    return x
