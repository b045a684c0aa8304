"""The curves that Snoeijer and Vanroose plotted, from `paper.csv`, to draw beside ours."""

import csv
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

_LINES = Path(__file__).with_suffix(".csv").read_text(encoding="utf-8").splitlines()
_ROWS = list(csv.DictReader(line for line in _LINES if not line.startswith("#")))


def series(figure: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of one curve."""
    row = {(row["figure"], row["series"]): row for row in _ROWS}[figure, name]
    return np.array(row["x"].split(), float), np.array(row["y"].split(), float)


def draw(ax: Axes, figure: str, name: str, *, over: float = 1, **style: object) -> None:
    """Draw one curve, divided by `over`: dashed, and in the colour of the curve drawn last."""
    x, y = series(figure, name)
    color = ax.lines[-1].get_color() if ax.lines else "0.4"
    ax.plot(x, y / over, **{"color": color, "ls": "--", "lw": 1, "marker": "x", "ms": 3} | style)
