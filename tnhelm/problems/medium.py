"""k² and all that is derived from it alone. Problems that differ in their source share it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ..fields import Expansion, Field, Grid, separable
from ..fields.background import Background, background, given_background
from ..fields.compression.samples import NOISE
from ..fields.expansion import from_tensor, total
from ..fields.pixels import Pixels
from ..fields.point import Points
from ..tensors import CP, Index
from ..tensors.algebra import log_norm, product
from ..tensors.bases import EPS, peak
from .plane_waves import IncidentWave

FINEST = 1e-15
"""The accuracy below which no field is compressed."""
_SLACK = 100
"""How much less accurate than asked a plane wave's source may be. Fields are asked for a thousandth
of the tolerance, and compressing k² again costs more than the tenth that this takes."""


@dataclass(frozen=True, eq=False)
class Expanded(Field):
    """A field whose terms are known. `projected` is what `is_projected` said of its formula."""

    expansion: Expansion
    projected: bool = field(default=False, kw_only=True)

    def check(self, grid: Grid) -> None:
        """The terms were made for the grid."""

    def sample(self, grid: Grid, index: Index) -> np.ndarray:
        return np.array(self.expansion.sample([np.asarray(nodes) for nodes in index]))

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        return self.expansion


class Medium:
    """The field k² on its grid, with its background and its compressions.

    Attributes:
        k2: The field.
        grid: Where it is evaluated.
        given: The background that the user named, if any.
        expansions: The latest and the finest, under their exact accuracy, so that an answer does
            not depend on earlier calls. The memory is replaced whole: threads need no lock.
    """

    given: Field | None = None

    def __init__(self, k2: Field, grid: Grid, given: Field | None = None) -> None:
        self.k2, self.grid, self.given = k2, grid, given
        self.expansions: dict[float, Expansion] = {}

    @cached_property
    def rim(self) -> Background:
        """What k² is far from the scatterers, as read on the edges of the box."""
        return background(self.k2, self.grid)

    @cached_property
    def background(self) -> Background:
        """The medium of the incident wave and of the far field."""
        if self.given is None:
            return self.rim
        return given_background(self.given, replace(self.grid, name="background"))

    def expanded(self, accuracy: float) -> Expansion:
        """k² as low-rank terms, which must not be written to."""
        if (terms := self.expansions.get(accuracy)) is None:
            _ = self.background  # read now, in case a callable's variables change later
            terms = self.k2.expand(self.grid, accuracy)
            self.expansions = dict(sorted(self.expansions.items())[:3]) | {accuracy: terms}
        return terms

    def contrast(self, index: Index) -> np.ndarray:
        """The exact values of k² less the uniform or layered background."""
        return self.k2.sample(self.grid, index) - self.background.sample(index)

    def scattering_field(self, wave: IncidentWave) -> Field:
        """The source (k² - background) × wave, as a formula."""
        medium, modes = wave.waves.background, range(len(self.grid.axes))
        contrast = self.k2 - (medium.level if medium.level.imag else medium.level.real)
        if medium.mode is not None:
            contrast -= separable(*(medium.profiles[k] if k == medium.mode else 1 for k in modes))
        return contrast * separable(*(partial(wave.along, k) for k in modes))

    def scattering_terms(self, wave: IncidentWave, accuracy: float) -> Expansion | None:
        """The same source from the terms of k², or None if their error is too large for it.

        The error of k² is the largest at any node, so that of the source grows with the box.
        """
        source = _times_wave(self.expanded(accuracy), wave, self.grid)
        if source.error > (goal := _SLACK * accuracy) and not source.remedy:
            finer = accuracy * 10.0 ** -math.ceil(math.log10(10 * source.error / goal))
            if accuracy > FINEST and finer > FINEST / 10:
                source = _times_wave(self.expanded(max(finer, FINEST)), wave, self.grid)
        if source.error <= max(goal, _SLACK * NOISE):
            return replace(source, remedy="")
        return source if isinstance(self.k2, Expanded) or source.remedy else None


def is_projected(function: Field, grid: Grid) -> bool:
    """Whether the nodes on the box's faces may hold ∫ f lᵢ / wᵢ, and not the value of f there.

    Then they count with their whole weight, and do not show whether the box cuts f off.
    """
    return any(_projects(leaf, own) for leaf, own in function.leaves(grid))


def _projects(leaf: Field, grid: Grid) -> bool:
    if isinstance(leaf, Expanded):
        return leaf.projected
    if grid.averaged or isinstance(leaf, Points | Pixels):
        return True
    pairs = zip(grid.axes, leaf._jumps(grid), strict=True)
    return any({axis._box.start, axis._box.stop - 1} & {*nodes.tolist()} for axis, nodes in pairs)


def contrast_terms(k2: Expansion, medium: Background) -> Expansion:
    """k² less the uniform or layered background. What is left of it within the error is dropped."""
    layers = {} if medium.mode is None else {medium.mode: -medium.profiles[medium.mode]}
    rest = total([k2, Expansion(-medium.level, layers)])
    constant, profiles = rest.constant, dict(rest.profiles)
    if medium.mode in profiles:
        constant, profiles[medium.mode] = 0.0, profiles[medium.mode] + constant
    rounding = 16 * EPS * (abs(medium.level) + sum(map(peak, layers.values())))
    sizes = {None: abs(constant)} | {k: peak(profile) for k, profile in profiles.items()}
    dropped = {k: size for k, size in sizes.items() if size <= k2.error + rounding}
    return replace(
        rest,
        constant=0j if None in dropped else complex(constant),
        profiles={k: profile for k, profile in profiles.items() if k not in dropped},
        error=k2.error + sum(size for size in dropped.values() if size > rounding),
    )


def _times_wave(k2: Expansion, wave: IncidentWave, grid: Grid) -> Expansion:
    """(k² - background) × wave, in the formats and ranks of k², with its relative error."""
    medium, weights = wave.waves.background, grid.weights
    contrast = contrast_terms(k2, medium)
    rank_one = CP({k: factor[:, None] for k, factor in enumerate(wave.factors)})
    terms = [product(x, rank_one, grid.shape) for x in contrast.terms()]
    terms += [rank_one._times(contrast.constant)] if contrast.constant else []
    source = total(from_tensor(x, source=True) for x in terms)
    layered = medium.mode in contrast.profiles
    if not (contrast.error or layered):
        return source
    sizes = (np.abs(f) ** 2 @ w for f, w in zip(wave.factors, weights, strict=True))
    log_rms = log_norm(source.tensors, weights) - sum(map(math.log, sizes)) / 2
    noise = NOISE * peak(np.asarray(medium.level if medium.mode is None else medium.layers))
    if contrast.error <= noise and (not terms or (layered and log_rms < math.log(noise / 100))):
        return Expansion()  # k² is the background, to rounding
    error = math.exp(min(math.log(contrast.error) - log_rms, 0)) if contrast.error else 0.0
    return replace(source, error=error, remedy=k2.remedy)
