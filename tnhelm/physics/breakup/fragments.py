"""Break-up of two or three particles: the wave's flux, taken apart into channels."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._util.errors import warn
from ...backend import single_blas_thread
from ...fields import Expansion
from ...fields.grid import far_end
from ...findings import CutOffWarning, IncompleteWarning
from ...problems.helmholtz import Helmholtz
from ...problems.solution import Solution
from .. import box, preconditions
from .channel import Channel
from .faces import Face, PairFace
from .particle import Particle
from .potentials import Asymptotics

_CLOSURE = 0.03  # the flux that the channels may miss: lower warns of sound boxes with slow tails


@dataclass(frozen=True, repr=False)
class Breakup:
    """The channels of a wave. `single`, `double` and `triple` add their fluxes up.

    Attributes:
        channels: Every `Channel`, open or closed, by the number of particles that leave.
    """

    channels: tuple[Channel, ...]

    @property
    def single(self) -> float:
        """The flux in the channels in which one particle leaves."""
        return self._flux(1)

    @property
    def double(self) -> float:
        """The flux in the channels in which two particles leave."""
        return self._flux(2)

    @property
    def triple(self) -> float:
        """The flux in the channel in which three particles leave."""
        return self._flux(3)

    @property
    def total(self) -> float:
        """The flux in all of the channels. Compare it with `flux(u)`."""
        return math.fsum(channel.flux for channel in self.channels)

    def channel(self, *free: int, state: int = 0) -> Channel:
        """The channel in which the particles of the axes `free` leave, and `state` stays.

        Args:
            free: The axes of the leaving particles, in any order.
            state: The number of the bound state that stays behind, from 0 for the lowest.

        Raises:
            ValueError: There is no such channel. The message lists those that there are.
        """
        for channel in self.channels:
            if (channel.free, channel.state) == (tuple(sorted(free)), state):
                return channel
        counts = {channel.free: channel.state + 1 for channel in self.channels}
        known = "; ".join(f"{axes} with state below {count}" for axes, count in counts.items())
        raise ValueError(f"there is no channel {free} with state {state!r}; there are {known}")

    def _flux(self, count: int) -> float:
        return math.fsum(c.flux for c in self.channels if len(c.free) == count)

    def __repr__(self) -> str:
        parts = f"single {self.single:.4g}, double {self.double:.4g}, triple {self.triple:.4g}"
        return f"<Breakup into {len(self.channels)} channels: {parts}>"


def breakup(u: Solution) -> Breakup:
    """The channels in which two or three particles, one on each axis, leave or stay bound.

    Each amplitude is ∫ ψ (f + W u), where ψ is a bound state times scattering states of the
    leaving particles, and W the interaction that ψ leaves out. Green's identity turns it into an
    integral over the faces of the box (McCurdy, Baertschy and Rescigno, J. Phys. B 37, R137, 2004).

    The particles are bound at the wall of an axis, of either kind, or near its middle if it has
    none. A Helmholtz problem is read as k² = 2(E - V), with V = 0 far away.

    Args:
        u: A solution on two or three axes, each of which has a layer.

    Returns:
        The open and the closed channels.

    Raises:
        ValueError: `u` has other axes, the energy is complex or at a threshold, or a one-particle
            potential is complex.

    Warns:
        AccuracyWarning: The box is too small for the channels to describe the wave on its edge.

    Examples:
        >>> import tnhelm as tn
        >>> u = tn.solve(tn.gallery.two_body(), tol=1e-4)
        >>> result = tn.breakup(u)
        >>> [channel.free for channel in result.channels], round(result.total / tn.flux(u), 2)
        ([(0,), (1,), (0, 1)], 1.0)
    """
    k2, source = preconditions.fields_of(u)
    if len(u.axes) not in (2, 3):
        raise ValueError(
            f"breakup is for two or three particles, but u has {len(u.axes)} axes; use far_field "
            "or flux"
        )
    with single_blas_thread():
        far, particles = separated(u.problem, k2, "breakup")
        scales = [partial(np.multiply, np.sqrt(axis.weights)[:, None]) for axis in u.axes]
        x = u._host._map_modes(scales)._tucker()._truncated(u.shape, 1e-12)
        kind = Face if len(u.axes) == 2 else PairFace
        faces = [kind(x, particles, far, *edge) for edge in preconditions.edges(u.axes)]
        result = Breakup(tuple(_channels(far, particles, faces)))
        _check_thresholds(result)
        preconditions.check_source(box.profiles(box.source_values(source, u.axes), u.axes), u.axes)
        _check_asymptotics(result, far, faces)
    return result


def separated(problem: Helmholtz, k2: Expansion, caller: str) -> tuple[Asymptotics, list[Particle]]:
    """The problem's particles, each on its own."""
    preconditions.require_open(problem.axes, caller)
    if problem._medium.density is not None:
        raise ValueError(f"{caller} knows no density; use ports for guided waves, or far_field")
    energy = getattr(problem, "energy", None)
    far = Asymptotics(
        problem.axes, k2, None if energy is None else energy.real, problem._background
    )
    potentials = [far.one_body(mode) for mode in range(len(problem.axes))]
    corner = far.kinetic([range(len(axis))[axis._box][far_end(axis)] for axis in problem.axes])
    imaginary = max(np.abs(v.imag).max() for v in [corner, *potentials])
    size = max(abs(far.free_energy), *(np.abs(v).max() for v in potentials))
    if imaginary > 1e-6 * size + k2.error:
        raise ValueError(
            f"{caller} needs a real energy and real one-particle potentials, but they have an "
            f"imaginary part of {imaginary:.1e}; use flux(u)"
        )
    return far, [Particle(axis, v.real) for axis, v in zip(problem.axes, potentials, strict=True)]


