"""The checks that every solve makes of its problem, whatever the residual says."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .._util.errors import warn
from ..findings import UncheckedWarning
from ..problems.helmholtz import Helmholtz
from ..problems.solution import Solution
from .gain import gain
from .resolution import coarse_grid, reflecting_layer
from .sampling import lost_scatterer, lost_source, unresolved_medium, unresolved_source
from .survey import Finding, Later, ProblemSurvey
from .truncation import cut_off_scatterer, cut_off_source

Check = Callable[[ProblemSurvey], Finding | Later]

CHECKS: list[Check] = [
    coarse_grid,
    reflecting_layer,
    unresolved_medium,
    gain,
    cut_off_scatterer,
    lost_scatterer,
    unresolved_source,
    cut_off_source,
    lost_source,
]
"""Each gives a subclass of `AccuracyWarning`, or None, or a function of the wave that does."""

_active = contextvars.ContextVar("guards", default=True)


def check_problem(problem: Helmholtz) -> Callable[[Solution], None] | None:
    """Warn of each way in which the grid misrepresents the problem.

    Returns:
        A function to call with the solution, if some checks must see it.
    """
    return run_checks(CHECKS if _active.get() else [], ProblemSurvey(problem))


def run_checks(checks: Sequence[Check], survey: ProblemSurvey) -> Callable[[Solution], None] | None:
    """The same for some of the checks."""
    failures: dict[str, Exception] = {}
    waiting = {
        c.__name__: later for c in checks if (later := _run(c.__name__, c, survey, failures))
    }
    _admit(failures)

    def finish(u: Solution) -> None:
        for name, later in waiting.items():
            _run(name, later, u, failures)
        _admit(failures)

    return finish if waiting else None


@contextlib.contextmanager
def unguarded() -> Iterator[None]:
    """Leave the checks out, for solves whose errors are measured anyway."""
    token = _active.set(False)
    try:
        yield
    finally:
        _active.reset(token)


def _run(name: str, check: Callable, subject: Any, failures: dict[str, Exception]) -> Later | None:
    """A formula need only be defined on the nodes. If it fails between them, the solve goes on."""
    try:
        found = check(subject)
    except Warning:  # the user has made it an error
        raise
    except Exception as error:
        failures[name.replace("_", " ")] = error
        return None
    if isinstance(found, Warning):
        warn(str(found), type(found))  # a fresh one, since a medium keeps its findings
        return None
    return found


def _admit(failures: dict[str, Exception]) -> None:
    if failures:
        names, error = ", ".join(failures), next(iter(failures.values()))
        failures.clear()
        warn(
            f"the problem was not checked for: {names}. The checks read the fields between the "
            f"nodes too, and met {type(error).__name__}: {error}",
            UncheckedWarning,
        )
