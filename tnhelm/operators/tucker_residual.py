"""The norm of f - L x for a Tucker tensor x, without the full grid.

The residual is itself a Tucker tensor. It is formed in orthonormal bases of its fibres, so the
terms cancel before anything is squared.
"""

from collections.abc import Sequence

from ..backend import Array, Backend, norm
from ..tensors import Tucker
from ..tensors.bases import column_basis, overlap, products, side_by_side
from ..tensors.contraction import mode_product, mode_products
from ..tensors.skeleton import slice_norms
from .kronecker import KroneckerSum


def distance_from_image(
    parts: Sequence[Tucker], separable: KroneckerSum, x: Tucker, error: float
) -> float:
    """‖Σ parts - separable·x‖ to within about `error`. All factors are orthonormal."""
    weights = [slice_norms(tensor.core) for tensor in (x, *parts)]
    bases: list[Array | None] = []
    images: list[Array | None] = []
    for mode, (matrix, u) in enumerate(zip(separable.matrices, x.factors, strict=True)):
        columns = [u if u is None else matrix.times(u), *(part.factors[mode] for part in parts)]
        if u is not None and any(block is None for block in columns):
            x, u = x.replaced(mode, None, x.opened(mode)), None
        if u is None:
            bases.append(None)
            images.append(None)
            continue
        blocks = [block * w[mode] for block, w in zip(columns, weights, strict=True)]
        bases.append(column_basis(side_by_side(blocks), error, u))
        images.append(products(bases[-1], columns[0]))
    terms = (mode_products(p.core, list(map(overlap, bases, p.factors))) for p in parts)
    rest = Backend.of(x.core).zeros(
        tuple(n if b is None else b.shape[1] for n, b in zip(x.shape, bases, strict=True))
    )
    for term in terms:
        rest += term
    # Each basis begins with the factor of x, so one mode's image fills only a corner of the rest.
    for mode, (matrix, image) in enumerate(zip(separable.matrices, images, strict=True)):
        corner = tuple(slice(None if k == mode else rank) for k, rank in enumerate(x.ranks))
        rest[corner] -= (
            matrix.apply(x.core, mode) if image is None else mode_product(x.core, image, mode=mode)
        )
    return norm(rest)
