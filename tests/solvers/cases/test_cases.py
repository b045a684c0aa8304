"""Each case against the ordinary problem, through every kind of field and of incident wave."""

import numpy as np
import pytest
import tensorly as tl
from sweeps import LAYER, LINE, POINTS, X, Y, bell, direct, distance, lens, spectrum, spot

import tnhelm as tn
from tnhelm.extend import KroneckerProduct

P = np.linspace(0.5, 1.5, 12)


def waves(u):
    return u.history[-1].ranks[0]


def test_a_spectrum_takes_few_waves_and_has_its_true_residual():
    k = tn.parameter(np.linspace(2, 3, 30)[::-1])
    problem = spectrum(k)
    u = tn.solve(problem, tol=1e-6)
    assert isinstance(problem, tn.Helmholtz) and isinstance(u, tn.Solution)
    assert u.converged and waves(u) <= 14 and u.shape == (len(X), len(Y), 30)
    matrix, source = problem.to_scipy()
    weights = np.abs(np.einsum("i,j,k->ijk", X.weights, Y.weights, k.weights))
    squares = weights * np.abs(source - matrix @ u.full().ravel()).reshape(u.shape) ** 2
    sizes = weights * np.abs(source.reshape(u.shape)) ** 2
    assert u.residual == pytest.approx((squares.sum() / sizes.sum()) ** 0.5, rel=0.3)
    each = (squares.sum((0, 1)) / sizes.sum((0, 1))) ** 0.5
    assert each.max() <= 1e-6
    for j in (4, 17):
        case = u.at(k.values[j])
        assert case.residual == pytest.approx(each[j], rel=0.15)
        assert distance(case.full(), direct(spectrum(k.values[j]))) < 1e-5


def test_the_wave_is_interpolated_between_gauss_nodes():
    u = tn.solve(spectrum(tn.uniform(2, 2.5, 12), incident=(0.6, 0.8)), tol=1e-6)
    for k in (2.0, 2.123, 2.5):
        case = u.at(k)
        assert case.converged
        assert distance(case.full(), direct(spectrum(k, incident=(0.6, 0.8)))) < 1e-5


def _arrays(p):
    x, y = X._clamped[:, None], Y._clamped
    return np.stack([6 + q * lens(x, y) + q**2 * bell(1)(x) * bell(0)(y) for q in p], axis=1)


def _factors(p):
    a, b = (np.c_[np.ones(len(m)), bell(0.2)(m._clamped)] for m in (X, Y))
    return [a, np.c_[np.full(len(p), 6), np.sin(p)], b]


def _stacked(x, p, y):
    return 6 + np.stack([x, y, p])[2] * lens(x, y)


IMAGE = lens(*np.ix_(np.linspace(-3, 3, 40), np.linspace(-3, 3, 36)))
BOX = [(-3, 3), (-3, 3)]
SPREAD = tn.radial(lambda r: np.exp(-(r**2)), (0.2, -0.1))
MEDIA = {
    "callable": (
        lambda x, p, y: 6 + p * lens(x, y),
        lambda p: lambda x, y: 6 + p * lens(x, y),
    ),
    "moving": (
        lambda x, p, y: 6 + lens(x - 0.2 * p, y),
        lambda p: lambda x, y: 6 + lens(x - 0.2 * p, y),
    ),
    "branching": (
        lambda x, p, y: 6 + (2 if p > 1 else 0.5) * lens(x, y),
        lambda p: lambda x, y: 6 + (2 if p > 1 else 0.5) * lens(x, y),
    ),
    "stacked": (_stacked, lambda p: lambda x, y: 6 + p * lens(x, y)),
    "separable": (
        6 + tn.separable(bell(0), np.sin, bell(0.3)) - tn.separable(bell(1), P, bell(0)) / 2,
        lambda p: (
            6
            + tn.separable(bell(0), bell(0.3)) * np.sin(p)
            - tn.separable(bell(1), bell(0)) * p / 2
        ),
    ),
    "pair": (
        6 + tn.pair(2, 0, lambda y, x: lens(x, y)) * tn.pair(1, 2, lambda p, y: p + 0.1 * y),
        lambda p: lambda x, y: 6 + lens(x, y) * (p + 0.1 * y),
    ),
    "radial": (6 + SPREAD * tn.separable(1, np.exp, 1), lambda p: 6 + np.exp(p) * SPREAD),
    "array": (_arrays(P), lambda p: _arrays([p])[:, 0]),
    "cp": (
        tl.cp_tensor.CPTensor((np.ones(2), _factors(P))),
        lambda p: tl.cp_to_tensor((np.ones(2), _factors([p])))[:, 0],
    ),
    "tucker": (
        tl.tucker_tensor.TuckerTensor((np.eye(2)[:, :, None] * np.eye(2), _factors(P))),
        lambda p: tl.cp_to_tensor((np.ones(2), _factors([p])))[:, 0],
    ),
    "pixels": (
        6 + tn.pixels(IMAGE, BOX) * tn.separable(1, np.cos, 1),
        lambda p: 6 + np.cos(p) * tn.pixels(IMAGE, BOX),
    ),
    "averaged": (
        tn.averaged(lambda x, p, y: 6 + p * (abs(x) < 0.7) * (abs(y) < 0.5)),
        lambda p: tn.averaged(lambda x, y: 6 + p * (abs(x) < 0.7) * (abs(y) < 0.5)),
    ),
    "analytic": (
        6 + tn.analytic(lambda x, p, y: p / (4 + x**2)),
        lambda p: 6 + tn.analytic(lambda x, y: p / (4 + x**2)),
    ),
}
QUICK = "callable", "separable", "pair", "array"


