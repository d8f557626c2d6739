"""One live performer: their devices, calibration, tracker and outputs."""

import math
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.filmed_guide import FilmedGuide
from kinebridge.calibration.guide import HOLD, Glance, Guide
from kinebridge.calibration.store import CalibrationStore
from kinebridge.core.observations import MOST_SENSORS, Depth, View
from kinebridge.core.pose import Extras, Pose
from kinebridge.inputs.devices.camera_feed import CameraFeed, new_views
from kinebridge.inputs.devices.device import ROW, Device
from kinebridge.inputs.devices.source import Command, Now, Source
from kinebridge.inputs.files.camera_toml import read_cameras
from kinebridge.outputs.character import Retargeter
from kinebridge.outputs.router import Feed
from kinebridge.stage.follower import Follower, RawFrame, as_take
from kinebridge.stage.live.framing import Framer
from kinebridge.stage.live.plan import Plan, Role
from kinebridge.stage.recording.recorder import Recorder
from kinebridge.tracking.vision.camera_rig import CameraRig, Locator
from kinebridge_retarget.errors import InputError

UNNAMED = "Performer"
_GLANCE_INTERVAL = 0.1  # s
_SAMPLING = 0.02  # s between the frames that the guide is shown
_WAIT_FOR_ALL = 5.0  # s after the first reading, for sources that are still silent


class Crew(NamedTuple):
    """What performers have in common. None of it is tracking state."""

    plan: Plan
    store: CalibrationStore
    recorder: Recorder
    worker: Executor  # calibration runs here, so that it delays nobody's frames
    now: Now
    tell: Callable[[str], None]


