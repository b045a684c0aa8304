"""What a grid cannot see of a source or a medium is reported, and sound problems stay quiet."""

import re
import warnings

import numpy as np
import pytest

import tnhelm as tn
from tnhelm import findings, gallery
from tnhelm.accuracy.guards import check_problem

AXIS = tn.dvr_axis(np.linspace(-6, 6, 7), 10, layer=tn.ECS(wavelength=np.pi))
EVEN = tn.fd_axis(-5, 5, 80, layer=tn.ECS(width=5))
HALF = tn.dvr_axis([0, 2, 4, 6], 10, absorb="right", layer=tn.ECS(wavelength=np.pi))
MIRROR = tn.dvr_axis([0, 2, 4, 6], 10, absorb="right", walls="neumann", layer=tn.ECS(width=6))


def said(axes, k2, source=None, incident=None):
    return said_of(tn.Helmholtz(axes, k2, source, incident=incident))


def said_of(problem):
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_problem(problem)
    assert all(issubclass(warning.category, tn.AccuracyWarning) for warning in caught)
    return "\n".join(str(warning.message) for warning in caught)


def bump(width=1.0, centre=(0.0,) * 9):
    return lambda *x: np.exp(-sum((t - c) ** 2 for t, c in zip(x, centre, strict=False)) / width**2)


def ball(radius, centre=(0.0,) * 9):
    return lambda *x: 1.0 * (sum((t - c) ** 2 for t, c in zip(x, centre, strict=False)) < radius**2)


def film(z):
    return 4 + 3 * (z > 0) * (z < 2) + 1.0 * (z > 2)


@pytest.mark.parametrize("name", gallery.PROBLEMS)
def test_the_gallery_is_quiet(name):
    assert not said_of(gallery.PROBLEMS[name].build())


@pytest.mark.parametrize(
    ("axes", "k2", "source", "incident"),
    [
        ([AXIS] * 3, 4, 0, None),
        ([AXIS] * 2, 4, None, (1, 0)),
        ([AXIS] * 2, lambda x, y: 4 + 0 * x * y, bump(), None),
        ([AXIS] * 2, 4 + 0 * tn.radial(bump()), None, (1, 0)),
        ([AXIS] * 2, lambda x, y: 4 + np.sin(x) ** 2 + np.cos(x) ** 2 - 1, bump(), None),
        ([AXIS] * 2, 4, tn.point((5.9, -5.99)) + tn.point((0.1, 0)), None),
        ([AXIS] * 2, 4, tn.averaged(ball(0.3, (5.5, 0))), None),
        ([AXIS] * 2, tn.averaged(lambda x, y: 4 + (1 + 2j) * ball(0.4)(x, y)), None, (1, 1)),
        ([AXIS] * 2, 4 + 1j * tn.averaged(tn.pixels(np.eye(5), [(-2, 2)] * 2, 3)), None, (1, 1)),
        ([AXIS] * 2, lambda x, y: 4 + 2.0 * (abs(x) < 2) * (y > 0) * (y < 4), None, (1, 2)),
        ([AXIS] * 3, lambda x, y, z: film(z) + bump()(x, y, z + 1), None, (1, 0, 2)),
        ([AXIS] * 2, tn.separable(1, film), None, (1, -2)),
        ([AXIS] * 2, lambda x, y: 4 + np.exp(-(y**2)) + 0 * x, bump(), None),
        ([AXIS] * 2, 4, tn.analytic(lambda x, y: np.exp(-(x**2) + 2j * y)), None),
        ([AXIS] * 2, 4, tn.radial(lambda r: 3 + np.exp(-(r**2))) - 3, None),
        ([AXIS] * 2, 4, np.ones((len(AXIS),) * 2), None),
        ([HALF, MIRROR], 4, bump(), None),
        ([tn.fd_axis(0, 1, 12, absorb=None)] * 2, 4, 1, None),
        ([AXIS] * 3, 4 + tn.radial(lambda r: np.maximum(1 - r**2 / 36, 0)), None, (0, 0, 1)),
        ([AXIS] * 12, 4 + tn.radial(bump(), 0.3), tn.separable(*[bump()] * 12), None),
        ([tn.fd_axis(-5, 5, 200)] * 3, lambda *x: 4 + ball(2.03)(*x), None, (1, 2, 2)),
    ],
)
def test_sound_problems_are_quiet(axes, k2, source, incident):
    assert not said(axes, k2, source, incident)


