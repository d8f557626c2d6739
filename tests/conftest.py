import os
import shutil
import socket
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from kinebridge.cli.compiling import compile_progress
from kinebridge.outputs.files.motion_file import write_bvh
from kinebridge.simulation.choreography import demo_choreography
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.performer import perform
from kinebridge.simulation.take_folder import write_take_folder
from kinebridge.stage.warm_up import warm_up_tracker
from shared_data import SHARED
from support import absent, part

# Each takes over a minute. A worker is given a whole file at a time, so one that began last would leave a core idle.
SLOWEST_FILES = (
    "test_wine.py",
    "test_refinement.py",
    "test_depth.py",
    "test_console.py",
    "test_setup_page.py",
    "test_live_refinement.py",
    "test_real_data.py",
    "test_exports.py",
    "test_blender_picking.py",
    "test_self_calibration.py",
    "test_unknown_markers.py",
    "test_lone_camera.py",
)


def pytest_configure():
    """For the workers, as the command line does for itself. Idle BLAS threads would spin on the other's core."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_sessionstart(session):
    """Compile the tracker once, on both cores, before the workers would each do it."""
    if not hasattr(session.config, "workerinput") and not session.config.option.collectonly:
        with compile_progress():
            warm_up_tracker()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The slowest files first, then by their number of long tests. Within a file the order is kept."""
    long_tests = Counter(item.path for item in items if item.get_closest_marker("long"))
    ranks = {name: rank for rank, name in enumerate(SLOWEST_FILES)}
    items.sort(key=lambda item: (ranks.get(item.path.name, len(ranks)), -long_tests[item.path], item.path))


def pytest_runtest_setup(item):
    if "shared" in item.fixturenames and not SHARED.is_dir():
        absent(f"the reference data is not at {SHARED}")


@pytest.fixture(scope="session", autouse=True)
def empty_user_folder(tmp_path_factory):
    """So that no test reads or writes the settings of whoever runs it."""
    with pytest.MonkeyPatch.context() as patch:
        for variable in ("KINEBRIDGE_HOME", "APPDATA", "XDG_CONFIG_HOME"):
            patch.setenv(variable, str(tmp_path_factory.mktemp("user")))
        yield


@pytest.fixture(scope="session")
def shared():
    return SHARED / "data"


@pytest.fixture(scope="session")
def blender():
    """Runs a script of tests/blender in a Python that has `bpy`, which needs an environment of its own."""
    if not (python := os.environ.get("KINEBRIDGE_BLENDER_PYTHON")):
        absent("set KINEBRIDGE_BLENDER_PYTHON to a Python that has bpy")

    def run(script, *arguments, **options):
        command = [python, Path(__file__).parent / "blender" / script, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]

    return run


@pytest.fixture(scope="session")
def node_modules():
    if not (folder := os.environ.get("KINEBRIDGE_NODE_MODULES")) or not shutil.which("node"):
        absent("needs node, and KINEBRIDGE_NODE_MODULES with the packages of docs/testing.md")
    return Path(folder)


@pytest.fixture
def receiver():
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(120)
        yield listener


@pytest.fixture(scope="session")
def demo_file(demo, tmp_path_factory):
    with (path := tmp_path_factory.mktemp("demo") / "demo.bvh").open("w") as file:
        write_bvh(file, demo.body.humanoid, demo.times, demo.pelvis, demo.rotations)
    return path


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
