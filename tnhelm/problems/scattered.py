"""The right-hand sides of all cases, an incident wave's share included, as a short sum."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..fields import Expansion
from ..fields.separation import Inseparable, Weights
from ..tensors.coefficients import independent_columns, interpolation
from .affine import Affine

_CASES = 512  # from which the terms are chosen: more find rarer cases, and take longer
_SHARE = 1e-2  # of tol, for their error. It must exceed the steps in which backgrounds differ
_FAINT = 1e-4  # of the strongest source: a weaker one is not fitted relative to its own size


class Sources(NamedTuple):
    """f = Σⱼ weights(case)ⱼ terms[j]."""

    terms: list[Expansion]
    weights: Weights


def sources_of(affine: Affine, most: int) -> Sources:
    """The given source's terms, and a few cases of (k² - background) u_in that give all others.

    Raises:
        Inseparable: That takes more than `most` cases.
    """
    parts = []
    if affine.source is not None:
        parts.append(Sources(affine.source.expansions(affine.accuracy), affine.source.terms.at))
    if affine.problem.incident is not None:
        parts.append(_scattered(affine, most))
    terms = [term for part in parts for term in part.terms]
    return Sources(terms, lambda rows: np.hstack([part.weights(rows) for part in parts]))


def _scattered(affine: Affine, most: int) -> Sources:
    rows = affine.problem._cases.some(max(_CASES, 3 * most))
    matrix = _sampler(affine, affine.nodes)(rows).T
    sizes = np.linalg.norm(matrix, axis=0)
    relative = matrix / (np.maximum(sizes, _FAINT * sizes.max()) + (not sizes.any()))
    error = max(_SHARE * affine.tol, 1e-14 * len(matrix) ** 0.5)
    if (chosen := independent_columns(relative, error, min(most, len(matrix) // 3))) is None:
        raise Inseparable
    if not len(chosen):
        raise Inseparable  # nothing was seen of a scatterer, so each case must speak for itself
    places, weights = interpolation(matrix[:, chosen])
    sample = _sampler(affine, [nodes[places] for nodes in affine.nodes])
    problems = (affine.case(row) for row in rows[chosen])
    terms = [p.with_source(incident=p.incident)._source_terms(affine.accuracy) for p in problems]
    return Sources(terms, lambda rows: weights(sample(rows).T).T)


def _sampler(affine: Affine, nodes: list[np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    k2 = affine.k2.sampler(nodes)

    def sample(rows: np.ndarray) -> np.ndarray:
        background, wave = affine.surroundings.at(nodes, rows)
        return (k2(rows) - background) * wave

    return sample
