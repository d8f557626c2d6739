"""Surviving an evening in VR: devices that are put down, and a play space that is recentred (docs/calibration.md)."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from kinebridge.body.body import Body
from kinebridge.core.keypoints import PREFIX
from kinebridge.core.pose import Pose
from kinebridge_kernels.binding import Later, bind
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_kernels.tracking.mishaps import mend_readings
from kinebridge_kernels.tracking.put_down import PutDown
from kinebridge_kernels.tracking.recentring import TURN, Recentring
from kinebridge_kernels.tracking.workspace import Data
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import BELOW, INDEX, pair

_OVERREACH = 0.1  # m, for bones and offsets that are not exact


class Mishaps:
    """Owns what one tracker knows of them. It mends each frame's readings, and completes each pose."""

    def __init__(self, body: Body, names: Sequence[str], data: Data, floor: float) -> None:
        segments = np.where([name.startswith(PREFIX) for name in names], -1, data.sensors.bodies)  # what is worn
        headset = _only_sensor_on(INDEX["head"], segments)
        hands = [sensor for hand in pair("hand") if (sensor := _only_sensor_on(hand, segments)) >= 0]
        waist = _only_sensor_on(INDEX["pelvis"], segments)
        witnesses = dict.fromkeys(hands, headset) | ({headset: waist} if headset >= 0 else {})
        devices = np.array(list(witnesses), np.int64)

        self._recentring = Recentring.allocate(headset, np.isin(np.arange(len(segments)), hands))
        self._put_down = PutDown.allocate(
            sensors=devices,
            witnesses=np.array(list(witnesses.values()), np.int64),
            reaches=_reaches(body, segments[devices], data.sensors.offsets[devices]),
        )
        self._device_names = [names[sensor] for sensor in devices]
        h = Later(0.0)
        self._mend = bind(mend_readings, self._recentring, self._put_down, data.sensors, floor, h, data.filters)

        self._names_put_down: tuple[str, ...] = ()
        self._recentrings = 0
        self._point_turn = np.eye(3)  # into the headset's world, on rows of points and of quaternions
        self._quaternion_turn = np.eye(4)

    @property
    def turns(self) -> Floats:
        """(S,) radians about Y by which each sensor's world has been turned to follow the headset's."""
        return self._recentring.inward[:, TURN] + self._recentring.outward[TURN]

    @property
    def shifts(self) -> Floats:
        """(S, 3) metres by which it has then been shifted."""
        return self._recentring.inward[:, :TURN] @ self._point_turn + self._recentring.outward[:TURN]

    def mend_readings(self, h: float) -> None:
        has_jumped, has_changed = self._mend(h)
        if has_changed:
            self._names_put_down = tuple(compress(self._device_names, self._put_down.is_off))
        if has_jumped:
            self._recentrings += 1
            turn = quat.about_up(self._recentring.outward[TURN])
            self._point_turn = quat.rotate(turn, np.eye(3))
            self._quaternion_turn = quat.multiply(turn, np.eye(4))

    def complete(self, pose: Pose) -> None:
        """Say in it what has happened, and move it into the headset's world."""
        pose.put_down = self._names_put_down
        pose.recentrings = self._recentrings
        if self._recentrings:
            shift = self._recentring.outward[:TURN]
            pose.positions = pose.positions @ self._point_turn + shift
            pose.orientations = pose.orientations @ self._quaternion_turn
            pose.rotations[0] = pose.orientations[0]
            pose.contact_forces = pose.contact_forces @ self._point_turn
            pose.contact_centres = pose.contact_centres @ self._point_turn + shift
            pose.root_force = pose.root_force @ self._point_turn


def _only_sensor_on(segment: int, segments: Ints) -> int:
    """Or −1. Several on one segment are markers, which are not put down one by one."""
    sensors = np.flatnonzero(segments == segment)
    return int(sensors[0]) if len(sensors) == 1 else -1


def _reaches(body: Body, segments: Ints, offsets: Floats) -> Floats:
    """Metres along the bones between each two of these sensors."""
    between = BELOW[segments, None] ^ BELOW[None, segments]
    levers = np.linalg.norm(offsets, axis=1)
    return between @ np.linalg.norm(body.model.offsets, axis=1) + levers[:, None] + levers + _OVERREACH
