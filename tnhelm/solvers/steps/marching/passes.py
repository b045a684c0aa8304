"""An approximate inverse of A_z + H + C(z), by a pass up the long axis and one back.

With G = (A_z + H)⁻¹, the wave is G g for the sources g = r - C G g. Each mode of H crosses from
one element to the next through their joint. So a pass can find the sources of one element after
another, by GMRES within it, from the wave that the others send in. That is symmetric
Gauss-Seidel on the Lippmann-Schwinger equation, and it is nearly exact where waves scatter forward.
"""

import math
from typing import Any

import numpy as np

from ...._util import progress
from ....backend import norm
from ...gmres import gmres
from .course import Course
from .section import Section

_STEEP, _SHARES = 8, (0.2, 0.5)
"""Modes whose k_z² is below so many times the medium turn back within an element, and make the
passes diverge. They are left to GMRES. The bound stays within these parts of the source's k_z²."""

_GROWTH = 30
"""Sources may grow by the phase that the medium adds, and by this in a focus. More diverges."""

_ITERATIONS = 20
"""The most in one element. It needs about three for each radian that it adds."""


class Passes:
    """The preconditioner. `accuracy` is the part of its argument that the elements may leave.

    Arrays have an index for the element, for its nodes or its two joints, and for the mode.
    """

    def __init__(self, course: Course, section: Section, accuracy: float) -> None:
        elements = course.elements
        assert elements is not None
        self._section, self._accuracy = section, accuracy
        self._rows = [nodes[nodes < len(section.medium)] for nodes in elements.nodes]
        self._is_node = elements.nodes < len(section.medium)
        sizes = np.array([np.abs(section.medium[rows]).max() for rows in self._rows])
        self._strengths = sizes / (sizes.max() or 1.0)
        self._steep = np.clip(_STEEP * sizes.max(), *np.multiply(_SHARES, np.median(course.kz2)))
        self._most = _GROWTH * (1 + course.phase)
        self._kz2 = np.abs(section.levels + course.system.bottoms[course.mode])
        self._is_marched = self._kz2 > self._steep
        self._matrices = [
            [matrix if matrix.imag.any() else matrix.real.copy() for matrix in matrices]
            for matrices in zip(
                elements.inverse, -elements.outward, elements.inward, elements.vectors, strict=True
            )
        ]
        self._poles, below, diagonal, above = elements.condensed(section.levels)
        left, right = diagonal.copy(), diagonal.copy()  # with all to that side eliminated
        for e in range(len(below)):
            left[e + 1] -= below[e] * above[e] / left[e]
            right[-2 - e] -= below[-1 - e] * above[-1 - e] / right[-1 - e]
        left, right = left[:-1], right[1:]
        self._up, self._down = -below / right, -above / left
        self._corners = np.array([[right, -above], [-below, left]]) / (left * right - above * below)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        given, count = self._section.into_modes(residual), len(self._rows)
        size = float(np.linalg.norm(given))
        allowed = self._accuracy * size / math.sqrt(count)
        sources = np.zeros((*self._is_node.shape, given.shape[1]), complex)
        sources[self._is_node] = given
        sent = np.zeros((count, 2, given.shape[1]), complex)  # each element's wave at its joints
        from_left, from_right = np.zeros((2, count + 1, given.shape[1]), complex)

        def arriving(e: int) -> np.ndarray:
            a, b = from_left[e], from_right[e + 1]
            return np.array([a + self._down[e] * b, b + self._up[e] * a])

        for e in range(count):
            progress.report(f"marching up, element {e + 1} of {count}")
            sent[e] = self._improved(e, sources[e], given, arriving(e), allowed)
            from_left[e + 1] = self._up[e] * from_left[e] + sent[e, 1]
            if np.linalg.norm(sources[e]) > self._most * size and self._is_marched.any():
                self._steep *= 1.5
                self._is_marched = self._kz2 > self._steep
                del given, sources
                return self(residual)
        for e in reversed(range(count)):
            progress.report(f"marching down, element {e + 1} of {count}")
            sent[e] = self._improved(e, sources[e], given, arriving(e), allowed)
            from_right[e] = self._down[e] * from_right[e + 1] + sent[e, 0]
        for e, rows in enumerate(self._rows):
            wave = self._wave(e, self._modal(e, sources[e]), arriving(e) + sent[e])
            given[rows] = wave[self._is_node[e]]
            from_left[e + 1] = self._up[e] * from_left[e] + sent[e, 1]
        return self._section.from_modes(given)

    def _improved(
        self, e: int, g: np.ndarray, given: np.ndarray, arriving: np.ndarray, allowed: float
    ) -> np.ndarray:
        """Improve an element's sources `g` in place, and return their wave at its two joints."""
        rows, is_node = self._rows[e], self._is_node[e]
        pick, medium = slice(None) if is_node.all() else is_node, self._section.medium[rows]

        def apply(g: np.ndarray, arriving: Any = 0) -> np.ndarray:
            modal, image = self._modal(e, g), g.copy()
            wave = self._wave(e, modal, arriving + self._sent(e, modal, g))
            image[pick] += self._section.times(medium, wave[pick], self._is_marched)
            return image

        if self._strengths[e]:
            residual = -apply(g, arriving)
            residual[pick] += given[rows]
            if self._strengths[e] * norm(residual) <= allowed:  # one term of Born's series will do
                g += residual
            else:
                g[:] = gmres(apply, lambda r: r, g, residual, allowed, _ITERATIONS)[0]
        return self._sent(e, self._modal(e, g), g)

    def _sent(self, e: int, modal: np.ndarray, g: np.ndarray) -> np.ndarray:
        loads = _times(self._matrices[e][1], self._poles[e] * modal)
        loads[1] += g[-1]
        return (self._corners[:, :, e] * loads).sum(axis=1)

    def _modal(self, e: int, g: np.ndarray) -> np.ndarray:
        return _times(self._matrices[e][0], g[:-1])

    def _wave(self, e: int, modal: np.ndarray, joints: np.ndarray) -> np.ndarray:
        """The wave on an element's nodes, from its sources and the wave at its joints."""
        _, _, inward, vectors = self._matrices[e]
        modal -= _times(inward, joints)
        modal *= self._poles[e]
        return np.concatenate([_times(vectors, modal), joints[1:]])


def _times(matrix: np.ndarray, x: np.ndarray) -> np.ndarray:
    """matrix @ x. A real matrix takes a quarter of the work."""
    return matrix @ x if matrix.dtype.kind == "c" else (matrix @ x.view(float)).view(complex)
