"""Layers whose steps grow: what they reflect, what they cost, and the waves that they give."""

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

import tnhelm as tn


def measured_reflection(axis, k):
    """Drive the first node of the box, and fit both of the grid's own waves to the rest."""
    matrix = axis.stiffness - k**2 * scipy.sparse.diags_array(axis.weights)
    u = scipy.sparse.linalg.spsolve(matrix.tocsc(), np.eye(len(axis))[axis._box.start] + 0j)
    x = axis.nodes[axis._box].real
    if axis._order == 2:
        k = 2 * np.arcsin(k * (x[1] - x[0]) / 2) / (x[1] - x[0])
    out, back = np.linalg.lstsq(np.exp(1j * k * np.outer(x, [1, -1])), u[axis._box])[0]
    return abs(back / out)


def both_kinds(length, layer):
    return [
        tn.fd_axis(0, 2 * length, 19, layer=layer),
        tn.dvr_axis(length * np.array([0, 0.6, 1.3, 2]), 16, layer=layer),
    ]


@pytest.mark.parametrize("wavelength", [1e-7, 1.3, 4e5])
@pytest.mark.parametrize(("kind", "nodes"), [(tn.ECS, 17), (tn.PML, 11)])
def test_a_millionth_comes_back_at_any_wavelength(kind, nodes, wavelength):
    for axis in both_kinds(wavelength, kind(wavelength=wavelength)):
        assert axis._box.start == len(axis) - axis._box.stop == nodes
        for k in 2 * np.pi / wavelength * np.linspace(0.31, 1, 5):
            assert measured_reflection(axis, k) < 1e-6


def test_a_looser_reflection_takes_fewer_nodes_and_a_band_of_wavelengths_more():
    layers = [tn.PML(wavelength=1, reflection=r) for r in (1e-2, 1e-4, 1e-10)]
    assert [both_kinds(1, layer)[1]._box.start for layer in layers] == [3, 7, 18]
    for axis in both_kinds(1, tn.PML(wavelength=(1, 100))):
        assert max(measured_reflection(axis, k) for k in np.geomspace(0.02, 6.28, 9)) < 1e-6


def test_differences_stay_tridiagonal():
    matrix = tn.fd_axis(0, 1, 9, layer=tn.ECS(wavelength=1)).stiffness.tocoo()
    assert np.abs(matrix.row - matrix.col).max() == 1


@pytest.mark.parametrize(
    "layer", [tn.ECS(width=1), tn.PML(width=0.7), tn.ECS(wavelength=1, reflection=1e-3)]
)
def test_an_axis_knows_its_own_reflection(layer):
    for axis in both_kinds(1, layer):
        for k in (0.7, 3.1, 6.0):
            assert axis._reflection(1, k**2) == pytest.approx(measured_reflection(axis, k), 1e-4)


def test_the_wave_of_a_source_near_a_corner_is_right_to_the_reflection():
    k, centre = 2 * np.pi, np.array([0.7, -0.4, -0.2])
    layer = tn.ECS(wavelength=1)
    axes = [tn.dvr_axis(np.linspace(-1.5, 1.5 + m / 4, 6), 15, layer=layer) for m in range(3)]
    source = tn.separable(*(lambda x, c=c: np.exp(-25 * (x - c) ** 2) for c in centre))
    u = tn.solve(tn.Helmholtz(axes, k**2, source), tol=1e-8)
    points = np.random.default_rng(0).uniform(-1.5, 1.5, (60, 3))
    r = np.linalg.norm(points - centre, axis=1)
    exact = (np.pi / 25) ** 1.5 * np.exp(-(k**2) / 100 + 1j * k * r) / (4 * np.pi * r)
    np.testing.assert_allclose(u(points[r > 0.9]), exact[r > 0.9], rtol=2e-6)


def test_the_error_estimate_sees_a_loose_layer(tmp_path):
    def solved(reflection):
        layer = tn.PML(wavelength=2, reflection=reflection)
        axes = [tn.dvr_axis(np.linspace(-3, 3 + m, 5), 12, layer=layer) for m in range(2)]
        source = tn.separable(lambda x: np.exp(-3 * x**2), lambda y: np.exp(-3 * (y - 0.4) ** 2))
        return tn.solve(tn.Helmholtz(axes, np.pi**2, source), tol=1e-8)

    loose, points = solved(1e-3), np.random.default_rng(0).uniform(-3, 3, (300, 2))
    exact = solved(1e-9)(points)
    error = np.linalg.norm(loose(points) - exact) / np.linalg.norm(exact)
    assert error / 2 < tn.estimate_error(loose).total < 2 * error
    loose.save(tmp_path / "u.npz")
    loaded = tn.load(tmp_path / "u.npz")
    np.testing.assert_array_equal(loaded.axes[1].padded().nodes, loose.axes[1].padded().nodes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelength": 1, "width": 2}, "not both"),
        ({"reflection": 1e-3}, "needs the wavelength"),
        ({"wavelength": 1, "reflection": 0}, "between 1e-12 and 1"),
        ({"wavelength": (1, 2, 3)}, "shortest, longest"),
        ({"wavelength": -1}, "must be positive"),
        ({"wavelength": 1, "angle": 0.01}, "steeper angle"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        tn.fd_axis(0, 1, 9, layer=tn.ECS(**options))
