"""C3D files written byte by byte, with the faults that a library's writer would not let through."""

import struct

import numpy as np

BLOCK = 512


def c3d_bytes(labels, points, parameters=None, analog_words=0, last_frame=None, tail=b""):
    """Float `points` (frames, labels, 3) in mm at 100 Hz. `tail` follows the last parameter."""
    frames, count, _ = points.shape
    usual = {"POINT:USED": count, "POINT:SCALE": -1.0, "POINT:RATE": 100.0, "POINT:UNITS": ["mm"]}
    section = _section(usual | {"POINT:LABELS": labels} | (parameters or {})) + tail
    blocks = len(section) // BLOCK + 2
    sizes = count, analog_words, 1, last_frame or frames, 0, -1.0, blocks + 2, min(analog_words, 1), 100.0
    header = struct.pack("<BBHHHHHfHHf", 2, 80, *sizes)
    words = np.dstack([points, np.zeros((frames, count))]).reshape(frames, -1)
    data = np.hstack([words, np.full((frames, analog_words), 7.0)]).astype("<f4").tobytes()
    section = bytes([1, 80, blocks, 84]) + section
    return header.ljust(BLOCK, b"\0") + section.ljust(blocks * BLOCK, b"\0") + data + bytes(-len(data) % BLOCK)


def _section(parameters):
    groups = list(dict.fromkeys(key.split(":")[0] for key in parameters))
    records = [_record(group, -number, b"\0") for number, group in enumerate(groups, 1)]
    for key, value in parameters.items():
        group, name = key.split(":")
        records.append(_record(name, groups.index(group) + 1, _value(value) + b"\0"))
    return b"".join(records)


def _record(name, group, body):
    return struct.pack("bb", len(name), group) + name.encode() + struct.pack("<h", len(body) + 2) + body


def _value(value):
    array = np.array(value)
    if array.dtype.kind == "U":
        width = max(map(len, value))
        return struct.pack("bBBB", -1, 2, width, len(value)) + "".join(each.ljust(width) for each in value).encode()
    array = array.astype("<f4" if array.dtype.kind == "f" else "<u2")
    return bytes([array.itemsize, array.ndim, *array.shape[::-1]]) + array.tobytes()
