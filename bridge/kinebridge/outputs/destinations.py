"""The files and URLs that one command writes to."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.core.output_file import check_distinct, check_suffix, check_writable, replace_on_success
from kinebridge.core.sink import Sink
from kinebridge.outputs.casting import Casting
from kinebridge.outputs.files.forces_file import ForcesSink
from kinebridge.outputs.files.motion_file import SUFFIXES, MotionSink
from kinebridge.outputs.files.opensim_forces import OpenSimForcesSink
from kinebridge.outputs.files.report import Moment, Overlay, ReportSink
from kinebridge.outputs.router import Router


@dataclass(frozen=True)
class Destinations:
    """The motion file is the character's, if there is one. Forces and the report are always the performer's."""

    motion: Path | None = None
    forces: Path | None = None
    report: Path | None = None
    urls: Sequence[str] = ()
    cameras: Path | None = None  # their calibration, which is no part of the poses

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.motion, self.forces, self.report, self.cameras) if path]

    def check(self, casting: Casting, inputs: Iterable[Path | None]) -> None:
        """Before any long work, refuse what cannot be written or would replace an input."""
        casting.check(self.urls)
        rig = Path(casting.character.humanoid.skeleton.source) if casting.character else None
        check_distinct(self.files, [*inputs, rig, casting.map_file])
        check_suffix(self.motion, "-o", *SUFFIXES)
        if casting.zero_tpose:
            check_suffix(self.motion, "with --zero-tpose, -o", ".bvh")
        check_suffix(self.report, "--report", ".png", ".svg", ".pdf")
        check_suffix(self.cameras, "--save-cameras", ".toml")
        for path in self.files:
            check_writable(path)

    @contextmanager
    def open(
        self, body: Body, casting: Casting, moments: Sequence[Moment] = (), overlay: Overlay | None = None
    ) -> Iterator[Router]:
        """A router to all of them. The files take the place of older ones only if the block ends without an error."""
        router = Router(self.urls, casting.character)
        with ExitStack() as stack:
            sinks: list[Sink] = []
            if self.motion:
                figure = Body.from_humanoid(casting.character.humanoid) if casting.character else body
                file = stack.enter_context(replace_on_success(self.motion))
                sinks.append(MotionSink(file, self.motion, figure, casting.root_motion, casting.zero_tpose))
            if self.forces:
                kind = OpenSimForcesSink if self.forces.suffix.lower() == ".mot" else ForcesSink
                sinks.append(kind(stack.enter_context(replace_on_success(self.forces))))
            if self.report:
                file = stack.enter_context(replace_on_success(self.report))
                sinks.append(ReportSink(file.buffer, self.report.suffix[1:].lower(), body, moments, overlay))
            for sink in sinks:
                router.attach(sink, on_character=isinstance(sink, MotionSink))
            with closing(router):
                yield router
            for sink in sinks:
                sink.close()
