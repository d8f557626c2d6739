"""What is compiled where on a first start, and what a later one leaves alone."""

import os
import shutil
import subprocess
import sys

import pytest

from kinebridge import Tracker
from kinebridge.cli.compiling import shared_out
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.warm_up import LARGE_KERNELS, warm_up_tracker
from kinebridge_kernels.cache import cache_folder

FIRST_START = """
import sys
from kinebridge.cli import compiling
from kinebridge.stage.warm_up import warm_up_tracker
from numba.core import event

compiling._CHILD = sys.argv[1]
with compiling.compile_progress(), event.install_recorder("numba:compile") as compiled:
    warm_up_tracker()
print("compiled here" if compiled.buffer else "from the cache")
"""

METERED = """
from numba.core import event
from kinebridge_kernels.maths.rotations import slerp
from kinebridge_kernels.progress import CompileMeter

event.register("numba:compile", CompileMeter(lambda kernel, share: print(kernel.__name__, share)))
slerp((1.0, 0.0, 0.0, 0.0), (0.0, 1.0, 0.0, 0.0), 0.5)
"""

SOLVING = """
import sys
from kinebridge.cli.app import app

app(["solve", "sensors.csv", "--setup", "setup.toml", "--forces", "forces.csv"], standalone_mode=False)
print(*sys.modules)
"""


def run(program, *arguments, cache=None, cwd=None):
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, env=environment, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_work_is_shared_evenly_and_nobody_is_left_without():
    assert shared_out({"a": 2, "b": 9, "c": 3, "d": 5}, 2) == [["b"], ["d", "c", "a"]]
    assert shared_out({"a": 1}, 4) == [["a"]]


@pytest.mark.parametrize("layout", ["paper", "vr3", "imu6"])
def test_what_the_children_compile_is_what_a_tracker_needs(walk, layout):
    for warm_up in LARGE_KERNELS.values():
        warm_up()
    compiled = [kernel.signatures for kernel in LARGE_KERNELS]
    Tracker(walk.body, wear(walk, LAYOUTS[layout])[0])
    assert [kernel.signatures for kernel in LARGE_KERNELS] == compiled


@pytest.mark.long
@pytest.mark.parametrize(
    ("child", "expected"), [("kinebridge.cli.compiler_child", "from the cache"), ("one.that.fails", "compiled here")]
)
def test_a_missing_kernel_is_compiled_by_a_child_or_else_here(tmp_path, child, expected):
    warm_up_tracker()
    steps = cache_folder("kinebridge_kernels.tracking.step")
    line = next(kernel for kernel in LARGE_KERNELS if kernel.__name__ == "predict").py_func.__code__.co_firstlineno
    shutil.copytree(steps.parent, tmp_path / "cache", ignore=shutil.ignore_patterns("*.tmp.*", "*.probe"))
    next((tmp_path / "cache" / steps.name).glob(f"{line}.*.nbi")).unlink()
    done = run(FIRST_START, child, cache=tmp_path / "cache")
    assert done.stdout.strip() == expected
    assert done.stderr.count("Compiling for this computer") == 1


@pytest.mark.long
def test_progress_rises_in_steps_from_nothing_to_all(tmp_path):
    names, shares = zip(*map(str.split, run(METERED, cache=tmp_path).stdout.splitlines()), strict=True)
    shares = list(map(float, shares))
    assert set(names) == {"slerp"}
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1) and len(set(shares)) > 4


@pytest.mark.long
def test_a_later_start_loads_neither_the_compiler_nor_scipy(folder):
    run(SOLVING, cwd=folder)
    loaded = set(run(SOLVING, cwd=folder).stdout.split())
    assert "kinebridge.calibration.refinement" in loaded
    assert not loaded & {"numba.np.linalg", "scipy.linalg", "scipy.ndimage", "scipy.optimize", "scipy.spatial"}
