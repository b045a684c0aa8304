"""A solution prints what a user wants to know of it."""

from xml.etree import ElementTree

import numpy as np
import pytest

import tnhelm as tn

AXIS = tn.fd_axis(-6, 6, 40, layer=tn.ECS(width=6))


def source(d):
    return tn.separable(*[lambda x: np.exp(-(x**2))] * d)


def test_terminal_and_notebook_show_the_same_facts():
    u = tn.solve(tn.Helmholtz([AXIS] * 3, 2, source(3)), rank=4)
    table = ElementTree.fromstring(f"<div>{u._repr_html_()}</div>")
    held = 16 * (4**3 + 3 * 82 * 4)
    facts = ["82 × 82 × 82", "[-6, 6]", "(4, 4, 4), Tucker", f"{held / 1e3:.3g} kB", "8.82 MB"]
    for text in (repr(u), " ".join(table.itertext())):
        for fact in [*facts, f"{u.residual:.1e}, converged"]:
            assert fact in text


def test_a_failure_and_the_energy_are_shown():
    with pytest.raises(tn.ConvergenceError) as failure:
        tn.solve(tn.Hamiltonian([AXIS] * 6, 0).driven(1.25, source(6)), max_rank=2)
    text = repr(failure.value.solution)
    for fact in ("E = 1.25", "82^6", "tensor train", "NOT converged"):
        assert fact in text
