"""An offline solve works a part at a time: its seams do not show, and its memory does not grow."""

import errno
import tempfile
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kinebridge import InputError, Tracker, track_offline
from kinebridge.core.long_take import LongTake
from kinebridge.inputs.files.sensor_csv import write_take
from kinebridge.inputs.take_inputs import Inputs
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.solving import Solving, TakeSolver, open_take
from kinebridge.tracking import merging, passes
from kinebridge.tracking.offline import no_progress
from support import part, pose_of, stacked


@pytest.mark.long
@pytest.mark.parametrize(("layout", "smoothing"), [("paper", 0.0), ("imu6", 0.0), ("vr3", 0.2)])
def test_the_poses_are_the_same_wherever_the_parts_end(demo, layout, smoothing, monkeypatch):
    motion = part(demo, 1, 6.5)
    sensors, take = wear(motion, LAYOUTS[layout])
    take = as_worn(take, calm=0)
    whole = stacked(track_offline(motion.body, sensors, take, smoothing=smoothing))
    assert len(take) < merging._ROWS
    monkeypatch.setattr(merging, "_ROWS", 47)
    monkeypatch.setattr(passes, "PART", 31)
    in_parts = stacked(track_offline(motion.body, sensors, take, smoothing=smoothing))
    for name, values in vars(whole).items():
        assert_array_equal(getattr(in_parts, name), values, name)


def test_a_quaternion_that_changes_sign_at_a_seam_is_not_smoothed_through_zero(walk, monkeypatch):
    pose = pose_of(walk)
    poses = (replace(pose, orientations=sign * pose.orientations) for sign in np.repeat([1, -1, 1, -1], 20))
    tracker = SimpleNamespace(sensors=(), headings=np.zeros(0), step=lambda row: next(poses))
    tracked = passes.Pass(tracker, range(80))
    monkeypatch.setattr(merging, "_ROWS", 20)
    motions = list(merging.merged_motion(tracked, tracked, True, 1 / 60, 0.0))
    assert len(motions) == 4 and all((each.orientations * pose.orientations).sum(-1).min() > 0.999 for each in motions)


def test_a_backward_pass_is_read_in_the_takes_order(walk):
    pose = pose_of(walk)
    tracker = SimpleNamespace(sensors=(), headings=np.zeros(0), step=lambda row: replace(pose, recentrings=row))
    backward = passes.Pass(tracker, reversed(range(4500)), is_backward=True)
    assert_array_equal(backward.read(1990, 2600).recentrings, np.arange(1990, 2600))


@pytest.mark.long
def test_memory_does_not_grow_with_the_take(walk, tmp_path, monkeypatch):
    """The tracker is stood in for, as it holds nothing that grows, and would take minutes."""
    _, take = wear(walk, LAYOUTS["vr3"])
    pose = replace(pose_of(walk), residuals=np.zeros((3, 2)))

    def peak(rows):
        def held(kind):
            return {name: np.tile(track[0], (rows, 1)) for name, track in kind.items()}

        still = replace(take, times=np.arange(rows) / 60, positions=held(take.positions))
        with (path := tmp_path / "still.csv").open("w") as file:
            write_take(file, replace(still, orientations=held(take.orientations)))
        solving, pipeline = Solving(offline=True), Pipeline()
        opened = open_take(Inputs([path]), solving, pipeline.setup, print)
        solver = TakeSolver(opened, solving, pipeline)
        assert isinstance(opened, LongTake)
        with monkeypatch.context() as patch:
            patch.setattr(Tracker, "step", lambda self, observations: pose)
            tracemalloc.start()
            try:
                solver.look_ahead(no_progress)
                assert sum(1 for _ in solver.solve(lambda part: None, no_progress).poses) == rows
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    shorter = peak(4500)
    assert (peak(12_500) - shorter) / 8000 < 50  # bytes for each row, of which one pass alone has 1,500


def test_a_full_temporary_folder_is_named(walk, monkeypatch):
    def full(self, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile.SpooledTemporaryFile, "write", full)
    short = part(walk, 0, 0.2)
    with pytest.raises(InputError, match=r"cannot write a temporary file: No space left on device.*TMPDIR"):
        list(track_offline(short.body, *wear(short, LAYOUTS["vr3"])))
