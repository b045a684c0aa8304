"""What is warned of, and what is refused."""

import numpy as np
import pytest
from sweeps import LINE, X, Y, bell, lens, one_line, random_line

import tnhelm as tn
from tnhelm import findings


def _sweep(p, k2=lambda x, k: k**2, source=lambda x, k: bell(0)(x), axis=LINE):
    return tn.Helmholtz([axis, p], k2, source)


@pytest.mark.parametrize("moving", [0, 0.3])
def test_too_few_points_are_named(moving):
    modes = [tn.uniform(0.9, 1, 6), LINE, tn.uniform(2, 3, 4, name="omega")]
    problem = tn.Helmholtz(
        modes, lambda s, x, k: k**2 + s * bell(moving * k * s)(x), lambda s, x, k: bell(0)(x)
    )
    with pytest.warns(findings.InterpolationWarning, match="omega.*more than its 4 points") as seen:
        u = tn.solve(problem, tol=1e-4)
    assert len(seen) == 1 and u.converged
    assert u.at(0.95, u.axes[2].values[1]).residual < 1e-3
    between = u.at(0.95, 2.5)
    assert between.residual > 1e-3 and not between.converged


def test_a_case_far_in_the_tail_says_that_it_is_off():
    u = tn.solve(_sweep(tn.normal(2.5, 0.02, 7)), tol=1e-5)
    assert u.at(2.53).converged
    with pytest.warns(findings.NotConvergedWarning, match=r"the case \(3\) has a residual"):
        assert not u.at(3.0).converged


def test_sampled_cases_far_above_the_mean_are_warned_of():
    modes = [LINE, *(tn.parameter(np.linspace(-1, 1, 6)) for _ in range(6))]
    k2 = random_line(1)._medium_fields["k2"]
    problem = tn.Helmholtz(modes, k2, lambda x, *p: bell(0)(x) * 10 ** (-3 * p[0]))
    with pytest.warns(findings.NotConvergedWarning, match="over 10 times tol"):
        assert tn.solve(problem, tol=1e-4).converged


@pytest.mark.parametrize(
    ("kind", "values", "k2", "source", "worst"),
    [
        (findings.CoarseGridWarning, [2, 25, 2.5, 3], lambda x, k: k**2, None, 25),
        (findings.ReflectionWarning, [2, 3, 0.05, 2.5], lambda x, k: k**2, None, 0.05),
        (findings.GainWarning, [1, 0, -1, 2], lambda x, p: 6 + 1j * p * bell(0)(x), None, -1),
        (findings.CutOffWarning, [0, 0.2, 3.5, 1], 6, lambda x, p: bell(p)(x), 3.5),
    ],
)
def test_the_checks_judge_the_hardest_case(kind, values, k2, source, worst):
    source = source or (lambda x, p: bell(0)(x))
    with pytest.warns(tn.AccuracyWarning) as seen:
        tn.solve(_sweep(tn.parameter(values), k2, source))
    (message,) = (str(each.message) for each in seen if each.category is kind)
    assert f"in the case ({worst})" in message
    tn.solve(_sweep(tn.parameter([x for x in values if x != worst]), k2, source))


def test_values_that_are_not_there_are_refused():
    u = tn.solve(random_line(2, iter([tn.parameter([0.1, 0.2]), tn.uniform(0, 1, 8)]).__next__))
    assert u.at(0.3 - 0.2, 1).converged
    for values, message in (((0.15, 0.5), "does not list 0.15"), ((0.1, 1.01), "1.01 is outside")):
        with pytest.raises(ValueError, match=message):
            u.at(*values)
        with pytest.raises(ValueError, match=message):
            u([[0, *values]])
        with pytest.raises(ValueError, match=message):
            u.on_grid(0, *values)
    with pytest.raises(TypeError, match="each of the 2"):
        u.at(0.1)
    with pytest.raises(ValueError, match="finite"):
        u.at(0.1, np.nan)
    with pytest.raises(ValueError, match=r"u\.at"):
        u([[0.0], [1.0]])


