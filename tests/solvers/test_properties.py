"""Laws that every solve obeys, over random axes, layers, fields, ranks, formats and methods."""

import numpy as np
import pytest
from helpers import direct, distance, full_residual
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tnhelm as tn

pytestmark = pytest.mark.usefixtures("coarse_grids")
quick = settings(
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)

layers = st.one_of(
    st.builds(tn.ECS, angle=st.floats(0.2, 0.8), width=st.floats(0.5, 1.5)),
    st.builds(tn.PML, strength=st.floats(1, 4), width=st.floats(0.5, 1.5)),
)
ends = {"absorb": st.sampled_from(["both", "left", "right", None]), "layer": layers}
axis = st.one_of(
    st.builds(tn.fd_axis, st.floats(-3, -1), st.floats(1, 3), st.integers(1, 9), **ends),
    st.builds(
        tn.dvr_axis, st.sampled_from([[-2, 1.5], [-2.5, -0.3, 2]]), st.integers(3, 5), **ends
    ),
)
grids = st.lists(axis, min_size=2, max_size=3)
seeds = st.integers(0, 2**16)
ways = st.sampled_from(
    [
        {},
        {"format": "tt"},
        {"method": "full"},
        *({"method": m, "rank": 99} for m in ("adaptive", "v1", "v2", "v3")),
    ]
)
kinds = st.sampled_from(["callable", "array", "separable", "pair", "radial"])


def field(kind, axes, seed):
    """An off-centre, complex field of magnitude about one."""
    rng = np.random.default_rng(seed)
    centre, phase = rng.uniform(-1, 1, len(axes)), np.exp(1j * rng.uniform(0, 3))
    if kind == "array":
        return phase * rng.random([len(axis) for axis in axes])
    if kind == "separable":
        return phase * tn.separable(*[lambda x, c=c: np.exp(-((x - c) ** 2)) for c in centre])
    if kind == "pair":
        return phase * tn.pair(len(axes) - 1, 0, lambda x, y: np.exp(-abs(x - 2 * y - centre[0])))
    if kind == "radial":
        return phase * tn.radial(lambda r: 1 / (1 + r * r), center=centre)
    return lambda *x: phase / (1 + sum(c * t for c, t in zip(centre, x, strict=True)) ** 2)


def medium(kind, axes, seed):
    """Its loss keeps a closed box away from resonance."""
    return (2 + 0.3j) * tn.separable(*[1] * len(axes)) + field(kind, axes, seed)


def solved(axes, k2, source, way):
    return tn.solve(tn.Helmholtz(axes, k2, source), tol=1e-10, **way).full()


@quick
@given(grids, kinds, kinds, seeds, ways)
def test_agreement_with_a_direct_solve(axes, k2, source, seed, way):
    problem = tn.Helmholtz(axes, medium(k2, axes, seed), field(source, axes, seed + 1))
    assert distance(tn.solve(problem, tol=1e-10, **way).full(), direct(problem)) < 1e-8


@quick
@given(
    grids,
    kinds,
    seeds,
    st.integers(1, 6),
    st.sampled_from([{}, {"format": "tt"}, {"method": "v1"}, {"method": "v2"}, {"method": "v3"}]),
)
def test_the_residual_is_true_at_any_rank(axes, kind, seed, rank, way):
    problem = tn.Helmholtz(axes, medium(kind, axes, seed), field(kind, axes, seed + 1))
    u = tn.solve(problem, rank=rank, sweeps=2, **way)
    assert u.residual == pytest.approx(full_residual(problem, u.full()), rel=0.1, abs=1e-12)


@quick
@given(grids, kinds, seeds, ways)
def test_linearity_and_reciprocity(axes, kind, seed, way):
    k2, f, g = (
        medium(kind, axes, seed),
        field("array", axes, seed + 1),
        field("array", axes, seed + 2),
    )
    u, v = solved(axes, k2, f, way), solved(axes, k2, g, way)
    assert distance(solved(axes, k2, 2j * f - g, way), 2j * u - v) < 1e-8
    weights = np.prod(np.broadcast_arrays(*np.ix_(*(axis.weights for axis in axes))), axis=0)
    assert np.sum(weights * g * u) == pytest.approx(np.sum(weights * f * v), rel=1e-7)


@quick
@given(grids, seeds, ways, st.randoms())
def test_permuting_the_axes_permutes_the_wave(axes, seed, way, random):
    order = random.sample(range(len(axes)), len(axes))
    well, source = field("callable", axes, seed), field("array", axes, seed)
    u = solved(axes, lambda *x: 2 + 0.3j + well(*x), source, way)
    back = np.argsort(order)
    v = solved(
        [axes[k] for k in order],
        lambda *x: 2 + 0.3j + well(*(x[k] for k in back)),
        source.transpose(order),
        way,
    )
    assert distance(v, u.transpose(order)) < 1e-8
