"""The Virtual Motion Capture protocol: OSC over UDP, in Unity's left-handed frame."""

import math

import numpy as np

from kinebridge.core.address import Address, UdpSender
from kinebridge.core.osc_packets import UNITY_POSITION, UNITY_ROTATION, Message, OscExtras, OscFrame
from kinebridge.core.pose import Extras, Pose
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.retargeting.bones import Frames, reframe
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import INDEX, PARENTS, UNITY_NAMES

PORT = 39539
_IDENTITY = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0  # x y z, then the quaternion's x y z w
_TO_UNITY = np.concatenate([UNITY_POSITION, np.roll(UNITY_ROTATION, -1)])


class VmcSink:
    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, PORT, "bundles", "raw", "upper_chest")
        bones = _bones(
            humanoid,
            address.flag("upper_chest", "chest" in humanoid.rig.declared and "upper_spine" in humanoid.rig.declared),
        )
        pivots, segments = np.array(list(bones.values()), np.int64).T.copy()
        parents = np.array([-1, *(_holder(PARENTS[pivot], pivots.tolist()) for pivot in pivots[1:])], np.int64)
        rests = parent_rests = quat.identities(len(bones))
        if address.flag("raw"):
            if not humanoid.rig.declared:
                raise InputError(f"{url}: raw rotations are for the same avatar at both ends; add --rig AVATAR.vrm")
            rests, parent_rests = _avatar_axes(humanoid, list(bones.values()))
        self._frames, self._hips_frame = Frames(segments, parents, rests, parent_rests), quat.to_matrix(parent_rests[0])
        self._rotations = quat.identities(len(bones))
        self._reframe = prepare(reframe, self._frames, self._rotations, self._rotations)
        self._transforms = np.zeros((len(bones), len(_IDENTITY)))
        self._transforms[:, :3] = quat.rotate(
            quat.inverse(parent_rests), humanoid.pivots[pivots] - humanoid.pivots[pivots[parents]]
        )
        # Receivers show a frame on Blend/Apply, OK or T, so those come after the last bone.
        posed: list[Message] = [("/VMC/Ext/Bone/Pos", bone, *_IDENTITY) for bone in bones]
        closing = ("/VMC/Ext/Blend/Apply",), ("/VMC/Ext/OK", 1), ("/VMC/Ext/T", 0.0)
        messages = [("/VMC/Ext/Root/Pos", "root", *_IDENTITY), *posed, *closing]
        self.sender = UdpSender(address)
        self._frame = OscFrame(self.sender, messages, address.flag("bundles", True))
        self._extras = OscExtras(self.sender, _describe, address.flag("bundles", True))
        self._slots, self._start = self._frame.slots(slice(1, -len(closing)), len(_IDENTITY)), math.nan

    def send(self, pose: Pose) -> None:
        self._start = pose.time if math.isnan(self._start) else self._start  # float32 cannot hold a wall-clock time
        self._reframe(self._frames, np.ascontiguousarray(pose.orientations, float), self._rotations)
        transforms = self._transforms
        transforms[0, :3] = pose.positions[0] @ self._hips_frame
        transforms[:, 3:6], transforms[:, 6] = self._rotations[:, 1:], self._rotations[:, 0]
        self._frame.floats[self._slots], self._frame.floats[-1] = transforms * _TO_UNITY, pose.time - self._start
        self._extras.send(pose.extras)
        self._frame.send()

    def close(self) -> None:
        self.sender.close()


def _describe(extras: Extras) -> list[Message]:
    bones = [
        ("/VMC/Ext/Bone/Pos", name, -x, y, z, a, -b, -c, w) for name, (x, y, z, w, a, b, c) in extras.bones.items()
    ]
    return [*bones, *(("/VMC/Ext/Blend/Val", name, value) for name, value in extras.face.items())]


def _bones(humanoid: Humanoid, with_upper_chest: bool) -> dict[str, tuple[int, int]]:
    """By Unity's name: the segment at whose joint a bone turns, and the segment whose turn it takes.

    A receiver loses the rotation of an optional bone that its avatar lacks, so UpperChest is folded into Chest.
    """
    bones = {name: (INDEX[segment], INDEX[segment]) for segment, name in UNITY_NAMES.items()}
    if "upper_neck" in humanoid.roles:
        bones["Neck"] = INDEX["lower_neck"], INDEX["upper_neck"]
    if not with_upper_chest:
        bones["Chest"] = INDEX["upper_spine"], bones.pop("UpperChest")[1]
    for name, parent in (("Spine", "Hips"), ("Neck", "UpperChest" if with_upper_chest else "Chest")):
        if not any(INDEX[role] == bones[name][0] for role in humanoid.roles):  # the rig has no such bone to turn
            bones[name] = bones[name][0], bones[parent][1]
    return bones


def _holder(segment: int, pivots: list[int]) -> int:
    return pivots.index(segment) if segment in pivots else _holder(PARENTS[segment], pivots)


def _avatar_axes(humanoid: Humanoid, bones: list[tuple[int, int]]) -> tuple[Floats, Floats]:
    """Each bone's and its parent's orientation in the T-pose as Unity imports it, which turns VRM 0.x to face +Z."""
    joints = {INDEX[role]: joint for role, joint in humanoid.roles.items()}
    unturn = (
        quat.IDENTITY
        if humanoid.rig.asset and "VRMC_vrm" in humanoid.rig.asset.document.get("extensions", {})
        else quat.exp(np.pi * quat.UP)
    )
    rests, parent_rests = quat.identities(2, len(bones))
    for bone, (pivot, segment) in enumerate(bones):
        if (joint := joints.get(pivot, joints.get(segment) if segment > pivot else None)) is not None:
            rests[bone] = quat.multiply(humanoid.orientations[joint], unturn)
            if (parent := humanoid.skeleton.parents[joint]) >= 0:
                parent_rests[bone] = quat.multiply(humanoid.orientations[parent], unturn)
    return rests, parent_rests
