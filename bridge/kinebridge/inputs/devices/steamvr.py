"""Headsets, controllers and trackers of a running SteamVR, through the optional `openvr` package."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from kinebridge.core.pose import Extras
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.device import Device, site_named
from kinebridge.inputs.devices.source import Source
from kinebridge.inputs.devices.steamvr_fingers import Fingers
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SIDES

_HEADSET, _CONTROLLER, _TRACKER = 1, 2, 3
_ROTATION_ONLY = 300  # a tracking result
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
_OUR_OWN = {f"VMT_{number}" for number in range(1, 9)}  # the serials that the vmt:// output's trackers can have
_COMPUTED_BY_SLIMEVR = "human://"  # how the serials of its server's trackers begin
_RETRY, _ROLL_CALL = 2.0, 1.0  # s


class SteamVrSource(Source):
    """Waits for SteamVR to start, and outlives its quitting."""

    OPTIONS = "rate", "fingers", "vmt"
    HAS_EXTRAS = True
    GUESSES_EXTRAS = True  # a controller knows less of the fingers than a glove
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
        self._wants_fingers = self.address.flag("fingers", True)
        self._left_out = set() if self.address.flag("vmt") else _OUR_OWN
        self._has_slimevrs_own = False  # whether its real trackers come from another source
        self._system: Any = None
        self._fingers: Fingers | None = None
        self._slots: dict[int, Device] = {}
        self._due = self._next_roll_call = -math.inf

    def tick(self, now: float) -> float:
        if now >= self._due:
            self._due = max(self._due + self._period, now + self._period / 2)
            try:
                if not self._system:
                    self._connect()
                self._poll(now)
            except self._openvr.error_code.OpenVRError as error:
                self.fault = f"SteamVR does not answer ({type(error).__name__})"
                self._due = now + _RETRY
                self.close()
        return self._due

    def meet(self, others: Sequence[Source]) -> None:
        self._has_slimevrs_own = any(other.scheme == "solarxr" for other in others)

    def extras(self, now: float) -> Extras | None:
        return self._fingers.extras() if self._fingers else None

    def _connect(self) -> None:
        self._system = self._openvr.init(self._openvr.VRApplication_Background)
        self.fault = ""
        if self._wants_fingers:  # SteamVR must be told of them before the first event is asked for
            self._fingers = Fingers(self._openvr)

    def _poll(self, now: float) -> None:
        event = self._openvr.VREvent_t()
        while self._system.pollNextEvent(event):
            if event.eventType == _QUIT:
                self._system.acknowledgeQuit_Exiting()
                self._due = now + _RETRY
                self.close()
                return
        self._system.getDeviceToAbsoluteTrackingPose(self._openvr.TrackingUniverseStanding, 0.0, self._poses)
        if now >= self._next_roll_call:  # slots and roles may change hands, so all is asked again
            self._next_roll_call = now + _ROLL_CALL
            connected = (s for s, p in enumerate(self._poses) if p.bDeviceIsConnected)
            self._slots = {slot: device for slot in connected if (device := self._identify(slot))}
        if self._fingers:
            self._fingers.poll()
        if self._slots:
            self.accept(self._poses, ("SteamVR",), now)

    def decode(self, packet: Any, sender: Any, arrival: float) -> None:
        for slot, device in self._slots.items():
            pose = packet[slot]
            if not (pose.bDeviceIsConnected and pose.bPoseIsValid):
                device.put_pose(None, None, arrival, arrival)
                continue
            rows = [pose.mDeviceToAbsoluteTracking[row][:] for row in range(3)]
            w, x, y, z = _quaternion(rows)  # SteamVR's forward is −Z: half a turn about Y makes it ours
            position = None if pose.eTrackingResult == _ROTATION_ONLY else (-rows[0][3], rows[1][3], -rows[2][3])
            device.put_pose(position, (w, -x, y, -z), arrival, arrival)

    def _identify(self, slot: int) -> Device | None:
        openvr = self._openvr
        system = self._system
        kind = system.getTrackedDeviceClass(slot)
        serial = self._ask(slot, "String", openvr.Prop_SerialNumber_String)
        if kind not in (_HEADSET, _CONTROLLER, _TRACKER) or not serial or serial in self._left_out:
            return None
        if self._has_slimevrs_own and serial.startswith(_COMPUTED_BY_SLIMEVR):
            return None
        role = (self._ask(slot, "String", openvr.Prop_ControllerType_String) or "").removeprefix("vive_tracker_")
        hand = _HANDS.get(system.getControllerRoleForTrackedDeviceIndex(slot))
        site = {_HEADSET: "head", _CONTROLLER: hand, _TRACKER: _ROLES.get(role)}[kind]
        try:
            device = self.device(serial, is_hinted=True)
        except ValueError as error:
            self.fault = f"the device in SteamVR's slot {slot} is left out: {error}"
            return None
        site = site or site_named(serial)
        device.traits = replace(device.traits, site=site, headset=kind == _HEADSET, in_hand=kind == _CONTROLLER)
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
            self._fingers = None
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
