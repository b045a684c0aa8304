"""The Lippmann-Schwinger step, for three dimensions: solve for the sources, not for the wave.

With L = A - W and A separable, the sources g = f + W∘u solve g = f + W∘(A⁻¹ g). They live in the
medium alone, so their ranks are about half those of u, and the equation is of the second kind.
A round solves it for the core of g, and then opens one mode at a time, with A⁻¹ exact along it.
That shows what each of the two bases in `green` lacks. Bases only grow: replacing them by the
newest directions stalls on strong media.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..._util import memory
from ...backend import Array, namespace, norm, qr, triangle
from ...operators import System
from ...operators.kronecker import overlap
from ...operators.residual import settled
from ...tensors import Tucker
from ...tensors.bases import adjoint, extended, outside
from ...tensors.contraction import mode_products, unfold
from ..local import LocalSystem
from ..run import Run
from . import workspace
from .enrichment import enriched, with_waves
from .factors import may_be_full
from .first_bases import first_bases, principal
from .green import AxisBases, reciprocal_sum, times
from .step import Step

_MOST_GAIN = 3e4
"""The most that one sweep aims for: more saves true residuals, and reports progress less often."""

_ROUNDS = 16
"""The most rounds in a sweep. The strongest media that were tried need half as many."""

_GMRES_SHARE, _CUT_SHARE = 0.2, 0.12
"""The parts of the goal that GMRES, and the last cut of each U, may leave."""

_GUESS_WAVES = 24
"""The most directions added to the U of a guess: more cost time, and fewer cost a round."""

_FORCING = 0.02
"""By how much GMRES cuts the misfit in a round: less saves iterations, and costs rounds."""


class LippmannSchwinger(Step):
    """Rounds on the equation for the sources, until they promise the sweep's goal."""

    name = "lippmann-schwinger"

    def start(self, guess: Any, run: Run) -> Tucker:
        run.state["guess"] = x = self._start_or_refuse(guess, run)
        return x

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        # The loop zeroes a guess that is worse than nothing, but its sources may still be good.
        guess = run.state.pop("guess", x)
        x = x if norm(x.core) else guess
        goal = goal_of(x, run)
        run.state.update(goal=goal, acceptable=max(goal, run.residual / 3))
        return sweep(x, goal, run)

    def true_residual(self, x: Tucker, run: Run) -> float:
        expected = min(run.target, run.state.get("goal", math.inf) / 4)
        return settled(lambda error: self._measure(x, run, error), expected)

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return workspace.adaptive_tucker(shape, ranks)

    def _refusal(self, run: Run) -> str:
        if run.rank or not run.tol:
            return "it finds its own ranks, so it needs tol, and takes max_rank in place of rank"
        if len(run.shape) != 3:
            return "it is for three dimensions"
        if (contrast := run.system.contrast) is None:
            return (
                "it needs a medium with no terms and no density but layers, a source of low rank, "
                "and NumPy arrays, or PyTorch's where k² is no short sum of products"
            )
        tables = [contrast.fibres(mode) is None for mode in range(3)]
        is_free = all(may_be_full(mode, run) for mode in range(3))
        if any(tables) and not (all(tables) and is_free):
            return "k² has full rank on some axes, and the others cannot be held in full"
        if any(tables) and not memory.fits(workspace.full_grid(run.shape)):
            return "k² has full rank, and the full grid does not fit in memory"
        return ""

    def _verdict(self, reason: str | None, x: Tucker, run: Run) -> str | None:
        """The selector has better steps for a medium on which a sweep misses its goal by far."""
        is_missed = run.residual > run.state["acceptable"] and "choice" in run.state
        return reason or ("stall" if is_missed else None)


def goal_of(x: Tucker, run: Run) -> float:
    """The residual that the next sweep aims for: the tolerance, or an even step towards it."""
    tol, start = run.tol or 1.0, min(run.residual, 1.0)
    if start <= tol or _is_guess(x, run) or run.system.contrast.fibres(0) is None:
        return tol
    steps = math.ceil(math.log(start / tol, _MOST_GAIN))
    goal = start * (tol / start) ** (1 / steps)
    return goal / 2 if run.history and start < 10 * tol else goal  # the last one just missed it


