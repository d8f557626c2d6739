"""The live loop: wait for data, take in all of it, and let each performer whose frame is in send a pose."""

import math
import time
from collections import deque
from collections.abc import Collection
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing

from kinebridge.core.right_of_way import RIGHT_OF_WAY
from kinebridge.inputs.devices.schemes import open_source
from kinebridge.inputs.devices.source import Command, Now, Source, wait_for_data
from kinebridge.outputs.streams.stream import Slate
from kinebridge.stage.live.cues import Cue
from kinebridge.stage.live.performer import UNNAMED, Performer
from kinebridge.stage.live.plan import Plan
from kinebridge.stage.live.roster import Roster
from kinebridge.stage.live.services import Services
from kinebridge.stage.live.store import CalibrationStore
from kinebridge.stage.recording.deck import SlatedDeck
from kinebridge.stage.recording.recorder import Recorder
from kinebridge.stage.warm_up import load_scipy, warm_up_lone_camera, warm_up_tracker
from kinebridge_retarget.errors import InputError

_LONGEST_WAIT = 0.1  # s for which a key or a click may go unnoticed while nothing arrives
_REVIEW = 2.0  # s
_BACKLOG = 1000  # commands, and notices


class Stage:
    """Owns the sources, the roster of performers, the recorder and the worker threads.

    Only `commands` and `notices` may be touched by other threads. A test can give its own clock and worker.
    On a stage that `is_patient`, a source that cannot be opened is one of the `failures`, and is tried again.
    """

    def __init__(
        self, plan: Plan, now: Now | None = None, worker: Executor | None = None, is_patient: bool = False
    ) -> None:
        self.plan = plan
        self.now = now or _stopwatch()
        self.running = True
        self.commands: deque[Command] = deque(maxlen=_BACKLOG)
        self.notices: deque[str] = deque(maxlen=_BACKLOG)
        self.cues: deque[Cue] = deque(maxlen=_BACKLOG)
        self.sources: dict[str, Source] = {}
        self.opened_at: dict[str, float] = {}
        self.failures: dict[str, str] = {}  # why each could not be opened
        self._next_review = -math.inf
        self._wake = -math.inf  # when the next turn is due, even if no data comes
        with ExitStack() as stack:
            store = _store_for(plan)
            stack.callback(self._keep_sources, ())
            self._open_sources(is_patient)
            self.recorder = stack.enter_context(closing(Recorder(self.notices.append)))
            self.deck = SlatedDeck(self.recorder, plan.record, plan.slate, self.notices.append)
            refiner = worker or stack.enter_context(ThreadPoolExecutor(1))
            worker = worker or stack.enter_context(ThreadPoolExecutor(1))
            tell = self.notices.append
            sound = self.cues.append
            services = Services(plan, store, self.recorder, self.deck, worker, refiner, self.now, tell, sound)
            self._roster = stack.enter_context(closing(Roster(self.sources, services)))
            for role in plan.roles:
                self._roster.cast(role.name or UNNAMED, role).warm_up()
            load_scipy()
            warm_up_tracker(**plan.tracking)
            if any(url.casefold().startswith("camera:") for role in plan.roles for url in role.sources):
                warm_up_lone_camera()
            if plan.record:
                self.deck.start(Slate())
            self._resources = stack.pop_all()

    @property
    def performers(self) -> list[Performer]:
        return self._roster.performers

    @property
    def is_between_frames(self) -> bool:
        """Whether slower work can be done now without keeping a half-arrived frame waiting."""
        return not any(performer.framer.clock.is_collecting for performer in self.performers)

    def turn(self, longest_wait: float = _LONGEST_WAIT) -> None:
        """One pass of the loop."""
        wait = min(self._wake - self.now(), longest_wait)
        if self.now() >= self._next_review:
            self._review_sources()
        waiting = wait_for_data(self.sources.values(), wait)
        with RIGHT_OF_WAY:
            for source, ready in waiting:
                source.receive(ready, self.now)
            self._wake = min((self._attend(url, source) for url, source in self.sources.items()), default=math.inf)
            while self.commands:
                self._obey(self.commands.popleft())
            for performer in self.performers:
                self._wake = min(self._wake, performer.advance())

    def replan(self, plan: Plan) -> None:
        """From one plan of a single role to another. Sources that stay are left open, and a take goes on."""
        (role,) = plan.roles
        self.plan = plan
        self._keep_sources(role.sources)
        self._open_sources(is_patient=True)
        self._roster.recast(role)

    def close(self) -> None:
        self._resources.close()

    def _review_sources(self) -> None:
        self._next_review = self.now() + _REVIEW
        if self.failures and self._open_sources(is_patient=True):
            self._roster.recast(self.plan.roles[0])
        switched_off = self._roster.switched_off()
        for source in self.sources.values():
            source.ignore(switched_off)

    def _open_sources(self, is_patient: bool) -> bool:
        """Those that are not open yet. Returns whether any now is."""
        count = len(self.sources)
        self.failures = {}
        wanted = {url: role for role in self.plan.roles for url in role.sources if url not in self.sources}
        for url, role in wanted.items():
            try:
                self.sources[url] = open_source(url)
                self.opened_at[url] = self.now()
                if role.setup.cameras:
                    self.sources[url].use_cameras(role.setup.cameras)
            except InputError as error:
                if not is_patient:
                    raise
                self.failures[url] = str(error).removeprefix(f"{url}: ")
        return len(self.sources) > count

    def _keep_sources(self, urls: Collection[str]) -> None:
        for url in self.sources.keys() - set(urls):
            self.sources.pop(url).close()

    def _attend(self, url: str, source: Source) -> float:
        """Hand on a source's new devices and commands. Returns when it wants its next tick."""
        wake = source.tick(self.now())
        while source.newcomers:
            device = source.newcomers.pop(0)
            owner = self._roster.owner_of(device, url)
            if owner:
                owner.add(device)
        self.commands.extend(source.commands)
        source.commands.clear()
        return wake

    def _obey(self, command: Command) -> None:
        if command.action == "quit":
            self.running = False
        elif command.action == "stop" or (command.action == "toggle" and self.recorder.path):
            self.recorder.stop()
        elif command.action in ("record", "toggle"):
            if not self.deck.is_recording:
                self.deck.work(Slate())
        else:
            for performer in self._roster.addressed_by(command):
                performer.calibrator.obey(command)


def _store_for(plan: Plan) -> CalibrationStore:
    if plan.calibration_file:
        return CalibrationStore(plan.calibration_file)
    return CalibrationStore(plan.assignments_file, is_for_sites_alone=True)


def _stopwatch() -> Now:
    started = time.perf_counter()
    return lambda: time.perf_counter() - started
