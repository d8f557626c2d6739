"""Any rig or motion, by its file or its built-in name."""

from dataclasses import replace
from pathlib import Path

from kinebridge_retarget.errors import InputError, choices, listed
from kinebridge_retarget.formats.bvh import read_bvh
from kinebridge_retarget.formats.fbx.reader import read_fbx
from kinebridge_retarget.formats.gltf.reader import read_gltf
from kinebridge_retarget.generic import BUILT_IN, generic_motion
from kinebridge_retarget.humanoid import USUAL_HEIGHT
from kinebridge_retarget.rig import Clip, Rig

_READERS = {".glb": read_gltf, ".gltf": read_gltf, ".vrm": read_gltf, ".vrma": read_gltf, ".fbx": read_fbx}
_NOT_READ = {".blend", ".c4d", ".dae", ".ma", ".max", ".mb", ".obj", ".pmx", ".uasset", ".usd", ".usdz", ".vmd"}
_LISTED = 8  # clips in a note


def is_rig_file(path: Path) -> bool:
    return path.suffix.lower() in _READERS or is_bvh(path)


def is_bvh(path: Path) -> bool:
    """Packed or not."""
    return ".bvh" in map(str.lower, path.suffixes[-2:])


def read_rig(name: str | Path) -> Rig:
    path = Path(name)
    if str(name).casefold() in BUILT_IN:
        return Rig(generic_motion(USUAL_HEIGHT, str(name).casefold()), 0.01)
    if path.suffix.lower() in _READERS:
        return _READERS[path.suffix.lower()](path)
    if path.suffix.lower() in _NOT_READ:
        raise InputError(f"{path}: {path.suffix} files are not read. Export it as FBX or GLB")
    if is_rig_file(path) or path.is_file():
        return Rig(read_bvh(path))
    raise InputError(
        f"{name}: a rig is a .glb, .gltf, .vrm, .fbx or .bvh file, or a built-in. {choices(str(name), BUILT_IN)}"
    )


def with_clip(rig: Rig, wanted: str | None) -> Rig:
    """With one of its clips read: the first, or the one that has this name, or this number from 1."""
    source = rig.motion.skeleton.source
    if not rig.asset:
        if wanted not in (None, "1"):
            raise InputError(f"{source}: a BVH file holds one clip, so it has no clip {wanted!r}")
        return rig
    if not rig.clips:
        raise InputError(f"{source}: it holds no animation of its skeleton. Export it again with its animation baked")
    clip = rig.clips[0] if wanted is None else _find_clip(source, rig.clips, wanted)
    notes = [f"its clip {clip.name!r} {clip.note}"] if clip.note else []
    if wanted is None and len(rig.clips) > 1:
        others = listed([each.name for each in rig.clips[1:]], _LISTED)
        notes.append(f"{clip.name!r}, the first of its {len(rig.clips)} clips, is used. --clip picks another: {others}")
    return replace(rig, chosen=clip.read(), notes=(*rig.notes, *notes))


def _find_clip(source: str, clips: tuple[Clip, ...], wanted: str) -> Clip:
    """Blender puts the armature's name and a bar before a clip's."""
    for spelled in (str, str.casefold, lambda name: name.rpartition("|")[2].casefold()):
        for clip in clips:
            if spelled(clip.name) == spelled(wanted):
                return clip
    numbered = {str(number): clip for number, clip in enumerate(clips, 1)}
    if wanted not in numbered:
        raise InputError(f"{source}: it has no clip {wanted!r}. {choices(wanted, [clip.name for clip in clips])}")
    return numbered[wanted]
