"""An FBX file's objects, and the connections between them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.formats.damage import damage_in, read_bytes
from kinebridge_retarget.formats.fbx.ascii import read_ascii
from kinebridge_retarget.formats.fbx.binary import MAGIC, read_binary
from kinebridge_retarget.formats.fbx.records import Record
from kinebridge_retarget.formats.fbx.transforms import NodeTransform
from kinebridge_retarget.rig import Asset

# Frames a second, by the number of a TimeMode.
RATES = {1: 120, 2: 100, 3: 60, 4: 50, 5: 48, 6: 30, 7: 30, 9: 30 / 1.001, 10: 25, 11: 24, 13: 24 / 1.001}
RATES |= {8: 30 / 1.001, 12: 1000, 15: 96, 16: 72, 17: 60 / 1.001}
CUSTOM_RATE = 14
AXIS_SETTINGS = "CoordAxis", "UpAxis", "FrontAxis"  # which of the file's axes are our X, Y and Z
_OLDEST = 7000
_NEWEST = 9999


class Document:
    """Objects are known by their keys. Key 0 is the scene's root."""

    def __init__(self, top: Record, version: int) -> None:
        if version > _NEWEST:
            raise ValueError(f"its version is {version}")
        self.top = top
        self.version = version
        self.objects: dict[int, Record] = {each.values[0]: each for each in top["Objects"].children if each.values}
        if not all(isinstance(key, int) for key in self.keys("Model")):
            raise ValueError("a Model has no number")
        self.settings = top["GlobalSettings"].properties() if top.all("GlobalSettings") else {}
        self._held: dict[int, list[int]] = defaultdict(list)
        self.driven: dict[int, dict[str, list[int]]] = defaultdict(dict)  # what is connected to each property
        for link in top["Connections"].children:
            kind, child, parent, *name = link.values
            if child in self.objects and kind == "OO":
                self._held[parent].append(child)
            elif child in self.objects and kind == "OP":
                self.driven[parent].setdefault(name[0], []).append(child)

    @staticmethod
    def read(path: Path) -> "Document":
        data = read_bytes(path)
        with damage_in(path, "its records"):
            if data.startswith(MAGIC):
                top, version = read_binary(data)
            elif b"FBXHeaderExtension" in data[:10_000].replace(b"\0", b""):
                is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
                top, version = read_ascii(data.decode("utf-16" if is_wide else "utf-8-sig", "surrogateescape"))
            else:
                raise InputError(f"{path}: not an FBX file: it has no FBX header")
        if version < _OLDEST:
            raise InputError(f"{path}: only FBX of 2011 or later is read. Export it again as that, or as glTF")
        with damage_in(path, "its objects"):
            return Document(top, version)

    def keys(self, name: str) -> list[int]:
        return [key for key, each in self.objects.items() if each.name == name]

    def held(self, key: int, name: str) -> list[int]:
        return [child for child in self._held.get(key, ()) if self.objects[child].name == name]

    def model_properties(self, key: int) -> dict[str, list[Any]]:
        return self._model_defaults | self.objects[key].properties()

    @cached_property
    def _model_defaults(self) -> dict[str, list[Any]]:
        kinds = [kind for table in self.top.all("Definitions") for kind in table.all("ObjectType")]
        templates = [each for kind in kinds if kind.values == ["Model"] for each in kind.all("PropertyTemplate")]
        return templates[0].properties() if templates else {}

    def setting(self, name: str, default: float) -> Any:
        return self.settings.get(name, [default])[0]

    @property
    def unit(self) -> float:
        """Metres."""
        unit = float(self.setting("UnitScaleFactor", 1.0)) / 100
        if not 1e-6 < unit < 1e4:
            raise ValueError(f"its unit is {unit:g} m")
        return unit

    @property
    def base(self) -> Floats:
        """(4, 4) from the file's axes to ours. Axes that are not a right-handed set are taken for ours."""
        base = np.eye(4)
        for row, name in enumerate(AXIS_SETTINGS):
            base[row] = np.eye(4)[int(self.setting(name, row)) % 3] * np.sign(self.setting(name + "Sign", 1))
        return base if np.linalg.det(base) > 0 else np.eye(4)

    @property
    def rate(self) -> float | None:
        mode = self.setting("TimeMode", 0)
        rate = self.setting("CustomFrameRate", 0) if mode == CUSTOM_RATE else RATES.get(mode, 0)
        return float(rate) if 1 <= rate < 1000 else None

    @property
    def ticks(self) -> int:
        """In a second. FBX 2019.5 brought a coarser tick, which a file must ask for."""
        flags = [flag for each in self.top["FBXHeaderExtension"].all("OtherFlags") for flag in each.all("TCDefinition")]
        return 141_120_000 if self.version >= 8000 or (flags and flags[0].values == [0]) else 46_186_158_000


@dataclass(frozen=True, eq=False)
class FbxAsset(Asset):
    document: Document
    keys: list[int]  # of each node's Model
    transforms: list[NodeTransform]  # of each node
