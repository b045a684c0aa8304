"""The modes of a cross-section: of unit power, orthogonal, and with a definite phase and order."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..grids import Axis, ElementAxis
from ..grids.quadrature import quadrature
from ..tensors.contraction import mode_product, unfold
from .cross_section import CUTOFF, CrossSection
from .stack import outgoing


class Guided(NamedTuple):
    """A mode. Its tables have the shape of the cross-section.

    Attributes:
        beta: Its wave number along the axis.
        impedance: -i u′/u of its outgoing wave, as the grid has it. It is β but for differences.
        order: The Fourier order that holds most of it, for each periodic axis.
        profile: Its nodal values.
        dual: The sum of this times nodal values is their amplitude in the mode.
        flux: The profile times the impedance and 1/ρ.
        leak: How far the side layers are from continuing it; see `CrossSection.leaks`.
    """

    beta: complex
    impedance: complex
    order: tuple[int, ...]
    profile: np.ndarray
    dual: np.ndarray
    flux: np.ndarray
    leak: float


def guided_modes(section: CrossSection) -> tuple[list[Guided], np.ndarray]:
    """The modes that carry power, by falling β; and β² of those at or just below cutoff."""
    squares, right = section.eigenpairs(section.matrix)
    axes = [section.medium.grid.axes[k] for k in section.free]
    slack = CUTOFF * abs(section.largest) + sum(_splitting(a, section.largest.real) for a in axes)
    margin = min(slack, 100 * CUTOFF * abs(section.largest))
    travels = squares.real > margin
    closed = np.where(abs(squares) > margin, squares, 0)[~travels]
    if not travels.any():
        return [], closed
    squares, right = squares[travels], right[:, travels]
    left = (section.weights * section.inverse_density)[:, None] * right
    if any(axis._transposed is not axis for axis in axes):
        left = section.eigenpairs(section.matrix.T)[1]
    left = left / np.linalg.norm(left, axis=0)
    duals = np.linalg.pinv(left.T @ right) @ left.T
    levels = np.split(np.arange(len(squares)), np.flatnonzero(abs(np.diff(squares)) > slack) + 1)
    modes = [m for own in levels for m in _level(section, squares[own], right[:, own], duals[own])]
    return modes, closed


def _level(
    section: CrossSection, squares: np.ndarray, right: np.ndarray, duals: np.ndarray
) -> list[Guided]:
    """The modes that degenerate eigenvectors mix into, by their order."""
    leak, modes = float(section.leaks(squares, right).max()), []
    squares = squares.real if section.is_lossless else squares
    impedances = _impedance(section, squares)
    if (mixing := _orthonormal(section, right, duals, impedances)) is None:
        return []
    mixing = mixing @ _told_apart(section, right @ mixing)
    for column, row in zip(mixing.T, np.linalg.inv(mixing), strict=True):
        profile, square = right @ column, row @ (squares * column)
        beta = math.sqrt(square.real) if section.is_lossless else complex(outgoing(square))
        flux, order = (
            section.inverse_density * (right @ (impedances * column)),
            _order(section, profile),
        )
        phase = _phase(section, profile, order, section.weights @ (flux * profile))
        tables = np.reshape(
            [profile * phase, row @ duals / phase, flux * phase], (3, *section.shape)
        )
        impedance = _impedance(section, np.array(beta**2)).item()
        modes.append(Guided(beta, impedance, order, tables[0], tables[1], tables[2], leak))
    return sorted(modes, key=lambda mode: mode.order)


def _splitting(axis: Axis, k2: float) -> float:
    """By how much a periodic axis's own error can set apart two orders that travel."""
    if axis._bloch is None:
        return 0.0
    exact = np.sort(_wave_numbers(axis)[1] ** 2)
    levels = scipy.linalg.eigvalsh(axis._kinetic.toarray())
    return 4 * float(np.abs(levels - exact[: len(levels)])[levels < k2].max(initial=0))


