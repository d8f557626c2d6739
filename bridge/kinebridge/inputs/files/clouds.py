"""Point clouds in PLY and PCD files, as text or binary."""

import struct
from pathlib import Path

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError

SUFFIXES = ".ply", ".pcd"
LARGEST_FILE = 1 << 30  # bytes
_LONGEST_HEADER = 1 << 16  # bytes
_LARGEST_PACKED = 64 << 20  # bytes, unpacked
_PLY_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
}
_PLY_TYPES |= {np.dtype(code).name: code for code in _PLY_TYPES.values()}  # as in float32
_PCD_TYPES = {code: f"<{code}" for code in (*_PLY_TYPES.values(), "i8", "u8")}


def read_cloud(path: Path) -> Floats:
    """(n, 3), in the file's own unit, without the points that stand for no reading."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise ValueError(f"it is larger than the limit of {LARGEST_FILE >> 20:,} MB")
        data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        with np.errstate(all="ignore"):
            points = (_ply if data[:3].lower() == b"ply" else _pcd)(data)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    except (ValueError, TypeError, LookupError, OverflowError, struct.error) as error:
        cause = error if type(error) is ValueError else "its header is damaged"
        raise InputError(f"{path}: not a usable PLY or PCD point cloud: {cause}") from error
    return points[(np.abs(points) < 1e9).all(axis=1) & points.any(axis=1)]


def _header(data: bytes, last: str) -> tuple[list[list[str]], bytes]:
    lines = []
    end = 0
    for line in data[:_LONGEST_HEADER].splitlines(keepends=True):
        end += len(line)
        if words := line.decode("latin-1").lower().split():
            lines.append(words)
            if words[0] == last:
                return lines, data[end:]
    raise ValueError(f"its header has no {last} line")


def _ply(data: bytes) -> Floats:
    lines, body = _header(data, "end_header")
    form = next(line[1] for line in [*lines, ["format"]] if line[0] == "format")
    first, *others = [n for n, line in enumerate(lines) if line[0] == "element"] or [0]
    if lines[first][1:2] != ["vertex"]:
        raise ValueError("it does not begin with its vertices")
    order = ">" if "big" in form else "<"
    properties = [line for line in lines[first : [*others, len(lines)][0]] if line[0] == "property"]
    columns = [(line[-1], order + _PLY_TYPES[line[1]], 1) for line in properties]
    return _points(body, columns, int(lines[first][2]), form == "ascii")


def _pcd(data: bytes) -> Floats:
    lines, body = _header(data, "data")
    header = {line[0]: line[1:] for line in lines}
    counts = header.get("count", ["1"] * len(header["fields"]))
    count = int(header["points"][0])
    parts = zip(header["fields"], header["type"], header["size"], counts, strict=True)
    columns = [(name, _PCD_TYPES[kind + size], int(repeats)) for name, kind, size, repeats in parts]
    if header["data"] == ["binary_compressed"]:  # one field after another
        body = _unpacked(body)
        widths = [np.dtype(kind).itemsize * repeats for _, kind, repeats in columns]
        fields = np.split(np.frombuffer(body, np.uint8, count * sum(widths)), count * np.cumsum(widths)[:-1])
        body = np.hstack([each.reshape(count, width) for each, width in zip(fields, widths, strict=True)]).tobytes()
    return _points(body, columns, count, header["data"] == ["ascii"])


def _points(body: bytes, columns: list[tuple[str, str, int]], count: int, is_text: bool) -> Floats:
    names = [name for name, _, _ in columns]
    if not {"x", "y", "z"} <= set(names) or not all(0 < repeats < 10_000 for _, _, repeats in columns):
        raise ValueError("it has no x, y and z")
    starts = np.cumsum([0, *(repeats for _, _, repeats in columns)])
    axes = [names.index(axis) for axis in "xyz"]
    kind = np.dtype([(str(number), form, (repeats,)) for number, (_, form, repeats) in enumerate(columns)])
    words = (
        body.replace(b",", b".").split(maxsplit=min(count * int(starts[-1]), len(body)))
        if is_text and count >= 0
        else []
    )
    if not 0 <= count <= (len(words) // starts[-1] if is_text else len(body) // kind.itemsize):
        raise ValueError(f"it ends before its {count:,} points")
    if is_text:
        return np.array([list(map(float, words[starts[axis] : count * starts[-1] : starts[-1]])) for axis in axes]).T
    records = np.frombuffer(body, kind, count)
    return np.column_stack([records[str(axis)][:, 0] for axis in axes]).astype(float)


def _unpacked(data: bytes) -> bytes:
    """LZF: runs of literal bytes, and copies from what is already out."""
    packed, size = struct.unpack_from("<II", data)
    out = bytearray()
    at = 8
    if size > _LARGEST_PACKED:
        raise ValueError(f"it unpacks to more than the limit of {_LARGEST_PACKED >> 20} MB")
    while at < 8 + packed and len(out) < size:
        length, low = divmod(data[at], 32)
        if not length:
            out += data[at + 1 : (at := at + low + 2)]
            continue
        if length == 7:
            length += data[at := at + 1]
        back = 256 * low + data[at + 1] + 1
        at = at + 2
        if back > len(out):
            raise ValueError("its packed data is damaged")
        out += (out[-back:][: length + 2] * (length // back + 3))[: length + 2]
    return bytes(out)
