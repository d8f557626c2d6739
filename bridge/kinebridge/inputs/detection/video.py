"""Pictures and their times from video files and cameras, through OpenCV."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from kinebridge.inputs.detection.detector import Picture, extra
from kinebridge_retarget.errors import InputError

_USUAL_RATE = 30.0  # pictures a second, of a file that states none
_MOST_STRETCH = 4.0  # of a pixel's width over its height
_FIRST_STEP_BACK = 1.0  # s


class Shot(NamedTuple):
    picture: Picture
    time: float  # s: in a file from its first picture, and live by time.perf_counter


class Video:
    """`source` is a file, a camera's number, or a stream's URL. A file's pictures are turned as its flag says."""

    def __init__(self, source: str) -> None:
        self._cv2 = cv2 = _opencv()
        self.is_file = not source.isdigit() and "://" not in source
        if self.is_file and not Path(source).is_file():
            raise InputError(f"{source}: cannot read it: there is no such file")
        where = int(source) if source.isdigit() else str(Path(source).resolve()) if self.is_file else source
        self.source = source
        self._capture = cv2.VideoCapture(where)
        if not self._capture.isOpened():
            raise self.failure()
        if source.isdigit():
            self._capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter_fourcc(*"MJPG"))  # raw is too slow for USB 2
        self._capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)  # its default differs between releases
        rate = self._capture.get(cv2.CAP_PROP_FPS)
        self.rate = rate if rate > 0 else _USUAL_RATE  # on average
        across, down = (self._capture.get(each) for each in (cv2.CAP_PROP_SAR_NUM, cv2.CAP_PROP_SAR_DEN))
        is_stated = self.is_file and down > 0 and 1 / _MOST_STRETCH <= across / down <= _MOST_STRETCH
        self._stretch = across / down if is_stated else 1.0
        self.frames = int(self._capture.get(cv2.CAP_PROP_FRAME_COUNT))

    @property
    def size(self) -> tuple[int, int]:
        width = self._capture.get(self._cv2.CAP_PROP_FRAME_WIDTH)
        height = self._capture.get(self._cv2.CAP_PROP_FRAME_HEIGHT)
        if self._capture.get(self._cv2.CAP_PROP_ORIENTATION_META) % 180:
            return int(width), round(height * self._stretch)
        return round(width * self._stretch), int(height)

    def failure(self) -> InputError:
        """For when it gives no pictures."""
        if self.is_file:
            return InputError(f"{self.source}: not a video that OpenCV can read")
        if not self.source.isdigit():
            return InputError(f"{self.source}: this stream gives no pictures")
        return InputError(
            f"webcam {self.source} gives no pictures. Check that it is plugged in, that no other program is using it,"
            " and that this one is allowed to. Webcams are numbered from 0"
        )

    def ask_for(self, width: float, height: float) -> None:
        self._capture.set(self._cv2.CAP_PROP_FRAME_WIDTH, width)
        self._capture.set(self._cv2.CAP_PROP_FRAME_HEIGHT, height)

    def __iter__(self) -> Iterator[Shot]:
        return self.shots(lambda time: True)

    def shots(self, is_wanted: Callable[[float], bool]) -> Iterator[Shot]:
        """Those of the wanted times. Where a file's stamps do not advance, as in a raw stream, its rate stands in."""
        first = last = None
        while self._capture.grab():
            stamp = self._stamp() if self.is_file else time.perf_counter()
            if first is None:
                first = stamp if self.is_file else 0.0
            last = stamp - first if last is None or stamp - first > last else last + 1 / self.rate
            if is_wanted(last) and (picture := self._picture()) is not None:
                yield Shot(picture, last)

    def picture_at(self, seconds: float) -> Picture | None:
        """The nearest in time, of a file. OpenCV seeks by the average rate, so this reads on from an earlier one."""
        self._capture.set(self._cv2.CAP_PROP_POS_FRAMES, 0)
        if not self._capture.grab():
            return None
        wanted = self._stamp() + seconds
        back = _FIRST_STEP_BACK
        while True:
            self._capture.set(self._cv2.CAP_PROP_POS_FRAMES, int(max(seconds - back, 0) * self.rate))
            if (self._capture.grab() and self._stamp() <= wanted) or back >= seconds:
                break
            back *= 4
        nearest = self._picture()
        stamp = self._stamp()
        while stamp < wanted and self._capture.grab():
            if self._stamp() - wanted > wanted - stamp:
                return nearest
            nearest = self._picture()
            stamp = self._stamp()
        return nearest if wanted - stamp < 1 / self.rate else None

    def _picture(self) -> Picture | None:
        """The one that was last grabbed, unless it is damaged."""
        is_read, picture = self._capture.retrieve()
        if not is_read:
            return None
        if self._stretch != 1:
            picture = self._cv2.resize(picture, self.size)
        return self._cv2.cvtColor(picture, self._cv2.COLOR_BGR2RGB)

    def _stamp(self) -> float:
        return self._capture.get(self._cv2.CAP_PROP_POS_MSEC) / 1000


class NewestShot:
    """Reads on a thread and keeps one picture, so that a slow detector skips frames instead of falling behind.

    A file is played in real time from `start`.
    """

    def __init__(self, video: Video, start: float) -> None:
        self.count = 0  # of the pictures that were read
        self._slot: list[Shot] = []
        self._thread = threading.Thread(target=self._read, args=(video, start), daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        return not (self._thread.is_alive() or self._slot)

    def take(self) -> Shot | None:
        return self._slot.pop() if self._slot else None

    def _read(self, video: Video, start: float) -> None:
        def is_wanted(seconds: float) -> bool:
            """A file that has fallen behind catches up by not converting pictures that nobody waits for."""
            return not (video.is_file and self._slot and time.perf_counter() > start + seconds + 1 / video.rate)

        for shot in video.shots(is_wanted):
            due = start + shot.time if video.is_file else shot.time
            time.sleep(max(due - time.perf_counter(), 0))
            self._slot[:] = [Shot(shot.picture, due)]
            self.count += 1


def _opencv() -> ModuleType:
    """It reads these settings as it loads."""
    os.environ.setdefault("OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS", "0")  # or Windows takes seconds for each setting
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # or it warns of each way in which it tried a missing webcam
    return extra("cv2")
