"""The live loop: wait for data, take in all of it, and let each performer whose frame is in send a pose."""

import math
import time
from collections import deque
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.calibration.store import CalibrationStore
from kinebridge.core.observations import Observations, Sensor
from kinebridge.inputs.devices.device import Device
from kinebridge.inputs.devices.schemes import open_source
from kinebridge.inputs.devices.source import Command, Now, Source, receive
from kinebridge.outputs.streams.osc import path_name
from kinebridge.stage.live.performer import UNNAMED, Crew, Performer
from kinebridge.stage.live.plan import MOST_PERFORMERS, Plan, Role
from kinebridge.stage.recording.recorder import Recorder
from kinebridge.tracking.tracker import Tracker
from kinebridge_retarget.errors import InputError

_LONGEST_WAIT = 0.03  # s
_USUAL_TAKE = Path("take.mcap")


class Stage:
    """Only `commands` and `notices` may be touched by other threads."""

    def __init__(self, plan: Plan, now: Now | None = None, worker: Executor | None = None) -> None:
        started = time.perf_counter()
        self.plan, self.now, self.running = plan, now or (lambda: time.perf_counter() - started), True
        self.commands, self.notices = deque[Command](maxlen=1000), deque[str](maxlen=1000)
        self.performers: list[Performer] = []
        self._called: dict[str, Performer | None] = {}  # by the name in the packets
        with ExitStack() as stack:
            store = CalibrationStore(plan.calibration_file)
            urls = dict.fromkeys(url for role in plan.roles for url in role.sources)
            self.sources = {url: stack.enter_context(closing(open_source(url))) for url in urls}
            self.recorder = stack.enter_context(closing(Recorder(self.notices.append)))
            worker = worker or stack.enter_context(ThreadPoolExecutor(1))
            self._crew = Crew(plan, store, self.recorder, worker, self.now, self.notices.append)
            stack.callback(self._close_feeds)
            for role in plan.roles:
                self._cast(role.name or UNNAMED, role).rehearse()
            Tracker(Body.from_height(), [Sensor("head")], **plan.tracking).step(
                Observations(0.0, {"head": (0, 1.6, 0)})
            )
            if plan.record:
                self.recorder.start(plan.record)
            self.close = stack.pop_all().close
        self._wake = -math.inf

    def turn(self, longest_wait: float = _LONGEST_WAIT) -> None:
        receive(self.sources.values(), min(self._wake - self.now(), longest_wait), self.now)
        self._wake = min(self._attend(url, source) for url, source in self.sources.items())
        while self.commands:
            self._obey(self.commands.popleft())
        for performer in self.performers:
            self._wake = min(self._wake, performer.advance())

    @property
    def is_between_frames(self) -> bool:
        """Whether slower work can be done now without keeping a half-arrived frame waiting."""
        return not any(each.framer.is_collecting for each in self.performers)

    def _close_feeds(self) -> None:
        for performer in self.performers:
            performer.feed.close()

    def _attend(self, url: str, source: Source) -> float:
        wake = source.tick(self.now())
        while source.newcomers:
            if performer := self._owner(url, device := source.newcomers.pop(0)):
                performer.add(device)
        self.commands += source.commands
        source.commands.clear()
        return wake

    def _cast(self, name: str, role: Role) -> Performer:
        taken = {url for each in self.performers for url in each.role.sinks}
        performer = Performer(name, role, [self.sources[url] for url in role.sources], self._crew, taken)
        self.performers.append(performer)
        return performer

    def _owner(self, url: str, device: Device) -> Performer | None:
        """The performer whom its packets name, else the one whose setup lists it, else the source's only one."""
        users = [each for each in self.performers[: len(self.plan.roles)] if url in each.role.sources]
        if device.performer is not None:
            if (key := _key(device.performer)) not in self._called:
                self._called[key] = self._answering_to(device.performer, users)
            return self._called[key]
        users = [each for each in users if device.name in each.role.setup.sensors] or users
        if len(users) > 1 and not device.traits.spare:
            self.notices.append(f"Several performers use {url}. List {device.name} under the sensors of its wearer")
        return users[0] if len(users) == 1 else None

    def _answering_to(self, name: str, users: list[Performer]) -> Performer | None:
        first = users[0]
        if named := [each for each in self.performers if each.role.name and _key(each.name) == _key(name)]:
            return named[0]
        if first.role.name is None and not self._called and not any(d.traits.rest for d in first.devices):
            first.rename(name)
            return first
        if first.role.name is None and len(self.performers) < MOST_PERFORMERS:
            taken = any(each.name == name for each in self.performers)
            return self._cast(f"{name} 2" if taken else name, first.role)
        reason = "is not in the setup" if first.role.name else f"is over the limit of {MOST_PERFORMERS} performers"
        self.notices.append(f"Readings arrive for {name}, who {reason}")
        return None

    def _obey(self, command: Command) -> None:
        if command.action == "quit":
            self.running = False
        elif command.action == "stop" or (command.action == "toggle" and self.recorder.path):
            self.recorder.stop()
        elif command.action in ("record", "toggle"):
            try:
                self.recorder.start(self.plan.record or _USUAL_TAKE)
            except InputError as error:
                self.notices.append(str(error))
        else:
            for performer in filter(lambda each: self._is_for(each, command), self.performers):
                performer.obey(command)

    def _is_for(self, performer: Performer, command: Command) -> bool:
        if command.performer is not None:
            key = _key(command.performer)
            return _key(performer.name) == key or self._called.get(key) is performer
        return command.device is None or any(each.name == command.device for each in performer.devices)


def _key(name: str) -> str:
    return path_name(name).casefold()