@pytest.mark.filterwarnings("ignore::tnhelm.findings.UnresolvedFieldWarning")
@pytest.mark.parametrize(
    "kind", [k if k in QUICK else pytest.param(k, marks=pytest.mark.slow) for k in MEDIA]
)
def test_every_kind_of_field_takes_a_parameter_between_the_axes(kind):
    whole, single = MEDIA[kind]
    source = tn.separable(bell(-0.6), lambda p: 1 + 1j * p, bell(0.4)) + tn.point((0.4, 0.5))
    u = tn.solve(tn.Helmholtz([X, tn.parameter(P), Y], whole, source), tol=1e-4)
    assert kind == "moving" or (u._parts.affine is not None and waves(u) < 9)
    own = tn.separable(bell(-0.6), bell(0.4)) * (1 + 1j * P[4]) + tn.point((0.4, 0.5))
    assert distance(u.at(P[4]).full(), direct(tn.Helmholtz([X, Y], single(P[4]), own))) < 1e-3


def test_a_function_steers_the_plane_wave():
    def direction(strength, angle):
        return np.cos(angle), np.sin(angle)

    angles = np.linspace(0, 1, 20)
    modes = [tn.parameter([0, 1.5]), X, Y, tn.parameter(angles)]
    problem = tn.Helmholtz(modes, lambda s, x, y, a: 6 + s * lens(x, y), incident=direction)
    u = tn.solve(problem, tol=1e-5)
    one = tn.Helmholtz([X, Y], lambda x, y: 6 + 1.5 * lens(x, y), incident=direction(0, angles[7]))
    assert distance(u.at(1.5, angles[7]).full(), direct(one)) < 1e-4
    assert not u.at(0, angles[3]).full().any()
    rows = np.c_[np.full(3, 1.5), POINTS, np.full(3, angles[7])]
    assert distance(u.total(rows), tn.solve(one).total(POINTS)) < 1e-4


