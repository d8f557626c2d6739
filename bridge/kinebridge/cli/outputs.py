"""Where a command's poses go, and on which character."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.cli.summary import row
from kinebridge.cli.terminal import compile_progress, note, progress
from kinebridge.retargeting.character import Character, Retargeter
from kinebridge.sinks.forces_file import ForcesSink
from kinebridge.sinks.motion_file import SUFFIXES, MotionSink
from kinebridge.sinks.output_file import check_distinct, check_suffix, check_writable, replace_on_success
from kinebridge.sinks.report import Moment, ReportSink
from kinebridge.sinks.sink import Sink
from kinebridge.streams.schemes import check_url, open_stream
from kinebridge.tracking.pose import Pose
from kinebridge_retarget.errors import InputError

_LONGEST_PAUSE = 2.0  # s for which a stream waits out a gap in the take


@dataclass(frozen=True)
class Casting:
    rig: str | None = None
    map_file: Path | None = None
    follow_hands: bool = False
    in_place: bool = False
    root_motion: bool = False
    mirror: bool = False

    @cached_property
    def character(self) -> Character | None:
        if self.in_place and self.root_motion:
            raise InputError("--in-place and --root-motion exclude each other")
        if not self.rig and self != Casting():
            raise InputError("these options are for a character: add --rig FILE, or --rig generic")
        return Character(self.rig, self.map_file) if self.rig else None


@dataclass(frozen=True)
class Outputs:
    motion: Path | None = None
    forces: Path | None = None
    report: Path | None = None
    urls: Sequence[str] = ()
    casting: Casting = Casting()

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.motion, self.forces, self.report) if path]

    def check(self, inputs: Iterable[Path | None]) -> None:
        character = self.casting.character
        rig = Path(character.humanoid.skeleton.source) if character else None
        check_distinct(self.files, [*inputs, rig, self.casting.map_file])
        check_suffix(self.motion, "-o", *SUFFIXES)
        check_suffix(self.report, "--report", ".png", ".svg", ".pdf")
        for path in self.files:
            check_writable(path)
        for url in self.urls:
            check_url(url)

    def deliver(
        self, poses: Iterable[Pose], count: int, body: Body, floor: float, moments: Sequence[Moment] = (), *extra: Sink
    ) -> None:
        """Send every pose, in real time if there is a stream. Forces and the report are the performer's."""
        casting, character = self.casting, self.casting.character
        style = {"follow_hands": casting.follow_hands, "in_place": casting.in_place, "mirror": casting.mirror}
        with self._explaining_interrupts(), ExitStack() as stack:
            with compile_progress():
                shown = self._open_shown(character or body, stack)
                retargeter = character and Retargeter(body, character, floor=floor, **style)
            measured = [*self._open_measured(body, moments, stack), *extra]
            for pose in progress(
                _in_real_time(poses) if self.urls else poses, count, "Streaming" if self.urls else "Solving"
            ):
                cast = retargeter.step(pose) if retargeter else pose
                for sink in shown:
                    sink.send(cast)
                for sink in measured:
                    sink.send(pose)
            for sink in (*shown, *measured):
                sink.close()

    @contextmanager
    def _explaining_interrupts(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            if self.files:
                note("Stopped before the end, so no file was written")
            raise

    def _open_shown(self, figure: Body | Character, stack: ExitStack) -> list[Sink]:
        sinks = [stack.enter_context(closing(open_stream(url, figure))) for url in self.urls]
        if self.motion:
            file = stack.enter_context(replace_on_success(self.motion))
            sinks.append(MotionSink(file, self.motion, figure.humanoid, self.casting.root_motion))
        return sinks

    def _open_measured(self, body: Body, moments: Sequence[Moment], stack: ExitStack) -> Iterator[Sink]:
        if self.forces:
            yield ForcesSink(stack.enter_context(replace_on_success(self.forces)))
        if self.report:
            file = stack.enter_context(replace_on_success(self.report)).buffer
            yield ReportSink(file, self.report.suffix[1:].lower(), body, moments)


def _in_real_time(poses: Iterable[Pose]) -> Iterator[Pose]:
    due = previous = None
    for pose in poses:
        now = time.perf_counter()
        due = now if due is None or previous is None else due + min(pose.time - previous, _LONGEST_PAUSE)
        time.sleep(max(due - now, 0))
        previous = pose.time
        yield pose


def show_written(paths: Iterable[Path]) -> None:
    for path in paths:
        row("Wrote", str(path))