@pytest.mark.parametrize(
    ("limit", "reason"), [({"max_rank": 2}, "rank"), ({"sweeps": 1}, "sweeps")]
)
@pytest.mark.parametrize("count", [2, 8])
def test_a_missed_tolerance_keeps_the_best_solution(limit, reason, count):
    with pytest.raises(tn.ConvergenceError, match="mean residual") as caught:
        tn.solve(random_line(count), tol=1e-8, **limit)
    u = caught.value.solution
    assert caught.value.reason == reason and not u.converged and 1e-8 < u.residual < 0.5
    assert not u.at(*[0.3] * count).converged


def test_a_singular_case_is_named_and_the_others_are_kept():
    axis = tn.fd_axis(0, 4, 3, absorb=None)
    problem = _sweep(tn.parameter([0.1, 0.2, 2.0, 0.3, 0.4]), lambda x, p: p, lambda x, p: x, axis)
    with pytest.warns(tn.AccuracyWarning), pytest.raises(tn.ConvergenceError) as caught:
        tn.solve(problem)
    assert "in the case (2)" in str(caught.value)
    assert caught.value.solution.at(0.3).residual < 1e-6


@pytest.mark.slow
def test_countless_cases_that_share_nothing_are_refused():
    modes = [LINE, *[tn.uniform(0, 1, 8)] * 12]
    problem = tn.Helmholtz(modes, lambda x, *p: 6 + (abs(x) < sum(p) / 4), incident=[1])
    with pytest.warns(tn.AccuracyWarning), pytest.raises(ValueError, match="solve of its own"):
        tn.solve(problem)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: tn.parameter([]), ValueError, "at least one"),
        (lambda: tn.parameter([[1, 2]]), ValueError, "flat list"),
        (lambda: tn.parameter([1, 2j]), TypeError, "real"),
        (lambda: tn.parameter([1, np.inf]), ValueError, "finite"),
        (lambda: tn.uniform(1, 1, 3), ValueError, "above start"),
        (lambda: tn.uniform(0, 1, 0), ValueError, "at least 1"),
        (lambda: tn.normal(0, -1, 3), ValueError, "positive"),
        (lambda: tn.Helmholtz([tn.parameter([1])], 1, 1), ValueError, "parameters only"),
        (lambda: _sweep(tn.parameter([1]), lambda x: x), TypeError, "2 argument"),
        (lambda: _sweep(tn.parameter([1]), tn.separable(1)), ValueError, "each of the 2 axes"),
        (lambda: _sweep(tn.parameter([1]), np.ones((3, 4))), ValueError, "has shape"),
        (lambda: random_line(2, incident=lambda p: [1]), TypeError, "each of the parameters"),
        (lambda: tn.solve(random_line(1), max_rank=[2, 2]), ValueError, "one integer"),
        (lambda: tn.solve(random_line(1), method="fast"), ValueError, "unknown method"),
        (lambda: tn.scatter([(-1, 1), tn.parameter([1])], 4, 1), ValueError, "hardest case"),
        (lambda: tn.eigenstates(tn.Hamiltonian([LINE, tn.parameter([1])], 0)), ValueError, "scan"),
        (lambda: tn.estimate_error(tn.solve(random_line(1), tol=1e-3)), ValueError, r"u\.at"),
    ],
)
def test_bad_input_is_named(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_a_forward_model_refuses_parameters():
    problem = tn.Helmholtz(
        [X, Y, tn.parameter([1])], lambda x, y, p: 6 + lens(x, y), incident=(1, 0)
    )
    with pytest.raises(ValueError, match="a problem for each case"):
        tn.ForwardModel(problem, points=[[0, 0]])


def test_one_wave_may_be_the_guess():
    u = tn.solve(random_line(1), tol=1e-4, guess=tn.solve(one_line([0.5])))
    assert u.at(0.2).converged
