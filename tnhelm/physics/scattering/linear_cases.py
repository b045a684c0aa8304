"""Observables of many cases in a uniform background, from those of a few fixed terms.

With u = Σᵢ cᵢ vᵢ, k² = Σₛ θₛ Wₛ and f = Σⱼ φⱼ fⱼ, all that radiates is a combination of the fⱼ, the
Wₛ vᵢ and the vᵢ. Each is integrated once, and a case then costs a few sums.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...fields.separation import Inseparable
from ...problems.helmholtz import Helmholtz
from ...problems.parametric_solution import ParametricSolution
from ...problems.scattered import Sources, sources_of
from ...tensors import LowRank, dot
from ...tensors.sampling import at_rows
from .. import box
from .receivers import returning_waves, weighted_factors

_CASES = 4096  # that are combined at once: memory against the number of calls
_ROWS = 400  # of test functions, whose integrals cost as much as the observable of one case
_TERMS = 256  # of the source, at most
_REAL = 1e-6  # Im k² / |k²| of a background, below which it is a scatterer's tail


def amplitudes(u: ParametricSolution, directions: ArrayLike) -> np.ndarray | None:
    """The (directions, cases) far field, unless it is better found case by case."""

    def tests(problem: Helmholtz) -> list[np.ndarray]:
        return weighted_factors(problem, returning_waves(problem, directions))

    if (affine := u._parts.affine) is None or affine.surroundings.level is None:
        return None
    return _integrals(u, tests, affine.surroundings.media(u._cases.all())[1])


def cross_sections(u: ParametricSolution, directions: ArrayLike | None) -> np.ndarray | None:
    """The differential or the total cross sections, likewise."""
    if directions is not None:
        return None if (found := amplitudes(u, directions)) is None else np.abs(found) ** 2

    def tests(problem: Helmholtz) -> list[np.ndarray]:
        wave: Any = problem._incident_wave
        k, level = wave.waves.k[0].real, complex(wave.background.level)
        if abs(level.imag) > _REAL * abs(level):
            raise Inseparable  # one case will tell whether the background absorbs too much
        pairs = enumerate(zip(wave.factors, problem.axes, strict=True))
        first, *rest = (f[None, a._box].conj() * box.rule(problem, mode) for mode, (f, a) in pairs)
        return [first / k, *rest]

    if (affine := u._parts.affine) is None or affine.surroundings.level is None:
        return None
    found = _integrals(u, tests, affine.surroundings.incident_waves(u._cases.all())[1])
    return None if found is None else found[0].imag


def fluxes(u: ParametricSolution) -> np.ndarray | None:
    """Im ∫ f̄ u in each case, likewise."""
    affine, axes = u._parts.affine, u._cases.space
    if affine is None or (affine.source and affine.source.points) or not (sources := _sources(u)):
        return None
    rules = [box.rule(u.problem._typical, k) / np.sqrt(box.weights(a)) for k, a in enumerate(axes)]
    scales = [rule[:, None].__mul__ for rule in rules]
    terms = [box.source_values(term, axes)._map_modes(scales) for term in sources.terms]
    waves = [box.restricted(x, axes) for x in u._parts.basis.waves]
    if len(terms) * len(waves) > 4 * u._cases.count:
        return None
    products = np.array([[dot(f, x) for x in waves] for f in terms])
    parts = [
        (sources.weights(rows).conj() @ products * c).sum(axis=1) for _, rows, c in _batches(u)
    ]
    return np.concatenate(parts).imag


def _sources(u: ParametricSolution) -> Sources | None:
    try:
        return u._parts.affine and sources_of(u._parts.affine, _TERMS)  # type: ignore[return-value]
    except Inseparable:
        return None


def _batches(u: ParametricSolution) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Some of the cases, and the weights of the waves in them."""
    every = u._cases.all()
    for start in range(0, len(every), _CASES):
        rows = every[part := slice(start, start + _CASES)]
        yield part, rows, u._parts.coefficients.at(u._cases.rows(list(rows.T)))


def _integrals(
    u: ParametricSolution, tests: Callable[[Helmholtz], list[np.ndarray]], owners: np.ndarray
) -> np.ndarray | None:
    """∫ test × g for each row of `tests` and each case. Cases of one owner share their tests."""
    affine, axes, count = u._parts.affine, u._cases.space, u._cases.count
    assert affine is not None and affine.surroundings.level is not None
    firsts, waves = np.unique(owners, return_index=True)[1], u._parts.basis.waves
    try:
        size = len(tests(u.problem._typical)[0])
        work = len(waves) * (len(affine.k2) + 2) * (len(firsts) * size + _ROWS)
        if work > count * (size + _ROWS) or not (sources := _sources(u)):
            return None
        each = [tests(affine.case(row)) for row in u._cases.all()[firsts]]
    except Inseparable:
        return None
    factors = [np.vstack(column) for column in zip(*each, strict=True)]
    fields, waves = affine.k2.expansions(affine.accuracy), [box.restricted(x, axes) for x in waves]
    terms: list[LowRank] = [*(box.source_values(f, axes) for f in sources.terms), *waves]
    table = [at_rows(g, factors) for g in terms]
    for field in (replace(field, constant=0.0) for field in fields):
        table += [at_rows(box.times(field, x, axes, affine.accuracy), factors) for x in waves]
    values = np.array(table).reshape(len(table), len(firsts), size)
    result = np.empty((count, size), complex)
    for part, rows, c in _batches(u):
        theta = affine.k2.terms.at(rows)
        rest = theta @ [[field.constant] for field in fields] - affine.surroundings.level(rows)
        pairs = np.hstack([rest, theta])[:, :, None] * c[:, None]
        weights = np.hstack([sources.weights(rows), pairs.reshape(len(rows), -1)])
        for owner in np.unique(own := owners[part]):
            result[part][own == owner] = weights[own == owner] @ values[:, owner]
    return result.T
