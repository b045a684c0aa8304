"""The pictures show the right numbers in the right places."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import tnhelm as tn
from tnhelm import plot, units
from tnhelm.problems.solution import Wave
from tnhelm.tensors.formats import Train, Tucker

AXES = [
    tn.fd_axis(-3, 4, 150),
    tn.dvr_axis([0, 1, 3, 5], 12, absorb="right"),
    tn.dvr_axis([-2, 0, 3], 14, absorb=None),
]
LINES = [
    lambda x: np.exp(-((x - 1) ** 2) + 2j * x),
    lambda y: y * np.exp(-y + 1j * y),
    lambda z: (z + 2) * (3 - z) * np.exp(0.5j * z),
]


def product(format):
    columns = [line(axis.nodes.real)[:, None] for line, axis in zip(LINES, AXES, strict=True)]
    x = Tucker(np.ones((1, 1, 1), complex), columns)
    return Wave(AXES, x._train() if format == "tt" else x)


def new(projection=None):
    return Figure().add_subplot(projection=projection)


def curves(ax):
    return {line.get_label(): np.array(line.get_data()) for line in ax.lines}


@pytest.fixture(scope="module")
def radiating():
    axes = [tn.dvr_axis(np.linspace(-6, 6, 7), 10, layer=tn.ECS(width=12))] * 2
    return tn.solve(tn.Helmholtz(axes, 4, lambda x, y: np.exp(-((x - 1) ** 2) - 2 * y**2)))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("along", [(0, 1), (2, 0), (1, -1)])
def test_slice_holds_the_wave_at_its_coordinates(format, along):
    ax, point = new(), [0.4, 2.2, -0.7]
    assert plot.wave(product(format), part="imag", along=along, through=point, ax=ax) is ax
    (image,) = ax.images
    left, right, bottom, top = image.get_extent()
    rows, columns = image.get_array().shape
    point[along[0]] = np.linspace(left, right, columns)
    point[along[1]] = np.linspace(bottom, top, rows)[:, None]
    exact = LINES[0](point[0]) * LINES[1](point[1]) * LINES[2](point[2])
    in_box = point[1] <= 5 + 0 * exact.real
    assert image.origin == "lower"
    assert abs(image.get_array() - exact.imag)[in_box].max() < 1e-4
    assert image.norm.vmin == -image.norm.vmax


def test_box_is_outlined_and_the_layer_named():
    ax = plot.wave(product("tucker"), ax=new())
    assert ax.patches[0].get_bbox().bounds == (-3, 0, 7, 5)
    (label,) = ax.texts
    assert label.get_position()[1] > 5


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_line_runs_through_the_peak(format):
    ax = plot.wave(product(format), along=0, part="abs")
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(6.25 / np.e * np.exp(-((x - 1) ** 2)), abs=0.03)
    assert len(ax.patches) == 2


def test_train_in_a_hundred_dimensions():
    axis = tn.fd_axis(-2, 2, 9)
    core = np.exp(-(axis.nodes.real**2))[None, :, None] + 0j
    ax = plot.wave(Wave([axis] * 100, Train([core] * 100)), along=(70, 3), part="log", ax=new())
    assert ax.images[0].get_array().max() == pytest.approx(1, abs=1e-2)
    assert ax.get_xlabel() == "$x_{71}$"


def test_eigenstate_has_units():
    axis = tn.dvr_axis(np.linspace(-6, 6, 5), 12, absorb=None)
    (state,) = tn.eigenstates(tn.Hamiltonian([axis], lambda x: x**2 / 2))
    ax = plot.wave(state, part="abs", ax=new())
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(np.exp(-(x**2) / 2) / np.pi**0.25, abs=1e-4)
    assert ax.get_xlabel() == "$x$ (bohr)"


def test_ionization_gives_each_region_its_own_scale():
    axis = tn.fd_axis(0, 16, 160, absorb="right")
    x = axis.nodes.real[:, None]
    column = np.where(x < 1.5, 1 - 0.01 * x, 0.1) + 0j  # a particle that leaves costs a factor 10
    ax = plot.ionization(Wave([axis] * 3, Tucker(np.ones((1, 1, 1)), [column] * 3)), radius=1.4)
    scales = dict(text.get_text().split(", ±") for text in ax.get_legend().texts)
    for name, scale in (("single", 1e-1), ("double", 1e-2), ("triple", 1e-3)):
        assert float(scales[f"{name} ionisation"]) == pytest.approx(scale, rel=0.05)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_factor_of_a_product(format):
    (line,) = plot.factors(product(format), count=9, ax=new()).lines
    x, y = line.get_data()
    top = AXES[0].nodes.real[abs(AXES[0].nodes - 1).argmin()]
    assert y == pytest.approx((LINES[0](x) / LINES[0](top)).real, abs=1e-4)


def test_singular_values_and_convergence(radiating):
    exact = np.linalg.svd(radiating.full(), compute_uv=False)
    drawn = curves(plot.singular_values({"u": radiating}, mode=1, ax=new()))["u"]
    assert drawn[1, :5] == pytest.approx(exact[:5] / exact[0])
    ax = plot.convergence([radiating, radiating], against="rank", ax=new())
    assert list(curves(ax)["run 2"][:, -1]) == [max(radiating.ranks), radiating.residual]
    assert ax.get_yscale() == "log"
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_far_field_of_a_gaussian(radiating):
    angles, drawn = plot.far_field(radiating, ax=new("polar")).lines[0].get_data()
    transform = np.pi / np.sqrt(2) * np.exp(-(np.cos(angles) ** 2) - np.sin(angles) ** 2 / 2)
    assert drawn == pytest.approx(transform**2 / (16 * np.pi), rel=1e-4)
    assert np.ptp(angles) == pytest.approx(2 * np.pi)


def test_far_field_stops_at_walls():
    layer = tn.ECS(width=12)
    left = tn.dvr_axis([-6, -3, 0], 12, absorb="left", layer=layer)
    right = tn.dvr_axis([0, 3, 6], 12, absorb="right", layer=layer)
    u = tn.solve(tn.Helmholtz([left, right], 4, lambda x, y: x * y * np.exp(-(x**2) - y**2)))
    angles, _ = plot.far_field(u).lines[0].get_data()
    assert np.degrees(angles[[0, -1]]) == pytest.approx([90, 180])


def test_cross_sections_are_sorted_and_converted():
    energies, sections = np.array([40, 30]) * units.eV, np.array([3, 5]) * units.Mb
    reference = {"line": lambda energy: energy / units.eV * units.Mb}
    drawn = curves(plot.cross_sections(energies, {"ours": sections}, reference=reference))
    assert drawn["ours"] == pytest.approx(np.array([[30, 40], [5, 3]]))
    assert drawn["line"][0] == pytest.approx(drawn["line"][1])


def test_rank_study(radiating):
    study = tn.rank_study(radiating, tn.flux, [2, 6])
    assert list(curves(plot.rank_study(study))["truncated"][1]) == list(study.truncated_errors)


def test_zero_wave_draws():
    u = tn.solve(tn.Helmholtz([tn.fd_axis(-5, 5, 30)] * 3, 4, 0))
    for draw in (plot.wave, plot.factors, plot.singular_values, plot.convergence, plot.far_field):
        draw(u).figure.draw_without_rendering()
    assert not plot.wave(u, part="abs").images[0].get_array().any()


@pytest.mark.extras
@pytest.mark.parametrize("backend", ["pytorch", "jax"])
def test_other_backends(backend):
    import jax

    with jax.enable_x64():
        device = tn.backend.get(backend)
        moved = Wave(AXES, product("tucker")._values._map(device.asarray))
        ours, other = (plot.wave(u).images[0].get_array() for u in (product("tucker"), moved))
    assert np.array_equal(ours, other)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda u: plot.wave(u.full()), "u must be a Solution or an eigenstate"),
        (lambda u: plot.wave(u, part="phase"), "unknown part"),
        (lambda u: plot.wave(u, along=(0, 2)), "along must name"),
        (lambda u: plot.wave(u, along=(1, -1)), "each once"),
        (lambda u: plot.wave(u, along=0, through=(0, 7)), "through must be one point in the box"),
        (lambda u: plot.wave(u, ax=[new()]), "one Matplotlib Axes"),
        (lambda u: plot.far_field(u, ax=new()), "projection='polar'"),
        (lambda u: plot.ionization(u), "must have 3 axes"),
        (lambda u: plot.convergence([]), "runs is empty"),
        (lambda u: plot.cross_sections([1, 2], [1]), "one value for each"),
    ],
)
def test_bad_input(radiating, draw, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draw(radiating)
    assert not pyplot.get_fignums()


@pytest.mark.slow
def test_matplotlib_is_loaded_on_first_use():
    code = "import sys, tnhelm; assert 'matplotlib' not in sys.modules; print(tnhelm.plot.wave)"
    assert b"function wave" in subprocess.check_output([sys.executable, "-c", code])


@pytest.fixture(scope="module")
def scattered():
    layer = tn.ECS(np.pi / 4, wavelength=2.0, reflection=1e-3)
    axes = [tn.dvr_axis(np.linspace(-3, b, 5), 8, layer=layer) for b in (3, 4)]
    disc = tn.averaged(lambda x, y: 9 + 4 * ((x - 0.5) ** 2 + (y + 0.3) ** 2 < 1))
    return tn.solve(tn.Helmholtz(axes, disc, incident=(3, 4)), tol=1e-3)


@pytest.mark.parametrize("along", [(0, 1), (1, 0)])
def test_total_wave_fills_the_box_under_the_outline(scattered, along):
    ax = plot.wave(scattered, total=True, along=along, ax=new())
    left, right, bottom, top = ax.images[0].get_extent()
    assert [(left, right), (bottom, top)] == [[(-3, 3), (-3, 4)][k] for k in along]
    image = ax.images[0].get_array()
    corner = np.array([right, bottom])[list(along)]
    assert image[0, -1] == pytest.approx(scattered.total([corner])[0].real)
    (outline,) = (c for c in ax.collections if c.get_gid() == "outline")
    (path,) = outline.get_paths()
    radii = np.linalg.norm(path.vertices[:, along] - [0.5, -0.3], axis=1)
    assert radii == pytest.approx(1, abs=0.02)


def test_outline_on_a_curve_and_from_a_file(scattered, tmp_path):
    scattered.save(tmp_path / "u.npz")
    for u, slack in ((scattered, 0.01), (tn.load(tmp_path / "u.npz"), 0.2)):
        ax = plot.wave(u, along=0, through=(0, -0.3), outline=True, ax=new())
        marks = [line.get_xdata()[0] for line in ax.lines if line.get_gid() == "outline"]
        assert marks == pytest.approx([-0.5, 1.5], abs=slack)
        assert ax.get_xlim()[1] < 4  # a growing layer is cut short
    with pytest.raises(ValueError, match="outline needs a Solution"):
        plot.wave(product("tt"), outline=True)


def test_far_field_along_a_neumann_wall_and_a_node_on_it():
    open_axis = tn.dvr_axis([-2, 0, 2], 8, layer=tn.ECS(wavelength=np.pi))
    half = tn.dvr_axis([0, 2], 8, absorb="right", layer=tn.ECS(wavelength=np.pi), walls="neumann")
    u = tn.solve(tn.Helmholtz([open_axis, open_axis, half], 4, tn.point((0, 0, 0))), tol=1e-3)
    intensity = plot.far_field(u, ax=new("polar")).lines[0].get_ydata()
    assert intensity == pytest.approx((2 / (4 * np.pi)) ** 2, rel=1e-3)
    assert np.isfinite(plot.wave(u, along=(0, 2), ax=new()).images[0].get_array()).all()
