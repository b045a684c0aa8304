import warnings

import pytest

import tnhelm as tn
from tnhelm.solvers.controls import Controls


def pytest_addoption(parser):
    parser.addoption("--seed", type=int, default=0, help="the default seed of every solve")


@pytest.fixture(scope="session", autouse=True)
def default_seed(request):
    """A test that fails under another seed passed by luck."""
    for function in (tn.solve, Controls.of):
        function.__kwdefaults__["seed"] = request.config.getoption("seed")


@pytest.fixture
def coarse_grids():
    """For tests of the algebra, whose tiny grids are not meant to resolve a wave."""
    with warnings.catch_warnings():
        faults = "wavelength|reflect|does not resolve|cuts off|amplifies|sends out no wave"
        warnings.filterwarnings("ignore", f".*({faults})", tn.AccuracyWarning)
        yield
