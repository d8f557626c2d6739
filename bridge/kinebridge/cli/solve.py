"""`kinebridge solve`."""

from collections.abc import Sequence
from pathlib import Path

from kinebridge.calibration.calibrate import calibrate
from kinebridge.calibration.setup import Setup, read_setup
from kinebridge.cli.outputs import Outputs, show_written
from kinebridge.cli.summary import Summary
from kinebridge.cli.terminal import compile_progress, note
from kinebridge.priors.choice import check_prior
from kinebridge.sinks.report import Moment, evenly
from kinebridge.sinks.sink import Sink
from kinebridge.sources.sensor_csv import read_take
from kinebridge.sources.take import Take
from kinebridge.tracking.tracker import Tracker


def run_solve(
    sensors: Path,
    setup_file: Path | None,
    performer: str | None,
    height: float | None,
    mass: float | None,
    prior: str,
    motion_filter: bool,
    null_space: bool,
    outputs: Outputs,
) -> None:
    setup = (read_setup(setup_file, performer) if setup_file else Setup()).with_size(height, mass)
    outputs.check([sensors, setup_file, setup.skeleton, setup.limits, check_prior(prior)])
    if sensors.suffix.lower() == ".mcap":
        from kinebridge.cli.takes import solve_recording

        solve_recording(
            sensors, performer, setup, outputs, prior=prior, motion_filter=motion_filter, null_space=null_space
        )
    else:
        tracker, take = prepare(read_take(sensors), setup, prior, motion_filter, null_space)
        solve_take(tracker, take, outputs, evenly(take.times[0], take.times[-1]))
    if not outputs.files and not outputs.urls:
        note("Nothing was kept. Add -o OUT.bvh, --forces FILE.csv, --report FILE.png or --to URL")
    show_written(outputs.files)


def prepare(
    take: Take, setup: Setup, prior: str, motion_filter: bool = True, null_space: bool = False
) -> tuple[Tracker, Take]:
    with compile_progress():
        found = calibrate(take, setup)
        tracker = Tracker(
            found.body, found.sensors, prior, floor=found.floor, motion_filter=motion_filter, null_space=null_space
        )
    for text in found.notes:
        note(text)
    return tracker, found.take


def solve_take(tracker: Tracker, take: Take, outputs: Outputs, moments: Sequence[Moment], *extra: Sink) -> None:
    summary = Summary(tracker)
    outputs.deliver(map(tracker.step, take), len(take), tracker.body, tracker.floor, moments, summary, *extra)
    summary.show(take.times[-1] - take.times[0])