@pytest.mark.parametrize("named", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_background_may_depend_on_a_parameter(named):
    def film(y, n):
        return np.where(y < 0, 4 * n**2, 4)

    def k2(x, y, n):
        return film(y, n) + lens(x, y)

    n = tn.parameter(np.linspace(1, 1.4, 16))
    background = tn.pair(1, 2, film) if named else None
    problem = tn.Helmholtz([X, Y, n], k2, incident=(0.6, -0.8), background=background)
    u = tn.solve(problem, tol=1e-5)
    assert waves(u) < 12
    for j in (0, 6):
        one = tn.Helmholtz([X, Y], lambda x, y, j=j: k2(x, y, n.values[j]), incident=(0.6, -0.8))
        assert distance(u.at(n.values[j]).full(), direct(one)) < 1e-4


def reflection(k, n, thickness):
    """That of a slab, by Airy's sum."""
    r, phase = (1 - n) / (1 + n), np.exp(2j * n * k * thickness)
    return abs(r * (1 - phase) / (1 - r**2 * phase))


def test_the_spectrum_of_a_slab_has_its_closed_form():
    k = tn.parameter(np.linspace(1.8, 3.6, 64))
    problem = tn.Helmholtz(
        [LINE, k], lambda x, k: k**2 * np.where(abs(x) < 1, 2.25, 1), incident=[1]
    )
    u = tn.solve(problem, tol=1e-8)
    assert waves(u) < 20
    assert np.abs(abs(tn.far_field(u, [[-1]])[0]) - reflection(k.values, 1.5, 2)).max() < 1e-5


def test_a_jump_that_moves_from_edge_to_edge_is_read_as_in_one_case():
    k, half = tn.parameter(np.linspace(2, 3, 12)), tn.parameter([1, 2, 3])
    problem = tn.Helmholtz(
        [half, LINE, k], lambda h, x, k: k**2 * np.where(abs(x) < h, 1.69, 1), incident=[1]
    )
    found = abs(tn.solve(problem, tol=1e-8).on_grid(-3.5))
    assert np.abs(found - reflection(k.values, 1.3, 2 * half.values[:, None])).max() < 1e-5


def test_a_driven_hamiltonian_takes_parameters():
    depth = tn.parameter(np.linspace(0, 2, 9))
    h = tn.Hamiltonian([depth, LINE], lambda v, x: -v * bell(0.1)(x))
    u = tn.solve(h.driven(2.5, lambda v, x: bell(-0.5)(x)), tol=1e-8)
    one = tn.Hamiltonian([LINE], lambda x: -0.75 * bell(0.1)(x)).driven(2.5, bell(-0.5))
    assert distance(u.at(0.75).full(), direct(one)) < 1e-6
    assert u.at(0.75).problem.energy == 2.5
    assert tn.flux(u)[3] == pytest.approx(tn.flux(tn.solve(one)), rel=1e-6)


def test_a_density_and_terms_of_space_are_solved_case_by_case():
    p, loss = (
        tn.parameter([0.2, 0.5, 0.9, 1.1]),
        [KroneckerProduct([np.diag(-0.3j * bell(0)(LINE._clamped))])],
    )
    drive = {"source": lambda x, p: bell(-0.5)(x), "terms": loss}
    u = tn.solve(
        tn.Helmholtz([LINE, p], 6, density=lambda x, p: 1 + p * bell(0)(x), **drive), tol=1e-10
    )
    one = tn.Helmholtz([LINE], 6, bell(-0.5), density=lambda x: 1 + 0.9 * bell(0)(x), terms=loss)
    assert distance(u.at(0.9).full(), direct(one)) < 1e-8


def test_sharp_resonances_of_a_closed_box_are_all_found():
    axis = tn.dvr_axis(np.linspace(0, 5, 6), 12, absorb=None)
    k = tn.parameter(np.linspace(1, 7, 150))
    problem = tn.Helmholtz([axis, k], lambda x, k: k**2 + 1e-4j, lambda x, k: bell(1.7, 0.4)(x))
    u = tn.solve(problem, tol=1e-8)
    exact = direct(problem)
    assert (np.linalg.norm(u.full() - exact, axis=0) / np.linalg.norm(exact, axis=0)).max() < 1e-6
    assert waves(u) < 30


@pytest.mark.slow
@pytest.mark.parametrize("d", [3, 4])
def test_more_dimensions(d):
    axes = [tn.dvr_axis([-3.5, 0, 3.5 + 0.1 * j], 11, layer=LAYER) for j in range(d)]
    bump, source = (tn.radial(lambda r: np.exp(-(r**2)), c) for c in (0.2, -0.3))
    p = tn.parameter(np.linspace(0, 2, 16))
    k2 = 4 + bump * tn.separable(np.positive, *[1] * d)
    u = tn.solve(tn.Helmholtz([p, *axes], k2, source), tol=1e-3)
    one = tn.solve(tn.Helmholtz(axes, 4 + p.values[5] * bump, source), tol=1e-4)
    points = np.random.default_rng(0).uniform(-2, 2, (20, d))
    assert waves(u) < 7 and distance(u.at(p.values[5])(points), one(points)) < 5e-3
    assert distance(u(np.c_[np.full(20, p.values[5]), points]), one(points)) < 5e-3
    assert d > 3 or u.tensor.shape == u.shape


def test_another_source_in_the_same_medium():
    p = tn.parameter(P)
    first = tn.Helmholtz([X, Y, p], lambda x, y, p: 6 + p * lens(x, y), incident=(1, 0))
    u = tn.solve(first.with_source(lambda x, y, p: spot(x, y)), tol=1e-4)
    one = tn.Helmholtz([X, Y], lambda x, y: 6 + P[3] * lens(x, y), spot)
    assert distance(u.at(P[3]).full(), direct(one)) < 1e-3
