"""What is read as the background, and what as a scatterer."""

import numpy as np
import pytest

import tnhelm as tn


def found(k2, d=2, absorb="both"):
    axes = [tn.fd_axis(-6, 6 + k, 50 + 3 * k, absorb=absorb) for k in range(d)]
    return tn.Helmholtz(axes, k2, 1)._medium.background


def tail(*x):
    return 3 / (1 + sum((t - 0.5) ** 2 for t in x))


@pytest.mark.parametrize("d", [1, 2, 3, 7])
@pytest.mark.parametrize(
    "scatterer",
    [
        tail,
        lambda *x: np.sqrt(tail(*x)),
        lambda *x: np.exp(-3 / tail(*x) / 20),
        lambda *x: 3.0 * (tail(*x) > 0.1),
    ],
)
def test_a_tail_or_a_wide_scatterer_is_no_layer(scatterer, d):
    background = found(lambda *x: 2 + scatterer(*x), d)
    assert background.mode is None
    assert background.level == pytest.approx(2 + scatterer(*(6.0 + np.arange(d))), 1e-13)


@pytest.mark.parametrize(("d", "mode"), [(2, 0), (2, 1), (3, 1), (6, 4)])
@pytest.mark.parametrize("scatterer", [lambda *x: 3.0 * (tail(*x) > 0.1), lambda *x: tail(*x) ** 4])
@pytest.mark.parametrize("substrate", [0, 1 + 0.1j])
def test_layers_are_found_around_a_scatterer(d, mode, scatterer, substrate):
    def k2(*x):
        return 2 + substrate * (x[mode] < -1) + 0.5 * (abs(x[mode] - 1) < 0.2) + scatterer(*x)

    background = found(k2, d)
    assert background.mode == mode
    assert background.ends == pytest.approx((2 + substrate, 2), abs=1e-4)


@pytest.mark.parametrize(
    "k2",
    [
        lambda x, y: 2 + 1.0 * (abs(y) < 1) * (x > 0),
        lambda x, y: 2 + np.exp(-(x**2)) + np.exp(-(y**2)),
        tn.analytic(lambda x, y: 2 + 1 / (9 + y) + 0 * x),
    ],
)
def test_what_is_not_one_stack_of_layers_has_no_mode(k2):
    assert found(k2).mode is None


@pytest.mark.parametrize("absorb", ["both", "right"])
def test_a_ridge_through_the_corner_moves_neither_level_nor_profiles(absorb):
    def well(x):
        return np.exp(-((x + 2) ** 2))

    background = found(lambda x, y: 2 + well(x) - np.exp(-4 * (x - y + 1) ** 2), 2, absorb)
    assert background.level == pytest.approx(2, abs=1e-6)
    x = tn.fd_axis(-6, 6, 50, absorb=absorb)._clamped
    np.testing.assert_allclose(background.profiles[0], well(x), atol=0.01)
    assert np.abs(background.profiles.get(1, 0)).max() < 0.01


@pytest.mark.slow
def test_random_scatterers_are_no_layers_and_hide_none():
    rng = np.random.default_rng(1)
    shapes = [lambda q: np.exp(-3 * q), lambda q: 1.0 * (q < 1), lambda q: (1 + q) ** -0.5]
    for trial in range(150):
        d, shape = rng.integers(2, 5), shapes[trial % 3]
        axes = [tn.fd_axis(-rng.uniform(4, 6), rng.uniform(4, 6), 40) for _ in range(d)]
        places = rng.uniform([-1, 0.3], [1, 2.8], (d, 2))

        def k2(*x, shape=shape, places=places):
            return 2 + shape(sum(((t - a) / b) ** 2 for t, (a, b) in zip(x, places, strict=True)))

        assert tn.Helmholtz(axes, k2, 1)._medium.background.mode is None
        if trial % 3 < 2:
            film = tn.separable(1, lambda y: 0.5 * (abs(y - 0.4) < 0.6), *[1] * (d - 2))
            assert tn.Helmholtz(axes, film + k2, 1)._medium.background.mode == 1
