"""An observable in every case of a problem with parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._util import memory
from ..._util.errors import warn
from ..._util.recording import recording
from ..._util.text import describe_shape
from ...accuracy.hardest import Findings
from ...backend import single_blas_thread
from ...findings import NotConvergedWarning
from ...problems.parametric_solution import ParametricSolution
from ...problems.solution import Solution

Observable = Callable[[Solution], Any]


_FAINT = 1e-2  # of the largest value
_AGREE = 10  # times the residual: values from the terms must be so near those of single cases


def in_each_case(
    u: ParametricSolution, observable: Observable, at_once: Callable[[], Any] = lambda: None
) -> np.ndarray:
    """An array of the observable's own dimensions, and then one for each parameter.

    `at_once` may give the values faster, with the cases along their last dimension.
    """
    cases, findings = u._cases, Findings(u.problem)
    if not u.converged:
        warn(
            f"u is not converged (its mean residual is {u.residual:.1e}), so this observable may "
            "be wrong; solve again with a higher max_rank or more sweeps",
            NotConvergedWarning,
        )

    def value(one: Solution, case: np.ndarray, is_checked: bool) -> np.ndarray:
        try:
            with recording() as found:
                result = np.asarray(observable(one))
        except ValueError as error:
            error.add_note(f"tnhelm: this is about {cases.named(case)}")
            raise
        findings.tell([w for w in found if is_checked and type(w) is not NotConvergedWarning], case)
        return result

    with single_blas_thread():
        first = value(u._measured(cases.centre), cases.centre, True)
        memory.require(
            (2 * first.size + len(cases.shape)) * cases.count,
            f"{first.size} value(s) in each of {describe_shape(cases.shape)} cases",
            "take the cases that you need with u.at(...), or sample them at random",
        )
        # Where terms cancel, their rounding looks like a scatterer, so whole fields are checked.
        is_whole = len(u._parts.solved) == cases.count
        known = {cases.number(cases.centre): first}
        for case in () if is_whole else cases.extremes:
            known[cases.number(case)] = value(u._measured(case), case, True)
        rows, values = cases.all(), None if is_whole or not first.size else at_once()
        if values is not None:
            allowed = max(_AGREE * u.residual, 1e-8) * np.abs(values).max()
            if all(np.abs(values[..., n] - own).max() <= allowed for n, own in known.items()):
                sizes = np.abs(values).reshape(-1, cases.count).max(axis=0)
                for n in u._parts.solved:  # the terms may not hold a faint case to its own size
                    if sizes[n] < _FAINT * sizes.max():
                        values[..., n] = value(u._quick(rows[n]), rows[n], False)
                return values.reshape(*first.shape, *cases.shape)
        values = np.stack([value(u._quick(case), case, is_whole) for case in rows], axis=-1)
    return values.reshape(*first.shape, *cases.shape)
