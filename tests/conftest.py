import warnings

import pytest

import tnhelm as tn


@pytest.fixture
def coarse_grids():
    """For tests of the algebra, whose tiny grids are not meant to resolve a wave."""
    with warnings.catch_warnings():
        faults = "wavelength|reflect|does not resolve|cuts off|amplifies|sends out no wave"
        warnings.filterwarnings("ignore", f".*({faults})", tn.AccuracyWarning)
        yield