@pytest.mark.parametrize(("d", "centre"), [(1, 0.0), (2, 0.25), (3, 0.0), (5, 0.1)])
@pytest.mark.parametrize("kind", ["callable", "radial", "separable"])
def test_the_figure_for_an_unresolved_source_is_the_error_of_its_integral(kind, d, centre):
    axis = tn.dvr_axis([-4, 4], 9, layer=tn.ECS(wavelength=20))
    source = {
        "callable": bump(centre=[centre] * d),
        "radial": tn.radial(bump(), centre),
        "separable": tn.separable(*[bump(centre=[centre])] * d),
    }[kind]
    nodal = (axis.weights * bump(centre=[centre])(axis.nodes))[axis._box].real.sum()
    figure = re.search(r"does not resolve source.* about (\d+)%", said([axis] * d, 0.1, source))
    assert int(figure[1]) == pytest.approx(
        100 * d * abs(nodal / np.sqrt(np.pi) - 1), rel=0.3, abs=2
    )


@pytest.mark.parametrize(
    "narrow",
    [
        ball(0.04),
        ball(0.03, (1.3, -2.1)),
        bump(0.02, (2.5, 1.3)),
        bump(1e-4, EVEN.nodes[[70, 60]].real),
        tn.radial(lambda r: 1.0 * (r < 1e-3), (0.3, 0.1)),
        tn.radial(bump()) + tn.radial(bump(0.03), (3, 2)),
        lambda x, y: bump()(x, y) + bump(0.05, (3.02, 2.97))(x, y),
        tn.separable(bump(), bump(0.03)),
        tn.pair(1, 0, ball(0.05)),
        tn.radial(bump(0.04)) * tn.separable(np.cos, 1),
        lambda x, y: bump()(x, y) * np.cos(2 * np.pi * 8.1 * x),  # the nodes see no ripple
    ],
)
@pytest.mark.parametrize("role", ["source", "k2", "incident"])
def test_what_falls_between_the_nodes(narrow, role):
    if role == "source":
        assert re.search("does not resolve source.*point", said([EVEN] * 2, 4, narrow))
    else:
        drive = {"source": bump()} if role == "k2" else {"incident": (1, 1)}
        k2 = tn.separable(4, 1) + narrow
        assert re.search("does not resolve k2.*averaged", said([EVEN] * 2, k2, **drive))


@pytest.mark.parametrize(
    ("k2", "source", "incident"),
    [
        (4, ball(1e-6, (0.3, 0.2)), None),
        (4, bump(0.1, (50, 0)), None),
        (4, tn.separable(ball(1e-7), 1) + tn.radial(bump()), None),
        (4, np.zeros((len(EVEN),) * 2), None),
        (lambda x, y: 4 + ball(1e-6)(x, y), None, (1, 0)),
    ],
)
def test_never_a_quiet_zero(k2, source, incident):
    assert "sends out no wave" in said([EVEN] * 2, k2, source, incident)


def test_a_speck_that_only_the_lines_through_its_peak_meet():
    axis = tn.dvr_axis(np.linspace(-4, 4, 5), 9, layer=tn.ECS(width=5))
    for radius in (0.025, 0.03, 0.035):
        speck = ball(radius, (0.47, 1.21))
        assert said([axis] * 2, lambda x, y, speck=speck: 4 + 9 * speck(x, y), incident=(1, 0))


def test_a_jump_inside_an_element_and_its_remedies():
    def slab(z):
        return 9 * np.where(abs(z) < 0.55, 1.69, 1)

    def reflected(edges, k2):
        axis = tn.dvr_axis(edges, 10, layer=tn.ECS(wavelength=2))
        return abs(tn.far_field(tn.solve(tn.Helmholtz([axis], k2, incident=[1])), [-1])[0])

    fresnel, turn = 0.3 / 2.3, np.exp(2j * 3.9 * 1.1)
    exact = abs(fresnel * (1 - turn) / (1 - fresnel**2 * turn))
    with pytest.warns(tn.AccuracyWarning, match="does not resolve k2.*element's edge"):
        assert abs(reflected([-2, 0, 2], slab) / exact - 1) > 0.03
    assert reflected([-2, -0.55, 0.55, 2], slab) == pytest.approx(exact, rel=1e-4)
    assert reflected([-2, 0, 2], tn.averaged(slab)) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("axes", "source", "where"),
    [
        ([AXIS], bump(centre=[4.5]), "at 6 on axis 0 it still has 1.1e-01"),
        ([AXIS] * 2, lambda x, y: np.exp(-((x + 2) ** 2)) + 0 * y, "on axis 1 it still has"),
        ([AXIS] * 2, lambda x, y: bump()(x, y) + bump(0.8, (3, -6))(x, y), "at -6 on axis 1"),
        ([AXIS] * 3, tn.pair(0, 2, bump()), "on axis 1"),
        ([HALF] * 2, 1, "at 6"),
        ([AXIS] * 7, tn.radial(bump(), (0, 0, 0, 0, -5, 0, 0)), "at -6 on axis 4 .* 3.7e-01"),
        ([AXIS] * 6, bump(centre=(0, 0, 4, 0, 0, 0)), "at 6 on axis 2"),
        ([AXIS] * 2, tn.averaged(ball(1, (5.5, 0))), "at 6 on axis 0"),
        ([AXIS] * 2, tn.analytic(tn.separable(bump(), 1)) + bump(centre=(5, 0)), "6 on axis 0"),
    ],
)
def test_a_source_that_the_box_cuts(axes, source, where):
    assert re.search(f"cuts off the source: .*{where}.*analytic", said(axes, 4, source))


