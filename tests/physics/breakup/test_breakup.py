"""Break-up channels against the total flux, the far field and exact separable answers."""

import itertools

import numpy as np
import pytest
import scipy.linalg

import tnhelm as tn
from tnhelm import gallery


def gaussian(x):
    return np.exp(-(x**2))


def dvr(start, stop, absorb, order=8, width=14):
    edges = np.linspace(start, stop, round((stop - start) / 2) + 1)
    return tn.dvr_axis(edges, order, absorb=absorb, layer=tn.ECS(0.7, width))


def on_axis(d, mode, function):
    return tn.separable(*(function if k == mode else 1 for k in range(d)))


def sech_well(depth):
    return lambda x: -depth / np.cosh(x) ** 2


@pytest.fixture(scope="module")
def two_body():
    return tn.solve(gallery.two_body(), tol=1e-5)


@pytest.mark.parametrize(
    ("name", "format"), [("two-body", "tucker"), ("two-body", "tt"), ("temkin-poet", "tucker")]
)
def test_two_particle_channels_add_up_to_the_flux(name, format):
    u = tn.solve(gallery.PROBLEMS[name].build(), tol=1e-4, format=format)
    result = tn.breakup(u)
    assert result.single + result.double == pytest.approx(tn.flux(u), rel=0.01)
    assert result.double > 0.03 * result.total
    assert result.channel(0).flux == pytest.approx(result.channel(1).flux, rel=2e-3)
    if name == "temkin-poet":
        thresholds = [result.channel(0, state=n).threshold for n in range(4)]
        np.testing.assert_allclose(thresholds, -2 / np.arange(1, 5) ** 2, rtol=1e-7)


def test_sharing_is_symmetric_and_integrates_to_the_flux(two_body):
    channel = tn.breakup(two_body).channel(0, 1)
    energies = np.linspace(0, 1, 401)
    sharing = channel.sharing(energies)
    np.testing.assert_allclose(sharing, sharing[::-1], rtol=1e-3)
    assert np.trapezoid(sharing, energies) == pytest.approx(channel.flux, rel=2e-3)


def test_single_amplitude_is_that_of_the_wave_far_away():
    """The wells -λ(λ + 1)/2 sech² x bind sech^λ x at -λ²/2."""
    axes = [dvr(-12, 14, "both"), dvr(-14, 12, "both")]
    wells = on_axis(2, 0, sech_well(1)) + on_axis(2, 1, sech_well(3))
    h = tn.Hamiltonian(axes, wells + 0.8 * tn.separable(gaussian, lambda y: gaussian(y - 0.4)))
    u = tn.solve(h.driven(0.6, tn.separable(lambda x: gaussian(x - 0.5), gaussian)), tol=1e-5)
    result = tn.breakup(u)
    assert [(c.free, c.state) for c in result.channels] == [
        ((0,), 0), ((0,), 1), ((1,), 0), ((0, 1), 0)
    ]  # fmt: skip
    np.testing.assert_allclose(
        [c.threshold for c in result.channels], [-2, -0.5, -0.5, 0], atol=1e-4
    )
    y = np.linspace(-11, 11, 441)
    state = np.sqrt(0.75) / np.cosh(y) ** 2
    outer = [np.trapezoid(state * u(np.c_[np.full_like(y, x), y]), y) for x in (-11, 11)]
    expected = np.array(outer) * np.exp(-11j * np.sqrt(2 * 2.6))
    np.testing.assert_allclose(result.channel(0).amplitude([-1, 1]), expected, rtol=1e-3)
    assert result.total == pytest.approx(tn.flux(u), rel=2e-3)


def test_coarse_differences_count_their_own_current():
    """At k h = 0.6, a wave on the grid carries 5 % less current than one of that energy should."""
    axis = tn.fd_axis(0, 15, 49, absorb="right", layer=tn.ECS(0.3, 40))
    h = tn.Hamiltonian([axis] * 2, on_axis(2, 1, sech_well(3)))
    source = tn.separable(lambda x: x * gaussian(x), lambda y: np.tanh(y) / np.cosh(y))
    step, x = 0.3, 0.3 * np.arange(1, 50)
    side = np.full(48, -0.5 / step**2)
    levels, states = scipy.linalg.eigh_tridiagonal(1 / step**2 + sech_well(3)(x), side)
    share = step**0.5 * states[:, 0] @ (np.tanh(x) / np.cosh(x))
    phase = np.arccos(1 - (1.5 - levels[0]) * step**2)
    drive = 2 * share * step * (x * gaussian(x)) @ np.sin(phase * x / step)
    flux = tn.breakup(tn.solve(h.driven(1.5, source))).channel(0).flux
    assert flux == pytest.approx(drive**2 * step / np.sin(phase), rel=1e-4)


