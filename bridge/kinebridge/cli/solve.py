"""`kinebridge solve`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kinebridge.calibration.result import Calibration
from kinebridge.cli.camera_overlay import CameraOverlay
from kinebridge.cli.compiling import compile_progress
from kinebridge.cli.delivery import deliver, show_written
from kinebridge.cli.depth_overlay import DepthOverlay
from kinebridge.cli.summary import Summary
from kinebridge.cli.terminal import note, progress, started, status
from kinebridge.core.long_take import LongTake
from kinebridge.core.sink import Sink
from kinebridge.core.take import Take
from kinebridge.inputs.files.camera_toml import match_cameras, read_cameras, write_cameras
from kinebridge.inputs.take_inputs import Inputs
from kinebridge.outputs.destinations import Destinations
from kinebridge.outputs.files.report import Moment, Overlay
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.solving import METHODS, Solving, TakeSolver, open_take
from kinebridge.tracking.priors.choice import DEFAULT_PRIOR, check_prior
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge_retarget.errors import InputError, choices


def run_solve(inputs: Inputs, solving: Solving, pipeline: Pipeline, destinations: Destinations) -> None:
    _check(inputs, solving, pipeline, destinations)
    if _is_recording(inputs):
        from kinebridge.cli.takes import solve_recording

        solve_recording(inputs.paths[0], solving, pipeline, destinations)
    else:
        with status() as show:
            take = open_take(inputs, solving, pipeline.setup, show)
        solve_take(take, solving, pipeline, destinations, videos=inputs.videos)
    if not destinations.files and not destinations.urls:
        note("Nothing was kept. Add -o OUT.bvh, --forces FILE.csv, --report FILE.png or --to URL")
    show_written(destinations.files)


def solve_take(
    take: Take | LongTake,
    solving: Solving,
    pipeline: Pipeline,
    destinations: Destinations,
    *,
    moments: Sequence[Moment] = (),
    monitors: Sequence[Sink] = (),
    videos: Sequence[Path] = (),
) -> None:
    with compile_progress():
        solver = TakeSolver(take, solving, pipeline)
    for text in solver.calibration.notes:
        note(text)
    _save_cameras(solver.calibration, pipeline.setup.cameras, destinations.cameras)
    solver.look_ahead(progress)
    with compile_progress():
        summary = Summary(solver.calibration, solver.times, solving.has_forces, solver.tracker)
        delivery = solver.solve(summary.expect, progress)
        poses = delivery.poses if solving.offline else started(delivery.poses)
    overlay = _overlay(solver.calibration, pipeline.setup.cameras, videos)
    poses = started(poses)  # offline, the first pose takes two passes, each with progress of its own
    delivery = replace(delivery, poses=poses, moments=moments or delivery.moments, overlay=overlay)
    deliver(delivery, pipeline, destinations, [summary, *monitors])
    summary.show(of_the_performer=not delivery.is_on_character, has_obstacles=bool(pipeline.setup.obstacles))


def _save_cameras(found: Calibration, given: Path | None, path: Path | None) -> None:
    rig = found.cameras
    if path and not isinstance(rig, CameraRig):
        raise InputError(f"--save-cameras: {found.take.source} has no videos or keypoints")
    if path and rig:
        write_cameras(path, rig.cameras)
    elif not given and isinstance(rig, CameraRig) and not rig.is_lone:
        note("To use this calibration for other takes, give --save-cameras Calib.toml")


def _is_recording(inputs: Inputs) -> bool:
    return [path.suffix.lower() for path in inputs.paths] == [".mcap"]


def _check(inputs: Inputs, solving: Solving, pipeline: Pipeline, destinations: Destinations) -> None:
    setup = pipeline.setup
    prior = check_prior(pipeline.options.get("prior", DEFAULT_PRIOR))
    read = [*inputs.paths, setup.cameras, solving.static, Path(setup.source), setup.skeleton, setup.limits, prior]
    destinations.check(pipeline.casting, read)
    if solving.method not in METHODS:
        raise InputError(f"--method: {solving.method!r} is not a method. {choices(solving.method, METHODS)}")
    if destinations.cameras and _is_recording(inputs):
        raise InputError("--save-cameras goes with videos or keypoints, not with an .mcap file")
    if not solving.has_forces and (destinations.forces or solving.offline or _is_recording(inputs)):
        raise InputError(f"--method {solving.method} gives no forces, and takes neither --offline nor an .mcap file")


def _overlay(found: Calibration, cameras: Path | None, videos: Sequence[Path]) -> Overlay | None:
    if isinstance(found.cameras, DepthRig):
        return DepthOverlay(found, found.cameras)
    if not found.cameras:
        return None
    if not cameras:
        return CameraOverlay(found, found.cameras, {video.stem: video for video in videos})
    matched = match_cameras([video.stem for video in videos], read_cameras(cameras), cameras)
    return CameraOverlay(found, found.cameras, {matched[video.stem].name: video for video in videos})
