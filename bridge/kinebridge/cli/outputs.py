"""Where a command's poses go, and on which character."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.calibration.setup import Setup
from kinebridge.cli.summary import row
from kinebridge.cli.terminal import compile_progress, note, progress
from kinebridge.core.output_file import check_distinct, check_suffix, check_writable, replace_on_success
from kinebridge.core.pacing import in_real_time
from kinebridge.core.pose import Pose
from kinebridge.core.sink import Sink
from kinebridge.outputs.casting import Casting
from kinebridge.outputs.character import Character
from kinebridge.outputs.files.forces_file import ForcesSink
from kinebridge.outputs.files.motion_file import SUFFIXES, MotionSink
from kinebridge.outputs.files.opensim_forces import OpenSimForcesSink
from kinebridge.outputs.files.report import Moment, Overlay, ReportSink
from kinebridge.outputs.streams.schemes import check_url, is_of_the_performer, open_stream


@dataclass(frozen=True)
class Outputs:
    motion: Path | None = None
    forces: Path | None = None
    report: Path | None = None
    urls: Sequence[str] = ()
    casting: Casting = field(default_factory=Casting)
    setup: Setup = field(default_factory=Setup)  # for its obstacles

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
        self,
        poses: Iterable[Pose],
        count: int,
        body: Body,
        floor: float,
        moments: Sequence[Moment] = (),
        *extra: Sink,
        in_the_room: Callable[[Pose], Pose] = lambda pose: pose,
        is_cast: bool = False,
        overlay: Overlay | None = None,
    ) -> None:
        """Send every pose, in real time if there is a stream. Forces, trackers and the report are the performer's.

        On a treadmill the poses travel, and so does a character. All else is put back `in_the_room`.
        """
        with self._explaining_interrupts(), ExitStack() as stack:
            with compile_progress():
                shown = self._open_shown(self.casting.character or body, stack)
                retargeter = None if is_cast else self.casting.retargeter(body, floor, self.setup)
            measured = [*self._open_measured(body, moments, overlay, stack), *extra]
            for pose in progress(
                in_real_time(poses, lambda pose: pose.time) if self.urls else poses,
                count,
                "Streaming" if self.urls else "Solving",
            ):
                own = in_the_room(pose)
                cast = retargeter.step(pose) if retargeter else pose if is_cast else own
                for sink in shown:
                    sink.send(cast)
                for sink in measured:
                    sink.send(own)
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
        urls = (url for url in self.urls if not is_of_the_performer(url))
        sinks: list[Sink] = [stack.enter_context(closing(open_stream(url, figure))) for url in urls]
        if self.motion:
            file = stack.enter_context(replace_on_success(self.motion))
            body = figure if isinstance(figure, Body) else Body.from_humanoid(figure.humanoid)
            sinks.append(MotionSink(file, self.motion, body, self.casting.root_motion))
        return sinks

    def _open_measured(
        self, body: Body, moments: Sequence[Moment], overlay: Overlay | None, stack: ExitStack
    ) -> Iterator[Sink]:
        for url in filter(is_of_the_performer, self.urls):
            yield stack.enter_context(closing(open_stream(url, body)))
        if self.forces:
            kind = OpenSimForcesSink if self.forces.suffix.lower() == ".mot" else ForcesSink
            yield kind(stack.enter_context(replace_on_success(self.forces)))
        if self.report:
            file = stack.enter_context(replace_on_success(self.report)).buffer
            yield ReportSink(file, self.report.suffix[1:].lower(), body, moments, overlay)


def show_written(paths: Iterable[Path]) -> None:
    for path in paths:
        row("Wrote", str(path))
