"""What the scan folders of a release hold, and the figures that are read from each result.

Run under a release, it writes that release's folders: `python saved.py FOLDER`. Use the oldest
NumPy that the package allows, which cannot read every pickle of a newer one.
"""

import json
import sys
from pathlib import Path

import numpy as np
import tensorly as tl

import tnhelm as tn


def cross_sections(energy):
    axis = tn.dvr_axis([0, 0.7, 2, 5, 8, 11, 14], 8, absorb="right", layer=tn.ECS(0.6, 9))
    return tn.TwoElectronAtom(lmax=1, axis=axis).photoionization(energy * tn.units.eV)


def axes():
    return [
        tn.dvr_axis([-4, -1.5, 1, 4], 6, layer=tn.ECS(0.7, 3)),
        tn.fd_axis(-4, 4.5, 14, layer=tn.PML(strength=2, width=3)),
    ]


def every_kind_of_field():
    """Fields of every class. Their functions are pickled by value."""
    grid = axes()
    x, y = (np.exp(-(axis.nodes.real**2)) for axis in grid)
    k2 = 2 + (0.5 + 0.1j) * tn.radial(lambda r: np.exp(-(r**2)), (0.3, -0.2))
    k2 += tn.pair(0, 1, lambda s, t: np.exp(-abs(s - t) - s**2 - t**2)) * tn.separable(x, 1)
    k2 += 0.1 * tn.analytic(lambda s, t: np.exp(-((s - 0.2) ** 2) - t**2 + 0.3 * s * t))
    k2 += tl.tt_tensor.TTTensor([x[None, :, None], 0.2 * y[None, :, None]])
    return tn.Helmholtz(grid, k2 + 0.1 * np.outer(x, y), incident=(1, 2))


def result(kind):
    def well():
        return tn.Hamiltonian(axes(), lambda x, y: -3 * np.exp(-(x**2) - 2 * (y - 0.3) ** 2))

    def tilted(x, y, z):
        return 2 + np.exp(-(x**2) - y**2 - z**2 + 0.1 * x * (y + z))

    def cube(**options):
        source = tn.radial(lambda r: np.exp(-(r**2)))
        return tn.solve(tn.Helmholtz(axes()[:1] * 3, tilted, source), rank=3, **options)

    def missed():
        try:
            cube(tol=1e-9)
        except tn.ConvergenceError as error:
            return error.solution

    return {
        "tucker": lambda: tn.solve(every_kind_of_field(), tol=1e-4),
        "tt": lambda: cube(format="tt"),
        "missed": missed,
        "state": lambda: tn.eigenstates(well())[0],
        "driven": lambda: tn.solve(well().driven(1, tn.eigenstates(well())[0] * (lambda x, y: x))),
        "estimate": lambda: tn.estimate_error(tn.solve(tn.gallery.gaussian_2d(points=40))),
        "study": lambda: tn.rank_study(cube(), tn.flux, [1, 2]),
        "breakup": lambda: tn.breakup(tn.solve(tn.gallery.two_body(points=40), tol=1e-4)),
        "breakup of three": lambda: tn.breakup(tn.solve(tn.gallery.three_body(points=24), rank=4)),
        "cp": lambda: tn.cp_approximation(tilted, axes()[:1] * 3, 2),
        "ground state": lambda: tn.TwoElectronAtom(lmax=0).ground_state(),
    }[kind]()


def _wave(u):
    return u([[0.3, -1, 2][: len(u.axes)]])[0], u.residual, *u.ranks


def _solution(u):
    far = tn.far_field(u, [[1, 0.5, -1][: len(u.axes)]])[0]
    again = tn.solve(u.problem, method="full", tol=1e-10)
    return *_wave(u), far, tn.flux(u), len(u.history), _wave(again)[0]


def _breakup(b):
    return b.single, b.double, b.triple, b.channel(0, 1).amplitude([[1, 2]])[0]


FIGURES = {
    "tucker": _solution,
    "tt": _solution,
    "missed": _solution,
    "state": lambda state: (*_wave(state), state.energy),
    "driven": lambda u: (*_solution(u), u.problem.energy),
    "estimate": lambda e: (e.grid, e.layer, e.solver, e.total),
    "study": lambda study: (*study.solved_errors, *study.truncated_errors),
    "breakup": _breakup,
    "breakup of three": _breakup,
    "cp": lambda cp: (cp.error, tl.norm(tl.cp_to_tensor(cp.tensor))),
    "ground state": lambda state: (state.energy, *state.ranks, abs(state.tensor.core).max()),
}
ENERGIES = [40, 110]


def photoionization_figures(r):
    return r.total, r.single[1], r.double, r.error, *(r.energy_sharing([0.1]) if r.double else [])


if __name__ == "__main__":
    from concurrent.futures import ThreadPoolExecutor

    folder, here = Path(sys.argv[1]), ThreadPoolExecutor(1)
    atoms = tn.scan(cross_sections, ENERGIES, folder=folder / "helium", executor=here)
    others = tn.scan(result, list(FIGURES), folder=folder / "results", executor=here)
    files = sorted((folder / "results").iterdir(), key=lambda path: path.stat().st_mtime_ns)
    names = {kind: path.name for kind, path in zip(FIGURES, files, strict=True)}
    (folder / "files.json").write_text(json.dumps(names, indent=1) + "\n", encoding="utf-8")
    figures = {kind: FIGURES[kind](r) for kind, r in zip(FIGURES, others, strict=True)}
    figures |= {str(e): photoionization_figures(r) for e, r in zip(ENERGIES, atoms, strict=True)}
    text = {kind: [str(complex(value)) for value in values] for kind, values in figures.items()}
    (folder / "figures.json").write_text(json.dumps(text, indent=1) + "\n", encoding="utf-8")
