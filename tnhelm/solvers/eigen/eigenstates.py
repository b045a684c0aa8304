"""The entry point for eigenstates."""

import math
from collections.abc import Sequence

from ... import backend as backends
from ..._util import checks
from ...grids.cases import has_parameters, refusal_of_parameters
from ...problems.hamiltonian import Hamiltonian
from ...problems.helmholtz import describe_shape
from ...problems.state import State
from ..controls import DEFAULT_TOL, Controls
from ..methods import TRAINS_FROM, chosen_format, chosen_step
from .eigenproblem import Eigenproblem
from .spectrum import Spectrum


def eigenstates(
    h: Hamiltonian,
    count: int = 1,
    *,
    near: complex | None = None,
    tol: float = 1e-6,
    max_rank: int | Sequence[int] | None = None,
    format: str | None = None,
    backend: str | None = None,
) -> list[State]:
    """The lowest solutions of (-½Δ + V) u = E u, or those nearest an energy, in that order.

    The sweeps are those of `solve`, with Davidson's method (J. Comput. Phys. 17, 1975) for each
    local eigenproblem. They start in every well of V, and go on until each well has given a
    state that is not wanted. Adding a constant to V, and to `near`, only moves the energies.

    Args:
        h: The Hamiltonian.
        count: How many states. A degenerate level counts once for each of its states.
        near: An energy, which may be complex. On axes with a layer this finds resonances.
        tol: The relative residual of each state; see `State`. The error of its energy is about
            the square or, if another level is that close, the residual itself.
        max_rank: Caps the ranks: one integer, or one for each mode or bond.
        format: `"tucker"` or `"tt"`, by default chosen from the dimension.
        backend: `"numpy"`, `"pytorch"` or `"jax"`, by default TensorLy's active backend.

    Returns:
        `count` states, whose tensors hold arrays of the backend.

    Raises:
        ConvergenceError: A state missed the tolerance. Its `.solution` lists the states so far.
        ValueError: The grid has fewer nodes than `count`, or V cannot be compressed to `tol`.

    Examples:
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-6, 0, 6], 16, absorb=None)
        >>> h = tn.Hamiltonian([axis] * 2, lambda x, y: (x**2 + y**2) / 2)
        >>> [round(state.energy, 4) for state in tn.eigenstates(h, 3)]
        [1.0, 2.0, 2.0]
    """
    if not isinstance(h, Hamiltonian):
        raise TypeError(f"h must be a Hamiltonian, not {type(h).__name__}")
    if has_parameters(h.axes):
        raise refusal_of_parameters("eigenstates")
    count, nodes = checks.integer("count", count), math.prod(h.shape)
    if count > nodes:
        raise ValueError(
            f"count is {count}, but a grid of {describe_shape(h.shape)} nodes holds only {nodes} "
            "states; ask for fewer, or use more points"
        )
    near = None if near is None else checks.number("near", near)
    format = chosen_format(h.shape, "adaptive", format, max_rank)
    # A Tucker core grows so fast with the dimension that it is best formed only at the end.
    swept = "tt" if len(h.shape) >= TRAINS_FROM and max_rank is None else format
    tol = DEFAULT_TOL if tol is None else tol
    controls = Controls.of(h.shape, swept, tol=tol, max_rank=max_rank)
    step, controls = chosen_step("adaptive", controls, swept)
    device = backends.get(backend, h._potential.template())
    with backends.single_blas_thread():
        problem = Eigenproblem(h, count, near, tol, device)
        return Spectrum(problem, count, controls, (step.format, format)).complete()
