"""A checkpoint loses nothing: neither what it holds, nor the solve."""

import pytest
from helpers import direct, distance, small_axes, small_k2, small_problem, source

import tnhelm as tn

pytestmark = pytest.mark.usefixtures("coarse_grids")


@pytest.mark.parametrize(
    "worse",
    [
        {"rank": 3},
        {"rank": 2, "format": "tt"},
        {"rank": 3, "method": "v2"},
        {"tol": 1e-2, "max_rank": 6, "strict": False},
    ],
    ids=str,
)
@pytest.mark.parametrize("better", [{}, {"format": "tt"}, {"method": "full"}], ids=str)
@pytest.mark.filterwarnings("ignore:the residual is")
@pytest.mark.slow
def test_a_worse_solution_does_not_replace_it(better, worse, tmp_path):
    path = tmp_path / "wave.npz"
    tn.solve(small_problem(3), tol=1e-10, checkpoint=path, **better)
    before, again = path.read_bytes(), tn.Helmholtz(small_axes(3, "fd"), small_k2(3), source)
    assert tn.solve(again, checkpoint=path, sweeps=1, **worse).residual > 1e-6
    assert path.read_bytes() == before


@pytest.mark.parametrize("change", [1e-4, 1])
def test_a_solution_of_another_problem_does(change, tmp_path):
    path = tmp_path / "wave.npz"
    tn.solve(small_problem(2), tol=1e-10, checkpoint=path)
    other = tn.Helmholtz(small_axes(2, "fd"), small_k2(2), tn.separable(change, 1) + source)
    u = tn.solve(other, rank=3, checkpoint=path)
    assert distance(tn.load(path).full(), u.full()) < 1e-14


def test_one_that_cannot_be_written_warns_once_and_the_solve_goes_on(tmp_path):
    folder = tmp_path / "scratch"
    folder.mkdir()

    def unmount(u):
        if len(u.history) == 1:
            folder.rename(tmp_path / "gone")

    with pytest.warns(UserWarning, match="could not be written") as caught:
        u = tn.solve(small_problem(3), tol=1e-10, checkpoint=folder / "u.npz", callback=unmount)
    assert [w.filename for w in caught if "written" in str(w.message)] == [__file__]
    assert len(u.history) > 2 and distance(u.full(), direct(small_problem(3))) < 1e-8


@pytest.mark.filterwarnings("error:checkpoint")
def test_nor_is_the_solve_lost_where_warnings_are_errors(tmp_path):
    def block(u):
        (tmp_path / "u.npz").unlink()
        (tmp_path / "u.npz").mkdir()

    with pytest.raises(UserWarning) as caught:
        tn.solve(small_problem(3), checkpoint=tmp_path / "u.npz", callback=block)
    assert len(caught.value.solution.history) == 2


def test_a_path_may_begin_at_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    u = tn.solve(small_problem(2), checkpoint="~/u.npz")
    assert tn.load(tmp_path / "u.npz").residual == u.residual
    assert len(tn.solve(small_problem(2), checkpoint="~/u.npz").history) == 1 < len(u.history)


def test_an_eigenstates_file_is_not_overwritten(tmp_path):
    axes = [tn.dvr_axis([-6, 0, 6], 12, absorb=None)]
    h = tn.Hamiltonian(axes, lambda x: x * x / 2)
    tn.eigenstates(h)[0].save(tmp_path / "state.npz")
    with pytest.raises(ValueError, match="holds an eigenstate"):
        tn.solve(h.driven(1.0, 1), checkpoint=tmp_path / "state.npz")
