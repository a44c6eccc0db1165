"""The tests that take the fixture `backend`, again on `xla`."""

# ruff: noqa: F401, F403
import pytest

from engine.measures.test_statistics import (
    test_own_measure_sees_every_measured_step,
    test_states_are_the_end_of_the_orbit,
)
from engine.measures.test_synchrony import test_every_shift_is_pearsons_coefficient
from engine.test_flows import test_flow_at_rest
from engine.test_hard_cases import *
from science.attractors.test_basins import test_two_attractors_of_one_period
from science.test_published_measures import test_invasion_table


@pytest.fixture
def backend():
    return "xla"