def test_bound_channels_are_kept_out_of_the_double_amplitude():
    """Without repulsion, a source that holds particle 1 bound cannot free it."""
    axes = [dvr(0, 16, "right")] * 2
    h = tn.Hamiltonian(axes, on_axis(2, 0, sech_well(3)) + on_axis(2, 1, sech_well(6)))
    source = tn.separable(lambda x: x * gaussian(x), lambda y: np.tanh(y) / np.cosh(y) ** 2)
    u = tn.solve(h.driven(0.7, source))
    result = tn.breakup(u)
    assert result.channel(0).flux == pytest.approx(tn.flux(u), rel=1e-4)
    assert result.double < 1e-7 * result.total


@pytest.mark.parametrize("absorbs", ["both right", "left both", "right left right"])
def test_without_wells_the_amplitude_is_the_far_field(absorbs):
    absorbs = absorbs.split()
    boxes = {"both": (-8, 10), "right": (1, 13), "left": (-12, 0)}
    centers = {"both": 0.6, "right": 2.5, "left": -1.0}
    axes = [dvr(*boxes[absorb], absorb) for absorb in absorbs]
    bump = tn.separable(*[lambda x, c=centers[a]: gaussian(x - c) for a in absorbs])
    u = tn.solve(tn.Helmholtz(axes, 2 + 0.7 * bump, 1j * bump), tol=1e-5)
    n = np.random.default_rng(0).normal(size=(50, len(axes)))
    for column, absorb in enumerate(absorbs):
        if absorb != "both":
            n[:, column] = abs(n[:, column]) * (1 if absorb == "right" else -1)
    (channel,) = tn.breakup(u).channels
    expected = tn.far_field(u, n)
    assert np.abs(channel.amplitude(n) - expected).max() < 1e-3 * np.abs(expected).max()
    assert channel.flux == pytest.approx(tn.flux(u), rel=1e-3)


def test_soft_coulomb_atom():
    """One-dimensional hydrogen binds at -0.669777138, whatever the other electron's tail adds."""
    axis = tn.dvr_axis(np.linspace(-40, 40, 21), 10, layer=tn.ECS(width=24))
    wells = sum(on_axis(2, k, lambda x: -1 / np.sqrt(1 + x**2)) for k in (0, 1))
    h = tn.Hamiltonian([axis] * 2, wells + tn.pair(0, 1, lambda x, y: 1 / np.hypot(2, x - y)))
    problem = h.driven(-0.35, lambda x, y: (x + y) * gaussian(x) * gaussian(y))
    u = tn.solve(problem, tol=1e-3, method="full")
    result = tn.breakup(u)
    assert result.channel(0).threshold == pytest.approx(-0.669777138, abs=2e-3)
    assert result.total == pytest.approx(tn.flux(u), rel=0.01)


@pytest.mark.slow
def test_three_body_channels_add_up_to_the_flux():
    u = tn.solve(gallery.three_body(), tol=1e-2)
    result = tn.breakup(u)
    assert result.total == pytest.approx(tn.flux(u), rel=0.005)
    assert result.single == 0  # the repulsion leaves a pair a resonance, but no bound state
    fluxes = [result.channel(*pair).flux for pair in itertools.combinations(range(3), 2)]
    np.testing.assert_allclose(fluxes, result.double / 3, rtol=0.01)

    triple, (t, w) = result.channel(0, 1, 2), np.polynomial.legendre.leggauss(16)
    a, b = np.array(list(itertools.product((t + 1) / 2, repeat=2))).T
    integral = np.kron(w, w) / 4 @ ((1 - a) * triple.sharing(np.c_[a, (1 - a) * b]))
    assert integral == pytest.approx(result.triple, rel=0.01)


