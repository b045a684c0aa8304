"""From axes and expanded fields to operators and systems."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ..backend import Backend
from ..fields import Expansion
from ..grids import Axis
from .hadamard import Hadamard
from .kronecker import KroneckerSum
from .mode_matrices import BandedMatrix
from .operator import Operator
from .system import System


def helmholtz_operator(axes: Sequence[Axis], k2: Expansion, backend: Backend) -> Operator:
    """-Δ - k². Each axis takes an equal share of the constant, and its own one-axis term."""
    shared: dict[tuple[int, bytes], BandedMatrix] = {}
    matrices = []
    for mode, axis in enumerate(axes):
        diagonal = np.full(len(axis), k2.constant / len(axes), complex) + k2.profiles.get(mode, 0)
        key = id(axis), diagonal.tobytes()
        if key not in shared:
            shared[key] = BandedMatrix(axis._kinetic - scipy.sparse.diags_array(diagonal), backend)
        matrices.append(shared[key])
    # A field that is known only so well may as well be interpolated so well.
    error = k2.error / max(len(k2.tensors), 1)
    terms = [Hadamard(x, len(axes), backend, error) for x in k2.scaled(-1).tensors]
    return Operator(KroneckerSum(matrices), terms)


def driven_system(
    weights: Sequence[np.ndarray], operator: Operator, source: Expansion, backend: Backend
) -> System:
    """The system with that source, scaled so that no partial product over- or underflows.

    Each mode's factor is divided by its contribution to the norm, estimated without cross terms.
    """
    trains = [x._sites() for x in source.tensors]
    norms = [np.ones(1) for _ in trains]
    scales = []
    for mode, root in enumerate(map(np.sqrt, weights)):
        norms = [
            _carried(n, train[mode], np.abs(root)) for n, train in zip(norms, trains, strict=True)
        ]
        size = max((float(n.max()) for n in norms), default=1.0) or 1.0
        norms = [n / size for n in norms]
        scales.append(root[:, None] / size)
    # The last factor holds the source's magnitude, which may be extreme: take it out as the unit.
    unit = float(np.abs(root).max() / np.abs(scales[-1]).max() / np.linalg.norm(root))
    scales[-1] = scales[-1] * unit
    terms = [Hadamard(x, len(weights), backend) for x in source.scaled(1 / unit).tensors]
    return System(operator, terms, [backend.asarray(scale) for scale in scales], backend, unit)


def _carried(norms: np.ndarray, site: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The norms of a train's left parts, one for each bond index, after one more site."""
    if site.ndim == 2:
        return norms * np.hypot.reduce(np.abs(site) * root, axis=1)
    sizes = np.abs(site) * root[:, None] * norms[:, None, None]
    peak = sizes.max() or 1.0
    return peak * np.linalg.norm(sizes / peak, axis=(0, 1))
