"""What k² is far from the scatterers: a constant, or layers along one axis.

The absorbing layers continue whatever k² is on the faces of the box. So the background is read on
the box's edges, and needs no margin. An edge shows layers if its profile runs through the box: it
is on the opposite edge too, and does not change inward, as the tail of a scatterer would.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..grids import Axis
from ..tensors import Index, shape_of
from ..tensors.bases import peak
from .field import Field
from .grid import Grid, far_end

Sampler = Callable[[Index], np.ndarray]

ROUNDING = 1e-13
"""The share of k² by which the rounding of a formula may vary. Anything larger is a contrast."""

_DEPTHS = np.array([0.1, 0.9, 0.2, 0.8, 0.3, 0.7])
"""Where the inner lines run, in lengths of the box. Few of them meet any one ridge v(x - y)."""
_TERMS = 6  # of a sum, up to which each is read alone if the whole shows no layers; more cost time
_SLIGHT = 0.1  # of a profile, which a scatterer's tail may add; more would admit tails as layers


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
    """The background of a field on its grid. A faint substrate may show in its own term alone."""
    (found, varies), terms = _read(k2, grid), k2._terms()
    if found.mode is not None or not (varies and grid.axes[1:] and 1 < len(terms) <= _TERMS):
        return found
    stacks = [each for term in terms if (each := _read(term, grid)[0]).mode is not None]
    if len(modes := {each.mode for each in stacks}) != 1 or (mode := modes.pop()) is None:
        return found
    layers = np.sum([each.profiles[mode] for each in stacks], axis=0)
    if not all(grid.axes[mode]._absorbs) or peak(layers) <= ROUNDING * abs(found.level):
        return found
    return Background(found.level, found.profiles | {mode: layers}, mode)


def _read(k2: Field, grid: Grid) -> tuple[Background, bool]:
    """The background of a field as a whole, and whether the field varies on an edge at all."""
    axes, (rims, corner, edges) = grid.axes, _edges(k2, grid)
    anchors, depths = _anchors(axes, rims)
    profiles, layered, faces = {}, {}, []
    for k, edge in edges.items():
        lines = _lines(partial(k2.sample, replace(grid, plain=True)), axes, anchors, k)
        if not np.ptp(lines[0]):  # else a projected scatterer would ring on the edges
            lines = _lines(partial(k2.sample, grid), axes, anchors, k)
        faces.append(lines[4:, anchors[k, 0]])
        lines = lines - lines[:, anchors[k, 0], None]
        others = [j for j in range(len(axes)) if j != k]
        runs = bool(others) and _runs_through(lines, depths[others].min(axis=0))
        alone = not any(axes[j]._open_sides for j in others)
        if (runs or (alone and _is_step(lines[0], axes[k]))) and _can_layer(edge, axes[k]):
            profiles[k], layered[k] = edge, peak(edge)
        elif 0 < peak(typical := np.sort(lines, axis=0)[len(lines) // 2]) < 2 * peak(edge):
            profiles[k] = typical
    if not layered:
        return Background(_level(corner, faces), profiles), bool(edges)
    main = [k for k, size in layered.items() if size > _SLIGHT * max(layered.values())]
    return Background(corner, profiles, main[0] if len(main) == 1 else None), True


def given_background(given: Field, grid: Grid) -> Background:
    """The background that a user names, which must vary along one axis at most."""
    rims, corner, edges = _edges(given, grid)
    found = Background(corner, edges, next(iter(edges), None))
    anchors, sample = _anchors(grid.axes, rims)[0], partial(given.sample, grid)
    nodes = np.random.default_rng(0).integers(grid.shape, size=(256, len(grid.axes))).T
    misfits = [sample(list(nodes)) - found.sample(list(nodes))]
    for k, size in enumerate(grid.shape):
        expected = found.layers if k == found.mode else found.sample(list(anchors[:, :, None]))
        misfits.append(_lines(sample, grid.axes, anchors, k) - expected + np.zeros(size))
    if max(map(peak, misfits)) > 1e3 * ROUNDING * max([abs(corner), *map(peak, edges.values())]):
        raise ValueError(
            "background must be a number, or vary along one axis only, as separable(1, f) does; "
            "all else is the scatterer, and belongs in k2 alone"
        )
    if found.mode is not None and not _can_layer(edges[found.mode], grid.axes[found.mode]):
        raise ValueError(
            f"background must be constant beyond the ends of axis {found.mode}, along which it "
            "varies; drop analytic(...), and use no periodic axis there"
        )
    return found


def _edges(k2: Field, grid: Grid) -> tuple[np.ndarray, complex, dict[int, np.ndarray]]:
    """Each axis's far and opposite node, the far corner's value, and the edges that vary from it.

    The nodes lie in the layers, unless the field is continued along the contour there.
    """
    axes, sample = grid.axes, partial(k2.sample, grid)
    choices = np.array([_rim_choices(axis) for axis in axes])
    inside, beyond, last = np.broadcast_to(sample(list(choices[:, :, 0])), 3).tolist()
    continued = abs(beyond - last) <= ROUNDING * abs(last)
    rims, corner = choices[:, int(continued)], complex(beyond if continued else inside)
    lines = [_lines(sample, axes, rims[:, :1], k)[0] for k in range(len(axes))]
    noise = ROUNDING * max(map(peak, lines))
    edges = {k: e - e[rims[k, 0]] for k, e in enumerate(lines) if peak(e - corner) > noise}
    return rims, corner, edges


def _rim_choices(axis: Axis) -> np.ndarray:
    """The far and the opposite end: in the box, just beyond it, and at the end of the contour."""
    first, last, top = axis._box.start, axis._box.stop - 1, len(axis) - 1
    ends = np.array([(first, last), (max(first - 1, 0), min(last + 1, top)), (0, top)])
    return ends[:, [far_end(axis), 0 if all(axis._absorbs) else far_end(axis)]]


def _lines(sample: Sampler, axes: Sequence[Axis], anchors: np.ndarray, mode: int) -> np.ndarray:
    """The (m, nodes) values on the lines along one axis through (d, m) anchors."""
    index = list(anchors[:, :, None])
    index[mode] = np.arange(len(axes[mode]))[None]
    return np.broadcast_to(sample(index), shape_of(index))


def _anchors(axes: Sequence[Axis], rims: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The far and the opposite corner, their neighbours and inner nodes; and how deep each is."""
    anchors, depths = [], []
    for k, axis in enumerate(axes):
        x, inner = axis._clamped, np.arange(len(axis))[axis._box]
        inner = inner if far_end(axis) == 0 else inner[::-1]
        inside = inner[(np.roll(_DEPTHS, 2 * k) * len(inner)).astype(int)]
        anchors.append([*rims[k], *inner.take([1, -2], mode="wrap"), *inside])
        reach = np.minimum(x[anchors[-1]] - axis.start, axis.stop - x[anchors[-1]])
        depths.append(reach / (axis.stop - axis.start or 1))
    return np.array(anchors), np.array(depths)