def sweep(x: Tucker, goal: float, run: Run) -> Tucker:
    """Rounds from the bases of `x`, until they promise the goal or stop gaining."""
    system, misfit = run.system, max(min(run.residual, 1.0), goal)
    is_guess = _is_guess(x, run)
    axes, g = first_bases(x, max(0.1 * goal, 0.02 * misfit * (not is_guess)), goal, run)
    if is_guess and misfit > 30 * goal:
        # One from another grid has a large residual from its layers, but its sources are good.
        cores = [run.backend.xp.moveaxis(g, mode, 0) for mode in range(3)]
        axes = [
            with_waves(k, axes, core, goal, _GUESS_WAVES, run).bases for k, core in enumerate(cores)
        ]
        equation = _Equation.of(axes, system)
        misfit = max(min(norm(equation.rhs - equation.apply(g)), 1.0), goal)
    best, idle, is_last = math.inf, 0, False
    for _ in range(_ROUNDS):
        equation = _Equation.of(axes, system)
        local = LocalSystem(equation, equation.rhs, run)
        target = max(_GMRES_SHARE * goal, _FORCING * misfit)
        if all(axis.sources is None and axis.waves is None for axis in axes):
            target, is_last = 0.8 * goal, True  # on the full grid, GMRES leaves the only error
        g = local.solve(g, rtol=target / (norm(local.rhs) or 1.0))
        if is_last or run.iterations >= (run.most_iterations or math.inf):
            break
        modal = equation.modal(g)
        lacks = [enriched(mode, axes, g, modal, goal, run) for mode in range(3)]
        before, misfit = misfit, math.hypot(*(lack.misfit for lack in lacks))
        best, idle = min(best, misfit), 0 if misfit < 0.8 * best else idle + 1
        wider = [lack.bases for lack in lacks]
        if not 0.7 * goal < misfit < math.inf or idle > 2 or not _fit_in_memory(wider):
            break
        # If no direction was put off and the last gain would do, nothing is left to look for.
        is_last = all(lack.is_whole for lack in lacks) and misfit < goal * min(before / misfit, 5)
        g = mode_products(g, [_embedding(old, new) for old, new in zip(axes, wider, strict=True)])
        axes = wider
    return equation.wave(g, _CUT_SHARE * goal, run)


@dataclass(frozen=True, eq=False)
class _Equation:
    """g - W∘(A⁻¹ g) = f for the core of g, with the product taken on the skeleton."""

    axes: Sequence[AxisBases]
    system: System
    green: Array
    medium: Array
    rhs: Array

    @classmethod
    def of(cls, axes: Sequence[AxisBases], system: System) -> "_Equation":
        f = system.source_tensor
        source = Tucker(f.core, list(map(AxisBases.coordinates, axes, f.factors))).full()
        green = reciprocal_sum([axis.levels for axis in axes], system.typical_level)
        assert system.contrast is not None
        return cls(axes, system, green, system.contrast.at([a.nodes for a in axes]), source)

    def apply(self, g: Array) -> Array:
        values = mode_products(self.modal(g), [axis.synthesis for axis in self.axes])
        values *= self.medium
        return g + mode_products(values, [axis.fit for axis in self.axes])

    def preconditioner(self, shift: complex) -> Callable[[Array], Array]:
        return lambda g: g

    def wave(self, g: Array, allowance: float, run: Run) -> Tucker:
        """u = A⁻¹ g, with each U cut as far as `allowance` permits, judging by a sketch."""
        modal, factors, changes = self.modal(g), [], []
        count = int((2 * max(modal.shape)) ** 0.5) + 1
        probes = [axis.probes(count, run.rng) for axis in self.axes]
        sources = mode_products(g, [axis.analysis for axis in self.axes])
        for mode, axis in enumerate(self.axes):
            if (factor := axis.waves) is not None:
                sketch = [*probes[:mode], axis.vectors, *probes[mode + 1 :]]
                u, f = (unfold(mode_products(part, sketch), mode) for part in (modal, sources))
                factor = factor @ _needed(axis, u, f, self.system.typical_level, allowance)
            factors.append(factor)
            changes.append(times(overlap(factor, axis.waves), axis.vectors))
        return Tucker(mode_products(modal, changes), factors)

    def modal(self, g: Array) -> Array:
        """A⁻¹ g, in the eigenvectors of the reduced matrices."""
        modal = mode_products(g, [axis.analysis for axis in self.axes])
        modal *= self.green
        return modal


def _is_guess(x: Tucker, run: Run) -> bool:
    return not run.history and norm(x.core) > 0


def _needed(axis: AxisBases, u: Array, g: Array, level: float, allowance: float) -> Array:
    """The part of U, in its own coordinates, whose loss would leave more than `allowance`.

    The axis's own operator acts on what is lost of the fibres `u`. The other axes map those to
    g - A u, so that what is lost of that counts too.
    """
    rough, others = triangle(axis.matrix.apply(axis.waves, 0)), g - axis.reduced.matrix @ u
    u = triangle(u.T).T
    stacked, least = namespace(u).concat([level * u, rough @ u]), allowance
    while True:
        basis = qr(principal(stacked, least, 1)[: len(u)])[0]
        more = principal(outside(basis, others), allowance)
        basis = extended(basis, more) if more.shape[1] else basis
        # On a stiff axis, the projection moves a little of what is lost into rough directions.
        lost = norm(rough @ outside(basis, u))
        if lost <= 2 * allowance or basis.shape[1] >= min(u.shape) or not least:
            return basis
        least *= allowance / lost


def _embedding(old: AxisBases, new: AxisBases) -> Array | None:
    """From coordinates in one P to those in a wider one."""
    if new.sources is old.sources:
        return None
    return old.sources if new.sources is None else adjoint(new.sources) @ old.sources


def _fit_in_memory(axes: Sequence[AxisBases]) -> bool:
    sizes = [(axis.size, len(axis.nodes), axis.reduced.shape[0]) for axis in axes]
    return memory.fits(workspace.two_bases(*zip(*sizes, strict=True)))
