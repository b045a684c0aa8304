"""The elements of one axis: the fewest nodes for a predicted error, and the next finer ones."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._util import memory
from .dispersion import points_for
from .error_model import ORDERS, ErrorModel, Peak

_FIRST_ORDERS = 10, 30  # cells are halved for no lower order, and refining needs room above
_WAVE_ORDER = 27  # the first cells carry the mean wave at this order, which leaves some room
_DEEPEST = 24  # halvings of a cell, which only a singular field uses up
_MOST_CELLS = 2**15  # in one level; a field that needs more is noise
_POWER = 5.5  # a jump in k² converges with the power 2.5, a kink with 3.5, and so on
_LEAST_STEP = 2  # in the order. One alone gains nothing on a wave that is even or odd


@dataclass(frozen=True, eq=False)
class Mesh:
    """Elements of one order."""

    model: ErrorModel
    edges: np.ndarray
    order: int

    def __len__(self) -> int:
        return (len(self.edges) - 1) * (self.order - 1) + 1

    @cached_property
    def _errors(self) -> np.ndarray:
        """The predicted error at each of `ORDERS`."""
        return np.linalg.norm(self.model.errors(self.edges[:-1], np.diff(self.edges)), axis=0)

    @property
    def error(self) -> float:
        """The predicted error."""
        return float(self._errors[self.order - ORDERS[0]])

    def kinked(self) -> list[Peak]:
        """The peaks whose error matters, and falls only like a power of the order."""
        higher = min(2 * self.order, ORDERS[-1])
        orders, slow = np.array([self.order, higher]) - ORDERS[0], (self.order / higher) ** _POWER
        if self._errors[orders[1]] < 0.1 * slow * self.error:
            return []
        details = self.model.detail_errors(self.edges[:-1], np.diff(self.edges))
        errors = {peak: np.linalg.norm(cells[:, orders], axis=0) for peak, cells in details}
        return [
            peak for peak, (now, then) in errors.items() if then > slow * max(now, self.error / 10)
        ]

    def fitted(self, error: float) -> "Mesh":
        """The same elements, with a beam's wave number raised to explain a measured error."""
        mesh = self
        while mesh.error < error and np.isfinite(limit := mesh.model.limit):
            wider = Mesh(replace(mesh.model, limit=1.2 * limit), self.edges, self.order)
            reached = wider.model.phases(self.edges[:-1], np.diff(self.edges)) / np.diff(self.edges)
            free = Mesh(replace(mesh.model, limit=np.inf), self.edges, self.order)
            mesh = wider if reached.max() > 1.1 * limit else free
        return mesh

    def order_for(self, error: float) -> float:
        """The order that would have this error. Past `ORDERS`, the error falls like a power."""
        if len(enough := ORDERS[self._errors <= error]):
            return max(int(enough[0]), self.order)
        middle = len(ORDERS) // 2
        power = math.log(self._errors[middle] / self._errors[-1]) / math.log(
            ORDERS[-1] / ORDERS[middle]
        )
        return ORDERS[-1] * (self._errors[-1] / error) ** (1 / max(power, 2))

    def raised(self, order: float, highest: int) -> "Mesh":
        """A higher order on the same edges or, past `highest`, as good a mesh of split elements."""
        if (order := max(math.ceil(order), self.order + _LEAST_STEP)) <= highest:
            return replace(self, order=order)
        parts = math.ceil((order - 1) / (highest - 1))
        edges = divided(self.edges, np.full(len(self.edges) - 1, parts))
        split = Mesh(self.model, edges, math.ceil((order - 1) / parts) + 1)
        wanted = split.order_for(self._errors[min(order, ORDERS[-1]) - ORDERS[0]])
        return replace(split, order=int(min(wanted, ORDERS[-1])))


def divided(breaks: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The edges of so many equal cells, and at least one, between each two breaks."""
    numbers = np.r_[0, np.maximum(counts, 1).cumsum()]
    memory.require(
        int(numbers[-1]) * ORDERS[-1] ** 2 * 8,
        f"{numbers[-1]:.0f} elements",
        "use a box of fewer wavelengths",
    )
    return np.interp(np.arange(numbers[-1] + 1), numbers, breaks)


def fewest_nodes(model: ErrorModel, breaks: np.ndarray, error: float) -> Mesh:
    """Halve the cells between `breaks` until each meets `error`, at the order that takes fewest.

    A cell is halved only while some order that fails on it could still win.
    """
    longest = 2 * math.pi * (_WAVE_ORDER - 1) / points_for(_WAVE_ORDER, error)
    edges = divided(breaks, np.ceil(model.phases(breaks[:-1], np.diff(breaks)) / longest))
    starts, sizes = edges[:-1], np.diff(edges)
    needed = np.ones((len(starts), len(ORDERS)), bool)
    allowed, counts, levels = _FIRST_ORDERS[1] >= ORDERS, np.zeros(len(ORDERS)), []
    for depth in range(_DEEPEST):
        failed = needed & (model.errors(starts, sizes) > error)
        if depth == _DEEPEST - 1 or len(starts) > _MOST_CELLS:
            failed[:, _FIRST_ORDERS[0] <= ORDERS] = False
        levels.append((starts, needed & ~failed))
        counts += levels[-1][1].sum(axis=0)
        least = np.where(allowed, (counts + 2 * failed.sum(axis=0)) * (ORDERS - 1), np.inf)
        done = np.where(failed.any(axis=0), np.inf, least)
        hopeful = (least < done.min()) & (_FIRST_ORDERS[0] <= ORDERS)
        if not hopeful.any():
            break
        allowed &= (
            hopeful | np.isfinite(done) | ~failed[~failed[:, hopeful].any(axis=1)].any(axis=0)
        )
        halved = failed[:, hopeful].any(axis=1)
        sizes, needed = np.tile(sizes[halved] / 2, 2), np.tile(failed[halved], (2, 1))
        starts = np.r_[starts[halved], starts[halved] + sizes[: len(sizes) // 2]]
    best = int(done.argmin())
    edges = np.sort(
        np.concatenate([*(cells[kept[:, best]] for cells, kept in levels), breaks[-1:]])
    )
    return Mesh(model, edges, int(ORDERS[best]))
