"""No well and no member of a level is missed, wherever the energy is zero."""

import functools
import itertools

import numpy as np
import pytest
import scipy.sparse.linalg

import tnhelm as tn

SLOW = pytest.mark.slow


def energies(*arguments, **options):
    return np.array([state.energy for state in tn.eigenstates(*arguments, **options)])


def levels(axes, potential, count):
    """From three-point differences, assembled here."""
    seconds = [
        scipy.sparse.diags_array([-0.5, 1, -0.5], offsets=[-1, 0, 1], shape=(len(axis),) * 2)
        / np.diff(axis.nodes.real)[0] ** 2
        for axis in axes
    ]
    values = potential(*np.ix_(*(axis.nodes.real for axis in axes))).ravel()
    matrix = functools.reduce(scipy.sparse.kronsum, seconds[::-1]) + scipy.sparse.diags(values)
    start = np.random.default_rng(0).normal(size=len(values))
    found = scipy.sparse.linalg.eigsh(matrix.tocsc(), count + 8, sigma=values.min(), v0=start)[0]
    return np.sort(found)[:count]


def gaussians(centres, depths, widths):
    def potential(*x):
        return -sum(
            depth * np.exp(-sum((t - c) ** 2 for t, c in zip(x, centre, strict=True)) / width**2)
            for centre, depth, width in zip(centres, depths, widths, strict=True)
        )

    return potential


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(s, marks=SLOW) for s in range(3, 12))])
def test_random_wells_against_a_sparse_eigensolver(seed):
    rng, d = np.random.default_rng(seed), 2 + (seed > 8)
    axes = [tn.fd_axis(-7, 7, (41 if d == 2 else 17) + 2 * k, absorb=None) for k in range(d)]
    centres = 3.5 * rng.permutation(list(itertools.product((-1, 1), repeat=d)))[:3]
    spread = seed % 2  # without it, the wells are equal
    widths = 1 + spread * rng.uniform(-0.4, 0.6, 3)
    potential = gaussians(centres, 5 + 4 / widths, widths)
    field = potential if seed % 3 else potential(*np.ix_(*(axis.nodes.real for axis in axes)))
    count, format = int(rng.integers(1, 6)), ("tucker", "tt")[seed // 2 % 2]
    found = energies(tn.Hamiltonian(axes, field), count, format=format)
    np.testing.assert_allclose(found, levels(axes, potential, count), atol=1e-5)


@pytest.mark.parametrize("distance", [4 / 3, 2])
def test_tunnelling_splits_the_level_of_two_equal_wells(distance):
    axes = [tn.fd_axis(-8, 8, 47, absorb=None)] * 2
    potential = gaussians([[distance] * 2, [-distance] * 2], [8, 8], [1, 1])
    found, exact = (
        energies(tn.Hamiltonian(axes, potential), 2, tol=1e-8),
        levels(axes, potential, 2),
    )
    assert np.diff(found) == pytest.approx(np.diff(exact), rel=1e-4)


@pytest.mark.filterwarnings("ignore:potential was not evaluated")
@pytest.mark.parametrize(
    ("d", "format", "as_callable"),
    [
        (4, "tucker", False),
        pytest.param(5, "tucker", True, marks=SLOW),
        pytest.param(8, "tt", False, marks=SLOW),
        pytest.param(8, "tt", True, marks=SLOW),
    ],
)
def test_far_wells_have_the_ground_states_that_each_has_alone(d, format, as_callable):
    """The deepest well is too narrow to hold the lowest state, and two others are equal."""
    axes = [tn.fd_axis(-9, 9, 47, absorb=None)] * d
    centres = 4.5 * np.tile([[1, -1, 1, 1], [-1, 1, 1, -1], [-1, -1, -1, 1]], 2)[:, :d]
    depths, widths = 4 * d + np.array([7, 3, 3]), [0.9, 1.3, 1.3]
    wells = [
        tn.radial(lambda r, a=a, w=w: -a * np.exp(-((r / w) ** 2)), center=centre)
        for centre, a, w in zip(centres, depths, widths, strict=True)
    ]
    narrow, wide = (energies(tn.Hamiltonian(axes, well), tol=1e-4)[0] for well in wells[:2])
    h = tn.Hamiltonian(axes, gaussians(centres, depths, widths) if as_callable else sum(wells))
    states = tn.eigenstates(h, 2, format=format, tol=1e-4)
    assert wide < narrow < 0 and {state.format for state in states} == {format}
    assert [state.energy for state in states] == pytest.approx([wide, wide], abs=1e-6)
    peaks = np.array([state(centres[1:]) for state in states])
    assert np.linalg.cond(peaks) < 1.01


def test_a_well_in_line_with_one_that_is_deeper_along_that_line():
    """On the line alone the narrow well is lower; in all six dimensions, the wide one."""
    axes = [tn.fd_axis(-9, 9, 47, absorb=None)] * 6
    wide = tn.radial(lambda r: -19 * np.exp(-((r / 2) ** 2)), center=[-4.5] + [5.25] * 5)
    deep = tn.radial(lambda r: -33 * np.exp(-((r / 0.85) ** 2)), center=[4.5] + [5.25] * 5)
    decoy = tn.radial(lambda r: -12 * np.exp(-((r / 2.5) ** 2)), center=[0] + [-3] * 5)
    both, alone = (energies(tn.Hamiltonian(axes, v), tol=1e-4) for v in (wide + deep + decoy, wide))
    assert both == pytest.approx(alone, abs=1e-6)


@SLOW
def test_a_rough_potential_says_that_not_all_of_its_minima_were_searched():
    axes = [tn.fd_axis(-8, 8, 51, absorb=None)] * 2
    values = np.random.default_rng(0).uniform(0, 60, (51, 51))
    with pytest.warns(tn.AccuracyWarning, match="more than 256 minima"):
        found = energies(tn.Hamiltonian(axes, values))
    assert found == pytest.approx(levels(axes, lambda x, y: values, 1), abs=1e-8)


def test_a_narrow_well_below_a_wide_one_holds_the_ground_state():
    axes = [tn.fd_axis(-9, 9, 80, absorb=None)] * 4
    wide = tn.radial(lambda r: -7 * np.exp(-((r / 2.5) ** 2)))
    deep = tn.radial(lambda r: -26 * np.exp(-((r / 0.8) ** 2)), center=(-5, 6, 5, -6))
    both, alone = (energies(tn.Hamiltonian(axes, v), tol=1e-4) for v in (wide + deep, deep))
    assert both == pytest.approx(alone, abs=1e-6)


@pytest.mark.parametrize(
    ("d", "format"), [(3, "tucker"), (6, "tt"), pytest.param(8, "tucker", marks=SLOW)]
)
def test_a_degenerate_level_at_zero_energy_is_whole(d, format):
    axis = tn.dvr_axis(np.linspace(-6, 6, 5), 10, absorb=None)
    h = tn.Hamiltonian([axis] * d, tn.radial(lambda r: r**2 / 2 - d / 2 - 1))
    np.testing.assert_allclose(energies(h, d + 2, format=format), [-1, *[0] * d, 1], atol=1e-4)


def test_double_wells_on_every_axis_give_the_sums_of_their_levels():
    axis = tn.fd_axis(-4, 4, 39, absorb=None)
    wells = [lambda x, k=k: (x * x - 4) ** 2 / 2 + 0.01 * k * x for k in range(5)]
    own = [levels([axis], well, 2) for well in wells]
    h = tn.Hamiltonian([axis] * 5, lambda *x: sum(v(t) for v, t in zip(wells, x, strict=True)))
    expected = np.sort([sum(choice) for choice in itertools.product(*own)])[:7]
    np.testing.assert_allclose(energies(h, 7), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("constant", "near"),
    [
        (3.04, None),
        (-1e5, None),
        (3 - 0.5j, None),
        pytest.param(3.04, -3.3, marks=SLOW),
        pytest.param(-1e5 - 0.5j, -3.3, marks=SLOW),
    ],
)
def test_a_constant_moves_the_energies_and_nothing_else(constant, near):
    axes = [tn.fd_axis(-6, 6, 25, absorb=None), tn.fd_axis(-5, 7, 29, absorb=None)]
    potential = gaussians([[-3, -2], [2, 3]], [7, 5], [1, 1.4])
    exact = levels(axes, potential, 4)
    exact = exact[:2] if near is None else exact[np.argsort(abs(exact - near))[:2]]
    target = None if near is None else near + constant
    plain = tn.eigenstates(tn.Hamiltonian(axes, tn.pair(0, 1, potential)), 2, near=near)
    moved = tn.eigenstates(
        tn.Hamiltonian(axes, tn.pair(0, 1, potential) + constant), 2, near=target
    )
    for state, other, energy in zip(plain, moved, exact, strict=True):
        assert (state.energy, other.energy - constant) == pytest.approx((energy, energy), abs=1e-9)
        assert other.ranks == state.ranks
        assert other.residual == pytest.approx(state.residual, rel=0.01)
    hidden = tn.Hamiltonian(axes, lambda x, y: potential(x, y) + constant)
    np.testing.assert_allclose(energies(hidden, 2, near=target) - constant, exact, atol=1e-7)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_neumann_walls_keep_the_even_states(format):
    """A box has the levels (π n / L)² / 2; an oscillator behind a mirror, ω (2 n + ½)."""
    axes = [
        tn.dvr_axis([0, 1, 2], 10, absorb=None, walls="neumann"),
        tn.dvr_axis([0, 3, 6], 14, absorb=None, walls=("neumann", "dirichlet")),
        tn.dvr_axis([-3, 0], 14, absorb=None, walls=("dirichlet", "neumann")),
    ]
    states = tn.eigenstates(tn.Hamiltonian(axes, lambda x, y, z: y * y / 2), 5, format=format)
    n = np.arange(4)
    own = (np.pi * n / 2) ** 2 / 2, 2 * n + 0.5, (np.pi * (n + 0.5) / 3) ** 2 / 2
    expected = np.sort([sum(choice) for choice in itertools.product(*own)])[:5]
    np.testing.assert_allclose([state.energy for state in states], expected, atol=1e-7)
    assert abs(states[0]([[0, 0, 0]])[0]) == pytest.approx((2 / 3) ** 0.5 / np.pi**0.25, rel=1e-6)


def test_a_well_in_the_corner_between_mirrors_is_the_whole_well():
    half = tn.dvr_axis([0, 2, 6], 10, absorb=None, walls=("neumann", "dirichlet"))
    whole = tn.dvr_axis([-6, -2, 0, 2, 6], 10, absorb=None)
    well = gaussians([[0, 0]], [6], [1.2])
    found, exact = (energies(tn.Hamiltonian([axis] * 2, well)) for axis in (half, whole))
    assert found == pytest.approx(exact, abs=1e-9)


def test_a_flat_box_between_mirrors_has_a_constant_ground_state():
    axes = [tn.fd_axis(0, length, 20, absorb=None, walls="neumann") for length in (2, 3)]
    (state,) = tn.eigenstates(tn.Hamiltonian(axes, 0))
    assert state.energy == pytest.approx(0, abs=1e-10)
    np.testing.assert_allclose(abs(state.full()), 6**-0.5, rtol=1e-8)
