"""The bytes of glTF, GLB and VRM files. The JSON stays a plain dict, so that every extension survives a rewrite."""

import base64
import io
import json
import shutil
import struct
from pathlib import Path, PureWindowsPath
from typing import IO, Any, BinaryIO
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from kinebridge_retarget.errors import InputError, excerpt
from kinebridge_retarget.formats.damage import damage_in, read_bytes
from kinebridge_retarget.rig import LARGEST_FILE, MOST_VERTICES

_LARGEST_JSON = 128 << 20  # bytes, for a document without embedded data
_LARGEST_GLB = (1 << 32) - _LARGEST_JSON  # bytes
_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")


class Container:
    """A document with all its data in one buffer."""

    def __init__(self, document: dict[str, Any], binary: bytes = b"") -> None:
        self.document = document
        self.binary = bytearray(binary)
        self._set_aside = 0

    @staticmethod
    def read(path: Path) -> "Container":
        data = read_bytes(path)
        stored = None
        with damage_in(path, "its header"):
            if data.startswith(b"glTF"):
                data, stored = _chunks(data)
            if len(data) > _LARGEST_JSON and b"base64," not in data:
                raise InputError(f"{path}: its JSON is larger than the limit of {_LARGEST_JSON >> 20} MB")
            container = Container(json.loads(data))
            if not str(container.document["asset"]["version"]).startswith("2"):
                raise InputError(f"{path}: only glTF 2 is read. Export it again")
        with damage_in(path, "its buffers"):
            container._gather_buffers(path, stored)
            container._embed_images(path)
        return container

    def set_aside(self, spool: IO[bytes]) -> None:
        """Move the data so far out of memory, to the end of the file that `write` will be given."""
        self._set_aside += spool.write(self.binary + bytes(-len(self.binary) % 4))
        self.binary.clear()

    def write(self, file: BinaryIO, spool: IO[bytes] | None = None) -> None:
        self.set_aside(spool := spool or io.BytesIO())
        if self._set_aside > _LARGEST_GLB:
            raise InputError("the motion is too long for a GLB file, which holds 4 GB. Write BVH instead")
        self.document["buffers"] = [{"byteLength": self._set_aside}, *self.document.get("buffers", [])[1:]]
        text = json.dumps(self.document, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        file.write(struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + self._set_aside, len(text), b"JSON") + text)
        file.write(struct.pack("<I4s", self._set_aside, b"BIN\0"))
        spool.seek(0)
        shutil.copyfileobj(spool, file)

    def array(self, index: int) -> NDArray[Any] | None:
        """An accessor's values (count, width), or None if they are compressed."""
        accessor = self.document["accessors"][index]
        shape = (accessor["count"], _WIDTHS[accessor["type"]])
        if shape[0] > MOST_VERTICES:
            raise ValueError(f"accessor {index} is over the limit of {MOST_VERTICES:,} values")
        kind = np.dtype(_COMPONENTS[accessor["componentType"]])
        sparse = accessor.get("sparse")
        values = (
            np.zeros(shape, kind) if sparse and "bufferView" not in accessor else self._viewed(accessor, shape, kind)
        )
        if sparse and values is not None:
            index_kind = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
            rows = self._viewed(sparse["indices"], (sparse["count"], 1), index_kind)
            changes = self._viewed(sparse["values"], (sparse["count"], shape[1]), kind)
            if rows is None or changes is None:
                return None
            values[rows[:, 0]] = changes
        return values / np.iinfo(kind).max if values is not None and accessor.get("normalized") else values

    def _viewed(self, part: dict[str, Any], shape: tuple[int, int], kind: np.dtype[Any]) -> NDArray[Any] | None:
        view = self.document["bufferViews"][part["bufferView"]] if "bufferView" in part else None
        if view is None or view["buffer"]:
            return None
        strides = view.get("byteStride") or kind.itemsize * shape[1], kind.itemsize
        return np.ndarray(shape, kind, self.binary, view["byteOffset"] + part.get("byteOffset", 0), strides).copy()

    def add_array(self, values: NDArray[Any], bounded: bool = False) -> int:
        """Store (count, width) values as floats, or as unsigned integers of their own size. Returns the accessor."""
        stored = values.astype("<f4") if values.dtype.kind == "f" else values
        accessor = {
            "bufferView": self._add_view(stored.tobytes()),
            "componentType": next(code for code, kind in _COMPONENTS.items() if stored.dtype == kind),
            "count": len(stored),
            "type": next(name for name, width in _WIDTHS.items() if width == stored.shape[1]),
        }
        if bounded:
            accessor |= {"min": stored.min(axis=0).tolist(), "max": stored.max(axis=0).tolist()}
        self.document.setdefault("accessors", []).append(accessor)
        return len(self.document["accessors"]) - 1

    def _append(self, data: bytes) -> int:
        self.binary += bytes(-len(self.binary) % 4) + data
        return self._set_aside + len(self.binary) - len(data)

    def _add_view(self, data: bytes) -> int:
        views = self.document.setdefault("bufferViews", [])
        views.append({"buffer": 0, "byteOffset": self._append(data), "byteLength": len(data)})
        return len(views) - 1

    def _gather_buffers(self, path: Path, stored: bytes | None) -> None:
        places = []
        buffers: list[dict[str, Any]] = [{}]
        for index, buffer in enumerate(self.document.get("buffers", [])):
            data = self._fetch(path, buffer["uri"]) if "uri" in buffer else stored if index == 0 else None
            if data is None and "extensions" in buffer:  # where a meshopt decoder would put its output
                places.append((len(buffers), 0, buffer["byteLength"]))
                buffers.append(buffer)
            elif data is None or len(data) < buffer["byteLength"]:
                raise ValueError(f"buffer {index} holds {len(data or b''):,} of its {buffer['byteLength']:,} bytes")
            else:
                places.append((0, self._append(data), len(data)))
        for index, view in enumerate(self.document.get("bufferViews", [])):
            for part in (view, *(view["extensions"][name] for name in _MESHOPT if name in view.get("extensions", ()))):
                buffer, start, size = places[part["buffer"]]
                if not 0 <= part.get("byteOffset", 0) <= size - part["byteLength"]:
                    raise ValueError(f"buffer view {index} runs past the end of its buffer")
                part |= {"buffer": buffer, "byteOffset": start + part.get("byteOffset", 0)}
        self.document["buffers"] = buffers

    def _embed_images(self, path: Path) -> None:
        """So that the output shows them wherever it is put. One that is missing or outside the folder stays a link."""
        for image in self.document.get("images", []):
            uri = image.get("uri", "data:")
            if not uri.startswith("data:") and (file := _beside(path, uri)) and file.is_file():
                kind = file.suffix[1:].lower().replace("jpg", "jpeg")
                image |= {
                    "bufferView": self._add_view(self._fetch(path, image.pop("uri"))),
                    "mimeType": f"image/{kind}",
                }

    def _fetch(self, path: Path, uri: str) -> bytes:
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        if file := _beside(path, uri):
            return read_bytes(file, LARGEST_FILE - len(self.binary))
        raise InputError(
            f"{path}: the buffer {excerpt(uri)} is outside this file's folder. Move it in, or export one .glb"
        )


def _beside(path: Path, uri: str) -> Path | None:
    name = unquote(uri).replace("\\", "/")
    if ":" in name or PureWindowsPath(name).anchor:
        return None
    file = (path.parent / name).resolve()
    return file if file.is_relative_to(path.parent.resolve()) else None


def _chunks(data: bytes) -> tuple[bytes, bytes | None]:
    _, _, promised, size, _ = struct.unpack_from("<4sIII4s", data)
    if promised > len(data):
        raise ValueError(f"it promises {promised:,} bytes and holds {len(data):,}")
    return data[20 : 20 + size], data[28 + size : promised] or None
