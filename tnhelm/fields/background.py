"""What k² is far from the scatterers: a constant, and terms of one axis that never end.

It is read from a few lines and points on the rim of the box, and needs no compression.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..grids import Axis
from ..tensors import Index, shape_of
from .field import Field
from .grid import Grid, far_end

Sampler = Callable[[Index], np.ndarray]

_FAINT = 1e-7  # fainter profiles count as scatterers: a file keeps k² only a little better
_DEPTHS = np.array([0.1, 0.9, 0.2, 0.8, 0.3, 0.7])
"""Where the inner lines run, in lengths of the box. Few of them meet any one ridge v(x - y)."""
_DRIFT = 0.2  # a layer changes by less across the box; a tail like 1/r changes ten times as fast
_MISMATCH = 0.1  # what a scatterer's tail may add on one edge; more would admit lopsided tails
_FACE_POINTS = 256  # enough for the commonest value to stand out from the ridges


@dataclass(frozen=True, eq=False)
class Background:
    """k² ≈ level + Σₖ profiles[k][iₖ], away from the scatterers.

    Attributes:
        level: k₀², the value in the far corner, or around it if a ridge runs through it.
        profiles: On all nodes of their axes, and zero at the far end. They are rough estimates,
            except along `mode`.
        mode: The axis along which the medium is layered, if it is so along exactly one.
    """

    level: complex
    profiles: dict[int, np.ndarray] = field(default_factory=dict)
    mode: int | None = None

    @property
    def layers(self) -> np.ndarray:
        """k² on the nodes of axis `mode`."""
        assert self.mode is not None
        return self.level + self.profiles[self.mode]

    @property
    def ends(self) -> tuple[complex, complex]:
        """k² in the half-spaces to the left and to the right of the layers."""
        if self.mode is None:
            return self.level, self.level
        return complex(self.layers[0]), complex(self.layers[-1])

    def sample(self, index: Index) -> np.ndarray | complex:
        """The uniform or layered medium that plane waves travel in, at node numbers."""
        level = self.level if self.level.imag else self.level.real
        return level if self.mode is None else level + self.profiles[self.mode][index[self.mode]]


def background(k2: Field, grid: Grid) -> Background:
    """The background of a field on its grid."""
    axes, modes = grid.axes, range(len(grid.axes))
    sample, plain = (partial(k2.sample, g) for g in (grid, replace(grid, plain=True)))
    rims, corner = _rims(sample, axes)
    far = np.array([rim[far_end(axis)] for rim, axis in zip(rims, axes, strict=True)])
    edges = {k: _lines(sample, axes, far[:, None], k)[0] for k in modes}
    faint = _FAINT * max(np.abs(edge).max() for edge in edges.values())
    edges = {k: e - e[far[k]] for k, e in edges.items() if np.abs(e - corner).max() > faint}
    if not edges:
        return Background(corner)
    if len(axes) == 1:
        return Background(corner, edges, 0 if _is_step(edges[0], axes[0], faint) else None)

    anchors, depths = _anchors(axes, rims, far)
    profiles, layered = {}, []
    for k, edge in edges.items():
        lines = _lines(plain, axes, anchors, k)  # a projected scatterer would ring on the rim
        lines = lines if np.ptp(lines[0]) else _lines(sample, axes, anchors, k)
        lines = lines - lines[:, far[k], None]
        typical = np.sort(lines, axis=0)[len(lines) // 2]
        if _is_layered(lines, np.delete(depths, k, axis=0).min(axis=0), axes[k]):
            profiles[k] = edge
            layered.append(k)
        elif faint < np.abs(typical).max() < 2 * np.abs(edge).max():  # or else it is a scatterer
            profiles[k] = typical
    level = corner if layered else _level(plain, axes, rims, corner)
    return Background(level, profiles, layered[0] if len(layered) == 1 else None)


def _rims(sample: Sampler, axes: Sequence[Axis]) -> tuple[np.ndarray, complex]:
    """For each axis, the two nodes at which to read the outside; and the far corner's value.

    They lie in the layers, unless the field is continued along the contour there.
    """
    choices = np.array([_rim_choices(axis) for axis in axes])
    corners = [rims[:, far_end(axis)] for rims, axis in zip(choices, axes, strict=True)]
    edge, beyond, last = np.broadcast_to(sample(corners), 3).tolist()
    if abs(beyond - last) <= 1e-13 * abs(last):
        return choices[:, 1], complex(beyond)
    return choices[:, 0], complex(edge)


def _rim_choices(axis: Axis) -> list[tuple[int, int]]:
    first, last, top = axis._box.start, axis._box.stop - 1, len(axis) - 1
    return [(first, last), (max(first - 1, 0), min(last + 1, top)), (0, top)]


def _lines(sample: Sampler, axes: Sequence[Axis], anchors: np.ndarray, mode: int) -> np.ndarray:
    """The (m, nodes) values on the lines along one axis through (d, m) anchors."""
    index = list(anchors[:, :, None])
    index[mode] = np.arange(len(axes[mode]))[None]
    return np.broadcast_to(sample(index), shape_of(index))


def _anchors(
    axes: Sequence[Axis], rims: np.ndarray, far: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The far and the opposite corner, their neighbours and inner nodes; and how deep each is."""
    anchors, depths = [], []
    for k, axis in enumerate(axes):
        x, inner = axis._clamped, np.arange(len(axis))[axis._box]
        inner = inner if far_end(axis) == 0 else inner[::-1]
        inside = inner[(np.roll(_DEPTHS, 2 * k) * len(inner)).astype(int)]
        opposite = rims[k, 0] if all(axis._absorbs) else far[k]
        anchors.append([far[k], opposite, *inner.take([1, -2], mode="wrap"), *inside])
        reach = np.minimum(x[anchors[-1]] - axis.start, axis.stop - x[anchors[-1]])
        depths.append(reach / (axis.stop - axis.start))
    return np.array(anchors), np.array(depths)


