"""The body as virtual trackers: for VRChat's OSC input, and for SteamVR through Virtual Motion Tracker."""

import numpy as np

from kinebridge.streams.address import Address, UdpSender
from kinebridge.streams.osc_packets import UNITY_POSITION, UNITY_ROTATION, bundled, message
from kinebridge.tracking.pose import Pose
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import INDEX

VRCHAT_PORT, VMT_PORT = 9000, 39570

# Tracker number: the segment it turns with, and the one at whose joint it sits. The numbering is SlimeVR's.
_GROUPS = {
    "hips": {1: ("pelvis", "pelvis")},
    "feet": {2: ("left_foot", "left_foot"), 3: ("right_foot", "right_foot")},
    "knees": {4: ("left_thigh", "left_shin"), 5: ("right_thigh", "right_shin")},
    "chest": {6: ("chest", "chest")},
    "elbows": {7: ("left_upper_arm", "left_forearm"), 8: ("right_upper_arm", "right_forearm")},
}
_OFF, _TRACKER = 0, 1


class _Trackers:
    def __init__(self, address: Address) -> None:
        groups = address.several("trackers", [*_GROUPS, "all"], "hips,feet")
        chosen = {
            n: sites for name, group in _GROUPS.items() if {name, "all"} & set(groups) for n, sites in group.items()
        }
        self.numbers = list(chosen)
        self._turning, self._placing = ([INDEX[sites[which]] for sites in chosen.values()] for which in range(2))

    def in_unity(self, pose: Pose) -> tuple[Floats, Floats]:
        return pose.positions[self._placing] * UNITY_POSITION, pose.orientations[self._turning] * UNITY_ROTATION


class VrchatSink:
    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, VRCHAT_PORT, "trackers", "head")
        self._trackers, self._with_head = _Trackers(address), address.flag("head", True)
        self._sender = UdpSender(address)

    def send(self, pose: Pose) -> None:
        positions, orientations = self._trackers.in_unity(pose)
        eulers = quat.to_euler(orientations, "YXZ")[:, [1, 0, 2]]  # Unity turns about Z, then X, then Y
        messages = []
        for number, position, euler in zip(self._trackers.numbers, positions.tolist(), eulers.tolist(), strict=True):
            messages.append(message(f"/tracking/trackers/{number}/position", *position))
            messages.append(message(f"/tracking/trackers/{number}/rotation", *euler))
        if self._with_head:  # VRChat moves and turns all trackers to put this on the avatar's head
            facing = quat.rotate(pose.orientations[INDEX["head"]], quat.LEFT) * UNITY_POSITION
            yaw = float(
                np.degrees(np.arctan2(facing[2], -facing[0]))
            )  # by the ears, so that it holds when looking down
            messages.append(
                message("/tracking/trackers/head/position", *(pose.position("head") * UNITY_POSITION).tolist())
            )
            messages.append(message("/tracking/trackers/head/rotation", 0.0, yaw, 0.0))
        for datagram in bundled(messages):
            self._sender.send(datagram)

    def close(self) -> None:
        self._sender.close()


class VmtSink:
    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, VMT_PORT, "trackers")
        self._trackers, self._sender = _Trackers(address), UdpSender(address)
        self._last: Pose | None = None

    def send(self, pose: Pose) -> None:
        self._last = pose
        self._report(pose, _TRACKER)

    def close(self) -> None:
        """Switch the trackers off, or SteamVR keeps them frozen in the air."""
        if self._last:
            self._report(self._last, _OFF)
        self._last = None
        self._sender.close()

    def _report(self, pose: Pose, state: int) -> None:
        positions, orientations = self._trackers.in_unity(pose)
        transforms = np.hstack([positions, np.roll(orientations, -1, axis=1)]).tolist()
        for number, transform in zip(self._trackers.numbers, transforms, strict=True):
            self._sender.send(message("/VMT/Room/Unity", number, state, 0.0, *transform).dgram)
