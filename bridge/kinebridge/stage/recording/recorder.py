"""Recording takes from the live loop, which only queues each frame."""

import math
from collections.abc import Callable
from pathlib import Path

from kinebridge.core.pose import Pose
from kinebridge.stage.frame_tracker import FrameTracker
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.recording.encoder import Entry
from kinebridge.stage.recording.writer import TakeWriter


class Recorder:
    """Starts and stops one take after another. A fault ends the take, and nothing else."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._finishing = list[TakeWriter]()
        self._writer: TakeWriter | None = None
        self._trackers: dict[str, FrameTracker] = {}  # by performer: the last whose calibration is in the take
        self._start = math.inf  # s, of its first frame
        self._end = -math.inf

    @property
    def path(self) -> Path | None:
        return self._writer.path if self._writer else None

    @property
    def seconds(self) -> float:
        return max(self._end - self._start, 0.0)

    def start(self, wanted: Path, slate: str = "", first: int | None = None) -> int:
        """Returns the take's number. `TakeWriter` says how its file is named."""
        if not self._writer:
            self._writer = TakeWriter(wanted, slate or wanted.stem, first)
            self._tell(f"Recording to {self.path}")
        return self._writer.number

    def add(self, performer: str, frame: RawFrame, tracker: FrameTracker | None, pose: Pose | None) -> None:
        """The frame and the pose are read later, on another thread, so neither may be changed afterwards."""
        writer = self._writer
        if writer is None:
            return
        if writer.fault:
            self.stop()
            return
        calibration = None
        if tracker and tracker is not self._trackers.get(performer):
            self._trackers[performer] = tracker
            calibration = tracker.for_a_take()  # now, as the tracker goes on learning
        writer.put(Entry(performer, frame, calibration, pose))
        if frame.time < self._start:
            self._start = frame.time
        if frame.time > self._end:
            self._end = frame.time

    def stop(self) -> None:
        writer = self._writer
        if writer is None:
            return
        writer.close()
        if writer.fault:
            self._tell(_ending(writer))
        else:
            self._finishing.append(writer)
            self._tell(f"Recorded {self.seconds:.1f} s to {writer.path}")
        self._writer = None
        self._trackers = {}
        self._start = math.inf
        self._end = -math.inf

    def close(self) -> None:
        self.stop()
        for writer in self._finishing:
            writer.join()
            if writer.fault:
                self._tell(_ending(writer))


def _ending(writer: TakeWriter) -> str:
    return f"Recording to {writer.path} stopped: {writer.fault}. What was written is kept, and streaming goes on"