def _is_layered(lines: np.ndarray, depths: np.ndarray, axis: Axis) -> bool:
    """Whether the profile on an edge of the box is also on the opposite edge, and further in."""
    if not (size := np.abs(lines[0]).max()):
        return False
    changes = np.abs(lines - lines[0]) / size
    marked = np.sort(changes[:, np.abs(lines[0]) > size / 2], axis=1)
    typical = marked[:, marked.shape[1] // 2]
    is_opposite = typical[1] < _MISMATCH / 10 and changes[1].max() < _MISMATCH
    is_inside = (typical[2:] < _DRIFT * depths[2:]).any()
    return bool(is_opposite and is_inside and _settles(lines[0], axis, 1, 1e-4 * size))


def _is_step(line: np.ndarray, axis: Axis, faint: float) -> bool:
    """Whether a profile ends in two different constants."""
    step, inside = abs(line[0] - line[-1]), len(line[axis._box]) // 20
    return bool(all(axis._absorbs) and step > faint and _settles(line, axis, -inside, 1e-3 * step))


def _settles(line: np.ndarray, axis: Axis, beyond: int, slack: float) -> bool:
    """Whether a line is constant in the absorbing layers, from so many nodes beyond the box."""
    left, right = line[: axis._box.start - beyond + 1], line[axis._box.stop + beyond - 1 :]
    return all(np.abs(part - part[:1]).max(initial=0) <= slack for part in (left, right))


def _level(sample: Sampler, axes: Sequence[Axis], rims: np.ndarray, corner: complex) -> complex:
    """The corner's value, unless it stands out from those on the faces: then their commonest."""
    faces = [(k, rims[k, end]) for k, a in enumerate(axes) for end in (0, 1) if a._absorbs[end]]
    if not faces:
        return corner
    starts, stops = np.array([(axis._box.start, axis._box.stop) for axis in axes]).T[:, :, None]
    index = np.random.default_rng(0).integers(starts, stops, (len(axes), _FACE_POINTS))
    modes, nodes = np.resize(faces, (_FACE_POINTS, 2)).T
    index[modes, np.arange(_FACE_POINTS)] = nodes
    values = np.sort(sample(list(index)))
    typical = values[_FACE_POINTS // 2]
    spread = np.sort(np.abs(values - typical))[_FACE_POINTS // 2] + 1e-4 * abs(typical)
    if abs(corner - typical) <= 10 * spread:
        return corner
    return complex(values[np.abs(values[16:] - values[:-16]).argmin() + 8])
