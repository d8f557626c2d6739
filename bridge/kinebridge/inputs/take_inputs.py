"""What `solve` is given, as one take: sensors, keypoints or videos, or cameras and sensors together."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kinebridge.core.take import Take
from kinebridge.inputs.detection.choice import DEFAULT_DETECTOR
from kinebridge.inputs.detection.parts import USUAL_PARTS, Parts
from kinebridge.inputs.detection.video_takes import keypoints_of_videos
from kinebridge.inputs.files.take_files import holds_pictures, read_take
from kinebridge.inputs.files.video_files import videos_in
from kinebridge_retarget.errors import InputError

_RATES = np.array([10, 15, 24, 25, 30, 48, 50, 60, 90, 100, 120, 240.0])  # frames a second
_SAME_LENGTH = 0.02, 0.25  # as a share, and in seconds


@dataclass(frozen=True)
class Inputs:
    """The paths on the command line, and the options for reading them."""

    paths: Sequence[Path]
    performer: str | None = None
    fps: float | None = None
    detector: str = DEFAULT_DETECTOR
    intrinsics: Sequence[float] | None = None
    parts: Parts = USUAL_PARTS

    @cached_property
    def videos(self) -> list[Path]:
        return [video for path in self.paths for video in videos_in(path)]

    def read(self, cameras: Path | None, show: Callable[[str], None] = lambda progress: None) -> Take:
        """`cameras` is their calibration file. `show` is told how the detector is getting on with any videos."""
        takes = [self._read_one(path) for path in self.paths if not videos_in(path)]
        filmed = [each for each in takes if each.views]
        worn = [each for each in takes if not each.views]
        if len(worn) > 1 or len(filmed) + bool(self.videos) > 1:
            raise InputError(
                f"{', '.join(map(str, self.paths))}: give one take of sensors, one of cameras, or one of each."
                " To solve each on its own, give -o FOLDER"
            )
        if self.videos:
            filmed = [keypoints_of_videos(self.videos, cameras, self.detector, self.fps, show, self.parts)]
        elif filmed and len(filmed[0]) > 1 and not self.fps and not filmed[0].has_own_times:
            filmed = [_at_likely_rate(filmed[0], worn[0] if worn else None)]
        return _together(worn[0], filmed[0]) if worn and filmed else (worn or filmed)[0]

    def _read_one(self, path: Path) -> Take:
        """Where sensors come with cameras, the rate is the cameras'."""
        fps = self.fps if len(self.paths) == 1 or holds_pictures(path) else None
        return read_take(path, self.performer, fps, self.intrinsics)


def parse_intrinsics(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in re.split(r"[,;\s]+", text.strip(" ()[]"))]
    except ValueError:
        raise InputError(f"--intrinsics {text}: write four numbers, as fx,fy,cx,cy") from None


def _at_likely_rate(filmed: Take, worn: Take | None) -> Take:
    rate = 1 / filmed.times[1]
    why = "The files hold no times"
    if worn and len(worn) == len(filmed):
        return replace(filmed, times=worn.times)
    if worn and np.ptp(worn.times):
        rate = _RATES[np.abs(np.log(_RATES * np.ptp(worn.times) / len(filmed))).argmin()]
        why = "The pictures should last as long as the sensors"
    note = f"{why}, so {rate:g} frames a second are assumed. To set that, give --fps"
    return replace(filmed, times=np.arange(len(filmed)) / rate, notes=(*filmed.notes, note))


def _together(worn: Take, filmed: Take) -> Take:
    spans = [np.ptp(each.times) for each in (worn, filmed)]
    take = worn.with_views(filmed)
    if np.isclose(spans[0], spans[1], *_SAME_LENGTH):
        return take
    note = (
        f"{filmed.source} has {len(filmed):,} frames over {spans[1]:.1f} s, but {worn.source} lasts {spans[0]:.1f} s."
        " They are taken to begin together. Check --fps"
    )
    return replace(take, notes=(*take.notes, note))
