"""`kinebridge solve`."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.calibration.calibrate import calibrate
from kinebridge.calibration.setup import Setup, read_setup
from kinebridge.cli.summary import Summary, row
from kinebridge.cli.terminal import compile_progress, note, progress
from kinebridge.priors.choice import check_prior
from kinebridge.sinks.bvh_file import BvhSink
from kinebridge.sinks.forces_file import ForcesSink
from kinebridge.sinks.output_file import check_distinct, check_suffix, check_writable, replace_on_success
from kinebridge.sinks.report import Moment, ReportSink, evenly
from kinebridge.sinks.sink import Sink
from kinebridge.sinks.streams import check_stream, open_stream
from kinebridge.sources.sensor_csv import read_take
from kinebridge.sources.take import Take
from kinebridge.tracking.observations import Observations
from kinebridge.tracking.tracker import Tracker

_LONGEST_PAUSE = 2.0  # s for which a stream waits out a gap in the take


@dataclass(frozen=True)
class Outputs:
    motion: Path | None
    forces: Path | None
    report: Path | None
    urls: list[str]

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.motion, self.forces, self.report) if path]

    def check(self, inputs: Iterable[Path | None]) -> None:
        check_distinct(self.files, inputs)
        check_suffix(self.motion, "-o", ".bvh")
        check_suffix(self.report, "--report", ".png", ".svg", ".pdf")
        for path in self.files:
            check_writable(path)
        for url in self.urls:
            check_stream(url)

    def open(self, body: Body, moments: Sequence[Moment], stack: ExitStack) -> list[Sink]:
        """Streams close and files take their places when `stack` ends."""
        sinks = [stack.enter_context(closing(open_stream(url, body))) for url in self.urls]
        if self.motion:
            sinks.append(BvhSink(stack.enter_context(replace_on_success(self.motion)), body))
        if self.forces:
            sinks.append(ForcesSink(stack.enter_context(replace_on_success(self.forces))))
        if self.report:
            file = stack.enter_context(replace_on_success(self.report)).buffer
            sinks.append(ReportSink(file, self.report.suffix[1:].lower(), body, moments))
        return sinks


def run_solve(
    sensors: Path,
    setup_file: Path | None,
    height: float | None,
    mass: float | None,
    prior: str,
    motion_filter: bool,
    null_space: bool,
    outputs: Outputs,
) -> None:
    setup = read_setup(setup_file) if setup_file else Setup()
    setup = replace(setup, height=setup.height if height is None else height, mass=setup.mass if mass is None else mass)
    outputs.check([sensors, setup_file, setup.skeleton, setup.limits, check_prior(prior)])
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
    with ExitStack() as stack:
        sinks = [*outputs.open(tracker.body, moments, stack), summary, *extra]
        for observations in progress(in_real_time(take) if outputs.urls else take, len(take), "Solving"):
            pose = tracker.step(observations)
            for sink in sinks:
                sink.send(pose)
        for sink in sinks:
            sink.close()
    summary.show(take.times[-1] - take.times[0])


def in_real_time(frames: Iterable[Observations]) -> Iterator[Observations]:
    due = previous = None
    for frame in frames:
        now = time.perf_counter()
        due = now if due is None or previous is None else due + min(frame.time - previous, _LONGEST_PAUSE)
        time.sleep(max(due - now, 0))
        previous = frame.time
        yield frame


def show_written(paths: Iterable[Path]) -> None:
    for path in paths:
        row("Wrote", str(path))
