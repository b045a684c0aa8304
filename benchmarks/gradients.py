"""What a gradient costs beside the data alone, in time and in memory."""

from functools import partial

import numpy as np
import tensorly as tl

import tnhelm as tn

from .harness import Bench, require
from .problems import nodes

CENTRE, HEIGHT = (0.5, -0.3, 0.2), 0.8 + 0.1j
RECEIVERS = {"directions": 50, "points": 6}
MOST = {"directions": 3, "points": 5}


def profile(centre: float, x: np.ndarray) -> np.ndarray:
    return np.exp(-((x - centre) ** 2))


def model_and_bump(points: int, kind: str):
    """A plane wave in k² = 2, with receivers at random on a sphere of radius 6."""
    rows = np.random.default_rng(0).normal(size=(RECEIVERS[kind], 3))
    rows *= 6 / np.linalg.norm(rows, axis=1, keepdims=True)
    problem = tn.Helmholtz([tn.fd_axis(-10, 10, points)] * 3, 2, incident=(1, 0.3, 0))
    bump = tn.separable(*(partial(profile, centre) for centre in CENTRE))
    return tn.ForwardModel([problem], **{kind: rows}), bump


def evaluated(points: int, kind: str, with_gradient: bool):
    """The data and, if asked, the gradient of ½‖data‖²."""
    model, bump = model_and_bump(points, kind)
    data = model(HEIGHT * bump)
    return data, model.gradient(HEIGHT * bump, data.conj()) if with_gradient else None


def by_differences(points: int, kind: str, answer) -> dict:
    """Hold the gradient against a central difference in the bump's height."""
    (data, gradient), step = answer, 0.01
    if gradient is None:
        return {}
    model, bump = model_and_bump(points, kind)
    above, below = (model((HEIGHT + h) * bump) for h in (step, -step))
    slope = np.sum(data.conj() * (above - below)) / (2 * step)
    x = np.clip(model.problems[0].axes[0].nodes.real, -10, 10)
    rows = [profile(centre, x) @ u for centre, u in zip(CENTRE, gradient.factors, strict=True)]
    error = float(abs(tl.tenalg.multi_mode_dot(gradient.core, rows) / slope - 1))
    require(error < 1e-3, f"the gradient is off by {error:.1e}")
    return {"rank": max(gradient.rank), "error": error}


def run(bench: Bench) -> None:
    for points in [60] if bench.quick else [100, 1000]:
        for kind in RECEIVERS:
            labels = {"nodes": nodes(points), "receivers": f"{RECEIVERS[kind]} {kind}"}
            measure = bench.timed if bench.quick else bench.isolated
            value, both = (
                measure(
                    partial(evaluated, points, kind, with_gradient),
                    partial(by_differences, points, kind),
                    gradient=with_gradient,
                    **labels,
                )
                for with_gradient in (False, True)
            )
            case, ratio = "{nodes}³, {receivers}".format(**labels), both.seconds / value.seconds
            bench.target(f"{case}, value and gradient over the value", ratio, at_most=MOST[kind])
            if points == 1000:
                bench.target(f"{case}, peak MB of a gradient", both.megabytes, at_most=1000)
