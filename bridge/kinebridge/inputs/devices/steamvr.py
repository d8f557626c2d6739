"""Headsets, controllers and trackers of a running SteamVR, through the optional `openvr` package."""

import math
from collections.abc import Sequence
from typing import Any

from kinebridge.inputs.devices.device import Device, Values
from kinebridge.inputs.devices.source import Source
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SIDES

_HEADSET, _CONTROLLER, _TRACKER = 1, 2, 3
_RUNNING, _ROTATION_ONLY = 200, 300
_QUIT = 700
_HANDS = {1: "left_hand", 2: "right_hand"}
_PAIRED = {
    "foot": "foot",
    "ankle": "shin",
    "knee": "thigh",
    "elbow": "upper_arm",
    "wrist": "forearm",
    "shoulder": "shoulder",
}
_ROLES = {"waist": "pelvis", "chest": "chest"} | {
    f"{s}_{role}": f"{s}_{part}" for role, part in _PAIRED.items() for s in SIDES
}
_OUR_OWN = "VMT_"  # how the serials of the vmt:// output's trackers begin
_RETRY, _ROLL_CALL = 2.0, 1.0  # s


class SteamVrSource(Source):
    """Waits for SteamVR to start, and outlives its quitting."""

    OPTIONS = ("rate",)
    ADVICE = "Start SteamVR, and wake the headset and the trackers."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        try:
            import openvr
        except (ImportError, OSError) as error:
            raise InputError(f"{url}: SteamVR needs the openvr package: pip install openvr ({error})") from error
        self._openvr = openvr
        self._period = 1 / self.address.number("rate", (10, 250), 120)
        self._poses = (openvr.TrackedDevicePose_t * openvr.k_unMaxTrackedDeviceCount)()
        self._system: Any = None
        self._slots: dict[int, Device] = {}
        self._due = self._next_roll_call = -math.inf

    def tick(self, now: float) -> float:
        if now >= self._due:
            self._due = max(self._due + self._period, now + self._period / 2)
            try:
                self._system = self._system or self._openvr.init(self._openvr.VRApplication_Background)
                self._poll(now)
            except self._openvr.error_code.OpenVRError as error:
                self.fault = f"SteamVR does not answer ({type(error).__name__})"
                self._due = now + _RETRY
                self.close()
        return self._due

    def _poll(self, now: float) -> None:
        event = self._openvr.VREvent_t()
        while self._system.pollNextEvent(event):
            if event.eventType == _QUIT:
                self._system.acknowledgeQuit_Exiting()
                self._due = now + _RETRY
                self.close()
                return
        self._system.getDeviceToAbsoluteTrackingPose(self._openvr.TrackingUniverseStanding, 0.0, self._poses)
        if now >= self._next_roll_call:  # a slot may be given to another device, so names are looked up again
            self._next_roll_call = now + _ROLL_CALL
            connected = (s for s, p in enumerate(self._poses) if p.bDeviceIsConnected)
            self._slots = {slot: device for slot in connected if (device := self._identify(slot))}
        if self._slots:
            self.accept(self._poses, ("SteamVR",), now)

    def decode(self, packet: Any, sender: Any, arrival: float) -> None:
        for slot, device in self._slots.items():
            pose = packet[slot]
            result = pose.eTrackingResult if pose.bDeviceIsConnected and pose.bPoseIsValid else 0
            rows = [pose.mDeviceToAbsoluteTracking[row][:] for row in range(3)]
            w, x, y, z = _quaternion(rows)  # SteamVR's forward is −Z: half a turn about Y makes it ours
            position = (-rows[0][3], rows[1][3], -rows[2][3]) if result == _RUNNING else None
            device.put_pose(
                position, (w, -x, y, -z) if result in (_RUNNING, _ROTATION_ONLY) else None, arrival, arrival
            )

    def _identify(self, slot: int) -> Device | None:
        openvr = self._openvr
        system = self._system
        kind = system.getTrackedDeviceClass(slot)
        serial = self._ask(slot, "String", openvr.Prop_SerialNumber_String)
        if kind not in (_HEADSET, _CONTROLLER, _TRACKER) or not serial or serial.startswith(_OUR_OWN):
            return None
        role = (self._ask(slot, "String", openvr.Prop_ControllerType_String) or "").removeprefix("vive_tracker_")
        hand = _HANDS.get(system.getControllerRoleForTrackedDeviceIndex(slot))
        site = {_HEADSET: "head", _CONTROLLER: hand, _TRACKER: _ROLES.get(role)}[kind]
        device = self.device(serial, site=site, headset=kind == _HEADSET, in_hand=kind == _CONTROLLER)
        device.battery = self._ask(slot, "Float", openvr.Prop_DeviceBatteryPercentage_Float)
        return device

    def _ask(self, slot: int, kind: str, what: int) -> Any:
        try:
            return getattr(self._system, f"get{kind}TrackedDeviceProperty")(slot, what)
        except self._openvr.error_code.OpenVRError:  # the device has no such property
            return None

    def close(self) -> None:
        if self._system:
            self._system = None
            self._next_roll_call = -math.inf
            self._openvr.shutdown()


def _quaternion(matrix: Sequence[Sequence[float]]) -> Values:
    """The row of 4 q qᵀ with the largest diagonal entry, normalised."""
    (xx, xy, xz, _), (yx, yy, yz, _), (zx, zy, zz, _) = matrix
    rows = (
        (1 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz),
    )
    best = rows[max(range(4), key=lambda k: rows[k][k])]
    return tuple(part / math.hypot(*best) for part in best)