class Performer:
    def __init__(self, name: str, role: Role, sources: list[Source], crew: Crew, taken: Collection[str]) -> None:
        self.role, self.sources, self.devices, self.framer = role, sources, list[Device](), Framer()
        self.follower: Follower | None = None
        self.pose: Pose | None = None
        self.shown: Pose | None = None  # on the character
        self.cameras, self.views = list[CameraFeed](), dict[str, View | Depth]()  # and what they last saw
        self._cameras_pace = False
        self.frames, self.latencies = 0, deque[float](maxlen=500)  # s from the last sample in to the pose out
        self._crew, self._taken, self._names = crew, taken, tuple[str, ...]()
        self._recent, self._commands = deque[RawFrame](), list[Command]()
        self._job: Future[tuple[Follower, Retargeter | None] | None] | None = None
        self._next_glance, self._first_heard, self._faces = -math.inf, math.inf, [s for s in sources if s.HAS_EXTRAS]
        self._connections: dict[Device, int] = {}
        self._take_name(name)

    def _take_name(self, name: str) -> None:
        store, role = self._crew.store, self.role
        self.name, self.feed = name, Feed(name, role.sinks, role.casting, self._taken)
        self.guide = FilmedGuide(
            role.setup, self._crew.plan.ritual, store.calibrations.get(name), store.assigned.get(name, {})
        )
        self._job, self._known = None, set[str]()
        for url in self.feed.left_out:
            self._crew.tell(
                f"{name} is not sent to {url}, which carries one performer. Give each their own in the setup"
            )

    def rehearse(self) -> None:
        """Open and close the outputs, so that a wrong one is refused and kernels are loaded before anyone waits."""
        body = Body.from_height()
        if self.role.setup.cameras:
            Locator(CameraRig(read_cameras(self.role.setup.cameras), "COCO-17"))
        self.feed.follow(body, self.role.casting.retargeter(body, 0.0, self.role.setup))
        self.feed.close()
        self.feed = Feed(self.name, self.role.sinks, self.role.casting, self._taken)

    def rename(self, name: str) -> None:
        if not self.follower:
            self._take_name(name)

    def add(self, device: Device) -> None:
        if device.name in self._names:
            self._crew.tell(f"{self.name} has two sensors called {device.name}. The second is not used")
        elif len(self.devices) < MOST_SENSORS and (not device.traits.spare or device.name in self.role.setup.sensors):
            self.devices.append(device)
            self._names = (*self._names, device.name)
            self._first_heard = min(self._first_heard, self._crew.now())
            self._recent.clear()

    def obey(self, command: Command) -> None:
        self._commands.append(command)

    def advance(self) -> float:
        """Send a pose if a frame is in. Returns when to be called again at the latest."""
        if self.framer.poll(self.cameras if self._cameras_pace else self.devices, now := self._crew.now()):
            time = self.framer.time
            values = [v for each in self.devices for channel in each.channels for v in channel.at(time)]
            views = new_views(self.cameras, time, self._cameras_pace)
            self.views = views or self.views
            self._track(RawFrame(time, self._names, np.array(values, float).reshape(-1, ROW), views), now)
        if self._job and self._job.done():
            self._adopt(self._job.result())
        if not self._job and (self._commands or now >= self._next_glance):
            self._glance(now)
        return self.framer.wake

    def _track(self, frame: RawFrame, now: float) -> None:
        pose = None
        if self.follower:
            pose = self.follower.step(frame)
            if self._faces and (extras := self._extras(now)):
                pose = replace(pose, extras=extras)
            self.pose, self.shown, self.frames = pose, self.feed.send(pose), self.frames + 1
            if now - self.framer.arrival < self.framer.period:
                self.latencies.append(self._crew.now() - self.framer.arrival)
        self._crew.recorder.add(self.name, frame, self.follower.calibration if self.follower else None, pose)
        if not self._recent or frame.views or frame.time - self._recent[-1].time > _SAMPLING:
            self._recent.append(frame)

    def _extras(self, now: float) -> Extras | None:
        """Where two sources send the same bone or shape, the first listed has it."""
        found = [extras for source in reversed(self._faces) if (extras := source.extras(now))]
        if len(found) < 2:
            return found[0] if found else None
        return Extras(
            *({key: value for part in parts for key, value in part.items()} for parts in zip(*found, strict=True))
        )

    def _glance(self, now: float) -> None:
        self._next_glance = now + _GLANCE_INTERVAL
        while self._recent and self._recent[0].time < now - HOLD:
            self._recent.popleft()
        unknown = {d.name for d in self.devices if d.name not in self._known and d.is_live(now)}
        unknown |= self._review_cameras(now)
        for device in self.devices:
            if self._connections.setdefault(device, device.connections) < device.connections:
                self._connections[device] = device.connections
                self._crew.tell(f"{self.name}: {device.name} connected again. If it was switched off, reset headings")
        if self._commands or unknown or not self.guide.is_idle:
            silent = now < self._first_heard + _WAIT_FOR_ALL and any(math.isinf(each.heard_at) for each in self.sources)
            traits = {each.name: each.traits for each in self.devices}
            readings = np.reshape(
                [frame.readings for frame in self._recent], (len(self._recent), len(self._names), ROW)
            )
            glance = Glance(
                now,
                as_take(
                    [frame.time for frame in self._recent],
                    self._names,
                    readings,
                    [frame.views for frame in self._recent],
                ),
                traits,
                self._commands,
                silent,
            )
            self._job, self._commands = self._crew.worker.submit(self._consider, self.name, self.guide, glance), []
            self._known |= unknown if len(self._recent) > 2 else set()

    def _review_cameras(self, now: float) -> set[str]:
        """Returns those that the guide has yet to see. Cameras pace the frames only if nothing else does."""
        before, self.cameras = self.cameras, [each for source in self.sources for each in source.cameras.values()]
        if self.cameras and not before:
            self._first_heard = min(self._first_heard, now)
        self._cameras_pace = bool(self.cameras) and not any(each.is_live(now) for each in self.devices)
        return {each.name for each in self.cameras} - self._known

    def _consider(self, name: str, guide: Guide, glance: Glance) -> tuple[Follower, Retargeter | None] | None:
        """On the worker."""
        calibration = guide.consider(glance)
        try:
            if (calibration and guide.calibration) or any(command.action == "assign" for command in glance.commands):
                self._crew.store.save(name, guide.calibration if calibration else None, guide.assigned)
        except (InputError, OSError) as error:
            guide.notes.append(f"The calibration is not saved: {error}")
        if not calibration:
            return None
        retargeter = self.role.casting.retargeter(calibration.body, calibration.floor, self.role.setup)
        return Follower(
            calibration, **self._crew.plan.tracking, **self.role.casting.collisions_of_performer(self.role.setup)
        ), retargeter

    def _adopt(self, made: tuple[Follower, Retargeter | None] | None) -> None:
        self._job = None
        while self.guide.notes:
            self._crew.tell(f"{self.name}: {self.guide.notes.pop(0)}")
        if made:
            self.follower, retargeter = made
            try:
                self.feed.follow(self.follower.calibration.body, retargeter)
            except InputError as error:  # a port was taken since the start
                self._crew.tell(str(error))
