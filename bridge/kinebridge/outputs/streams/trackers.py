"""The body as virtual trackers: for VRChat's OSC input, and for SteamVR through Virtual Motion Tracker."""

import numpy as np

from kinebridge.core.address import Address, UdpSender
from kinebridge.core.osc_packets import UNITY_POSITION, UNITY_ROTATION, Message, OscFrame
from kinebridge.core.pose import Pose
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
        self._trackers = _Trackers(address)
        names = [*self._trackers.numbers, *["head"] * address.flag("head", True)]
        paths = (f"/tracking/trackers/{name}/{kind}" for name in names for kind in ("position", "rotation"))
        self.sender = UdpSender(address)
        self._frame = OscFrame(self.sender, [(path, 0.0, 0.0, 0.0) for path in paths])
        self._slots = self._frame.slots(slice(None), 3).reshape(-1, 6)

    def send(self, pose: Pose) -> None:
        positions, orientations = self._trackers.in_unity(pose)
        eulers = quat.to_euler(orientations, "YXZ")[:, [1, 0, 2]]  # Unity turns about Z, then X, then Y
        self._frame.floats[self._slots[: len(positions)]] = np.hstack([positions, eulers])
        if len(self._slots) > len(positions):  # VRChat moves and turns all trackers to put this on the avatar's head
            w, x, y, z = pose.orientations[INDEX["head"]] * UNITY_ROTATION
            yaw = np.arctan2(2 * (w * y - x * z), 1 - 2 * (y * y + z * z))  # of the ears, so it holds when looking down
            self._frame.floats[self._slots[-1]] = *pose.position("head") * UNITY_POSITION, 0, np.degrees(yaw), 0
        self._frame.send()

    def close(self) -> None:
        self.sender.close()


class VmtSink:
    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, VMT_PORT, "trackers")
        self._trackers = _Trackers(address)
        messages: list[Message] = [("/VMT/Room/Unity", number, _OFF, *[0.0] * 8) for number in self._trackers.numbers]
        self.sender = UdpSender(address)
        self._frame = OscFrame(self.sender, messages, in_bundles=False)
        slots = self._frame.slots(slice(None), 9)  # state, time offset, position and quaternion
        self._states, self._transforms = slots[:, 0], slots[:, 2:]

    def send(self, pose: Pose) -> None:
        positions, orientations = self._trackers.in_unity(pose)
        self._frame.integers[self._states] = _TRACKER
        self._frame.floats[self._transforms] = np.hstack([positions, orientations[:, [1, 2, 3, 0]]])
        self._frame.send()

    def close(self) -> None:
        """Switch the trackers off, or SteamVR keeps them frozen in the air."""
        if self._frame.integers[self._states].any():
            self._frame.integers[self._states] = _OFF
            self._frame.send()
        self.sender.close()
