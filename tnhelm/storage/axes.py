"""Axes in a file: the recipe of one that tnhelm made, or the matrices of a user's own."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..grids import ECS, PML, Axis, ElementAxis, Layer
from ..grids.axis import read_only
from ..grids.layers import demands
from .archive import Archive, Entries, within


class StoredAxis(Axis):
    """What a file keeps of a user's own axis: its numbers, but none of its code."""

    def __init__(self, group: Archive, nodes: np.ndarray, weights: np.ndarray) -> None:
        self.nodes, self.weights = read_only(nodes + 0j), read_only(weights + 0j)
        self.start, self.stop = group.array("box", float, [2]).tolist()
        left, right = group.array("ends", complex, [2])
        self.ends = complex(left), complex(right)
        inside = (nodes.imag == 0) & (nodes.real >= self.start) & (nodes.real <= self.stop)
        group.require(inside.any(), "box", "holds no node")
        values = group.array("stiffness", complex, [None])
        index = group.array("stiffness_index", int, [2, len(values)])
        group.require(((index >= 0) & (index < len(nodes))).all(), "stiffness_index", "overruns")
        self.stiffness = scipy.sparse.csr_array((values, tuple(index)), shape=(len(nodes),) * 2)

    def interpolation(self, points: np.ndarray) -> scipy.sparse.csr_array:
        raise TypeError(
            "a file holds no code, so an axis of your own class cannot interpolate once it is "
            "loaded; hand your axes back with load(path, axes=[...])"
        )


def axis_entries(axis: Axis) -> Entries:
    """The nodes and weights, and what it takes to make the axis again."""
    entries: Entries = {
        "nodes": np.asarray(axis.nodes, complex),
        "weights": np.asarray(axis.weights, complex),
        "box": np.array([axis.start, axis.stop], float),
        "ends": np.array(axis.ends, complex),
    }
    entries |= {} if set(axis._walls) == {"dirichlet"} else {"walls": np.array(axis._walls)}
    entries |= {} if axis._bloch is None else {"bloch": axis._bloch}
    if type(axis) is ElementAxis and type(axis._layer) in (ECS, PML):
        recipe = {"boundaries": np.asarray(axis._boundaries, float), "order": axis._order}
        recipe |= {"kind": "elements", "absorb": axis._absorb or "none"}
        return entries | recipe | within("layer", _layer_entries(axis._layer))
    matrix = scipy.sparse.coo_array(axis.stiffness, dtype=complex)
    index = np.array([matrix.row, matrix.col], np.int64)
    return entries | {"kind": "matrix", "stiffness": matrix.data, "stiffness_index": index}


def read_axes(archive: Archive, own: Sequence[Axis] | None) -> tuple[Axis, ...]:
    """The file's axes, or the user's `own` if those match them."""
    shape = archive.array("shape", int, [None]).tolist()
    archive.require(shape and min(shape) > 0, "shape", "has no modes, or an empty one")
    axes: list[Axis] = []
    made: dict[tuple, Axis] = {}  # equal axes become one object, so that solvers share their work
    for mode, size in enumerate(shape):
        group = archive / f"axis{mode}"
        nodes, weights = (group.array(key, complex, [size]) for key in ("nodes", "weights"))
        if own is not None:
            axis = own[mode] if len(own) == len(shape) else None
            if axis is None or not _matches(axis, nodes, weights):
                raise ValueError(
                    f"axes must be the {len(shape)} axes on which the solution was saved, but "
                    f"axis {mode} differs or their number does; give the same ones, or leave it out"
                )
        elif group.choice("kind", "elements", "matrix") == "matrix":
            axis = StoredAxis(group, nodes, weights)
        else:
            axis = _element_axis(group, size, made)
            group.require(_matches(axis, nodes, weights), "nodes", "does not fit the axis's recipe")
        axes.append(axis)
    return tuple(axes)


def _matches(axis: Axis, nodes: np.ndarray, weights: np.ndarray) -> bool:
    slack = 1e-10 * np.abs(weights).sum() + 1e-12 * np.abs(nodes).max()
    pairs = (axis.nodes, nodes), (axis.weights, weights)
    return len(axis) == len(nodes) and all(np.abs(a - b).max() <= slack for a, b in pairs)


def _element_axis(group: Archive, size: int, made: dict[tuple, Axis]) -> Axis:
    edges, order = group.array("boundaries", float, [None]), group.value("order", int)
    absorb = group.choice("absorb", "both", "left", "right", "none")
    layer = _read_layer(group / "layer")
    group.require(len(edges) > 1 and (np.diff(edges) > 0).all(), "boundaries", "do not increase")
    width = layer.width or (edges[-1] - edges[0]) / 3
    sides = {"left": edges[1] - edges[0], "right": edges[-1] - edges[-2]}
    even = [step for s, step in sides.items() if absorb in ("both", s) and not layer.wavelength]
    added = sum(float(width) / float(step) for step in even)
    claimed = (len(edges) - 1 + added) * (order - 1) - 1
    group.require(0 <= claimed < size + 1, "order", f"and the layer claim {claimed:.3g} nodes")
    walls = tuple(group.array("walls", str, [2]).tolist()) if "walls" in group else "dirichlet"
    bloch = group.value("bloch", float) if "bloch" in group else 0.0
    if (key := (edges.tobytes(), order, absorb, layer, walls, bloch)) not in made:
        ends: Any = None if absorb == "none" else absorb
        with group.checking():
            made[key] = ElementAxis(edges, order, ends, layer, walls, bloch)
    return made[key]


def _layer_entries(layer: Layer) -> Entries:
    size: Entries = {"width": math.nan if layer.width is None else layer.width}
    if layer.wavelength is not None:
        *wavelengths, reflection = demands(layer)
        size |= {"wavelength": np.array(wavelengths), "reflection": reflection}
    if isinstance(layer, ECS):
        return size | {"kind": "ecs", "angle": layer.angle}
    return size | {"kind": "pml", "strength": layer.strength, "power": layer.power}


def _read_layer(group: Archive) -> Layer:
    width = group.value("width", float, finite=False)
    options: Entries = {"width": None if math.isnan(width) else width}
    if "wavelength" in group:
        options["wavelength"] = group.array("wavelength", float, [2])
        options["reflection"] = group.value("reflection", float)
    if scaled := group.choice("kind", "ecs", "pml") == "ecs":
        options |= {"angle": group.value("angle", float)}
    else:
        options |= {"strength": group.value("strength", float), "power": group.value("power", int)}
    with group.checking():
        return (ECS if scaled else PML)(**options)
