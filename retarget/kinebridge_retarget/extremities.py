"""Fingers, eyes and jaw: bones that the tracker does not solve, and that other programs may supply."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.names import parse_name
from kinebridge_retarget.segments import SIDES

_FINGERS = {"Thumb": "thumb", "Index": "index", "Middle": "mid", "Ring": "ring", "Little": "little|pink"}
_JOINTS = "Proximal", "Intermediate", "Distal"
_IN_THE_PALM = re.compile("carpal|palm|inhand")

EXTREMITIES = (  # by Unity's names
    *("LeftEye", "RightEye", "Jaw"),
    *(side.title() + finger + joint for side in SIDES for finger in _FINGERS for joint in _JOINTS),
)


class Extremities:
    """Those that a rig has, found by their names."""

    def __init__(self, humanoid: Humanoid) -> None:
        self._joints = _find(humanoid)
        orientations = humanoid.orientations
        # local = parent⁻¹ · turn · rest is linear in the turn, so each bone has one 4 × 4 matrix
        turned = quat.multiply(np.eye(4)[:, None], orientations)
        self._frames = np.moveaxis(quat.relative(orientations[humanoid.skeleton.parents], turned), 0, -1)

    def apply(self, bones: Mapping[str, Sequence[float]], rotations_out: Floats) -> None:
        """`bones` end in rotations w x y z from the T-pose, in its world axes. `rotations_out` is (J, 4), local."""
        if known := [name for name in bones if name in self._joints]:
            joints = [self._joints[name] for name in known]
            turns = np.array([bones[name][-4:] for name in known])
            rotations_out[joints] = np.einsum("jab,jb->ja", self._frames[joints], quat.unit(turns))


def mirrored(bones: Mapping[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
    return {
        name.replace("Left", "Right") if "Left" in name else name.replace("Right", "Left"): (-x, y, z, w, a, -b, -c)
        for name, (x, y, z, w, a, b, c) in bones.items()
    }


def _find(humanoid: Humanoid) -> dict[str, int]:
    skeleton = humanoid.skeleton
    found = {}
    names = [parse_name(name) for name in skeleton.names]
    for joint in reversed(skeleton.subtree(humanoid.roles["head"])):
        side, stem = names[joint]
        if (side and stem.endswith("eye")) or (not side and stem.endswith("jaw")):
            found[side.title() + stem[-3:].title()] = joint
    for side in SIDES:
        hand = skeleton.subtree(humanoid.roles[f"{side}_hand"])[1:]
        for finger, pattern in _FINGERS.items():
            chain = [joint for joint in hand if re.search(pattern, names[joint].stem)]
            chain = [joint for joint in chain if finger == "Thumb" or not _IN_THE_PALM.search(names[joint].stem)]
            found |= {side.title() + finger + name: joint for name, joint in zip(_JOINTS, chain, strict=False)}
    return found
