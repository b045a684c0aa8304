"""Eigenstates in files."""

import numpy as np
import pytest

import tnhelm as tn

AXES = [
    tn.dvr_axis([-5, -1, 4], 7, absorb=None),
    tn.fd_axis(0, 5, 14, absorb=None, walls=("neumann", "dirichlet")),
    tn.fd_axis(-4, 4, 12, absorb="right"),
]


def hamiltonian(d):
    return tn.Hamiltonian(AXES[:d], lambda *x: -6 * np.exp(-sum(t * t for t in x) / 2 + x[0] / 4))


@pytest.mark.usefixtures("coarse_grids")
@pytest.mark.parametrize(("d", "format"), [(1, "tucker"), (2, "tt"), (3, "tucker"), (3, "tt")])
def test_a_state_comes_back_whole(d, format, tmp_path):
    (state,) = tn.eigenstates(h := hamiltonian(d), format=format)
    state.save(tmp_path / "state.npz")
    loaded = tn.load(tmp_path / "state.npz")
    assert type(loaded) is type(state) and repr(loaded) == repr(state)
    assert (loaded.energy, loaded.residual) == (state.energy, state.residual)
    assert isinstance(loaded.energy, complex if d == 3 else float)
    np.testing.assert_array_equal(loaded.full(), state.full())
    np.testing.assert_array_equal(loaded([[0.3] * d]), state([[0.3] * d]))
    sources = [h.driven(1, s * (lambda *x: x[0])).to_scipy()[1] for s in (loaded, state)]
    np.testing.assert_allclose(*sources, atol=1e-12)


def test_a_reader_of_version_1_refuses_it_and_damage_is_named(tmp_path):
    (state,) = tn.eigenstates(hamiltonian(1))
    state.save(tmp_path / "state.npz")
    with np.load(tmp_path / "state.npz") as file:
        entries = dict(file)
    assert entries["version"] == 2
    np.savez(tmp_path / "bad.npz", **entries | {"energy": np.nan})
    with pytest.raises(ValueError, match="'energy' holds NaN"):
        tn.load(tmp_path / "bad.npz")