def _wave_numbers(axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """The orders that a periodic axis holds, and their wave numbers."""
    step, bloch = 2 * np.pi / (axis.stop - axis.start), axis._bloch or 0.0
    orders = np.arange(len(axis) // 2 + 1, -len(axis) // 2 - 1, -1) - round(bloch / step)
    return orders, bloch + step * orders


def _impedance(section: CrossSection, squares: np.ndarray) -> np.ndarray:
    axis = section.medium.grid.axes[section.mode]
    if isinstance(axis, ElementAxis) and axis._order == 2:
        squares = squares * (1 - squares * axis._last_size(section.ends[section.mode]) ** 2 / 4)
    return outgoing(np.asarray(squares))


def _orthonormal(
    section: CrossSection, right: np.ndarray, duals: np.ndarray, impedances: np.ndarray
) -> np.ndarray | None:
    """The mixtures whose power is the unit matrix, or None if the power runs backward.

    Along the contour of a side layer, the left eigenvectors continue the conjugate profiles.
    """
    a, inside = section.inverse_density[:, None], section.box_weights[:, None]
    partners, root = duals.T / (section.weights[:, None] * a), np.sqrt(inside)
    conjugates = partners @ np.linalg.lstsq(root * partners, root * right.conj(), rcond=None)[0]
    tested = inside * right.conj() + (section.weights[:, None] - inside) * conjugates
    power = tested.T @ (a * right) * np.sqrt(np.outer(impedances, impedances))
    values, vectors = np.linalg.eigh((power + power.conj().T) / 2)
    return vectors / np.sqrt(values) if values.min() > 0 else None


def _told_apart(section: CrossSection, profiles: np.ndarray) -> np.ndarray:
    """The rotation of degenerate modes into single orders, and then into patterns along the axes.

    They are the eigenvectors of a sum of observables, in a ratio that no symmetry can cancel.
    """
    x = profiles.reshape(*section.shape, -1)
    image = np.zeros_like(x)
    for number, k in enumerate(section.free):
        axis = section.medium.grid.axes[k]
        length = axis.stop - axis.start
        if axis._bloch is None:
            matrix = axis.stiffness.toarray() / axis.weights[:, None] / abs(section.largest)
            matrix += np.diag(axis._clamped / length)
        else:
            rows = quadrature(axis)
            matrix = (rows.values.conj().T.multiply(rows.masses) @ rows.slopes).toarray()
            matrix *= -1j * length / axis.weights[:, None]
        image += mode_product(x, matrix, mode=k) * math.e**-number
    weights = section.box_weights * section.inverse_density.real
    small = profiles.conj().T @ (weights[:, None] * image.reshape(profiles.shape))
    return np.linalg.eigh(small + small.conj().T)[1]


def _order(section: CrossSection, profile: np.ndarray) -> tuple[int, ...]:
    found, x = [], (profile * section.box_weights).reshape(section.shape)
    for k in section.free:
        if (axis := section.medium.grid.axes[k])._bloch is not None:
            orders, numbers = _wave_numbers(axis)
            resolved = np.abs(numbers) * axis._spacing <= np.pi
            waves = np.exp(-1j * np.outer(numbers, axis.nodes.real))
            shares = np.linalg.norm(waves @ unfold(x, k), axis=1) * resolved
            found.append(int(orders[np.argmax(shares >= 0.999 * shares.max())]))
    return tuple(found)


def _phase(
    section: CrossSection, profile: np.ndarray, order: tuple[int, ...], square: complex
) -> complex:
    """What makes a standing mode real, and its first lobe positive, or an order exp(i q·x).

    `square` is the mode's power without the conjugate, which vanishes for a travelling order.
    """
    lines, orders = [], iter(order)
    for number, k in enumerate(section.free):
        axis = section.medium.grid.axes[k]
        x, length = axis._clamped, axis.stop - axis.start
        if axis._bloch is None:
            lines.append(np.exp((3 + number) * (axis.start - x) / length))
        else:
            lines.append(np.exp(-1j * (axis._bloch + 2 * np.pi * next(orders) / length) * x))
    overlap = (section.box_weights * section.outer(lines)) @ profile
    if abs(square) < 0.5:
        return np.exp(-1j * np.angle(overlap))
    phase = np.exp(-0.5j * np.angle(square))
    return phase if (phase * overlap * (1 + 0.3j)).real >= 0 else -phase
