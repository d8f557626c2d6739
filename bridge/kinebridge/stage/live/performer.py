"""One live performer: each of their frames goes from the framer, through the tracker, to the router."""

from collections import deque
from collections.abc import Collection, Sequence

from kinebridge.body.body import Body
from kinebridge.calibration.headings import spoken
from kinebridge.core.observations import MOST_SENSORS
from kinebridge.core.pose import Pose
from kinebridge.inputs.devices.device import Device
from kinebridge.inputs.devices.source import Command, Source
from kinebridge.inputs.files.camera_toml import read_cameras
from kinebridge.outputs.router import Router
from kinebridge.stage.frame_tracker import FrameTracker
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.live.calibrator import Calibrated, Calibrator
from kinebridge.stage.live.framer import Framer
from kinebridge.stage.live.gesture import Gesture
from kinebridge.stage.live.plan import Role
from kinebridge.stage.live.props import Props
from kinebridge.stage.live.services import Services
from kinebridge.stage.pipeline import Pipeline
from kinebridge.tracking.vision.camera_rig import CameraRig, Locator
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SIDES

UNNAMED = "Performer"
_LATENCIES_KEPT = 500


class Performer:
    """Owns one performer's framer, calibrator, tracker and router, and passes each frame along them.

    `taken` are the URLs that earlier performers stream to.
    """

    def __init__(
        self, name: str, role: Role, sources: Sequence[Source], services: Services, taken: Collection[str]
    ) -> None:
        self.name = name
        self.role = role
        self._services = services
        self._taken = taken
        self._pipeline = Pipeline(role.setup, role.casting, services.plan.tracking)

        self.framer = Framer(sources)
        self.calibrator = Calibrator(name, self._pipeline, services)
        self.tracker: FrameTracker | None = None  # until the first calibration
        self.props = Props(role.setup, services.tell)
        self.router = self._new_router()

        self.pose: Pose | None = None  # the last one
        self.shown: Pose | None = None  # the same, on the character
        self.poses_sent = 0
        self._slips_told = 0
        self._gesture = Gesture()
        self.latencies: deque[float] = deque(maxlen=_LATENCIES_KEPT)  # s from the last sample in to the pose out

    def advance(self) -> float:
        """Send a pose if a frame is in, and then see to calibration. Returns when to be called again at the latest."""
        now = self._services.now()
        frame = self.framer.poll(now)
        if frame:
            self._take_frame(frame, now)
        calibrated = self.calibrator.collect()
        if calibrated:
            self._adopt(calibrated)
        if self.calibrator.is_due(now):
            self._review(now)
        return self.framer.clock.pace.wake

    def add(self, device: Device) -> None:
        is_wanted = not device.traits.spare or device.name in self.role.setup.sensors
        if device.name in self.framer.names:
            self._services.tell(f"{self.name} has two sensors called {device.name}. The second is not used")
        elif is_wanted and len(self.framer.devices) < MOST_SENSORS:
            self.framer.add(device, self._services.now())
            self.calibrator.forget_frames()

    def rename(self, name: str) -> None:
        """Take the name that the packets give, unless tracking has begun under the old one."""
        if self.tracker is None:
            self.name = name
            self.calibrator.start_for(name)
            self.router = self._new_router()

    def recast(self, role: Role, sources: Sequence[Source]) -> None:
        """Go on with other sources, outputs or character. The calibration stays."""
        self.role = role
        self._pipeline = Pipeline(role.setup, role.casting, self._services.plan.tracking)
        self.framer.listen_to(sources)
        self.router.close()
        self.router = self._new_router()
        self.shown = None
        calibrated = self.calibrator.replan(self._pipeline, self.tracker)
        if calibrated:
            self._adopt(calibrated)

    def close(self) -> None:
        self.router.close()
        self.calibrator.close(self.tracker)

    def warm_up(self) -> None:
        """Open and close the streams, so that a wrong one is refused and kernels are loaded before anyone waits."""
        if self.role.setup.cameras:
            Locator(CameraRig(read_cameras(self.role.setup.cameras), "COCO-17"))
        body = Body.from_height()
        self.router.follow(body, self._pipeline.retargeter(body, floor=0.0))
        self.router.close()

    def _take_frame(self, frame: RawFrame, now: float) -> None:
        if self.tracker:
            pose = self.tracker.step(frame)
            if pose.recentrings > (self.pose.recentrings if self.pose else 0):
                self._services.tell(f"{self.name}: The play space was recentred")
                self.calibrator.follow_recentring()
            pose.extras = self.framer.extras(now)
            pose.props = self.props.place(frame, self.framer.devices, self.tracker)
            pose.timecode = self.framer.timecode(now)
            self._send(pose, now)
            self._services.recorder.add(self.name, frame, self.tracker, pose)
            self._refine(self.tracker)
        else:
            self._services.recorder.add(self.name, frame, None, None)
        self.calibrator.remember(frame)

    def _send(self, pose: Pose, now: float) -> None:
        self.pose = pose
        self.shown = self.router.send(pose)
        self.poses_sent += 1
        pace = self.framer.clock.pace
        if now - pace.arrival < pace.period:  # or no new sample is in this frame
            self.latencies.append(self._services.now() - pace.arrival)

    def _refine(self, tracker: FrameTracker) -> None:
        if tracker.refining:
            tracker.refining.refine()
            for slip in tracker.refining.slips[self._slips_told :]:
                site = spoken(tracker.calibration.sites[slip.sensor])
                self._services.tell(f"{self.name}: The {site}'s sensor seems to have moved, and is calibrated anew")
                self._slips_told += 1

    def _adopt(self, calibrated: Calibrated) -> None:
        if calibrated.tracker is not self.tracker:
            self._slips_told = 0
        self.tracker = calibrated.tracker
        body = self.tracker.calibration.body
        floor = self.tracker.calibration.floor
        host = self._pipeline.host(body, floor, self._services.tell, self._services.deck)
        try:
            self.router.follow(body, calibrated.retargeter, host=host)
        except InputError as error:  # a port was taken since the start
            self._services.tell(str(error))

    def _review(self, now: float) -> None:
        self.framer.find_cameras(now)
        self.props.assign(dict(self.calibrator.guide.assigned))
        for device in self.framer.reconnected():
            self._services.tell(f"{self.name}: {device.name} connected again. If it was switched off, reset headings")
        if (
            self.pose
            and self.tracker
            and _senses_both_arms(self.tracker)
            and (action := self._gesture.action(self.pose))
        ):
            self.calibrator.obey(Command(action))
        self.calibrator.review(self.framer, self.tracker, now)

    def _new_router(self) -> Router:
        router = Router(self.role.sinks, self.role.casting.character, self.name, self._taken)
        for url in router.left_out:
            self._services.tell(
                f"{self.name} is not sent to {url}, which carries one performer. Give each their own in the setup"
            )
        return router


def _senses_both_arms(tracker: FrameTracker) -> bool:
    sites = set(tracker.calibration.sites.values())
    return all(sites & {f"{side}_hand", f"{side}_forearm"} for side in SIDES)
