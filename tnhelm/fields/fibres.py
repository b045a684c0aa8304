"""A quick look at an expansion: its values along the axes through a few points."""

from collections.abc import Sequence

import numpy as np

from ..tensors.formats import Train
from ..tensors.pieces import CP, Dense, Piece
from .expansion import Expansion


def fibres(field: Expansion, points: np.ndarray, shape: Sequence[int]) -> list[np.ndarray]:
    """For each axis, the values on the lines through `points`, as a (points, nodes) array.

    `points` has a row of node numbers for each axis. The cost is linear in the size of the terms.
    """
    rows = np.arange(points.shape[1])
    total = np.full(len(rows), field.constant)
    changes = [np.zeros((len(rows), size), complex) for size in shape]
    for mode, line in field.profiles.items():
        total += line[points[mode]]
        changes[mode] += line - line[points[mode], None]
    for piece in field.tensors:
        for mode, values in _along(piece, points).items():
            value = values[rows, points[mode]]
            changes[mode] += values - value[:, None]
        total += value
    return [total[:, None] + change for change in changes]


def _along(piece: Piece, points: np.ndarray) -> dict[int, np.ndarray]:
    if isinstance(piece, Dense):
        index = [points[k][:, None] for k in piece.modes]
        count = (points.shape[1], 1)
        return {
            mode: piece.values[*index[:j], np.tile(np.arange(size), count), *index[j + 1 :]]
            for j, (mode, size) in enumerate(zip(piece.modes, piece.values.shape, strict=True))
        }
    if isinstance(piece, CP):
        at = np.array([factor[points[k]] for k, factor in piece.factors.items()])
        others = np.ones_like(at)
        others[1:] = at[:-1].cumprod(axis=0)
        others[:-1] *= at[:0:-1].cumprod(axis=0)[::-1]
        return {k: w @ f.T for (k, f), w in zip(piece.factors.items(), others, strict=True)}
    right = [np.ones((points.shape[1], 1, 1))]
    for core, nodes in zip(piece.cores[:0:-1], points[:0:-1], strict=True):
        right.append(core[:, nodes].swapaxes(0, 1) @ right[-1])
    left, values = np.ones((points.shape[1], 1)), {}
    for mode, core in enumerate(piece.cores):
        opened = (left @ core.reshape(len(core), -1)).reshape(len(left), *core.shape[1:])
        values[mode] = (opened @ right.pop())[:, :, 0]
        left = opened[np.arange(len(left)), points[mode]]
    return values


def peaks(piece: Piece, spans: Sequence[slice]) -> list[dict[int, int]]:
    """A few points within `spans` at which a piece is likely to be large, as nodes by mode."""
    if isinstance(piece, Dense):
        values = piece.values[tuple(spans[k] for k in piece.modes)].real
        found = [
            dict(zip(piece.modes, np.unravel_index(values.argmax(), values.shape), strict=True))
        ]
    elif isinstance(piece, Train):
        found = [_peak_of_chain(piece, spans)]
    else:
        found = _peaks_of_products(piece, spans)
    return [{k: spans[k].start + int(node) for k, node in peak.items()} for peak in found]


def _peaks_of_products(piece: CP, spans: Sequence[slice]) -> list[dict]:
    """The peaks of the two terms that are highest there."""
    nodes = {k: np.abs(factor[spans[k]]).argmax(axis=0) for k, factor in piece.factors.items()}
    heights = np.prod([f[spans[k]][nodes[k]].diagonal() for k, f in piece.factors.items()], axis=0)
    return [{k: nodes[k][term] for k in nodes} for term in heights.real.argsort()[-2:]]


def _peak_of_chain(piece: Train, spans: Sequence[slice]) -> dict:
    """Take the largest slice of each core in turn, from the last, which holds the size."""
    peak, right = {}, np.ones(1)
    for mode in reversed(range(len(piece.cores))):
        slices = piece.cores[mode][:, spans[mode]] @ right
        peak[mode] = np.abs(slices).sum(axis=0).argmax()
        right = slices[:, peak[mode]]
    return peak
