"""What cameras and sensors have shown of a live performer, from which cameras calibrate themselves."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from kinebridge.core.observations import Observations, View
from kinebridge.core.take import Take, listed_rows
from kinebridge_kernels.jit import Floats

_LONGEST = 32.0  # s
_GAP = 0.3  # s between two frames, beyond which they count as this far apart


class Reel:
    """Owns the frames of the first half minute in which somebody was in view."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._frames: list[Observations] = []
        self._time = -np.inf  # of the last frame that was offered

    def add(self, recent: Take) -> None:
        """It may overlap the last."""
        start = int(np.searchsorted(recent.times, self._time, side="right"))
        frames = [recent[row] for row in range(start, len(recent))]
        if not frames:
            return
        if self.seconds < _LONGEST and any(_shows_somebody(frame) for frame in frames):
            self.seconds += float(np.minimum(np.diff(recent.times[start:], prepend=self._time), _GAP).sum())
            self._frames += frames
        self._time = frames[-1].time

    def clear(self) -> None:
        self.seconds = 0.0
        self._frames = []

    def take(self) -> Take:
        frames = self._frames
        cameras = dict.fromkeys(name for frame in frames for name in frame.views)
        return Take(
            times=np.array([frame.time for frame in frames]),
            positions=_tracks([frame.positions for frame in frames], 3),
            orientations=_tracks([frame.orientations for frame in frames], 4),
            source="the stream",
            views={
                name: listed_rows(len(frames), {row: frame.views.get(name) for row, frame in enumerate(frames)})
                for name in cameras
            },
        )


def _shows_somebody(frame: Observations) -> bool:
    return any(isinstance(view, View) and len(view.people) for view in frame.views.values())


def _tracks(rows: list[Mapping[str, ArrayLike]], width: int) -> dict[str, Floats]:
    absent = np.full(width, np.nan)
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, absent) for row in rows], float) for name in names}
