"""Terms that are one einsum: some fixed operands, contracted with the array that they act on."""

from collections.abc import Sequence
from functools import partial

from ..backend import Array, kernel
from ..tensors.bases import overlap
from ..tensors.contraction import contract, fold
from .term import Frame, Memo, Term

Operand = tuple[Array, tuple[int, ...]]


class Network(Term):
    """y[outputs] = Σ Π operands · x[inputs], with integer labels.

    Along a mode whose input and output label are the same, the term is diagonal.
    """

    def __init__(
        self, operands: Sequence[Operand], inputs: Sequence[int], outputs: Sequence[int]
    ) -> None:
        self.operands, self.inputs, self.outputs = operands, inputs, outputs
        self._memo = Memo(3 * len(inputs))

    def apply(self, x: Array) -> Array:
        return contract(self.outputs, *self.operands, (x, self.inputs))

    def adjoint(self) -> "Network":
        operands = [(array.conj(), labels) for array, labels in self.operands]
        return Network(operands, self.outputs, self.inputs)

    def _fresh_label(self) -> int:
        return 1 + max(*self.inputs, *self.outputs, *(max(labels) for _, labels in self.operands))

    def project(self, test: Frame, trial: Frame) -> "Network":
        operands, inputs, outputs = list(self.operands), list(self.inputs), list(self.outputs)
        fresh = self._fresh_label()
        for mode, (t, u) in enumerate(zip(test, trial, strict=True)):
            old, new = (outputs[mode], inputs[mode]), (fresh + 2 * mode, fresh + 2 * mode + 1)
            touching = [i for i, (_, labels) in enumerate(operands) if {*old} & {*labels}]
            if not touching:
                if t is not u:
                    operands.append((overlap(t, u), new))
                    outputs[mode], inputs[mode] = new
                continue
            outputs[mode], inputs[mode] = (
                (old[0] if t is None else new[0]),
                (old[1] if u is None else new[1]),
            )
            array, labels = operands[touching[0]]
            bonds = tuple(label for label in labels if label not in old)
            alone = len(touching) == 1 and all(
                b not in (*self.inputs, *self.outputs) for b in bonds
            )
            if alone and t is not None and u is not None:
                # An operand of this mode alone becomes a stack of small matrices Tᴴ·diag(w)·U.
                build = partial(_sandwich, array, labels, bonds, t, u, old, new)
                operands[touching[0]] = self._memo(build, array, t, u), (*bonds, *new)
                continue
            if t is not None:
                operands.append((t.conj(), (old[0], new[0])))
            if u is not None:
                operands.append((u, (old[1], new[1])))
        return Network(operands, inputs, outputs)

    def merge(self, mode: int, rows: Array, shape: Sequence[int]) -> Term:
        own = {self.inputs[mode], self.outputs[mode]}
        kept = [operand for operand in self.operands if own & {*operand[1]}]
        others = [operand for operand in self.operands if not own & {*operand[1]}]
        bonds = tuple(sorted({label for _, labels in kept for label in labels} - own))
        if {*bonds} & {*self.inputs, *self.outputs} or any(a.ndim > 2 + len(own) for a, _ in kept):
            return super().merge(mode, rows, shape)
        p = self._fresh_label()
        q = p + 1
        states = fold(rows, mode, shape)
        bra = states.conj(), (*self.outputs[:mode], p, *self.outputs[mode + 1 :])
        ket = states, (*self.inputs[:mode], q, *self.inputs[mode + 1 :])
        coupling = contract((*bonds, p, q), *others, bra, ket), (*bonds, p, q)
        if not kept:
            return Uniform(coupling[0])
        return Network([*kept, coupling], (self.inputs[mode], q), (self.outputs[mode], p))


class Uniform(Network):
    """A matrix that acts along the second of two modes, the same at every node of the first."""

    def __init__(self, matrix: Array) -> None:
        super().__init__([(matrix, (2, 1))], (0, 1), (0, 2))
        self.matrix = matrix


@kernel("labels", "bonds", "old", "new")
def _sandwich(
    array: Array,
    labels: tuple[int, ...],
    bonds: tuple[int, ...],
    test: Array,
    trial: Array,
    old: tuple[int, int],
    new: tuple[int, int],
) -> Array:
    bra, ket = (test.conj(), (old[0], new[0])), (trial, (old[1], new[1]))
    return contract((*bonds, *new), (array, labels), bra, ket)
