"""The operator and the source as trains, with the environments that a tensor train needs.

An environment is the part of ⟨test| L |trial⟩ on one side of a bond. It maps each way in which
the operator can cross the bond to an array (s, test rank, trial rank):

- `PLAIN`: nothing has acted yet, so this is the overlap;
- `DONE`: the sum of the matrices and terms that lie wholly on this side;
- a term's number: that term has begun, and s runs over its bond.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..backend import Array, Backend, kernel
from ..tensors.bases import adjoint, overlap
from ..tensors.contraction import contract, mode_product
from .kronecker import KroneckerSum
from .mode_matrices import ModeMatrix
from .operator import Operator
from .sites import acted, adjoint_site, checked_sites, local_term, mirrored_site

PLAIN, DONE = -1, -2

Blocks = dict[int, Array]
"""An environment; or, with arrays (s, test rank, n, trial rank), one that has absorbed a core."""


class TrainOperator:
    """A sum of one-mode matrices and of terms that are trains of sites, read from left to right.

    A term maps modes to sites; see `sites`.
    """

    def __init__(
        self,
        matrices: Sequence[ModeMatrix | None],
        terms: Sequence[dict[int, Any]],
        backend: Backend,
        is_general: bool = False,
    ) -> None:
        self.matrices, self.terms, self.backend = matrices, terms, backend
        self.is_general = is_general
        self._extents = [(min(sites), max(sites)) for sites in terms]
        starts = [k for k, matrix in enumerate(matrices) if matrix is not None]
        self._last_start = max([*starts, *(first for first, _ in self._extents)], default=-1)

    @classmethod
    def of(cls, operator: Operator) -> "TrainOperator":
        """Write each term of `operator` as a train."""
        matrices = operator.separable.matrices
        shape, backend = [matrix.shape[0] for matrix in matrices], matrices[0].backend
        terms = [checked_sites(term, shape, backend) for term in operator.terms]
        return cls(matrices, terms, backend, operator.is_general)

    @property
    def ranks(self) -> list[int]:
        """At most how many ways there are to cross each of the d + 1 bonds."""
        ranks = [1, *[2] * (len(self.matrices) - 1), 1]
        for sites, (first, last) in zip(self.terms, self._extents, strict=True):
            bond = 1
            for mode in range(first, last):
                site: Any = sites.get(mode)
                bond = site.shape[-1] if getattr(site, "ndim", 0) > 2 else bond
                ranks[mode + 1] += bond
        return ranks

    @cached_property
    def mirrored(self) -> "TrainOperator":
        """The same operator, read from right to left."""
        last = len(self.matrices) - 1
        terms = [{last - k: mirrored_site(site) for k, site in t.items()} for t in self.terms]
        return TrainOperator(self.matrices[::-1], terms, self.backend, self.is_general)

    @cached_property
    def adjoint(self) -> "TrainOperator":
        """The conjugate transpose, with the same bonds."""
        terms = [{k: adjoint_site(site) for k, site in t.items()} for t in self.terms]
        matrices = [matrix and matrix.adjoint() for matrix in self.matrices]
        return TrainOperator(matrices, terms, self.backend, self.is_general)

    @cached_property
    def edge(self) -> Blocks:
        """The environment beyond the end of the train."""
        return {PLAIN: self.backend.asarray(np.ones((1, 1, 1)))}

    def absorb(
        self,
        mode: int,
        left: Blocks,
        core: Array,
        test: Array | None = None,
        trial: Array | None = None,
    ) -> Blocks:
        """Let the operator act up to and including `mode`, on the trial core there.

        The core's middle index runs over the columns of `trial`, and the result's over `test`.
        """
        if test is None and trial is not None:
            core, trial = mode_product(core, trial, mode=1), None
        change = overlap(test, trial)

        def passed(block: Array) -> Array:
            return block if change is None else mode_product(block, change, mode=2)

        carried = {key: _carry(block, core) for key, block in left.items()}
        result = {PLAIN: passed(carried[PLAIN])} if mode < self._last_start else {}
        done = [passed(carried[DONE])] if DONE in carried else []
        if (matrix := self.matrices[mode]) is not None:
            done.append(matrix.project(test, trial).apply(carried[PLAIN], 2))
        for key, (first, last) in enumerate(self._extents):
            if first <= mode <= last:
                block, site = carried[PLAIN if mode == first else key], self.terms[key].get(mode)
                block = passed(block) if site is None else acted(block, site, test, trial)
                if mode == last:
                    done.append(block)
                else:
                    result[key] = block
        return result | ({DONE: sum(done[1:], done[0])} if done else {})

    def local(self, mode: int, left: Blocks, right: Blocks, count: int = 1) -> Operator:
        """The operator on `count` joined cores from `mode` on, between Galerkin environments."""
        sides = [side[DONE][0] if DONE in side else 0 * side[PLAIN][0] for side in (left, right)]
        modes = range(mode, mode + count)
        matrices = [matrix for k in modes if (matrix := self.matrices[k]) is not None]
        terms = [
            local_term(left.get(key), [self.terms[key].get(k) for k in modes], right.get(key))
            for key, (first, last) in enumerate(self._extents)
            if first <= modes[-1] and mode <= last
        ]
        separable = KroneckerSum([ModeMatrix(sides[0]), *matrices, ModeMatrix(sides[1])])
        return Operator(separable, terms, self.is_general)


@kernel()
def tested(absorbed: Blocks, core: Array) -> Blocks:
    """The next environment: what has absorbed a trial core, projected on the test core."""
    bra = adjoint(core.reshape(-1, core.shape[2]))
    return {key: bra @ b.reshape(b.shape[0], -1, b.shape[3]) for key, b in absorbed.items()}


@kernel()
def closed(absorbed: Blocks, right: Blocks) -> Array:
    """Join with the environment on the right, giving an array (left rank, n, right rank).

    Without any term, the result is the number 0.
    """
    partner = {PLAIN: DONE, DONE: PLAIN}
    return sum(
        contract("anc", (block, "sanb"), (right[partner.get(key, key)], "scb"))
        for key, block in absorbed.items()
        if partner.get(key, key) in right
    )


@kernel()
def _carry(block: Array, core: Array) -> Array:
    product = block.reshape(-1, core.shape[0]) @ core.reshape(core.shape[0], -1)
    return product.reshape(*block.shape[:2], *core.shape[1:])
