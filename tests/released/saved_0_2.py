"""What release 0.2.0 saved: scan folders, files and checkpoints, and the figures read from each.

Run under that release and the oldest NumPy, it writes them all: `python saved_0_2.py FOLDER`.
"""

import contextlib
import json
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import saved

import tnhelm as tn
from tnhelm.extend import KroneckerProduct, from_tensorly


def open_axis(*edges, order=7):
    return tn.dvr_axis(edges, order, layer=tn.ECS(wavelength=3.5, reflection=1e-3))


def duct():
    """Walls of both kinds, a point source and an image."""
    across = tn.dvr_axis([0, 1, 2.2], 6, absorb=None, walls=("neumann", "dirichlet"))
    image = tn.pixels([[1, 0.5j], [0.2, 0.7]], [(-1, 0.5), (0.3, 1.4)])
    return tn.Helmholtz([open_axis(-3, -1, 1, 3), across], 3 + image, tn.point((-2, 0.6)))


def substrate():
    """A plane wave on a half-space, with a disc above it."""
    disc = tn.averaged(tn.radial(lambda r: 0.5 * (r < 0.6), (0.2, 1)))
    k2 = 3 + tn.separable(1, lambda y: 1.0 * (y < 0)) + disc
    return tn.Helmholtz([open_axis(-3, 0, 3), open_axis(-3, 0, 3.5)], k2, incident=(1, -2))


def cube():
    bump = tn.radial(lambda r: np.exp(-(r**2)), (0.2, 0, -0.1))
    return tn.Helmholtz([open_axis(-3, 0, 3, order=5)] * 3, 3 + (0.5 + 0.1j) * bump, bump)


def atom(kind, **options):
    """The photoionisation of a small atom, above its last threshold."""
    if kind == "helium":
        axis = tn.dvr_axis([0, 0.7, 2, 5, 8, 11, 14], 8, absorb="right", layer=tn.ECS(0.6, 9))
        return tn.TwoElectronAtom(lmax=1, axis=axis).photoionization(4.0, **options)
    axis = tn.dvr_axis([0, 0.25, 1, 2.4, 3.8, 5.2], 8, absorb="right", layer=tn.ECS(0.7, 2.8))
    return tn.ThreeElectronAtom(5, 1, axis=axis).photoionization(26.0, tol=3e-2, **options)


def result(kind):
    def bump(x, y):
        return 4 + np.exp(-2 * (x - 0.2) ** 2 - 3 * y**2 + x * y)

    def with_a_term():
        axis = open_axis(-3, 0, 3)
        g = np.exp(-(axis.nodes.real**2))
        term = KroneckerProduct([np.outer(g, g * 0.1j), np.diag(g)])
        return tn.solve(tn.Helmholtz([axis] * 2, 3, tn.separable(g, g), terms=[term]))

    def model(**receivers):
        axes = [open_axis(-3, 0, 3), open_axis(-3, 0.5, 3)]
        made = tn.ForwardModel([tn.Helmholtz(axes, 3, incident=(1, 1))], **receivers)
        made(0.5 * tn.radial(lambda r: np.exp(-2 * r**2)))
        return made

    def error():
        try:
            tn.solve(cube(), max_rank=2, tol=1e-9)
        except tn.ConvergenceError as caught:
            return caught

    own = {
        "scatter": lambda: tn.scatter([(-2.5, 2.5)] * 2, bump, incident=(2, 1), accuracy=1e-2),
        "duct": lambda: tn.solve(duct()),
        "substrate": lambda: tn.solve(substrate(), tol=1e-4),
        "term": with_a_term,
        "coupled": lambda: tn.coupled_channels(tn.gallery.two_body(-0.5, points=30), 2),
        "error": error,
        "model of points": lambda: model(points=[[2, 1], [-1, 2]]),
        "model of directions": lambda: model(directions=[[1, 0], [-1, 2]]),
        "tensors": lambda: [
            from_tensorly(tn.solve(cube(), format=format, rank=2).tensor)
            for format in ("tucker", "tt")
        ],
        "helium": lambda: atom("helium"),
        "lithium": lambda: atom("lithium"),
    }
    return own[kind]() if kind in own else saved.result(kind)


