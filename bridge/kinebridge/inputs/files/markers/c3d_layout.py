"""Opening a C3D file whose header and parameters disagree. The format states most sizes twice."""

import itertools
import struct
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from kinebridge.inputs.files.markers.c3d_parameters import numbers, texts

# What the library raises for a damaged file. The NameError is for an unknown processor.
DAMAGE = AssertionError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError, NameError, struct.error
_BLOCK = 512  # bytes
_TOP = 0xFFFF  # the header counts frames in 16 bits


class _Frame(NamedTuple):
    points: int
    analog_words: int
    scale: float  # of integer coordinates; negative where they are floats

    @property
    def size(self) -> int:
        """In bytes."""
        return (4 * self.points + self.analog_words) * (4 if self.scale < 0 else 2)


def open_c3d(file: BinaryIO, size: int, notes: list[str]) -> Any:
    """The library's reader, with the sizes that fit the file in place of the library's own checks.

    Raises one of `DAMAGE`.
    """
    import c3d

    class Reader(c3d.Reader):  # type: ignore[misc]
        # Plain attributes in place of the library's properties. A frame's analog words are skipped as one sample.
        point_used = analog_used = first_frame = last_frame = 0
        point_scale = -1.0
        analog_per_frame = 1
        analog_format_unsigned = False

        def __init__(self) -> None:
            try:
                super().__init__(file)
            except DAMAGE:
                if not hasattr(self, "_groups") or not texts(self, "POINT:LABELS"):
                    raise
                notes.append("The file's last parameters are damaged, and were passed over")

        def _check_metadata(self) -> None:
            pass

        def get_analog_transform(self) -> tuple[float, float]:
            return 1.0, 0.0

    reader = Reader()
    if reader.header.data_block < 2:
        raise ValueError("it does not say where the frames begin")
    stored = size - _BLOCK * (int(reader.header.data_block) - 1)
    counts = _stated_counts(reader)
    frame = _choose_frame(reader, counts, stored)
    held = max(stored, 0) // max(frame.size, 1)
    count = max((each for each in counts if each <= held), default=min(counts, default=held))
    if reader.header.last_frame == _TOP and count == _header_count(reader):
        count = max(held, *counts)
    reader.point_used, reader.analog_used, reader.point_scale = frame
    reader.first_frame = _trial_field(reader, "START") or int(reader.header.first_frame)
    reader.last_frame = reader.first_frame + count - 1
    return reader


def _header_count(reader: Any) -> int:
    return int(reader.header.last_frame) - int(reader.header.first_frame) + 1


def _trial_field(reader: Any, which: str) -> int:
    """A frame's number in two 16-bit words, whatever shape the writer gave them. It is 0 if there is none."""
    low, high = np.r_[numbers(reader, f"TRIAL:ACTUAL_{which}_FIELD", unsigned=True), 0, 0][:2]
    return int(low) + (int(high) << 16)


def _stated_counts(reader: Any) -> list[int]:
    counts = [_header_count(reader)]
    if end := _trial_field(reader, "END"):
        counts.append(end - _trial_field(reader, "START") + 1)
    for key in ("POINT:FRAMES", "POINT:LONG_FRAMES"):
        counts += map(int, numbers(reader, key, unsigned=True)[:1])
    return [count for count in counts if count > 0]


def _choose_frame(reader: Any, counts: list[int], stored: int) -> _Frame:
    """Where the header and the parameters give frames of different sizes, the size of the file decides."""
    header = reader.header
    points = [int(header.point_count), *map(int, numbers(reader, "POINT:USED", unsigned=True)[:1])]
    scales = [float(each) for each in (*numbers(reader, "POINT:SCALE")[:1], header.scale_factor) if each] or [-1.0]
    analog_words = [int(header.analog_count)]
    for channels in numbers(reader, "ANALOG:USED", unsigned=True)[:1]:
        analog_words.append(int(channels) * int(header.analog_per_frame))
    frames = list(itertools.starmap(_Frame, itertools.product(points, analog_words, scales)))
    if len({frame.size for frame in frames}) == 1:
        return frames[0]
    spare = {frame: [stored - count * frame.size for count in counts] for frame in frames}  # bytes
    for frame in frames:
        if any(0 <= each <= _BLOCK for each in spare[frame]):
            return frame
    raise ValueError("its header and its parameters give frames of different sizes, and neither fits the file")
