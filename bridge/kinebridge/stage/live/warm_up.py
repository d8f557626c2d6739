"""Getting the tracker's kernels ready before a stage opens."""

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.refining_tracker import RefiningTracker
from kinebridge.calibration.unknowns import Columns
from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import LAYOUTS
from kinebridge.core.observations import Observations, View
from kinebridge.stage.live.plan import Plan
from kinebridge.tracking.tracker import Tracker
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_retarget.segments import SEGMENTS


def warm_up_tracker(plan: Plan) -> None:
    """Load or compile the kernels now, and not while the first performer holds their pose."""
    tracker = RefiningTracker(Body.from_height(), [Sensor("head")], np.eye(Columns.of(1).size), **plan.tracking)
    tracker.step(Observations(0.0, {"head": (0, 1.6, 0)}))
    if any(url.casefold().startswith("camera:") for role in plan.roles for url in role.sources):
        _warm_up_lone_camera()


def _warm_up_lone_camera() -> None:
    """By tracking a picture of random points."""
    layout = LAYOUTS["COCO-17"]
    rig = CameraRig((Camera.usual("webcam", (640.0, 480.0)),), layout.name)
    marks = zip(rig.sensor_names, layout.landmarks, strict=True)
    tracker = Tracker(Body.from_height(), [Sensor(name, SEGMENTS[mark.segment]) for name, mark in marks], cameras=rig)
    people = np.random.default_rng(0).uniform((200, 100, 0.5), (400, 400, 1), (1, len(layout.slots), 3))
    tracker.step(Observations(0.0, views={"webcam": View(people)}))