def _solved_again(u):
    again = tn.solve(u.problem, tol=1e-8)
    point = [[0.3, 1, 2][: len(u.axes)]]
    return u(point)[0], u.residual, *u.ranks, u.history[-1].residual, again(point)[0]


def _open(u):
    point = [[0.3, 1, 2][: len(u.axes)]]
    return *_solved_again(u), u.total(point)[0], tn.far_field(u, point)[0], tn.flux(u)


def _model(model):
    contrast = 0.5 * tn.radial(lambda r: np.exp(-2 * r**2))
    gradient = from_tensorly(model.gradient(contrast, [[1, 2j]]))
    return *model(contrast)[0], *model.derivative(contrast, contrast)[0], gradient.norm()


def _lithium(r):
    return r.total, r.single, r.double, r.triple, *r.errors.values(), r.energy_sharing(0.1, 0.2)


FIGURES = saved.FIGURES | {
    "scatter": lambda u: (*_open(u), u.error, tn.cross_section(u)),
    "duct": lambda u: (*_solved_again(u), tn.flux(u)),
    "substrate": _open,
    "term": _solved_again,
    "coupled": lambda u: (u([[0.3, 1]])[0], u.residual, tn.breakup(u).single),
    "error": lambda error: (len(error.reason), *_solved_again(error.solution)),
    "model of points": _model,
    "model of directions": _model,
    "tensors": lambda tensors: [(x + x.hadamard(x)).norm() for x in tensors],
    "helium": lambda r: (*saved.photoionization_figures(r), *r.errors.values()),
    "lithium": _lithium,
}
SAVED = ["tucker", "tt", "missed", "state", "driven", "scatter", "duct", "substrate"]
"""The results that are also written with `.save`."""

LAYERS, HELIUM = [tn.PML(strength=2, width=3), tn.ECS(wavelength=2)], tn.TwoElectronAtom(lmax=1)
SCANNED = {
    "names": lambda k: (tn.__version__, len(tn.fd_axis(0, k, 9)), [*map(callable, IMPORTED)]),
    "layers": lambda k: (tn.__version__, LAYERS[0].width),
    "atom": lambda k: (tn.__version__, HELIUM.lmax),
}
"""Functions whose folder later releases must find. None holds a number that rounding may change."""
VALUES = [1, 2.5, np.float64(3.5), np.int64(4)]
SIGNATURES = json.loads(Path(__file__).with_name("signatures-0.2.0.json").read_text("utf-8"))
IMPORTED = [
    getattr(sys.modules[module], name)
    for module, _, name in (each.rpartition(".") for each in SIGNATURES)
    if module in ("tnhelm", "tnhelm.extend")
]


def write(folder):
    here, kinds = ThreadPoolExecutor(1), list(FIGURES)
    results = tn.scan(result, kinds, folder=folder / "results", executor=here)
    results = dict(zip(kinds, results, strict=True))
    files = sorted((folder / "results").iterdir(), key=lambda path: path.stat().st_mtime_ns)
    figures = {kind: FIGURES[kind](results[kind]) for kind in kinds}
    (folder / "files").mkdir()
    for kind in SAVED:
        results[kind].save(path := folder / "files" / f"{kind}.npz")
        figures[path.name] = FIGURES[kind](tn.load(path))
    for kind in ("helium", "lithium"):
        atom(kind, checkpoint=folder / "files" / f"checkpoint-{kind}.npz")
    for format in ("tucker", "tt"):
        path = folder / "files" / f"checkpoint-{format}.npz"
        with contextlib.suppress(tn.ConvergenceError):
            tn.solve(cube(), format=format, tol=1e-3, checkpoint=path)
        figures[path.name] = _solved_again(tn.load(path))
    for function in SCANNED.values():
        tn.scan(function, VALUES, folder=folder / "found", executor=here)
    names = {kind: path.name for kind, path in zip(kinds, files, strict=True)}
    text = {kind: [str(complex(value)) for value in values] for kind, values in figures.items()}
    for name, contents in {"files.json": names, "figures.json": text}.items():
        (folder / name).write_text(json.dumps(contents, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    import cloudpickle

    cloudpickle.register_pickle_by_value(saved)
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
