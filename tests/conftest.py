import os

import pytest

from kinebridge.simulation.choreography import demo_choreography
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.performer import perform
from kinebridge.simulation.take_folder import write_take_folder
from shared_data import SHARED
from support import part


def pytest_runtest_setup(item):
    if "shared" in item.fixturenames and not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the reference data is not at {SHARED}")


@pytest.fixture(scope="session")
def shared():
    return SHARED / "data"


@pytest.fixture(scope="session")
def plan():
    return demo_choreography(1.0)


@pytest.fixture(scope="session")
def demo(plan):
    """T-pose, walk, turn, squat, jump, kick and wave, at 60 Hz."""
    return perform(plan)


@pytest.fixture(scope="session")
def walk(demo):
    """The T-pose and the first steps."""
    return part(demo, 0, 4.5)


@pytest.fixture
def folder(tmp_path, walk):
    """The walk as sensors.csv, setup.toml, performer.bvh and truth.bvh."""
    write_take_folder(tmp_path, walk, LAYOUTS["paper"])
    return tmp_path
