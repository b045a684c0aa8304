"""The operator and the source as chains, with the environments that a tensor train needs.

An environment is the part of ⟨test| L |trial⟩ on one side of a bond. It maps each way in which
the operator can cross the bond to an array (s, test rank, trial rank):

- `PLAIN`: nothing has acted yet, so this is the overlap;
- `DONE`: the sum of the lines and terms that lie wholly on this side;
- a term's number: that term has begun, and s runs over its bond.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..backend import Array, Backend, kernel
from ..tensors.bases import adjoint
from ..tensors.contraction import contract, mode_product
from .kronecker import KroneckerSum, overlap
from .mode_matrices import ModeMatrix
from .network import Network, Operand
from .operator import Operator

PLAIN, DONE = -1, -2

Blocks = dict[int, Array]
"""An environment; or, with arrays (s, test rank, n, trial rank), one that has absorbed a core."""


class TrainOperator:
    """A sum of one-mode lines and of chains of diagonal sites, read from left to right.

    A chain maps modes to sites: an array (a, n, b) joins two bonds, and an array (s, n) leaves
    the bond as it is. A mode without a site passes the bond on.
    """

    def __init__(
        self,
        lines: Sequence[ModeMatrix | None],
        chains: Sequence[dict[int, Array]],
        backend: Backend,
    ) -> None:
        self.matrices, self.chains, self.backend = lines, chains, backend
        self._extents = [(min(chain), max(chain)) for chain in chains]
        starts = [k for k, line in enumerate(lines) if line is not None]
        self._last_start = max([*starts, *(first for first, _ in self._extents)], default=-1)

    @classmethod
    def of(cls, operator: Operator, backend: Backend) -> "TrainOperator":
        """Write each term of `operator` as a chain."""
        return cls(operator.separable.matrices, [term.sites() for term in operator.terms], backend)

    @cached_property
    def mirrored(self) -> "TrainOperator":
        """The same operator, read from right to left."""
        last, xp = len(self.matrices) - 1, self.backend.xp
        chains = [
            {
                last - k: xp.permute_dims(w, (2, 1, 0)) if w.ndim == 3 else w
                for k, w in chain.items()
            }
            for chain in self.chains
        ]
        return TrainOperator(self.matrices[::-1], chains, self.backend)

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
        if (line := self.matrices[mode]) is not None:
            done.append(line.project(test, trial).apply(carried[PLAIN], 2))
        for key, (first, last) in enumerate(self._extents):
            if first <= mode <= last:
                block, site = carried[PLAIN if mode == first else key], self.chains[key].get(mode)
                block = passed(block) if site is None else _act(block, site, test, trial)
                if mode == last:
                    done.append(block)
                else:
                    result[key] = block
        return result | ({DONE: sum(done[1:], done[0])} if done else {})

    def local(self, mode: int, left: Blocks, right: Blocks) -> Operator:
        """The operator on the core of `mode`, between the Galerkin environments of its sides."""
        sides = [side[DONE][0] if DONE in side else 0 * side[PLAIN][0] for side in (left, right)]
        line = self.matrices[mode]
        assert line is not None
        terms = []
        for key, (first, last) in enumerate(self._extents):
            if not first <= mode <= last:
                continue
            # Labels: 0, 1, 2 for the core; 3 and 4 for the new outer indices; 5 and 6 for bonds.
            site = self.chains[key].get(mode)
            bond = 6 if site is not None and site.ndim == 3 else 5
            operands: list[Operand] = [(left[key], (5, 3, 0))] if mode > first else []
            if site is not None:
                labels = (5, 1, 6)[: site.ndim]
                site, labels = (site[0], labels[1:]) if mode == first else (site, labels)
                operands.append((site[..., 0], labels[:-1]) if mode == last else (site, labels))
            operands += [(right[key], (bond, 4, 2))] if mode < last else []
            outputs = (3 if mode > first else 0, 1, 4 if mode < last else 2)
            terms.append(Network(operands, (0, 1, 2), outputs))
        return Operator(KroneckerSum([ModeMatrix(sides[0]), line, ModeMatrix(sides[1])]), terms)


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


@kernel()
def _act(block: Array, site: Array, test: Array | None, trial: Array | None) -> Array:
    """Multiply by a site: on the nodes, or as small matrices testᴴ·diag(site)·trial."""
    labels, output = ("sn", "s") if site.ndim == 2 else ("snt", "t")
    if test is None:
        return contract(output + "anb", (block, "sanb"), (site, labels))
    operands = (site, labels), (test.conj(), "np"), (trial, "nq"), (block, "saqb")
    return contract(output + "apb", *operands)