def _channels(
    far: Asymptotics, particles: Sequence[Particle], faces: Sequence[Face]
) -> Iterator[Channel]:
    modes = range(len(particles))
    offset = 0.0 if far.energy is None else far.energy - far.free_energy
    for free in (f for count in modes for f in itertools.combinations(modes, count + 1)):
        exits, bound = [f for f in faces if f.mode in free], [k for k in modes if k not in free]
        if len(free) == 1:
            levels = min((face.bound for face in exits), key=len)
        else:
            levels = particles[bound[0]].bound if bound else np.zeros(1)
        for state, level in enumerate(map(float, levels)):
            transform = partial(_transform, particles, exits, free, state, far.free_energy)
            axes = [particles[k].axis for k in free]
            yield Channel(free, state, level + offset, far.free_energy - level, axes, transform)


def _transform(
    particles: Sequence[Particle],
    faces: Sequence[Face],
    free: tuple[int, ...],
    state: int,
    energy: float,
    momenta: np.ndarray,
) -> np.ndarray:
    """∫ ψ (f + W u), where ψ is the bound state times a wave for each momentum of a row."""
    k = dict(zip(free, momenta.T, strict=True))
    tests = {mode: particles[mode].waves(k[mode]) for mode in free}
    result = np.zeros(len(momenta), complex)
    for face in faces:
        if len(free) == 1:  # the particles that stay behind screen a long-range potential
            leaving = particles[face.mode]
            waves = leaving.waves(k[face.mode], leaving.potential[face.end] - face.excess)
            result += face.bound_amplitudes(waves, state)
        else:
            bound = {m: particles[m].levels[1][[state]] for m in face.others if m not in free}
            result += face.amplitudes(tests | bound, energy - k[face.mode] ** 2 / 2)
    return result


def _check_thresholds(result: Breakup) -> None:
    scale = max(abs(channel.energy) for channel in result.channels)
    for channel in result.channels:
        if abs(channel.energy) <= 1e-6 * scale:
            raise ValueError(
                f"the energy is at the threshold {channel.threshold:.7g} of the channel "
                f"{channel.free} with state {channel.state}, whose wave is then infinitely long "
                "and cannot be absorbed; choose an energy above or below it"
            )


def _check_asymptotics(result: Breakup, far: Asymptotics, faces: Sequence[Face]) -> None:
    """Warn if the channels do not describe the wave on the edge of the box."""
    fastest = max(channel.energy for channel in result.channels)
    if fastest <= 0:
        return
    rest, mode, end = max((far.unsettled(f.mode, f.end), f.mode, f.end) for f in faces)
    leaving = math.fsum(face.flux() for face in faces)
    if rest > 0.01 * fastest:
        warn(
            f"the box cuts off the potential: near {preconditions.face_name(far.axes, mode, end)} "
            f"a particle still feels {rest:.1e}, so the channels are not yet apart; enlarge the "
            "box or, if the particles interact wherever they meet, use flux(u)",
            CutOffWarning,
        )
    elif abs(result.total - leaving) > _CLOSURE * abs(leaving):
        warn(
            f"the channels add up to {result.total:.4g}, but a flux of {leaving:.4g} leaves the "
            "box; enlarge the box and its layers, most of all near a threshold, or lower tol",
            IncompleteWarning,
        )
