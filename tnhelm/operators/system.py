"""The linear system L x = f that the sweeps solve, and its residual in Tucker form."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import truediv
from typing import Any

import numpy as np

from .._util import memory
from ..backend import Array, Backend, norm, qr, to_host
from ..tensors.bases import column_basis, extended, row_weighted, side_by_side
from ..tensors.contraction import unfold
from ..tensors.factored import SHORT_AXIS
from ..tensors.formats import LowRank, Train, Tucker
from ..tensors.rounded import rounded_sum
from .contrast import Contrast
from .hadamard import Hadamard
from .images import fibre_basis
from .kronecker import KroneckerSum
from .maps import LinearMaps
from .operator import Operator
from .term import Frame
from .tucker_residual import distance_from_image

_SLAB = 2**20  # entries of the residual held at once: more are faster, and take more memory
_COPIES = 40  # of the source's core that must fit in memory, for it to be formed


@dataclass(frozen=True, eq=False)
class System(LinearMaps):
    """L x = f for x = scales ∘ u / unit, where u holds the nodal values.

    Attributes:
        operator: L.
        source: Terms whose sum, applied to the rank-one tensor of the scales, is f.
        scales: For each mode a column: √weights, times a number that keeps ‖f‖ near one.
        backend: Where the arrays live.
        unit: The magnitude that was taken out of the source.
        problem: What it was made from, or None. A factorisation is kept for its medium.
        held: The part of the scales that u holds already, if u are not nodal values.
        is_wave: Whether the separable part is a wave's, with a Green's function to match.
    """

    operator: Operator
    source: Sequence[Any]
    scales: Sequence[Array]
    backend: Backend
    unit: float = 1.0
    problem: Any = None
    held: Sequence[Array] | None = None
    is_wave: bool = True

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes on each axis."""
        return tuple(scale.shape[0] for scale in self.scales)

    def divided(self, size: float) -> "System":
        """The same system, in units in which f and x are `size` times smaller."""
        scales = [*self.scales[:-1], self.scales[-1] / size]
        system = dataclasses.replace(self, scales=scales)
        if (known := vars(self).get("source_tensor")) is not None:
            vars(system)["source_tensor"] = known._times(1 / size)
        return system

    def from_nodal(self, u: LowRank) -> LowRank:
        """Scale nodal values."""
        return u._times(1 / self.unit)._map_modes([scale.__mul__ for scale in self._to_apply])

    def to_nodal(self, x: LowRank) -> LowRank:
        """Undo `from_nodal`."""
        return x._map_modes([scale.__rtruediv__ for scale in self._to_apply])._times(self.unit)

    @property
    def _to_apply(self) -> Sequence[Array]:
        return self.scales if self.held is None else list(map(truediv, self.scales, self.held))

    def _operator_on(self, backend: Backend) -> Operator:
        if backend.name != self.backend.name:
            raise TypeError(
                f"x holds {backend.name} arrays, but the solve runs on the backend "
                f"{self.backend.name!r}; convert them with run.backend.asarray"
            )
        return self.operator

    def _right_side(self, format: str) -> LowRank:
        return self._source_train if format == "tt" else self.source_tensor

    @cached_property
    def _source_train(self) -> Train:
        scales = [scale.__mul__ for scale in self.scales]
        parts = [term.tensor._train(self.shape)._map(self.backend.asarray) for term in self.source]
        trains = [part._map_modes(scales) for part in parts]
        if len(trains) > 1:
            return rounded_sum(trains)._train()
        return trains[0] if trains else Train([scale[None] for scale in self.scales])._times(0)

    def rhs(self, test: Frame) -> Array:
        """The source, projected on a frame."""
        one = self.backend.asarray(np.ones((1,) * len(test)))
        parts = [term.project(test, self.scales).apply(one) for term in self.source]
        return sum(parts[1:], parts[0]) if parts else self.backend.zeros(self._sizes(test))

    def residual(self, x: Tucker, test: Frame) -> Array:
        """f - L x, projected on a frame."""
        return self.rhs(test) - self.operator.project(test, x.factors).apply(x.core)

    @cached_property
    def potentials(self) -> list[np.ndarray]:
        """For each mode, its one-axis potential at each node, on the host."""
        # -d²/dz² maps a constant to zero, which leaves the potential.
        pairs = zip(self.operator.separable.matrices, self.scales, strict=True)
        return [to_host(a.apply(scale, 0) / scale).real.ravel() for a, scale in pairs]

    @cached_property
    def bottoms(self) -> list[float]:
        """For each mode, the typical value of its one-axis potential. Their sum is about -k₀²."""
        return [float(np.sort(values)[len(values) // 2]) for values in self.potentials]

    @cached_property
    def source_energies(self) -> list[tuple[float, float]]:
        """For each mode, the mean of its matrix over the source, and the spread about that."""
        f, found = self.source_tensor, []
        for mode, matrix in enumerate(self.operator.separable.matrices):
            rows = unfold(f.core, mode)
            fibres = rows if f.factors[mode] is None else row_weighted(f.factors[mode], rows)
            found.append(matrix.moments(fibres))
        return found

    @cached_property
    def typical_level(self) -> float:
        """About the factor by which L magnifies a smooth tensor."""
        size = 0.6 * abs(sum(self.bottoms)) + 0.3 * self.operator.coupling
        return max(size, self.operator.size / max(self.shape) ** 2 / 10)

    @cached_property
    def contrast(self) -> Contrast | None:
        """The coupling terms together, if they and the source suit a product on a skeleton.

        JAX would compile anew for each of its many shapes. Its nodes are chosen on the host, so
        PyTorch does without it where the exact product is cheap, and stays on its device.
        """
        terms = [term for term in self.operator.terms if isinstance(term, Hadamard)]
        is_plain = isinstance(self.operator.separable, KroneckerSum) and len(self.shape) == 3
        is_plain = is_plain and self.is_wave
        if not is_plain or len(terms) < len(self.operator.terms) or self.backend.name == "jax":
            return None
        if self.backend.name != "numpy" and all(term.is_short for term in terms):
            return None
        return Contrast(terms, self.shape, self.backend) if self.has_small_source else None

    @property
    def has_small_source(self) -> bool:
        """Whether `source_tensor` fits in memory many times over."""
        sizes = self._sizes(self._source_fibres if self.source else self.scales)
        return memory.fits(_COPIES * math.prod(map(min, self.shape, sizes)))

    @cached_property
    def source_tensor(self) -> Tucker:
        """f, in orthonormal factors."""
        fibres = self._source_fibres if self.source else self.scales
        bases = [columns if columns is None else qr(columns)[0] for columns in fibres]
        return Tucker(self.rhs(bases), bases)

    def residual_norm(self, x: Tucker, error: float) -> float:
        """‖f - L x‖ to within about `error`, for `x` with orthonormal factors.

        The residual is itself a Tucker tensor. It is formed in orthonormal bases of its fibres, so
        the terms cancel before anything is squared.
        """
        if self.contrast is not None and all(u is not None for u in x.factors):
            if not norm(x.core):
                return norm(self.source_tensor.core)
            # The skeleton's error is measured, and counted.
            parts = [self.source_tensor, self.contrast.times(x, error / 2)._times(-1)]
            found = distance_from_image(parts, self.operator.separable, x, error)
            return math.hypot(found, error / 2)
        bases = [
            self.residual_basis(mode, factor, unfold(x.core, mode), error)
            for mode, factor in enumerate(x.factors)
        ]
        sizes = self._sizes(bases)
        slabs = [[basis] for basis in bases]
        # Slabs keep the memory near that of the core, or of a pair's table.
        room = max(_SLAB, 8 * math.prod(x.ranks), 2 * math.prod(sorted(sizes)[-2:]))
        count = -(-math.prod(sizes) // room)
        if count > 1:
            mode = int(np.argmax(sizes))
            basis, width = bases[mode], -(-sizes[mode] // count)
            basis = self.backend.identity(sizes[mode], sizes[mode]) if basis is None else basis
            slabs[mode] = [basis[:, i : i + width] for i in range(0, sizes[mode], width)]
        return math.hypot(*(norm(self.residual(x, test)) for test in itertools.product(*slabs)))

    def _sizes(self, frame: Frame) -> tuple[int, ...]:
        return tuple(n if u is None else u.shape[1] for n, u in zip(self.shape, frame, strict=True))

    def residual_basis(
        self, mode: int, factor: Array | None, unfolded: Array, error: float
    ) -> Array | None:
        """A basis of the residual's fibres along `mode`, or None for the whole axis.

        It begins with `factor`, where factor @ unfolded is x in orthonormal bases of the others.
        """
        source = (self._source_fibres[mode],) if self.source else ()
        return fibre_basis(self.operator, mode, factor, unfolded, error, source)

    def untested(
        self, frame: Frame
    ) -> tuple[Callable[[Array], Array], Callable[[Array], Array], Array]:
        """L in a frame, its adjoint, and f; all in bases that hold every residual of that frame."""
        test = [
            u
            if u is None
            else self.residual_basis(k, u, self.backend.identity(*[u.shape[1]] * 2), 0)
            for k, u in enumerate(frame)
        ]
        back = self.operator.transposed.project(frame, test)
        return self.operator.project(test, frame).apply, back.apply, self.rhs(test)

    def source_basis(self, mode: int) -> Array | None:
        """A small basis that holds the source's fibres along `mode`, or None for the whole axis."""
        fibres, size = self._source_fibres[mode], self.shape[mode]
        if fibres is None or size <= SHORT_AXIS:
            return None
        basis = column_basis(fibres, 1e-3)
        missing = min(self.backend.bucket(basis.shape[1]), size) - basis.shape[1]
        return extended(basis, self.backend.zeros((size, missing))) if missing else basis

    @cached_property
    def _source_fibres(self) -> list[Array | None]:
        """For each mode, columns that span the source's fibres, each as long as f itself."""
        fibres: list[Array | None] = []
        for mode, scale in enumerate(self.scales):
            blocks = [term.span(mode, scale) for term in self.source]
            if any(block is None for block in blocks):
                fibres.append(None)
                continue
            columns = side_by_side(blocks)
            lengths = self.backend.xp.linalg.vector_norm(columns, axis=0)
            fibres.append(columns / (lengths + (lengths == 0)))
        return fibres
