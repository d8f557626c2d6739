"""Any rig, by its file or its built-in name."""

from pathlib import Path

from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.formats.bvh import read_bvh
from kinebridge_retarget.formats.fbx import read_fbx
from kinebridge_retarget.formats.gltf import read_gltf
from kinebridge_retarget.generic import BUILT_IN, generic_motion
from kinebridge_retarget.humanoid import USUAL_HEIGHT
from kinebridge_retarget.rig import Rig

_READERS = {".glb": read_gltf, ".gltf": read_gltf, ".vrm": read_gltf, ".fbx": read_fbx}
RIG_SUFFIXES = tuple(_READERS)


def is_rig_file(path: Path) -> bool:
    return path.suffix.lower() in _READERS or ".bvh" in map(str.lower, path.suffixes[-2:])


def read_rig(name: str | Path) -> Rig:
    path = Path(name)
    if str(name).casefold() in BUILT_IN:
        return Rig(generic_motion(USUAL_HEIGHT, str(name).casefold()), 0.01)
    if path.suffix.lower() in _READERS:
        return _READERS[path.suffix.lower()](path)
    if is_rig_file(path) or path.is_file():
        return Rig(read_bvh(path))
    raise InputError(
        f"{name}: a rig is a .glb, .gltf, .vrm, .fbx or .bvh file, or a built-in. {choices(str(name), BUILT_IN)}"
    )
