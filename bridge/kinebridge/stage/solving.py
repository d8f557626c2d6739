"""Solving a take from files: reading it, calibrating it, and following it by the chosen method."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.calibration.calibrate import calibrate, calibrate_long
from kinebridge.calibration.refining_tracker import RefiningTracker
from kinebridge.core.long_take import LongTake
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.inputs.files.take_files import read_long_take, read_take
from kinebridge.inputs.take_inputs import Inputs
from kinebridge.outputs.files.report import evenly
from kinebridge.stage.delivery import Delivery
from kinebridge.stage.filmed_extras import with_filmed_extras
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.whole_take import fitted_to_take
from kinebridge.tracking.offline import Progress
from kinebridge.tracking.tracker import Tracker
from kinebridge_retarget.errors import InputError

METHODS = "physics", "ragdoll", "ik"


@dataclass(frozen=True)
class Solving:
    """The options of `solve` that a live stage does not have."""

    method: str = "physics"
    offline: bool = False
    static: Path | None = None  # a trial of standing still
    performer: str | None = None  # of a file that has several

    @property
    def has_forces(self) -> bool:
        return self.method == "physics"

    @property
    def is_causal(self) -> bool:
        return self.method == "physics" and not self.offline


def open_take(inputs: Inputs, solving: Solving, setup: Setup, show: Callable[[str], None]) -> Take | LongTake:
    """Physics never holds one sensor CSV or marker file whole. `show` is told how a detector is getting on."""
    if solving.method == "physics" and len(inputs.paths) == 1:
        long_take = read_long_take(inputs.paths[0], inputs.performer, setup.tpose)
        if long_take is not None:
            return long_take
    return inputs.read(setup.cameras, show)


class TakeSolver:
    """Owns a take, its first `calibration`, and the `tracker` of the physics method. Making it compiles the kernels."""

    def __init__(self, take: Take | LongTake, solving: Solving, pipeline: Pipeline) -> None:
        sample = take.sample if isinstance(take, LongTake) else take
        if sample.views and solving.method != "physics":
            raise InputError(f"--method {solving.method} follows markers and trackers, not cameras")
        static = read_take(solving.static, solving.performer) if solving.static else None
        if isinstance(take, LongTake):
            self.calibration, self._take = calibrate_long(take, pipeline.setup, static)
        else:
            self.calibration = calibrate(take, pipeline.setup, static)
            self._take = LongTake.of(self.calibration.take)
        self.tracker = pipeline.tracker(self.calibration) if solving.method == "physics" else None
        self.times = self._take.times
        self._solving = solving
        self._pipeline = pipeline

    def look_ahead(self, progress: Progress) -> None:
        """For an offline solve: fit the calibration to the whole take first."""
        if self._solving.offline and isinstance(self.tracker, RefiningTracker):
            self.calibration, self._take = fitted_to_take(self.calibration, self._take, self.tracker, progress)

    def solve(self, on_part: Callable[[Take], None], progress: Progress) -> Delivery:
        """The poses are solved as they are asked for. `on_part` gets each part of the take before that part's poses."""
        calibration = self.calibration
        body = self._solved_body()
        if self.tracker and self._solving.is_causal:
            poses = self._track(self.tracker, on_part)
        else:
            poses = self._by_parts(self._solve_whole(body, progress), on_part)
        if calibration.take.views:
            poses = with_filmed_extras(poses, calibration.take)
        return Delivery(
            poses=poses,
            count=len(self.times),
            body=body,
            floor=calibration.floor,
            is_on_character=body is not calibration.body,
            in_the_room=calibration.in_the_room,
            moments=evenly(self.times[0], self.times[-1]),
        )

    def _solved_body(self) -> Body:
        """The performer's, but for a ragdoll, which is the character itself if there is one."""
        character = self._pipeline.casting.character
        if character and self._solving.method == "ragdoll":
            return Body.from_humanoid(character.humanoid, self.calibration.body.mass)
        return self.calibration.body

    def _by_parts(self, poses: Iterator[Pose], on_part: Callable[[Take], None]) -> Iterator[Pose]:
        for part in self._take.parts():
            on_part(part)
            yield from itertools.islice(poses, len(part))

    def _track(self, tracker: Tracker, on_part: Callable[[Take], None]) -> Iterator[Pose]:
        for part in self._take.parts():
            on_part(part)
            yield from tracker.step_through(part)

    def _solve_whole(self, body: Body, progress: Progress) -> Iterator[Pose]:
        calibration = self.calibration
        pipeline = self._pipeline
        if self._solving.method == "physics":
            return pipeline.track_offline(calibration, self._take, progress)

        from kinebridge.stage.other_methods import follow_by_ik, follow_by_ragdoll  # most solves never load these

        if self._solving.method == "ik":
            return follow_by_ik(calibration, pipeline.performers_obstacles, pipeline.setup.avoid_body)
        return follow_by_ragdoll(calibration, body, pipeline.setup.obstacles, pipeline.setup.avoid_body)
