"""The marching step: the Galerkin step, with the long axis held in full in the core's solve."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...._util import memory
from ....backend import qr, to_host
from ....tensors import Tucker
from ....tensors.bases import column_basis, principal, products, side_by_side
from ...run import Run
from .. import workspace
from ..adaptive import Adaptive
from ..factors import closed, cut_all
from .course import Course
from .one_way import OneWay
from .passes import Passes
from .section import Section

_FIRST_SHARE, _FIRST_GOAL = 0.03, 1e-5
"""The first factors leave out this part of tol. The one-way wave reaches no lower residual."""

_SOLVE_SHARE = 0.4
"""The part of tol that GMRES may leave. Its last iterations, on steep waves, gain the least."""

_GOOD_GUESS = 0.01
"""The residual below which the factors at hand are better than the one-way wave's."""

_ROUGH = 0.02
"""What the solves within the elements may leave: less slows a pass, and more costs passes."""


class Marching(Adaptive):
    """GMRES on the wide update of the long axis, preconditioned by passes along it."""

    name = "marching"

    def start(self, guess: Any, run: Run) -> Tucker:
        x = self._start_or_refuse(guess, run)
        return x if guess is not None or self._follows_a_beam(run) else super().start(None, run)

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        course = course_of(run)
        if self._follows_a_beam(run):
            run.goal = _FIRST_GOAL
            x = _first_factors(course, run)
        else:
            x = self.widen(x, run)
        run.state["has_marched"], run.goal = True, max(run.target, _SOLVE_SHARE * (run.tol or 0))
        return cut_all(closed(self.solve_core(x, run), course.mode, run), run)

    def solve_core(self, x: Tucker, run: Run) -> Tucker:
        course = course_of(run)
        frame = x.frame(course.mode)
        size = math.prod(x.ranks) // x.ranks[course.mode]
        is_guided = course.is_guided and memory.fits(workspace.dense_section(size))
        passes = Passes(course, Section(course, frame, is_guided), _ROUGH)
        core = run.local(frame).solve(
            x.opened(course.mode), preconditioner=lambda r: run.backend.asarray(passes(to_host(r)))
        )
        return Tucker(core, frame)

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return workspace.wide_updates(shape, ranks)

    def _refusal(self, run: Run) -> str:
        if (misfit := self._misfit(run)) or course_of(run).elements is not None:
            return misfit
        return "the long axis must not be periodic, nor have elements of more than 64 nodes"

    def _misfit(self, run: Run) -> str:
        """The part of the refusal that is quick to find."""
        system = run.system
        if len(run.shape) not in (2, 3):
            return "it is for two and three dimensions"
        if not system.is_wave or system.operator.is_general or system.problem is None:
            return "it is for a wave problem whose further terms are small"
        if not system.has_small_source:
            return "the source's ranks are too high for the memory"
        return "" if course_of(run).k2.max() > 0 else "no wave travels in the background"

    def _follows_a_beam(self, run: Run) -> bool:
        """Whether this sweep takes its factors from the one-way wave."""
        course, is_first = course_of(run), "has_marched" not in run.state
        return is_first and run.residual > _GOOD_GUESS and course.is_beam and not course.is_guided


def course_of(run: Run) -> Course:
    """The axis to march along."""
    if "course" not in run.state:
        run.state["course"] = Course.longest(run.system)
    return run.state["course"]


def _first_factors(course: Course, run: Run) -> Tucker:
    """Zero, in factors across that span the one-way wave, within the limits on ranks and memory."""
    backend, error = run.backend, _FIRST_SHARE * max(run.tol or 0, _FIRST_GOAL)
    found = dict(zip(course.across, OneWay(course).fibres(error / 10, run.rng), strict=True))
    for mode, fibres in found.items():
        allowed = error * float(np.linalg.norm(fibres))
        basis = column_basis(fibres, allowed / 3)
        found[mode] = basis @ principal(products(basis, fibres), allowed, 1)
    found[course.mode] = np.ones((run.shape[course.mode], 1))
    room = memory.limit() / (memory.ITEM * workspace.wide_updates([len(found[course.mode])], [1]))
    most, factors = max(1, int(room ** (1 / len(course.across)))), []
    for mode, columns in sorted(found.items()):
        rank = run.rank[mode] if run.rank else min(columns.shape[1], run.max_rank[mode], most)
        rank = min(backend.bucket(rank), run.max_rank[mode])
        filled = side_by_side(
            [backend.asarray(columns), backend.random(run.rng, len(columns), rank)]
        )
        factors.append(qr(filled[:, :rank])[0])
    return Tucker(backend.zeros(tuple(u.shape[1] for u in factors)), factors)
