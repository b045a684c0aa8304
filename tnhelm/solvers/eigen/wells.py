"""The wells of a potential, each with the product states that its eigenstates resemble.

Sweeps stay in the well in which they start, since a state has almost no weight in the others.
So each well gets its own start, from the mean field (Hartree's) of a product state in it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._util.errors import warn
from ...fields import Expansion
from ...fields.peaks import peaks
from ...findings import IncompleteWarning
from .product_states import Line, ProductStates

_MOST_WELLS = 256  # the deepest minima that are looked at: each costs a few one-axis eigensolves
_REPEATS = 2048  # over d²: so many minima may lead to known wells; more are slow on symmetric V
_RELAXATIONS = 3  # more refine a start, but let a weakly bound one drift out of its well
_SAME = 0.5  # the overlap from which two states share a well: lower saves searches, and may miss
_CORRELATION = 2  # kinetic energies by which a mean field can be too high; contact forces reach it


@dataclass(eq=False)
class Well:
    """A region of the potential, and how far the search in it has come.

    Attributes:
        products: One-axis states of its mean field, and perhaps of the separable potential.
        kinetic: ⟨-Δ⟩ in its lowest product state.
        bound: Its states that are yet to be found lie above this, or further from `near`.
        taken: The number of states that were found from it.
    """

    products: list[ProductStates]
    kinetic: float
    bound: float
    taken: int = 0

    def energies(self, count: int, beyond: float = -math.inf) -> list[float]:
        """Its mean-field levels in rising order, until `count` lie above `beyond`."""
        return [energy for energy, _ in self.products[0].lowest(count, beyond)]


def wells(k2: Expansion, separable: ProductStates, count: int, beyond: float) -> list[Well]:
    """The wells of -Δ - k² that may hold one of the `count` states above `beyond`, or a lower one.

    The first is where the ground state of the `separable` part relaxes to.
    """
    lines, levels = separable.lines, max(len(values) for values in separable.values)
    states = [vectors[:, 0] for vectors in separable.vectors]
    if not k2.tensors:
        return [Well([separable], _kinetic(lines, states), -math.inf)]
    found, repeats = [_well(lines, k2, *_relaxed(lines, k2, states, None, []), levels)], 0
    found[0].products.append(separable)
    ceiling = found[0].energies(count, beyond)[-1]
    nodes = peaks(k2, [line.axis._box for line in lines], _MOST_WELLS)
    for node in nodes:
        bottom = -k2.sample(list(node[:, None])).real.item()
        if bottom > ceiling or repeats * len(lines) ** 2 > _REPEATS:
            return found
        states = [1.0 * (np.arange(len(u)) == i) for u, i in zip(states, node, strict=True)]
        states, fields = _relaxed(lines, k2, states, node, found)
        if _is_known(states, found):
            repeats += 1
        else:
            found.append(_well(lines, k2, states, fields, levels))
            found[-1].bound = max(found[-1].bound, bottom)
            ceiling = min(ceiling, found[-1].energies(count, beyond)[-1])
    if len(nodes) == _MOST_WELLS and len(found) > _MOST_WELLS // 8:
        warn(
            f"the potential has more than {_MOST_WELLS} minima, and only the deepest were "
            "searched, so a state in a wide and shallow one can be missed; smooth the potential, "
            "or search parts of the box apart",
            IncompleteWarning,
        )
    return found


def _relaxed(
    lines: Sequence[Line],
    k2: Expansion,
    states: list[np.ndarray],
    node: np.ndarray | None,
    known: Sequence[Well],
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Let each factor in turn be the ground state in the mean field of the others.

    Given a `node`, the other wells on each axis are filled up, so that the state stays by it.
    Returns the factors and their fields, as soon as they prove to be in a `known` well.
    """
    fields = [np.zeros(0)] * len(lines)
    for _ in range(_RELAXATIONS):
        for mode, line in enumerate(lines):
            field = _mean_field(k2, states, mode)
            fields[mode] = field if node is None else _filled(field, node[mode])
            states[mode] = line.lowest(fields[mode], 1)[1][:, 0]
        if _is_known(states, known):
            break
    return states, fields


def _well(
    lines: Sequence[Line],
    k2: Expansion,
    states: Sequence[np.ndarray],
    fields: Sequence[np.ndarray],
    levels: int,
) -> Well:
    potential = _mean_field(k2, states, 0) @ abs(states[0]) ** 2
    # Each field holds the whole mean potential, which must count once.
    pairs = zip(fields, states, strict=True)
    fields = [v - v @ abs(u) ** 2 + potential / len(lines) for v, u in pairs]
    kinetic = _kinetic(lines, states)
    bound = kinetic + potential - _CORRELATION * kinetic
    return Well([ProductStates(lines, fields, levels)], kinetic, bound)


def _mean_field(k2: Expansion, states: Sequence[np.ndarray], mode: int) -> np.ndarray:
    """-Re k² along one axis, averaged over the states of the others."""
    means = k2.mapped(lambda k, rows: rows if k == mode else abs(states[k][None]) ** 2 @ rows)
    index = [np.arange(len(u) if k == mode else 1) for k, u in enumerate(states)]
    return -means.sample(index).real.ravel()


def _filled(potential: np.ndarray, node: int) -> np.ndarray:
    """The potential with one well: the one that `node` is in. From there it never falls."""
    while True:
        first = max(node - 1, 0)
        lower = first + int(potential[first : node + 2].argmin())
        if not potential[lower] < potential[node]:
            break
        node = lower
    left, right = (np.maximum.accumulate(part) for part in (potential[node::-1], potential[node:]))
    return np.r_[left[:0:-1], right]


def _kinetic(lines: Sequence[Line], states: Sequence[np.ndarray]) -> float:
    pairs = zip(lines, states, strict=True)
    return float(sum(np.vdot(u, line.axis._kinetic @ u).real for line, u in pairs))


def _is_known(states: Sequence[np.ndarray], known: Sequence[Well]) -> bool:
    grounds = ([vectors[:, 0] for vectors in well.products[0].vectors] for well in known)
    return any(abs(math.prod(map(np.vdot, states, ground))) >= _SAME for ground in grounds)
