"""The Virtual Motion Capture protocol: OSC over UDP, in Unity's left-handed frame."""

from collections.abc import Iterator

import numpy as np
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from kinebridge.sinks.address import UdpSender
from kinebridge.tracking.pose import Pose
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, UNITY_NAMES
from kinebridge_retarget.skeleton import to_local

PORT = 39539
_LARGEST_BUNDLE = 1400  # bytes
_TO_UNITY = np.array([-1, 1, 1, 1, -1, -1, 1])  # x y z, then the quaternion's x y z w

# Unity's bones, each with the segments it spans. UpperChest is optional in avatars, so Chest stands for it.
_BONES = {
    "Hips": ("pelvis",),
    "Spine": ("lower_spine", "upper_spine"),
    "Chest": ("chest",),
    "Neck": ("lower_neck", "upper_neck"),
    **{UNITY_NAMES[segment]: (segment,) for segment in SEGMENTS[INDEX["head"] :]},
}
_FIRST, _LAST = (np.array([INDEX[segments[end]] for segments in _BONES.values()]) for end in (0, -1))
_PARENTS = np.array([-1, *(_LAST.tolist().index(PARENTS[segment]) for segment in _FIRST[1:])])


class VmcSink:
    """Sends normalised rotations, which are the identity in the T-pose, and the humanoid's bone offsets."""

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        self._sender = UdpSender(url, PORT)
        pivots = humanoid.pivots[_FIRST]
        self._offsets = pivots - pivots[_PARENTS]
        self._start: float | None = None

    def send(self, pose: Pose) -> None:
        bundle, size = OscBundleBuilder(IMMEDIATELY), 16
        for message in self._messages(pose):
            if size + 4 + message.size > _LARGEST_BUNDLE:
                self._sender.send(bundle.build().dgram)
                bundle, size = OscBundleBuilder(IMMEDIATELY), 16
            bundle.add_content(message)
            size += 4 + message.size
        self._sender.send(bundle.build().dgram)

    def close(self) -> None:
        self._sender.close()

    def _messages(self, pose: Pose) -> Iterator[OscMessage]:
        self._start = pose.time if self._start is None else self._start  # float32 cannot hold a wall-clock time
        self._offsets[0] = pose.positions[0]
        rotations = to_local(_PARENTS, quat.slerp(pose.orientations[_FIRST], pose.orientations[_LAST], 0.5))
        transforms = np.hstack([self._offsets, np.roll(rotations, -1, axis=1)]) * _TO_UNITY
        yield _message("Root/Pos", "root", 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
        for bone, transform in zip(_BONES, transforms.tolist(), strict=True):
            yield _message("Bone/Pos", bone, *transform)
        yield _message("Blend/Apply")  # some receivers show a frame only on this
        yield _message("OK", 1)
        yield _message("T", float(pose.time - self._start))


def _message(address: str, *arguments: str | float) -> OscMessage:
    builder = OscMessageBuilder(f"/VMC/Ext/{address}")
    for argument in arguments:
        builder.add_arg(argument)
    return builder.build()
