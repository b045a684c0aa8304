"""The entry point for eigenstates."""

import math
from collections.abc import Sequence

from ..._util import checks
from ...backend import single_blas_thread
from ...problems.hamiltonian import Hamiltonian
from ...problems.helmholtz import describe_shape
from ...problems.state import State
from ..controls import resolve
from .spectrum import Spectrum

_ROUGH = 1e-3


def eigenstates(
    h: Hamiltonian,
    count: int = 1,
    *,
    near: complex | None = None,
    tol: float = 1e-6,
    max_rank: int | Sequence[int] | None = None,
    format: str | None = None,
) -> list[State]:
    """The lowest eigenstates of `h`, or those nearest an energy, in that order.

    Args:
        h: The Hamiltonian.
        count: How many states. A degenerate level counts once for each of its states.
        near: An energy, which may be complex. On axes with a layer this finds resonances.
        tol: The relative residual of each state. The error of its energy is about the square.
        max_rank: Caps the ranks.
        format: `"tucker"` or `"tt"`, by default chosen from the dimension.

    Raises:
        ConvergenceError: A state missed the tolerance. Its `.solution` lists the states so far.
    """
    if not isinstance(h, Hamiltonian):
        raise TypeError(f"h must be a Hamiltonian, not {type(h).__name__}")
    count, nodes = checks.integer("count", count), math.prod(h.shape)
    if count > nodes:
        raise ValueError(
            f"count is {count}, but a grid of {describe_shape(h.shape)} nodes holds only {nodes} "
            "states; ask for fewer, or use more points"
        )
    near = None if near is None else 2 * checks.number("near", near)
    options = resolve(h.shape, tol, None, max_rank, None, "adaptive", format)
    with single_blas_thread():
        spectrum = Spectrum(h, count, near, options)
        while len(spectrum.found) < count:
            spectrum.keep(spectrum.sought(spectrum.start(), spectrum.next_tol))
        # Sweeps can settle on a state out of turn, so go on until one comes that is not wanted.
        # The ground state needs no such check: it has no nodes, so no symmetry can hide it.
        while len(spectrum.found) < nodes and (count > 1 or near is not None):
            rough = spectrum.sought(spectrum.start(), max(_ROUGH, spectrum.next_tol))
            if not spectrum.is_wanted(rough):
                break
            spectrum.keep(spectrum.sought(rough.x, spectrum.next_tol))
        return spectrum.states()
