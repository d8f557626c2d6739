"""Loading or compiling kernels before anyone waits for them, by using each once on a made-up performer."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.refining_tracker import RefiningTracker
from kinebridge.calibration.unknowns import Columns
from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import LAYOUTS
from kinebridge.core.observations import Observations, View
from kinebridge.outputs.character import Character
from kinebridge.outputs.retargeter import Retargeter
from kinebridge.tracking.mishaps import Mishaps
from kinebridge.tracking.priors.learned import LearnedPrior
from kinebridge.tracking.settings import Settings
from kinebridge.tracking.solver import frame_arguments
from kinebridge.tracking.tracker import Tracker
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.workspace import allocate, make_gains
from kinebridge_kernels.binding import bind
from kinebridge_kernels.priors.learned import estimate_learned
from kinebridge_kernels.tracking import step
from kinebridge_kernels.tracking.filtering import filter_readings
from kinebridge_kernels.tracking.mishaps import mend_readings
from kinebridge_retarget.segments import SEGMENTS

_SENSORS = (Sensor("head"), Sensor("pelvis"))  # two, as an array of one row has another type


def warm_up_tracker(**options: Any) -> None:
    """The options are the `Tracker`'s."""
    tracker = RefiningTracker(Body.from_height(), _SENSORS, np.eye(Columns.of(len(_SENSORS)).size), **options)
    tracker.step(Observations(0.0, {"head": (0, 1.6, 0)}))


def load_scipy() -> None:
    """Its parts load at their first use, which is too late for a stage that is running."""
    for part in ("linalg", "ndimage", "optimize", "spatial"):
        import_module(f"scipy.{part}")


def warm_up_retargeter() -> None:
    Retargeter(Body.from_height(), Character("generic"))


def warm_up_lone_camera() -> None:
    """By tracking a picture of random points."""
    layout = LAYOUTS["COCO-17"]
    rig = CameraRig((Camera.usual("webcam", (640.0, 480.0)),), layout.name)
    marks = zip(rig.sensor_names, layout.landmarks, strict=True)
    tracker = Tracker(Body.from_height(), [Sensor(name, SEGMENTS[mark.segment]) for name, mark in marks], cameras=rig)
    people = np.random.default_rng(0).uniform((200, 100, 0.5), (400, 400, 1), (1, len(layout.slots), 3))
    tracker.step(Observations(0.0, views={"webcam": View(people)}))


def _warm_up_solver(kernel: Callable[..., Any]) -> None:
    body = Body.from_height()
    data = allocate(body, _SENSORS, Settings())
    bind(kernel, *frame_arguments(body.model, body.surface, make_gains(body, Settings()), data)[kernel])


def _warm_up_prior() -> None:
    LearnedPrior(Body.from_height())


def _warm_up_mishaps() -> None:
    body = Body.from_height()
    Mishaps(body, [sensor.name for sensor in _SENSORS], allocate(body, _SENSORS, Settings()), floor=0.0)


# The tracker's large kernels, each with a way to get it ready that needs none of the others.
LARGE_KERNELS: dict[Any, Callable[[], None]] = {
    step.follow: partial(_warm_up_solver, step.follow),
    step.actuate: partial(_warm_up_solver, step.actuate),
    step.predict: partial(_warm_up_solver, step.predict),
    filter_readings: partial(_warm_up_solver, filter_readings),
    estimate_learned: _warm_up_prior,
    mend_readings: _warm_up_mishaps,
}
