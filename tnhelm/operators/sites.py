"""The sites of a term that is a train.

An array (a, n, n, b), or (a, n, b) if it is diagonal, joins two bonds. A diagonal (s, n) and a
`ModeMatrix` leave the bond as it is, and so does a mode without a site.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse

from ..backend import Array, Backend, kernel, namespace, to_host
from ..tensors.contraction import contract
from .mode_matrices import ModeMatrix
from .network import Network, Operand
from .product import ModeProduct
from .term import Term


class Chain(Network):
    """The term whose sites are these arrays, on a grid of `modes` axes, with a norm near `size`."""

    def __init__(self, sites: dict[int, Array], modes: int, size: float) -> None:
        self._sites, self.size = sites, size
        operands, outputs = _linked([sites.get(k) for k in range(modes)], None, None, 0)
        super().__init__(operands, range(modes), outputs)

    def adjoint(self) -> "Chain":
        sites = {mode: adjoint_site(site) for mode, site in self._sites.items()}
        return Chain(sites, len(self.inputs), self.size)

    def sites(self) -> dict[int, Array]:
        return self._sites

    def span(self, mode: int, columns: Array) -> Array:
        if mode not in self._sites:
            return columns[:, :0]
        images = contract("isj", (self._slices[mode], "sin"), (columns, "nj"))
        return images.reshape(len(columns), -1)

    @cached_property
    def _slices(self) -> dict[int, Array]:
        """Each site's matrices. Their shares depend on the other sites, so each gets all."""
        found = {}
        for mode, site in self._sites.items():
            matrices = _matrices(site)
            stack = matrices.reshape(-1, *matrices.shape[2:])
            sizes = np.linalg.norm(stack, axis=(1, 2), keepdims=True) / len(stack[0]) ** 0.5
            used = np.flatnonzero(sizes) if sizes.any() else [0]
            scale = self.size / np.where(sizes, sizes, 1)
            found[mode] = Backend.of(site).asarray((stack * scale)[used])
        return found

    def _sparse_entries(self, shape: tuple[int, ...]) -> int:
        """The entries of each path through the bonds, added up; but no more than all."""
        counts = np.ones(1, object)
        for mode, size in enumerate(shape):
            if (site := self._sites.get(mode)) is None:
                counts = counts * size
            else:
                counts = counts @ np.count_nonzero(_matrices(site), axis=(2, 3)).astype(object)
        return min(counts.item(), math.prod(shape) ** 2)

    def _sparse_matrix(self, shape: tuple[int, ...]) -> scipy.sparse.csr_array:
        kron = partial(scipy.sparse.kron, format="csr")
        parts = [scipy.sparse.csr_array([[1.0]])]
        for mode, size in enumerate(shape):
            if (site := self._sites.get(mode)) is None:
                parts = [kron(part, scipy.sparse.eye_array(size)) for part in parts]
            else:
                columns = _matrices(site).swapaxes(0, 1)
                sparse = ([scipy.sparse.csr_array(m) for m in column] for column in columns)
                parts = [sum(map(kron, parts, column)) for column in sparse]
        return scipy.sparse.csr_array(parts[0])


def _matrices(site: Array) -> np.ndarray:
    """Any site as an array (a, b, n, n) on the host."""
    site = to_host(site)
    if site.ndim == 2:
        site = site[:, :, None] * np.eye(len(site))[:, None]
    if site.ndim == 3:
        site = site[:, :, None] * np.eye(site.shape[1])[:, :, None]
    return site.transpose(0, 3, 1, 2)


def as_chain(term: Term, shape: Sequence[int], backend: Backend) -> Term:
    """A term that has sites, as one of the package's own."""
    sites = checked_sites(term, shape, backend)
    if any(isinstance(site, ModeMatrix) for site in sites.values()):
        matrices = [sites.get(mode) for mode in range(len(shape))]
        return ModeProduct(matrices, [1.0 if m is None else m.size for m in matrices])
    return Chain(sites, len(shape), term.size)


