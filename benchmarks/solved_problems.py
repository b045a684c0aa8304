"""Random problems for `scatter` whose answers are known, each drawn from a seed.

A problem's size in wavelengths, and its accuracy, are log-uniform up to limits that depend on its
kind and dimension. The limits keep a problem to a few seconds. The wavelength is between 1e-7 and
1e4.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import tnhelm as tn

from .separated import Ball, Exact, Stack, free_points

SAMPLES = 600


@dataclass(frozen=True)
class Solved:
    """The arguments of `scatter`, and the truth.

    Attributes:
        total: Whether `exact` is the total wave, and not the scattered one.
        points: Point sources, from which the wave counts a `wavelength` away.
        core: The centre and the width of the region in which the wave is largest.
        further: Gives the error of a solution in something else that is known.
    """

    box: list
    k2: Any
    exact: Exact
    source: Any = None
    incident: Any = None
    total: bool = False
    points: np.ndarray | None = None
    wavelength: float = 0.0
    core: tuple[np.ndarray, float] | None = None
    further: Callable[[tn.Solution], float] | None = None
    labels: dict[str, Any] = field(default_factory=dict)

    def scatter(self, accuracy: float) -> tn.Solution:
        return tn.scatter(self.box, self.k2, self.source, incident=self.incident, accuracy=accuracy)

    def error(self, u: tn.Solution) -> float:
        """The larger of the relative L2 errors of the wave in the box and of the far field."""
        rng = np.random.default_rng(1)
        x, roots = self._places(rng)
        errors = [self.further(u)] if self.further else []
        if len(x) and self.exact.wave:
            values = u.total(x) if self.total else u(x)
            errors.append(relative(roots * values, roots * self.exact.wave(x)))
        if self.exact.far_field:
            n, roots = self._directions(rng)
            errors.append(relative(roots * tn.far_field(u, n), roots * self.exact.far_field(n)))
        return max(errors)

    def _places(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Half are uniform and half crowd on the core, with the roots of their weights."""
        start, stop = np.array([(entry[0], entry[-1]) for entry in self.box]).T
        x, density = rng.uniform(start, stop, (SAMPLES, len(start))), 1 / np.prod(stop - start)
        if self.core:
            centre, width = self.core
            x = np.vstack([x, rng.normal(centre, width, x.shape)])
            squares = ((x - centre) ** 2).sum(axis=1) / width**2
            density = density + np.exp(-squares / 2) / (2 * np.pi * width**2) ** (len(start) / 2)
        kept = ((start <= x) & (x <= stop)).all(axis=1)
        if self.points is not None:
            radius = min(self.wavelength, np.linalg.norm(stop - start) / 8)
            radius *= 1 if len(start) <= 3 else 4
            kept &= np.linalg.norm(x[:, None] - self.points, axis=2).min(axis=1) >= radius
        return x[kept], np.broadcast_to(density, len(x))[kept] ** -0.5

    def _directions(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Uniform in the angle to the incident wave, with the roots of their weights."""
        d = len(self.box)
        n = _unit(rng.standard_normal((SAMPLES // 2, d)))
        if self.incident is None or d == 1:
            return n, np.ones(len(n))
        angle = rng.uniform(0, np.pi, (len(n), 1))
        across = _unit(n - np.outer(n @ self.incident, self.incident))
        return np.cos(angle) * self.incident + np.sin(angle) * across, np.sin(angle[:, 0]) ** (
            d / 2 - 1
        )


def relative(values: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(values - truth) / np.linalg.norm(truth))


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


class Dice:
    """Draws the parts of a problem in d dimensions, `across` wavelengths wide."""

    def __init__(self, rng: np.random.Generator, d: int, across: float, accuracy: float) -> None:
        self.rng, self.d, self.accuracy = rng, d, accuracy
        self.wavelength = 10 ** rng.uniform(-7, 4)
        self.half, self.centre = (
            across * self.wavelength / 2,
            rng.uniform(-1, 1, d) * self.wavelength,
        )
        self.k = 2 * np.pi / self.wavelength
        self.damped = self.k * (1 + 1j * self.chance(0.3) * rng.uniform(0, min(0.2, 0.1 / across)))

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def box(self) -> list:
        reach = self.half * self.rng.uniform(1, 1.15, (self.d, 2))
        return [(c - a, c + b) for c, (a, b) in zip(self.centre, reach, strict=True)]

    def direction(self) -> np.ndarray:
        return np.eye(self.d)[-1] if self.chance(0.2) else _unit(self.rng.standard_normal(self.d))

    def contrast(self, radius: float) -> complex:
        """Strong in a small body, and with a phase shift of up to a few radians in a large one."""
        size = self.rng.uniform(0.2, 1) * min(1.5, 3 / (self.k * radius)) * self.k**2
        return size * (self.rng.choice([1, 1, -0.6]) + 0.4j * self.chance(0.4))

    def bump(self, widest: float = math.inf) -> tuple[Callable, float, float]:
        """A smooth profile that the box holds, its width, and the radius at which it is gone."""
        power = 4 if self.d <= 3 and self.chance(0.3) else 2
        width = self.half / math.log(1e4 / self.accuracy) ** (1 / power) * self.rng.uniform(0.6, 1)
        width = min(width, widest)
        return lambda r: np.exp(-((r / width) ** power)), width, width * 32 ** (1 / power)

    def field(self, profile: Callable, level: complex = 0.0) -> Any:
        """As `radial`, or as a plain callable."""
        if self.d > 4 or self.chance(0.5):
            return level + tn.radial(profile, self.centre)
        pairs = list(enumerate(self.centre))
        return lambda *x: level + profile(np.sqrt(sum((x[j] - c) ** 2 for j, c in pairs)))

    def stack(self) -> tuple[Stack, list, Any]:
        """Films and a substrate in the upper part of the box, the box, and k²."""
        count, box = int(self.rng.integers(1, 5)), self.box()
        faces = self.centre[-1] + self.half * np.sort(self.rng.uniform(0, 0.8, count))
        index = self.rng.uniform(0.7, 1.6, count) + 0.05j * (self.rng.random(count) < 0.3)
        stack = Stack(faces, (self.k * np.r_[1, index]) ** 2)
        if self.chance(0.7):
            box[-1] = (box[-1][0], *faces, box[-1][1])
        return (
            stack,
            box,
            tn.separable(*[1] * (self.d - 1), stack)
            if self.chance(0.5)
            else lambda *x: stack(x[-1]),
        )


def lens(dice: Dice) -> Solved:
    shape, width, edge = dice.bump()
    height, n = dice.contrast(width), dice.direction()
    ball = Ball(dice.damped, dice.centre, lambda r: height * shape(r), [edge])
    k2 = dice.field(ball.contrast, ball.k**2)
    return Solved(dice.box(), k2, ball.plane_wave(n), incident=n, core=(dice.centre, width))


def source_in_lens(dice: Dice) -> Solved:
    (shape, width, edge), (source, core, end) = dice.bump(), dice.bump(2.5 / dice.k)
    height = dice.contrast(width) * dice.chance(0.7)
    ball = Ball(dice.damped, dice.centre, lambda r: height * shape(r), [max(edge, end)])
    k2 = dice.field(ball.contrast, ball.k**2) if height else ball.k**2
    return Solved(dice.box(), k2, ball.source(source), dice.field(source), core=(dice.centre, core))


def sharp_ball(dice: Dice) -> Solved:
    radii = dice.half * np.sort(dice.rng.uniform(0.4, 1, 1 + dice.chance(0.3)))
    heights, n = np.array([*(dice.contrast(radii[-1]) for _ in radii), 0]), dice.direction()
    ball = Ball(dice.damped, dice.centre, lambda r: heights[np.searchsorted(radii, r)], radii)
    k2 = dice.field(ball.contrast, ball.k**2)
    return Solved(dice.box(), k2, ball.plane_wave(n), incident=n, core=(dice.centre, radii[-1]))


def points(dice: Dice) -> Solved:
    count = int(dice.rng.choice([1, 1, 2, 5] if dice.d <= 3 else [1, 1, 2]))
    places = dice.centre + 0.7 * dice.half * dice.rng.uniform(-1, 1, (count, dice.d))
    strengths = np.exp(1j * dice.rng.uniform(0, 2, count))
    source, exact = (
        sum(map(tn.point, places, strengths)),
        free_points(dice.damped, places, strengths),
    )
    return Solved(
        dice.box(), dice.damped**2, exact, source, points=places, wavelength=dice.wavelength / 4
    )


def plane_wave_on_layers(dice: Dice) -> Solved:
    stack, box, k2 = dice.stack()
    n = _unit(np.r_[dice.rng.uniform(-1.5, 1.5, dice.d - 1), 1])
    return Solved(box, k2, stack.plane_wave(n), incident=n, total=True)


def point_below_layers(dice: Dice) -> Solved:
    stack, box, k2 = dice.stack()
    place = dice.centre + dice.half * np.r_[dice.rng.uniform(-0.5, 0.5, dice.d - 1), -0.4]
    return Solved(
        box,
        k2,
        stack.point(place),
        tn.point(place),
        points=place[None],
        wavelength=dice.wavelength / 4,
    )


KINDS = {
    lens: {2: (30, 7), 3: (30, 7), 4: (10, 6), 5: (6, 6), 6: (5, 5)},
    source_in_lens: {1: (30, 7), 2: (30, 7), 3: (30, 7), 4: (12, 7), 5: (8, 7), 6: (6, 7)},
    sharp_ball: {2: (10, 4), 3: (2, 3)},
    points: {1: (30, 7), 2: (30, 7), 3: (30, 7), 4: (8, 7), 5: (5, 6), 6: (4, 6)},
    plane_wave_on_layers: {1: (30, 7), 2: (30, 7), 3: (30, 7), 5: (10, 7)},
    point_below_layers: {1: (30, 7), 2: (20, 7), 3: (6, 7)},
}
"""For each kind and dimension, the most wavelengths across and the most digits."""


def draw(seed: int) -> tuple[Solved, float]:
    """A problem, and the accuracy to ask for."""
    rng = np.random.default_rng(seed)
    cases = [(kind, d, *limits) for kind, table in KINDS.items() for d, limits in table.items()]
    shares = np.array([2 if d in (2, 3) else 1 for _, d, *_ in cases])
    kind, d, most, digits = cases[rng.choice(len(cases), p=shares / shares.sum())]
    # With no exact far field, the box must hold places a wavelength from the point.
    least = 2.5 if kind is point_below_layers else 0.1
    across, accuracy = least * (most / least) ** rng.random(), 10 ** -rng.uniform(2, digits)
    problem = kind(Dice(rng, d, across, accuracy))
    problem.labels.update(kind=kind.__name__, d=d, wavelengths=across, accuracy=accuracy)
    return problem, accuracy
