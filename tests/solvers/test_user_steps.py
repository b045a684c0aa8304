"""Steps that are written with `tnhelm.extend` alone."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import direct, distance, full_residual, small_problem

import tnhelm as tn
from tnhelm.extend import (
    Adaptive,
    Step,
    Train,
    Tucker,
    core_update,
    mode_product,
    thin_update,
    unfold,
    wide_update,
)
from tnhelm.operators.train_system import TrainSystem

pytestmark = pytest.mark.usefixtures("coarse_grids")

MANUAL = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
TWO_SITE = re.search(r"class TwoSite.*?\n\n\n", MANUAL, re.DOTALL)[0]


def two_site():
    names = {"np": np, "Step": Step, "Train": Train}
    exec(TWO_SITE, names)
    return names["TwoSite"]()


class Updates(Step):
    def __init__(self, updates, polish=False):
        self.updates, self.polish = updates, polish

    def sweep(self, x, run):
        for mode, update in enumerate(self.updates):
            x = update(x, mode, run)
        return x

    def finish(self, x, run):
        return core_update(x, run) if self.polish else x


class Stages(Step):
    def start(self, guess, run):
        return Adaptive().start(guess, run)

    def sweep(self, x, run):
        x = Adaptive().widen(x, run)
        return Adaptive().cut(Tucker(run.local(x.factors).solve(x.core), x.factors), run)


class FromScratch(Step):
    """The adaptive rule, from local systems and NumPy."""

    def sweep(self, x, run):
        for mode, old in enumerate(x.factors):
            local = run.local(x.frame(mode))
            step = unfold(local.precondition(local.rhs - local.apply(x.opened(mode))), mode)
            new = np.linalg.qr(np.c_[old, np.linalg.svd(step, full_matrices=False)[0][:, :4]])[0]
            x = x.replaced(mode, new, mode_product(x.core, new.conj().T @ old, mode))
        return core_update(x, run).rounded(1e-3 * run.allowance)


class OneSite(Step):
    format = "tt"

    def sweep(self, x, run):
        cores = list(x.cores)
        for k in range(len(cores)):
            cores[k] = run.local([*cores[:k], None, *cores[k + 1 :]]).solve(cores[k])
            if k + 1 < len(cores):
                q, r = np.linalg.qr(cores[k].reshape(-1, cores[k].shape[2]))
                cores[k] = q.reshape(*cores[k].shape[:2], -1)
                cores[k + 1] = np.tensordot(r, cores[k + 1], 1)
        return Train(cores)


class AdaptiveTrain(Adaptive):
    format = "tt"


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("v1", Updates([wide_update] * 3)),
        ("v2", Updates([thin_update] * 3, polish=True)),
        ("v3", Updates([thin_update, thin_update, wide_update])),
    ],
)
def test_the_papers_versions_can_be_rebuilt(name, step):
    ours, theirs = (tn.solve(small_problem(3), method=m, rank=4, sweeps=2) for m in (name, step))
    assert ours.residual > 1e-3
    assert distance(theirs.full(), ours.full()) < 1e-9


@pytest.mark.parametrize("step", [Stages(), FromScratch(), Adaptive(), AdaptiveTrain()])
def test_the_adaptive_step_can_be_rebuilt(step):
    problem = small_problem(3)
    for _ in range(2):  # an instance serves more than one solve
        u = tn.solve(problem, method=step, tol=1e-8)
    assert u.format == step.format and distance(u.full(), direct(problem)) < 1e-7
    assert len(u.history) <= 2 * len(tn.solve(problem, tol=1e-8, format=step.format).history)


def test_no_built_in_step_reads_what_is_private_to_the_run():
    paths = list((Path(tn.__file__).parent / "solvers" / "steps").glob("*.py"))
    used = {
        node.attr
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in ("run", "local")
    }
    assert "local" in used and [name for name in used if name.startswith("_")] == []


def test_adaptive_itself_serves_trains_too():
    u = tn.solve(small_problem(2), method=Adaptive(), format="tt")
    assert u.format == "tt" and distance(u.full(), direct(small_problem(2))) < 1e-5


def test_a_subclass_of_adaptive_replaces_one_stage():
    class NeverCut(Adaptive):
        def cut(self, x, run):
            run.state.setdefault("ranks", seen).append(x.ranks)
            return x

    seen, problem = [], tn.gallery.gaussian_2d(points=60)
    u = tn.solve(problem, method=NeverCut())
    assert seen == [record.ranks for record in u.history]
    assert min(u.ranks) > max(tn.solve(problem).ranks)


@pytest.mark.parametrize(
    "step",
    [Updates([wide_update]), Updates([thin_update], True), OneSite(), Adaptive(), AdaptiveTrain()],
)
def test_a_step_runs_in_one_dimension(step, monkeypatch):
    calls, sweep = [], step.sweep
    monkeypatch.setattr(step, "sweep", lambda x, run: calls.append(x) or sweep(x, run), False)
    u = tn.solve(small_problem(1), method=step, tol=1e-10)
    assert len(calls) == len(u.history) and u.format == step.format
    assert distance(u.full(), direct(small_problem(1))) < 1e-9


@pytest.mark.parametrize("d", [2, 3, 4])
def test_the_manuals_two_site_step(d):
    problem = small_problem(d)
    u = tn.solve(problem, method=two_site(), tol=1e-8)
    assert len(TWO_SITE.strip().splitlines()) <= 40
    assert u.format == "tt" and distance(u.full(), direct(problem)) < 1e-7


def test_the_two_site_step_in_six_dimensions_gives_a_closed_form():
    """Each sine is an eigenvector of the differences, so the wave is a sum of three products."""
    axes = [tn.fd_axis(0, np.pi, n, absorb=None) for n in (7, 5, 6, 8, 5, 6)]
    k2, orders = 2 + 1j, np.random.default_rng(0).integers(1, 5, (3, 6))
    steps = np.array([axis.weights[0].real for axis in axes])
    sines = [[np.sin(m * axis.nodes) for m, axis in zip(row, axes, strict=True)] for row in orders]
    levels = np.sum((2 * np.sin(orders * steps / 2) / steps) ** 2, axis=1)
    exact = sum(
        np.prod(np.broadcast_arrays(*np.ix_(*s)), 0) / (e - k2)
        for s, e in zip(sines, levels, strict=True)
    )
    problem = tn.Helmholtz(axes, k2, sum(tn.separable(*s) for s in sines))
    assert distance(tn.solve(problem, method=two_site(), tol=1e-9).full(), exact) < 1e-8


@pytest.mark.parametrize("guess", [None, "rough"])
def test_a_one_site_step_keeps_the_fixed_ranks_and_has_a_true_residual(guess):
    problem = small_problem(4)
    guess = guess and tn.solve(problem, rank=1, sweeps=1)
    u = tn.solve(problem, method=OneSite(), rank=(3, 5, 2), sweeps=3, guess=guess)
    assert u.ranks == (1, 3, 5, 2, 1) and u.residual < 0.5
    assert u.residual == pytest.approx(full_residual(problem, u.full()), rel=0.02)


def test_a_sweep_renews_one_environment_for_each_site(monkeypatch):
    calls, advance = [], TrainSystem.advance
    monkeypatch.setattr(TrainSystem, "advance", lambda *args: calls.append(1) or advance(*args))
    bump = tn.radial(lambda r: np.exp(-r * r))
    problem = tn.Helmholtz([tn.fd_axis(-2, 2, 5, absorb=None)] * 12, 1j + bump, bump)
    tn.solve(problem, method=OneSite(), rank=2, sweeps=1)
    assert len(calls) == 2 * 11


@pytest.mark.parametrize(("format", "kind"), [("tucker", Tucker), ("tt", Train)])
def test_start_gets_the_guess_in_its_own_format_and_gives_the_first_iterate(format, kind):
    class Idle:
        def start(self, guess, run):
            assert isinstance(guess, kind)
            return 0.75 * guess

        def sweep(self, x, run):
            return x

    step, problem = Idle(), small_problem(3)
    step.format = format
    guess = tn.solve(problem, tol=1e-9, format="tt" if format == "tucker" else "tucker")
    u = tn.solve(problem, method=step, guess=guess, rank=40, sweeps=1)
    assert u.residual == pytest.approx(0.25, rel=1e-4)


def rule(sweep, format="tucker"):
    return type("Rule", (), {"sweep": lambda self, x, run: sweep(x, run), "format": format})()


@pytest.mark.parametrize(
    ("format", "sweep", "message"),
    [
        ("tucker", lambda x, run: x.to_train(), "must return a .*Tucker, not Train"),
        ("tt", lambda x, run: x.to_tucker(), "must return a .*Train, not Tucker"),
        ("tt", lambda x, run: x.to_tensorly(), "not TTTensor"),
        ("tucker", lambda x, run: Tucker(x.core, [u[1:] for u in x.factors]), "grid's shape"),
        ("tt", lambda x, run: Train([g[:, 1:] for g in x.cores]), "grid's shape"),
        ("cp", None, "method.format must be"),
        ("tucker", lambda x, run: run.local(x.factors[1:]), "a factor or None for each mode"),
        ("tt", lambda x, run: run.local(x.cores), "needs None for one site"),
        ("tt", lambda x, run: run.local([None, x.cores[1], None]), "neighbouring"),
        ("tt", lambda x, run: run.local([x.cores[0], None, None]), "core 0 .* left-orthonormal"),
        ("tt", lambda x, run: run.local([None, None, 2 * x.cores[2]]), "2 .* right-orthonormal"),
        ("tucker", lambda x, run: run.local(x.frame(0)).solve(x.core), "as its guess, .* shape"),
    ],
)
def test_a_wrong_step_is_told_the_cause(format, sweep, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tn.solve(small_problem(3), method=rule(sweep, format), rank=2)


@pytest.mark.parametrize(("own", "asked"), [("tt", "tucker"), ("tucker", "tt")])
def test_a_step_is_not_run_in_another_format(own, asked):
    with pytest.raises(ValueError, match=f"use format='{own}'"):
        tn.solve(small_problem(3), method=rule(None, own), format=asked)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_step_that_returns_nan_is_named_and_the_best_iterate_kept(format):
    problem = small_problem(3)
    step = rule(lambda x, run: x._map(lambda array: array * np.nan), format)
    with pytest.raises(tn.ConvergenceError, match=r"returned NaN.*your own method") as caught:
        tn.solve(problem, method=step, guess=tn.solve(problem, tol=1e-4), tol=1e-9)
    assert distance(caught.value.solution.full(), direct(problem)) < 1e-3


@pytest.mark.extras
def test_a_step_that_leaves_the_backend_is_told_so():
    step = rule(lambda x, run: Tucker(x.core.numpy(), [u.numpy() for u in x.factors]))
    with pytest.raises(TypeError, match=r"returned numpy arrays.*'pytorch'"):
        tn.solve(small_problem(2), method=step, backend="pytorch")


def test_the_stages_of_a_sweep_on_trains_can_be_replaced():
    class Rounding(AdaptiveTrain):
        def cut(self, x, run):
            before.append(max(x.ranks))
            return x.rounded(1e-11)

    before = []
    u = tn.solve(small_problem(4), method=Rounding(), tol=1e-8)
    assert len(before) == len(u.history)
    assert distance(u.full(), direct(small_problem(4))) < 1e-6