def _runs_through(lines: np.ndarray, depths: np.ndarray) -> bool:
    """Whether the profile on an edge of the box is also on the opposite edge, and further in."""
    if not (size := peak(lines[0])):
        return False
    changes = np.abs(lines - lines[0]) / size
    typical = np.median(changes[:, np.abs(lines[0]) > size / 2], axis=1)
    return bool(changes[1].max() < _SLIGHT and (typical[2:] < _SLIGHT * depths[2:]).any())


def _is_step(line: np.ndarray, axis: Axis) -> bool:
    """Whether the two ends of a line differ, and by more than a scatterer's tail accounts for."""
    if not all(axis._absorbs) or not (step := abs(line[0] - line[-1])):
        return False
    x, inside = axis._clamped[axis._box], line[axis._box]
    slopes = np.abs(np.diff(inside) / np.diff(x))[[0, -1]]
    return bool(step > peak(line) / 3 or slopes.max() * np.ptp(x) < _SLIGHT * step)


def _can_layer(line: np.ndarray, axis: Axis) -> bool:
    """Whether an axis has ends, beyond which the line is constant."""
    beyond = line[: axis._box.start], line[axis._box.stop :]
    drift = max(np.abs(part - part[:1]).max(initial=0) for part in beyond)
    return axis._is_spatial and axis._bloch is None and drift <= 1e-4 * peak(line)


def _level(corner: complex, faces: list[np.ndarray]) -> complex:
    """The corner's value, unless it stands out from those on the faces: then their median."""
    values = np.sort(np.concatenate([[corner], *faces]))
    typical = values[len(values) // 2]
    spread = np.median(np.abs(values - typical)) + 1e-4 * abs(typical)
    return corner if abs(corner - typical) <= 10 * spread else complex(typical)
