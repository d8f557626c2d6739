"""`kinebridge solve`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from kinebridge.calibration.calibrate import calibrate
from kinebridge.calibration.setup import Setup, read_setup
from kinebridge.cli.outputs import Outputs, show_written
from kinebridge.cli.summary import Summary
from kinebridge.cli.terminal import compile_progress, note, progress, started
from kinebridge.priors.choice import check_prior
from kinebridge.sinks.report import Moment, evenly
from kinebridge.sinks.sink import Sink
from kinebridge.sources.take import Take
from kinebridge.sources.take_files import read_take
from kinebridge.tracking.pose import Pose
from kinebridge.tracking.tracker import Tracker


def run_solve(
    sensors: Path,
    setup_file: Path | None,
    performer: str | None,
    height: float | None,
    mass: float | None,
    offline: bool,
    outputs: Outputs,
    **options: Any,
) -> None:
    """The options are the tracker's."""
    setup = (read_setup(setup_file, performer) if setup_file else Setup()).with_size(height, mass)
    outputs.check([sensors, setup_file, setup.skeleton, setup.limits, check_prior(options["prior"])])
    if sensors.suffix.lower() == ".mcap":
        from kinebridge.cli.takes import solve_recording

        solve_recording(sensors, performer, setup, offline, outputs, **options)
    else:
        take = read_take(sensors)
        solve_take(take, setup, outputs, evenly(take.times[0], take.times[-1]), offline=offline, **options)
    if not outputs.files and not outputs.urls:
        note("Nothing was kept. Add -o OUT.bvh, --forces FILE.csv, --report FILE.png or --to URL")
    show_written(outputs.files)


def solve_take(
    take: Take,
    setup: Setup,
    outputs: Outputs,
    moments: Sequence[Moment],
    *extra: Sink,
    offline: bool = False,
    **options: Any,
) -> None:
    with compile_progress():
        found = calibrate(take, setup)
        tracker = Tracker(found.body, found.sensors, floor=found.floor, **options)
    for text in found.notes:
        note(text)
    poses: Iterator[Pose] = map(tracker.step, found.take)
    if offline:
        from kinebridge.tracking.offline import track_offline

        poses = track_offline(found.body, found.sensors, found.take, floor=found.floor, progress=progress, **options)
    summary = Summary(found)
    outputs.deliver(started(poses), len(take), found.body, found.floor, moments, summary, *extra)
    summary.show()
