import pytest
from hypothesis import HealthCheck, settings

import scmpwf_lab as sl

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def fe():
    return sl.examples.load("Fe")


@pytest.fixture(scope="session")
def fe_model(fe):
    return sl.wannierize(fe, "Fe:3d,4s,4p", window=sl.Window(-9, -1, lower=1, upper=15)).model


@pytest.fixture(scope="session")
def cacuo2():
    return sl.examples.load("CaCuO2")


@pytest.fixture(scope="session")
def mgb2():
    return sl.examples.load("MgB2")


@pytest.fixture(scope="session")
def water():
    return sl.examples.load("H2O")
