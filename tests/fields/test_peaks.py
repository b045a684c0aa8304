"""The search for peaks, against bumps whose places are known."""

import functools
import itertools

import numpy as np
import pytest

from tnhelm.fields import Expansion
from tnhelm.fields.peaks import peaks
from tnhelm.tensors import CP, Dense


def bumps(centres, heights, shape, width=1.6):
    factors = {
        k: np.exp(-(((np.arange(n)[:, None] - centres[:, k]) / width) ** 2))
        for k, n in enumerate(shape)
    }
    return CP(factors)._times(np.array(heights))


def in_format(x, format, shape):
    train = x._train(shape).rounded()
    if format == "dense":
        return Dense(x.modes, train.full())
    return {"cp": x, "tt": train}.get(format) or train.to_tucker()


def whole(shape):
    return [slice(0, n) for n in shape]


def as_set(nodes):
    return set(map(tuple, np.asarray(nodes).tolist()))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("heights", [[1] * 6, [1, 1e-2, 1e-4, 1e-6, 3, 0.5]])
@pytest.mark.parametrize(
    ("format", "d"),
    [*itertools.product(("cp", "tt"), (2, 3, 8)), ("tucker", 3), ("tucker", 4), ("dense", 3)],
)
def test_every_separate_bump_is_found(format, d, heights, seed):
    rng, shape = np.random.default_rng(seed), [60 + k for k in range(d)]
    centres = np.column_stack([4 + 10 * rng.permutation(6) for _ in shape])
    field = Expansion(2 - 1j, tensors=[in_format(bumps(centres, heights, shape), format, shape)])
    found = peaks(field, whole(shape))
    assert as_set(found[:6]) == as_set(centres)
    values = field.sample(list(found.T)).real
    assert (np.diff(values) <= 1e-13).all()
    assert (values[6:] < 2 + 1e-12).all()


def test_lattices_of_peaks_from_profiles_and_from_one_product():
    x = np.arange(30)
    double = np.exp(-((x - 7.0) ** 2) / 4) + 0.5 * np.exp(-((x - 21.0) ** 2) / 4)
    lattice = set(itertools.product((7, 21), repeat=4))
    profiles = Expansion(profiles=dict.fromkeys(range(4), double))
    product = Expansion(tensors=[CP(dict.fromkeys(range(4), double[:, None]))])
    for field in (profiles, product):
        assert as_set(peaks(field, whole([30] * 4))) == lattice
        assert peaks(field, whole([30] * 4), most=1).tolist() == [[7] * 4]


def test_flat_tops_give_their_middles_and_spans_are_kept():
    x, y, z = np.ix_(*[np.arange(40)] * 3)
    balls = [
        (x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 < 20 for a, b, c in ((9, 28, 12), (30, 9, 27))
    ]
    field = Expansion(tensors=[Dense((0, 1, 2), 1.0 * functools.reduce(np.add, balls))])
    assert as_set(peaks(field, whole([40] * 3))[:2]) == {(9, 28, 12), (30, 9, 27)}
    assert peaks(field, [slice(20, 39), slice(2, 40), slice(5, 40)])[0].tolist() == [30, 9, 27]


def test_a_peak_beside_a_deeper_well_and_a_constant_field():
    shape, centres = [40, 41, 42], np.array([[10, 30, 12], [28, 8, 33]])
    field = Expansion(tensors=[bumps(centres, [-50, 1], shape)._train(shape).rounded()])
    assert peaks(field, whole(shape), most=1).tolist() == [[28, 8, 33]]
    assert peaks(field.scaled(-1), whole(shape), most=1).tolist() == [[10, 30, 12]]
    assert peaks(Expansion(3.0), whole([1, 5, 7])).tolist() == [[0, 2, 3]]
