"""`kinebridge solve`."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kinebridge.body.body import Body
from kinebridge.calibration.calibrate import calibrate
from kinebridge.calibration.result import Calibration
from kinebridge.cli.camera_overlay import CameraOverlay
from kinebridge.cli.depth_overlay import DepthOverlay
from kinebridge.cli.inputs import Inputs
from kinebridge.cli.outputs import Outputs, show_written
from kinebridge.cli.summary import Summary
from kinebridge.cli.terminal import compile_progress, note, progress, started
from kinebridge.core.pose import Pose
from kinebridge.core.sink import Sink
from kinebridge.core.take import Take
from kinebridge.inputs.files.camera_toml import match_cameras, read_cameras
from kinebridge.inputs.files.long_take import LongTake
from kinebridge.inputs.files.take_files import is_sensor_csv, read_take
from kinebridge.outputs.files.report import Moment, Overlay, evenly
from kinebridge.tracking.priors.choice import DEFAULT_PRIOR, check_prior
from kinebridge.tracking.tracker import Tracker
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge_retarget.errors import InputError, choices

METHODS = "physics", "ragdoll", "ik"


@dataclass(frozen=True)
class Solving:
    method: str = METHODS[0]
    offline: bool = False
    static: Path | None = None
    performer: str | None = None
    options: dict[str, Any] = field(default_factory=dict)  # the tracker's

    @property
    def needs_whole_take(self) -> bool:
        return self.offline or self.method != "physics"


def run_solve(inputs: Inputs, solving: Solving, outputs: Outputs) -> None:
    setup, is_recording = outputs.setup, [path.suffix.lower() for path in inputs.paths] == [".mcap"]
    outputs.check(
        [
            *inputs.paths,
            setup.cameras,
            solving.static,
            Path(setup.source),
            setup.skeleton,
            setup.limits,
            check_prior(solving.options.get("prior", DEFAULT_PRIOR)),
        ]
    )
    if solving.method not in METHODS:
        raise InputError(f"--method: {solving.method!r} is not a method. {choices(solving.method, METHODS)}")
    if solving.method != "physics" and (outputs.forces or solving.offline or is_recording):
        raise InputError(f"--method {solving.method} gives no forces, and takes neither --offline nor an .mcap file")
    if is_recording:
        from kinebridge.cli.takes import solve_recording

        options = solving.options | outputs.casting.collisions_of_performer(setup)
        solve_recording(inputs.paths[0], solving.performer, setup, solving.offline, outputs, **options)
    else:
        is_long = len(inputs.paths) == 1 and not solving.needs_whole_take and is_sensor_csv(inputs.paths[0])
        take = LongTake(inputs.paths[0], setup.tpose) if is_long else inputs.read(setup.cameras)
        solve_take(take, solving, outputs, videos=inputs.videos)
    if not outputs.files and not outputs.urls:
        note("Nothing was kept. Add -o OUT.bvh, --forces FILE.csv, --report FILE.png or --to URL")
    show_written(outputs.files)


def solve_take(
    take: Take | LongTake,
    solving: Solving,
    outputs: Outputs,
    moments: Sequence[Moment] = (),
    *extra: Sink,
    videos: Sequence[Path] = (),
) -> None:
    known = take.sample if isinstance(take, LongTake) else take
    if known.views and solving.method != "physics":
        raise InputError(f"--method {solving.method} follows markers and trackers, not cameras")
    static = read_take(solving.static, solving.performer) if solving.static else None
    with compile_progress():
        found = calibrate(known, outputs.setup, static)
        for text in found.notes:
            note(text)
        times = take.times if isinstance(take, LongTake) else found.take.times
        summary = Summary(found, times, solving.method == "physics")
        parts = summary.expecting(take.parts(found.take.sensors) if isinstance(take, LongTake) else found.take.parts())
        figure, poses = _poses(found, parts, solving, outputs)
        poses = poses if solving.offline else started(poses)
    moments, is_cast = moments or evenly(times[0], times[-1]), figure is not found.body
    about, overlay = (len(times), figure, found.floor, moments), _overlay(found, outputs, videos)
    outputs.deliver(
        started(poses), *about, summary, *extra, in_the_room=found.in_the_room, is_cast=is_cast, overlay=overlay
    )
    summary.show(not is_cast, bool(outputs.setup.obstacles))


def _overlay(found: Calibration, outputs: Outputs, videos: Sequence[Path]) -> Overlay | None:
    if isinstance(found.cameras, DepthRig):
        return DepthOverlay(found, found.cameras)
    if not (found.cameras and outputs.setup.cameras):
        return None
    matched = match_cameras([each.stem for each in videos], read_cameras(outputs.setup.cameras), outputs.setup.cameras)
    return CameraOverlay(found, found.cameras, {matched[each.stem].name: each for each in videos})


def _poses(
    found: Calibration, parts: Iterator[Take], solving: Solving, outputs: Outputs
) -> tuple[Body, Iterator[Pose]]:
    """And the body that they are of."""
    setup, character = outputs.setup, outputs.casting.character
    collisions = outputs.casting.collisions_of_performer(setup)
    if solving.needs_whole_take:
        deque(parts, maxlen=0)
    if solving.method != "physics":
        from kinebridge.stage import other_methods as following

        if solving.method == "ik":
            return found.body, following.follow_by_ik(found, **collisions)
        figure = Body.from_humanoid(character.humanoid, found.body.mass) if character else found.body
        return figure, following.follow_by_ragdoll(found, figure, setup.obstacles, setup.avoid_body)
    options: dict[str, Any] = solving.options | collisions | {"floor": found.floor, "cameras": found.cameras}
    tracker = Tracker(found.body, found.sensors, **options)  # also for offline, whose progress must not be compiling's
    if not solving.offline:
        return found.body, itertools.chain.from_iterable(map(tracker.step_through, parts))
    from kinebridge.tracking.offline import track_offline

    return found.body, track_offline(found.body, found.sensors, found.take, progress=progress, **options)
