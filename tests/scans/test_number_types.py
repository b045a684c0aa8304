"""A kept result belongs to one number type, one set of digits and one set of settings."""

import decimal
import functools
import shutil
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.interpolate
import scipy.special
import typed_values

import tnhelm as tn

OLD = "0.2.0" if sys.version_info[:2] == (3, 11) else "later"  # a digest holds bytecode


@pytest.fixture
def scan(tmp_path):
    with ThreadPoolExecutor(1) as executor:
        yield functools.partial(tn.scan, folder=tmp_path / "kept", executor=executor)


@pytest.fixture
def released(scan, monkeypatch):
    shutil.copytree(Path(__file__).parent / "data" / "0.2.0", scan.keywords["folder"])
    monkeypatch.setattr(tn, "__version__", "later")
    return scan


def test_each_type_of_a_number_has_its_own_result(scan):
    kinds = [float, np.float32, np.float16, np.longdouble, int, np.int64, np.uint8, bool, np.bool_]
    values = [kind(1) for kind in [*kinds, complex, np.complex64]]
    values += [np.timedelta64(1, "ns"), np.timedelta64(1, "ps"), np.array(1.0)]
    for value in values * 2:
        assert scan(repr, [value]) == [repr(value)]
    assert len(list(scan.keywords["folder"].iterdir())) == len(values)


def test_every_digit_counts(scan):
    tiny = np.finfo(np.longdouble).eps
    for value in [np.longdouble(1), 1 + tiny, 10**5000, 10**5000 + 1]:
        assert scan(abs, [value]) == [value]


@pytest.mark.extras
def test_every_digit_of_a_tensor_counts(scan):
    import torch

    for seed in (2**60 + 1, 2**60 + 2):
        assert scan(int, [torch.tensor(seed)]) == [seed]


def test_settings_count_where_only_the_value_names_the_library(scan):
    def third(x):
        return str(x / 3)

    for digits in (28, 5, 40):
        with decimal.localcontext(prec=digits), mpmath.workdps(digits):
            values = [decimal.Decimal(1), mpmath.mpf(1)]
            assert scan(third, values) == ["0." + "3" * digits] * 2


def test_a_ufunc_around_python_code_is_not_trusted_but_a_librarys_is(scan):
    for power in (2, 3):
        f = np.frompyfunc(lambda x, power=power: x**power, 1, 1)
        with pytest.warns(UserWarning, match="ufunc .* known only by its name"):
            assert scan(f, [2, 3]) == [2**power, 3**power]
    with warnings.catch_warnings(action="error"):
        assert scan(scipy.special.gamma, [4]) == [6]


@pytest.mark.parametrize("kind", ["LinearNDInterpolator", "CloughTocher2DInterpolator"])
def test_an_interpolator_is_the_same_after_its_first_use(scan, kind):
    points = np.random.default_rng(0).random((30, 2))
    table = getattr(scipy.interpolate, kind)(points, points[:, 0])
    with warnings.catch_warnings(action="error"):
        for _ in range(2):
            assert scan(lambda t: table(t, t), [0.5]) == [pytest.approx(0.5, 1e-5)]
    assert len(list(scan.keywords["folder"].iterdir())) == 1


def test_a_folder_of_the_second_release_is_found_where_it_is_certain(released):
    found = released(typed_values.version, [*typed_values.numpy_values(), np.float32(1)])
    assert found == [OLD, OLD, OLD, "later", OLD, "later"]
    assert released(typed_values.version, [np.int64(7), 8], key="named") == ["0.2.0", "later"]


@pytest.mark.extras
@pytest.mark.filterwarnings("ignore:the (results in|function runs)")
def test_that_folder_with_pytorch_and_jax(released):
    import jax

    assert released(typed_values.version, typed_values.torch_values()) == [OLD, OLD, "later"]
    earlier = jax.config.jax_enable_x64
    try:
        jax.config.update("jax_enable_x64", True)
        assert released(typed_values.version_with_jax, [1.0]) == [OLD]
        jax.config.update("jax_enable_x64", False)
        with jax.enable_x64(True):
            assert released(typed_values.version_with_jax, [1.0]) == ["later"]
    finally:
        jax.config.update("jax_enable_x64", earlier)
