"""The terms -∇·(a ∇u) of a density that is more than its layers."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse import diags_array

from ..backend import Backend
from ..fields import Expansion
from ..fields.density import MEAN, Coefficients, Density
from ..grids.quadrature import Quadrature, quadrature
from ..tensors import CP, Tensor
from .hadamard import Hadamard
from .sandwich import Bridge, Sandwich

Matrix: TypeAlias = scipy.sparse.csr_array | None
Part = tuple[Sequence[Matrix], Expansion, Sequence[Matrix]]
"""The map u ↦ outer (field ∘ into u) of nodal values, with a matrix or None for each mode."""


def parts_of(density: Density, coefficients: Coefficients) -> Iterator[Part]:
    """The terms of the weak form, each divided by the nodes' weights and the layers' means."""
    rows, layers = density.rows, density.layers
    spatial = [k for k, q in enumerate(rows) if q.mode._is_spatial]
    entries = {key: field for key, field in coefficients.items() if key != MEAN}
    entries = entries or {(k, k): coefficients[MEAN] for k in spatial}
    for (i, j), field in entries.items():
        if not (field.constant or field.terms()):
            continue
        field = field.mapped(lambda k, a, own=(i, j): a if k in own else rows[k].means @ a)  # type: ignore[misc]
        for tested, tried in {(i, j), (j, i)}:
            outer: list[Matrix] = [None] * len(rows)
            into = list(outer)
            for k in {i, j}:
                outer[k] = _tested(rows[k], k == tested)
                into[k] = rows[k].slopes if k == tried else rows[k].values
            if (own := outer[mode := layers.mode]) is not None or layers.varies:
                scale = diags_array(1 / layers.means, format="csr")
                outer[mode] = scale if own is None else scale @ own
                yield outer, field, into
            else:
                yield outer, field.scaled(1 / layers.means[0]), into


def _tested(rows: Quadrature, is_derived: bool) -> scipy.sparse.csr_array:
    """From values on the rows to their integrals with each basis function, or with its slope."""
    test = quadrature(rows.mode._transposed)
    basis = (test.slopes if is_derived else test.values).T
    return scipy.sparse.csr_array(
        diags_array(1 / rows.mode.weights) @ basis @ diags_array(rows.weights)
    )


def tensors_of(field: Expansion, part: Part, shape: Sequence[int]) -> list[Tensor]:
    """The field's terms, with its constant as one more."""
    size = shape[0] if part[2][0] is None else part[2][0].shape[0]
    return [*field.terms(), *[CP({0: np.full((size, 1), field.constant)})] * bool(field.constant)]


def divergence_terms(
    density: Density, coefficients: Coefficients, k2: float, backend: Backend
) -> list[Sandwich]:
    """The terms for values times √weights. Their size is that for waves of about this k²."""
    roots, terms = [np.sqrt(q.mode.weights) for q in density.rows], []
    shape, largest = tuple(map(len, roots)), float(np.abs(1 / density.layers.means).max())
    for part in parts_of(density, coefficients):
        outer, field, into = part
        pairs = list(zip(outer, into, density.rows, roots, strict=True))
        left, right = zip(*(_bridges(*pair, backend) for pair in pairs), strict=True)
        for x in tensors_of(field, part, shape):
            inner = Hadamard(x, len(shape), backend, field.error)
            scale = k2 * (1 if outer[density.layers.mode] is None else largest)
            terms.append(Sandwich(left, inner, right, shape, scale * inner.size))
    return terms


def _bridges(
    outer: Matrix, into: Matrix, rows: Quadrature, root: np.ndarray, backend: Backend
) -> tuple[Bridge | None, Bridge | None]:
    """The rows get √weights too, so that a skeleton judges them in the quadrature norm."""
    if into is None:
        return (None if outer is None else Bridge(outer, backend)), None
    own = np.sqrt(np.abs(rows.weights))
    return (
        Bridge((diags_array(root) @ outer @ diags_array(1 / own)).tocsr(), backend),
        Bridge((diags_array(own) @ into @ diags_array(1 / root)).tocsr(), backend),
    )


def steepest(density: Density) -> float:
    """About the norm of the gradient, which magnifies the error of 1/ρ."""
    return math.sqrt(sum(abs(q.mode._kinetic).sum(axis=1).max() for q in density.rows))
