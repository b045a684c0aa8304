"""The separate peaks of an expanded field, in any dimension.

Its tensors say where to start. From there the search goes uphill along the lines through each
point, and every other hill that those lines cross becomes a new start.
"""

from collections.abc import Sequence

import numpy as np

from .expansion import Expansion

Node = tuple[int, ...]

_LOW = -1e300
_STEPS = 24  # of a climb: a round bump takes two, and a narrow oblique ridge never enough
_STARTS = 8  # for each peak that is wanted: many start on the same hill


def peaks(field: Expansion, spans: Sequence[slice], most: int = 64) -> np.ndarray:
    """The (m, d) nodes within `spans` at which Re field has a local maximum, the highest first.

    A flat top gives its middle. A hill that is lower than the field's own error is passed over,
    and so is a level background.

    Args:
        field: The field. For its wells, pass `field.scaled(-1)`.
        spans: The nodes of each axis to search, with start and stop.
        most: The largest number of peaks to return. There is at least one.
    """
    inside = field.mapped(lambda mode, rows: rows[spans[mode]])
    shape = [span.stop - span.start for span in spans]
    starts, tried, found = _seeds(inside, shape), set[Node](), dict[Node, float]()
    heights = inside.sample(list(starts.T)).real
    noise = 2 * field.error + 1e-13 * max(abs(field.constant), np.abs(heights).max())
    least = -np.inf
    for _ in range(len(shape) + 2):  # along each axis in turn, on a lattice of peaks
        order = np.argsort(-heights, kind="stable")
        fresh = dict.fromkeys(map(tuple, starts[order[heights[order] > least]].tolist()))
        if not (nodes := [node for node in fresh if node not in tried][: _STARTS * most]):
            break
        tops, values, starts, heights = _climbed(inside, shape, np.array(nodes), noise)
        found.update(zip(map(tuple, tops.tolist()), values.tolist(), strict=True))
        tried.update(nodes, found)
        if len(found) >= most:
            least = sorted(found.values())[-most] + noise
    best = sorted(found, key=found.__getitem__, reverse=True)[:most]
    return np.array(best) + [span.start for span in spans]


def _seeds(field: Expansion, shape: Sequence[int]) -> np.ndarray:
    """The summits of each tensor. Its other modes are where the sum is likely to be high."""
    base = np.array(shape) // 2
    for mode, profile in field.profiles.items():
        base[mode] = profile.real.argmax()
    seeds = [base[None]]
    for tensor in field.tensors:
        summits = tensor._summits().T
        seeds.append(np.tile(base, (len(summits), 1)))
        seeds[-1][:, tensor.modes] = summits
    return np.vstack(seeds)


def _climbed(
    field: Expansion, shape: Sequence[int], nodes: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The tops above `nodes` and their heights; then the same for the hills in sight of them."""
    for step in range(_STEPS):
        lines = _lines(field, nodes, shape)
        hills, targets = _hills(lines, nodes, noise)
        heights = lines[np.arange(len(nodes)), 0, nodes[:, 0]]
        if (targets == nodes).all() or step == _STEPS - 1:
            break
        # Move along all axes at once or, where that is worse, along the best one.
        reached = np.take_along_axis(lines, targets[..., None], 2)[..., 0]
        best = np.where(targets == nodes, -np.inf, reached).argmax(axis=1)
        along = np.where(np.arange(len(shape)) == best[:, None], targets, nodes)
        together = field.sample(list(targets.T)).real >= reached.max(axis=1) - noise
        nodes = np.unique(np.where(together[:, None], targets, along), axis=0)
    owner, mode, node = np.nonzero(hills)
    seen = nodes[owner]
    seen[np.arange(len(seen)), mode] = node
    level = ((abs(lines - heights[:, None, None]) <= noise) | (lines == _LOW)).all(axis=(1, 2))
    tops = ~level | (heights == heights.max())
    return nodes[tops], heights[tops], seen, lines[hills]


def _lines(field: Expansion, nodes: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Re field on the (m, d) lines through `nodes`. Short ones are padded with a low value."""
    rows, lines = np.arange(len(nodes)), np.zeros((*nodes.shape, max(shape)))
    parts = [{k: np.tile(profile, (len(nodes), 1))} for k, profile in field.profiles.items()]
    for fibres in [*parts, *(tensor._fibres(nodes.T) for tensor in field.tensors)]:
        for mode, values in fibres.items():
            lines[:, mode, : shape[mode]] += (values - values[rows, nodes[:, mode], None]).real
    lines += field.sample(list(nodes.T)).real[:, None, None]
    return np.where(np.arange(max(shape)) < np.array(shape)[:, None], lines, _LOW)


def _hills(lines: np.ndarray, nodes: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the hilltops on each line, and the one that lies uphill from its node."""
    size = lines.shape[2]
    slopes = np.diff(lines, prepend=-np.inf, append=-np.inf)
    steep, position = np.abs(slopes) > noise, np.arange(size + 1)
    before = np.maximum.accumulate(np.where(steep, position, 0), axis=2)[..., :-1]
    after = np.minimum.accumulate(np.where(steep, position, size)[..., ::-1], axis=2)[..., -2::-1]
    rose, falls = (
        np.take_along_axis(slopes, before, 2) > 0,
        np.take_along_axis(slopes, after, 2) < 0,
    )
    hills = rose & falls & (position[:-1] == (before + after - 1) // 2)
    at = nodes[..., None]
    offsets = position[:-1] - at
    left, right = (~np.take_along_axis(side, at, 2) for side in (rose, falls))
    level = before == np.take_along_axis(before, at, 2)
    uphill = level | (left & (offsets < 0)) | (right & (offsets > 0))
    return hills, np.where(hills & uphill, np.abs(offsets), size).argmin(axis=2)
