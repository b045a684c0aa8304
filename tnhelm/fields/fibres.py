"""A quick look at an expansion: its values along the axes through a few points."""

from collections.abc import Sequence

import numpy as np

from .expansion import Expansion


def fibres(field: Expansion, points: np.ndarray, shape: Sequence[int]) -> list[np.ndarray]:
    """For each axis, the values on the lines through `points`, as a (points, nodes) array.

    `points` has a row of node numbers for each axis. The cost is linear in the size of the terms.
    """
    rows = np.arange(points.shape[1])
    total = np.full(len(rows), field.constant, complex)
    changes = [np.zeros((len(rows), size), complex) for size in shape]
    for mode, profile in field.profiles.items():
        total += profile[points[mode]]
        changes[mode] += profile - profile[points[mode], None]
    for tensor in field.tensors:
        for mode, values in tensor._fibres(points).items():
            value = values[rows, points[mode]]
            changes[mode] += values - value[:, None]
        total += value
    return [total[:, None] + change for change in changes]
