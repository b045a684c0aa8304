"""The CP tensor: a sum of products."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .cores import independent
from .tensor import Index, Map, ModeMaps, Operand, Tensor, in_batches, is_mesh
from .train import Train

_CANCELLING_MODES = 8  # with more, the train costs much, and a CP tensor is seldom a blind fit


@dataclass(frozen=True, eq=False)
class CP(Tensor):
    """Σₛ Πₖ factors[k][iₖ, s], on some of the modes, in NumPy arrays."""

    format: ClassVar[str] = "cp"
    factors: dict[int, np.ndarray]

    @property
    def modes(self) -> tuple[int, ...]:
        """The modes that have a factor, in increasing order."""
        return tuple(sorted(self.factors))

    @property
    def rank(self) -> int:
        """The number of products."""
        return next(iter(self.factors.values())).shape[1]

    def _arrays(self) -> list[np.ndarray]:
        return [self.factors[k] for k in self.modes]

    def _entries(self) -> dict[str, Any]:
        return {"modes": self.modes} | {f"factor{k}": f for k, f in self.factors.items()}

    def _rows(self, mode: int) -> np.ndarray:
        return self.factors[mode]

    def _map(self, function: Map) -> "CP":
        return CP({k: function(factor) for k, factor in self.factors.items()})

    def _map_modes(self, functions: ModeMaps) -> "CP":
        return CP({k: functions[k](factor) for k, factor in self.factors.items()})

    def _times(self, factor: complex) -> "CP":
        last = max(self.factors)
        return CP({**self.factors, last: factor * self.factors[last]})

    def _normalised(self) -> list[Tensor]:
        modes = self.modes
        sizes = np.array([np.abs(factor).max(axis=0) for factor in self._arrays()])
        fractions, exponents = np.frexp(sizes)
        weights = np.ldexp(fractions.prod(axis=0), exponents.sum(axis=0))
        terms = (weights > 0) & (sizes > 1e-305).all(axis=0)
        unit = {k: self.factors[k][:, terms] / s[terms] for k, s in zip(modes, sizes, strict=True)}
        unit[modes[-1]] *= weights[terms]
        return [CP(unit)] if terms.any() else []

    def _separated(self) -> tuple[complex, dict[int, np.ndarray], list[Tensor]]:
        varies = np.array([(factor != factor[0]).any(axis=0) for factor in self._arrays()]).T
        constant, profiles, rest = 0.0, dict[int, np.ndarray](), list[Tensor]()
        for pattern in dict.fromkeys(map(tuple, varies)):
            terms = (varies == pattern).all(axis=1)
            kept = {k: self.factors[k][:, terms] for k in np.compress(pattern, self.modes).tolist()}
            weights = np.prod([f[0, terms] for k, f in self.factors.items() if k not in kept], 0)
            if not kept:
                constant = weights.sum().item()
            elif len(kept) == 1:
                profiles |= {k: (factor * weights).sum(axis=1) for k, factor in kept.items()}
            else:
                rest.append(CP(kept)._times(weights))
        return constant, profiles, rest

    def _relabelled(self, modes: Sequence[int]) -> "CP":
        return CP({modes[k]: factor for k, factor in self.factors.items()})

    def _cp(self) -> "CP":
        return self

    def _train(self, shape: Sequence[int] = ()) -> Train:
        shape = shape or [len(factor) for factor in self._arrays()]
        carry, cores, last = np.ones((1, self.rank)), [], max(self.factors)
        for mode, size in enumerate(shape[: last + 1]):
            block = carry[:, None, :] * self.factors.get(mode, np.ones((size, 1)))
            if mode < last:
                block, carry = independent(block)
            cores.append(block)
        rest = [np.ones((1, size, 1)) for size in shape[last + 1 :]]
        return Train([*cores[:-1], cores[-1].sum(axis=2, keepdims=True), *rest])

    def _sites(self) -> dict[int, np.ndarray]:
        sites = {mode: self.factors[mode].T for mode in self.modes}
        first, last = min(sites), max(sites)
        if first == last:
            return {first: sites[first].sum(axis=0)[None, :, None]}
        return sites | {first: sites[first].T[None], last: sites[last][:, :, None]}

    def _operands(self, d: int) -> list[Operand]:
        if len(self.factors) > 1:
            return [(self.factors[mode].T, (d, mode)) for mode in self.modes]
        return [(factor.sum(axis=1), (mode,)) for mode, factor in self.factors.items()]

    def _ranges(self) -> tuple[float, dict[int, np.ndarray | None]]:
        peaks = {k: np.abs(factor).max(axis=0) for k, factor in self.factors.items()}
        sizes = np.prod(list(peaks.values()), axis=0)
        return float(sizes.sum()), {
            k: factor * (sizes / (peaks[k] + 1e-300)) for k, factor in self.factors.items()
        }

    def _fibres(self, points: np.ndarray) -> dict[int, np.ndarray]:
        at = np.array([factor[points[k]] for k, factor in self.factors.items()])
        others = np.ones_like(at)
        others[1:] = at[:-1].cumprod(axis=0)
        others[:-1] *= at[:0:-1].cumprod(axis=0)[::-1]
        return {k: w @ f.T for (k, f), w in zip(self.factors.items(), others, strict=True)}

    def _summits(self) -> np.ndarray:
        """The top of each term and, since terms may cancel, the summits of the train."""
        tops = np.array([np.abs(factor).argmax(axis=0) for factor in self._arrays()])
        if self.rank == 1 or len(tops) > _CANCELLING_MODES:
            return tops
        return np.hstack([tops, CP(dict(enumerate(self._arrays())))._train()._summits()])

    def _at(self, index: Index) -> np.ndarray:
        if not is_mesh(index):
            return in_batches(self._at_points, index, self.rank)
        *factors, last = (self.factors[k][index[k].ravel()] for k in self.modes)
        left = np.ones((1, self.rank))
        for factor in factors:
            left = (left[:, None] * factor).reshape(-1, self.rank)
        shape = [nodes.size if k in self.factors else 1 for k, nodes in enumerate(index)]
        return np.dot(left, last.T).reshape(shape)

    def _at_points(self, columns: Index) -> np.ndarray:
        return np.sum(math.prod(f[columns[k]] for k, f in self.factors.items()), axis=1)
