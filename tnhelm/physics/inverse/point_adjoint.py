"""The adjoint wave of point receivers in three dimensions, in two parts.

Each point adds about 15 to the ranks, which makes one solve for all of them slow. But their
singularities lie in the free wave v₀ = A⁻¹ f, where A is the separable part of L = A - C, and that
wave needs no iteration. The rest, L⁻¹ C v₀, has ranks as low as those of any scattered wave.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...backend import Backend
from ...operators import helmholtz_operator
from ...problems.helmholtz import Helmholtz
from ...problems.solution import Solution
from ...solvers.steps.direct import Direct
from ...tensors import Tucker
from .free_wave import free_wave
from .sampled import SampledProduct


def is_worth_splitting(wave: Solution) -> bool:
    """Whether the medium is pointwise, and its waves have low rank and no factorisation."""
    density = wave.problem._medium.density
    return (
        len(wave.shape) == 3
        and wave.format == "tucker"
        and 2 * max(wave.ranks) < min(wave.shape)
        and all(record.method != Direct.name for record in wave.history)
        and (density is None or density.is_layered)
        # In a closed box, A may be at a resonance that L is not, and the two parts would cancel.
        and any(axis._open_sides for axis in wave.axes)
    )


def split_wave(
    problem: Helmholtz,
    source: Tucker,
    accuracy: float,
    tol: float,
    response: Callable[[Tucker], Any],
) -> list[Tucker]:
    """Nodal values whose sum is the wave of `source`, or none if the free wave is not found.

    Args:
        problem: It gives the medium.
        source: The nodal values of the points.
        accuracy: That of the terms of k².
        tol: The relative residual of each part.
        response: Solves in that medium for a source.
    """
    k2, roots = problem._medium.expanded(accuracy), [np.sqrt(a.weights) for a in problem.axes]
    operator = helmholtz_operator(problem._medium.lines, replace(k2, tensors=[]), Backend())
    scaled = source._map_modes([partial(np.multiply, root[:, None]) for root in roots])
    if (free := free_wave(operator.separable, scaled._orthonormal(), tol)) is None:
        return []
    free = free._map_modes([partial(np.multiply, 1 / root[:, None]) for root in roots])
    if not k2.tensors:
        return [free]
    # The free wave is itself known only to `tol` of its norm, so no more is asked of its product.
    product = SampledProduct(k2.tensors, [free])
    return [free, response(product.within(tol * product.bound).rounded(tol / 2))]