def three_particles(stop, repulsion=0.3):
    axis = dvr(0, stop, "right", order=7, width=10)
    potential = sum(on_axis(3, k, sech_well(depth)) for k, depth in enumerate((3, 3.5, 4)))
    for i, j in itertools.combinations(range(3), 2):
        potential += tn.pair(i, j, lambda x, y: repulsion * gaussian((x + y) / 3))
    source = tn.separable(*[lambda x: x * gaussian(x)] * 3)
    return tn.Hamiltonian([axis] * 3, potential).driven(0.8, source)


def test_three_particles_with_bound_pairs():
    u, larger = (tn.solve(three_particles(stop), tol=1e-4) for stop in (14, 20))
    result, other = tn.breakup(u), tn.breakup(larger)
    assert result.total == pytest.approx(tn.flux(u), rel=0.005)
    assert min(result.single, result.double, result.triple) > 1e-3 * result.total
    for channel, same in zip(result.channels, other.channels, strict=True):
        assert channel.flux == pytest.approx(same.flux, rel=0.002)
    amplitudes = [r.channel(1).amplitude([1])[0] for r in (result, other)]
    assert amplitudes[0] == pytest.approx(amplitudes[1], rel=0.005)
    pair = on_axis(2, 0, sech_well(3.5)) + on_axis(2, 1, sech_well(4))
    pair += tn.pair(0, 1, lambda x, y: 0.3 * gaussian((x + y) / 3))
    (ion,) = tn.eigenstates(tn.Hamiltonian([dvr(0, 14, None, order=7)] * 2, pair))
    assert result.channel(0).threshold == pytest.approx(ion.energy, abs=1e-5)


def test_a_closed_channel_has_no_flux():
    u = tn.solve(gallery.two_body(-0.5), tol=1e-4)
    result = tn.breakup(u)
    closed = result.channel(0, 1)
    assert (closed.energy, closed.flux, result.double) == (-0.5, 0, 0)
    assert not closed.amplitude([[1, 1]]).any() and not closed.sharing([0.1]).any()
    assert result.single == pytest.approx(tn.flux(u), rel=0.01)
    assert tn.breakup(tn.solve(gallery.two_body(-1.5), tol=1e-4)).total == 0


def test_a_loaded_solution_has_the_same_channels(two_body, tmp_path):
    two_body.save(tmp_path / "u.npz")
    loaded, result = tn.breakup(tn.load(tmp_path / "u.npz")), tn.breakup(two_body)
    for a, b in zip(loaded.channels, result.channels, strict=True):
        assert (a.threshold, a.flux) == pytest.approx((b.threshold, b.flux), rel=1e-6)


@pytest.mark.filterwarnings("ignore::tnhelm.AccuracyWarning")
def test_thresholds_and_bad_requests(two_body):
    result = tn.breakup(two_body)
    for energy in (0, result.channel(0).threshold):
        with pytest.raises(ValueError, match="at the threshold"):
            tn.breakup(tn.solve(gallery.two_body(energy), rank=3))
    with pytest.raises(ValueError, match="real energy"):
        tn.breakup(tn.solve(gallery.two_body(1 + 0.1j), rank=3))
    with pytest.raises(ValueError, match="two or three particles"):
        tn.breakup(tn.solve(tn.Helmholtz([tn.fd_axis(-5, 5, 30)], 2, gaussian)))
    with pytest.raises(ValueError, match=r"no channel \(0,\) with state 1"):
        result.channel(0, state=1)
    with pytest.raises(ValueError, match="more than the channel's energy"):
        result.channel(0, 1).sharing([1.5])
    with pytest.raises(ValueError, match="one particle takes all"):
        result.channel(0).sharing([0.5])
    with pytest.raises(ValueError, match="through a wall"):
        result.channel(0).amplitude([-1])


def test_channels_that_do_not_describe_the_wave_warn():
    with pytest.warns(tn.AccuracyWarning, match="cuts off the potential"):
        tn.breakup(tn.solve(gallery.quadrant(points=60), tol=1e-2))
    axis = dvr(-10, 10, "both", order=6)
    h = tn.Hamiltonian([axis] * 2, tn.pair(0, 1, lambda x, y: -2 * gaussian(x - y)))
    u = tn.solve(h.driven(0.5, tn.separable(gaussian, gaussian)), tol=1e-2)
    with pytest.warns(tn.AccuracyWarning, match="add up to"):  # the two leave bound to each other
        tn.breakup(u)