@pytest.mark.parametrize(
    ("d", "k2", "incident"),
    [
        (1, lambda x: 4 + bump(3)(x), [1]),
        (2, 4 + tn.radial(bump(), (5, 0)), (1, 0)),
        (2, lambda x, y: film(y) + bump(centre=(-4.2, -2))(x, y), (0, 1)),
        (2, lambda x, y: 4 + np.exp(-(y**2)) + 0 * x, (1, 0)),  # along the film
        (3, 4 + tn.pair(0, 1, bump()), (1, 0, 0)),  # a cylinder
        (3, 4 + tn.radial(lambda r: 1 / (1 + r**2)), (1, 0, 0)),
    ],
)
def test_a_contrast_that_the_box_cuts(d, k2, incident):
    assert re.search(
        "cuts off the scatterer.*enlarge the box", said([AXIS] * d, k2, None, incident)
    )


@pytest.mark.parametrize(
    ("d", "k2"),
    [
        (1, 4 - 0.01j),
        (2, 4 + (3 - 1j) * tn.radial(bump())),
        (2, lambda x, y: 4 + 0.1j + bump()(x, y) - 0.3j * bump(0.7, (3, -2))(x, y)),
        (2, 4 + tn.separable(bump(), lambda y: 1j * y * np.exp(-(y**2)))),
        (3, 4 + tn.radial(lambda r: np.exp(-(r**2)) - 0.1j * np.exp(-((r - 3) ** 2)))),
        (2, 4 - 1j * np.outer(*[np.arange(len(AXIS)) == 31] * 2)),
        (2, 4 + tn.analytic(tn.radial(lambda r: -1j * np.exp(-(r**2))))),
        (9, 4 - 1e-3j * tn.radial(bump(), 1)),
    ],
)
def test_gain(d, k2):
    assert re.search(
        "amplifies here: Im k² = -.*conjugate", said([AXIS] * d, k2, tn.radial(bump()))
    )


def test_gain_in_a_potential_is_named_in_its_own_terms():
    def of(potential, energy=2):
        return said_of(tn.Hamiltonian([AXIS], potential).driven(energy, bump()))

    assert re.search(r"Im \(V - E\) = 0.5 at \(0\).*Im V < 0", of(0.5j * tn.radial(bump())))
    assert "amplifies" in of(0, 2 - 0.1j)
    assert not of(-0.5j * tn.radial(bump()))


def test_the_contour_gives_an_analytic_field_no_gain():
    axis = tn.dvr_axis([0, 2, 5, 10, 15, 20], 12, absorb="right", layer=tn.ECS(width=10))
    for charge in (1, -1):
        potential = tn.analytic(lambda r, charge=charge: charge / r)
        assert not said_of(tn.Hamiltonian([axis], potential).driven(0.7, lambda r: r * np.exp(-r)))


def test_a_check_that_cannot_run_says_so_and_silences_no_other():
    def k2(x, y):  # it has no value around the origin, between the nodes
        return 1 - 0.1j * bump()(x, y) * np.sqrt(x**2 + y**2 - 0.05)

    with warnings.catch_warnings(record=True, action="always") as caught:
        assert tn.solve(tn.Helmholtz([tn.fd_axis(-5, 5, 20)] * 2, k2, bump(3))).converged
    kinds = [warning.category for warning in caught]
    assert len(kinds) == len(set(kinds))
    assert {findings.UncheckedWarning, findings.GainWarning, findings.CutOffWarning} <= set(kinds)
    assert "not checked for: unresolved medium" in str(caught[-1].message)


def test_a_medium_is_examined_once_and_warned_of_each_time():
    calls = []

    def k2(x, y):
        calls.append(1)
        return 4 - 1j * bump()(x, y)

    problem = tn.Helmholtz([AXIS] * 2, k2, bump())
    first, calls[:] = said_of(problem), []
    assert "amplifies" in first
    assert said_of(problem.with_source(tn.point((1, 0)))) == first
    assert not calls