def checked_sites(term: Term, shape: Sequence[int], backend: Backend) -> dict[int, Any]:
    """The sites of a term. Those of a user's term are checked, and moved to the backend."""
    sites = term.sites()
    if isinstance(term, Network) or any(isinstance(site, ModeMatrix) for site in sites.values()):
        return sites
    found = {mode: tuple(site.shape) for mode, site in sorted(sites.items())}
    bond, fits = 1, set() < set(found) <= set(range(len(shape)))
    for mode, size in found.items():
        passes = len(size) == 2 and min(found) < mode < max(found)
        nodes = size[1:] if passes else size[1:-1]
        fits = fits and nodes in ((shape[mode],), (shape[mode],) * 2) and size[0] == bond
        bond = bond if passes or not fits else size[-1]
    if not fits or bond != 1:
        raise ValueError(
            f"{type(term).__name__}.sites must map modes to arrays (a, n, n, b) or (a, n, b) that "
            f"fit the grid {tuple(shape)} and each other, with outer bonds of 1, not to {found}"
        )
    return {mode: backend.asarray(to_host(site)) for mode, site in sites.items()}


def adjoint_site(site: Any) -> Any:
    """The site with the conjugate transpose of each of its matrices."""
    if isinstance(site, ModeMatrix):
        return site.adjoint()
    return (namespace(site).permute_dims(site, (0, 2, 1, 3)) if site.ndim == 4 else site).conj()


def mirrored_site(site: Any) -> Any:
    """The site with its bonds exchanged."""
    if isinstance(site, ModeMatrix) or site.ndim == 2:
        return site
    return namespace(site).permute_dims(site, (site.ndim - 1, *range(1, site.ndim - 1), 0))


def acted(block: Array, site: Any, test: Array | None, trial: Array | None) -> Array:
    """testᴴ·site·trial times a block (bond, test rank, n, trial rank). None is the identity."""
    if isinstance(site, ModeMatrix):
        return site.project(test, trial).apply(block, 2)
    return _contracted(block, site, test, trial)


@kernel()
def _contracted(block: Array, site: Array, test: Array | None, trial: Array | None) -> Array:
    labels, bond, node = {2: ("sn", "s", "n"), 3: ("snt", "t", "n"), 4: ("snmt", "t", "m")}[
        site.ndim
    ]
    if test is None:
        return contract(bond + "anb", (block, f"sa{node}b"), (site, labels))
    operands = (site, labels), (test.conj(), "np"), (trial, node + "q"), (block, "saqb")
    return contract(bond + "apb", *operands)


def local_term(left: Array | None, sites: Sequence[Any], right: Array | None) -> Term:
    """One term on some joined cores, between its environments: None where it does not reach."""
    if any(isinstance(site, ModeMatrix) for site in sites):
        outer = [side if side is None else ModeMatrix(side[0]) for side in (left, right)]
        return ModeProduct([outer[0], *sites, outer[1]])
    operands, outputs = _linked(sites, left, right, 1)
    return Network(operands, range(len(outputs)), outputs)


def _linked(
    sites: Sequence[Array | None], left: Array | None, right: Array | None, outer: int
) -> tuple[list[Operand], list[int]]:
    """The operands and the output labels of a network, with `outer` more modes at each end."""
    # Label k is the argument's mode k, size + k is the image's, and higher ones are bonds.
    size = len(sites) + 2 * outer
    outputs, bond = list(range(size)), 2 * size
    operands: list[Operand] = [] if left is None else [(left, (bond, size, 0))]
    for k, site in enumerate(sites, outer):
        if site is not None and site.ndim == 2:
            operands.append((site, (bond, k)))
        elif site is not None:
            nodes = (k,) if site.ndim == 3 else (size + k, k)
            operands.append((site, (bond, *nodes, bond + 1)))
            outputs[k], bond = nodes[0], bond + 1
    if left is None:
        operands[0] = operands[0][0][0], operands[0][1][1:]
    else:
        outputs[0] = size
    if right is None:
        operands[-1] = operands[-1][0][..., 0], operands[-1][1][:-1]
    else:
        outputs[-1] = 2 * size - 1
        operands.append((right, (bond, outputs[-1], size - 1)))
    return operands, outputs
