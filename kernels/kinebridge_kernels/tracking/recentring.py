"""A play space that is recentred: the headset's world jumps, by a turn about Y and a shift.

The tracker stays in the world that it began in. Readings that jumped are taken back into that, and poses are taken
out of it into the headset's. So the motion goes on unbroken, and the sensors of other systems follow.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, helper, kernel
from kinebridge_kernels.maths.rotations import Quat, about_up, inverse, log, multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import Vec3, add, norm, scale, sub, vec3
from kinebridge_kernels.tracking.filters import Filters, difference, moved
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, POSITION, Sensors

TURN = 3  # a move is four numbers: a shift in metres, which comes after a turn about Y in radians
_JUMP = 0.2, 0.2  # m and rad off its course, which no head gets in one frame
_JERKIEST = 60.0, 150.0  # m/s² and rad/s² by which it may leave its course over a longer time
_TILT = 0.15  # rad: a world's jump does not tilt it
_SAME_JUMP = 0.06, 0.1  # m and rad
_RIGID = 0.1  # m within which a controller makes the same jump. At a cut in a take, the pose changes too
_SAME_FLOOR = 0.1  # m: a smaller rise is the head's own
_LASTING = 0.04  # s for which a jump must last, or it was a glitch
_LONGEST_WAIT = 0.11  # s: a sensor that has been silent for longer has no course to go by

Move = tuple[float, float, float, float]


class Recentring(NamedTuple):
    headset: int  # the sensor, or −1
    in_hand: Flags  # (S,) those that belong to its system for certain
    inward: Floats  # (S, 4) the move from each sensor's world into the tracker's
    outward: Floats  # (4,) from the tracker's into the headset's
    jump: Floats  # (4,) one that is being watched,
    watched: Floats  # (1,) for this many seconds. NaN if none is

    @staticmethod
    def allocate(headset: int, in_hand: Flags) -> "Recentring":
        inward = np.zeros((len(in_hand), 4))
        return Recentring(headset, in_hand, inward, np.zeros(4), np.zeros(4), np.full(1, np.nan))


@helper
def follow_recentring(recentring: Recentring, sensors: Sensors, h: float, filters: Filters) -> bool:
    """Bring the readings into the tracker's world, or withhold them while a jump is watched. True after a new jump."""
    for sensor in range(len(sensors.bodies)):
        if norm(vec3(recentring.inward[sensor])) + abs(recentring.inward[sensor, TURN]) > 0:
            _move_reading(_as_move(recentring.inward[sensor]), sensor, filters)
    if not _headset_has_jumped(recentring, sensors, filters, h):
        recentring.watched[0] = math.nan
        return False
    if recentring.watched[0] < _LASTING:
        for sensor in range(len(sensors.bodies)):
            filters.readings.usable[sensor, POSITION] = False
            filters.readings.usable[sensor, ORIENTATION] = False
        return False

    recentring.watched[0] = math.nan
    jump = _as_move(recentring.jump)
    back = _reversed(jump)
    for sensor in range(len(sensors.bodies)):
        if recentring.in_hand[sensor] or sensor == recentring.headset or _has_jumped(jump, sensor, sensors, filters, h):
            put4(recentring.inward[sensor], _after(back, _as_move(recentring.inward[sensor])))
            _move_reading(back, sensor, filters)
    put4(recentring.outward, _after(_as_move(recentring.outward), jump))
    return True


@kernel
def _headset_has_jumped(recentring: Recentring, sensors: Sensors, filters: Filters, h: float) -> bool:
    """Notes the jump and how long it has lasted. One that the controllers did not make is the headset's own fault."""
    headset = recentring.headset
    if headset < 0:
        return False
    if not (
        _has_course(headset, POSITION, sensors, filters, h) and _has_course(headset, ORIENTATION, sensors, filters, h)
    ):
        return False
    course = _course(headset, POSITION, filters, h)
    place = vec3(filters.readings.values[headset, POSITION])
    facing = _course(headset, ORIENTATION, filters, h)
    x, turn, z = log(multiply(_reading(headset, ORIENTATION, filters), inverse(facing)))
    distance = norm(sub(place, (course[0], course[1], course[2])))
    blind = (sensors.silence[headset, POSITION] + h) ** 2 / 2 if math.isnan(recentring.watched[0]) else 0.0
    is_far = distance > _JUMP[0] + _JERKIEST[0] * blind or abs(turn) > _JUMP[1] + _JERKIEST[1] * blind
    if not is_far or math.hypot(x, z) > _TILT * (1 + abs(turn)):
        return False

    watched = _as_move(recentring.jump)
    aside, _, ahead = difference(POSITION, _applied(watched, POSITION, course), _reading(headset, POSITION, filters))
    miss = math.hypot(aside, ahead)
    turned = abs(math.sin((turn - watched[TURN]) / 2)) * 2
    if recentring.watched[0] >= 0 and miss < _SAME_JUMP[0] and turned < _SAME_JUMP[1]:
        recentring.watched[0] += h
    else:  # the first sight of it is the surest, as the course is then freshest
        x, y, z = sub(place, rotate(about_up(turn), (course[0], course[1], course[2])))
        put4(recentring.jump, (x, y if abs(y) > _SAME_FLOOR else 0.0, z, turn))
        recentring.watched[0] = 0.0
        return _controllers_agree(recentring, sensors, filters, h)
    return True


@kernel
def _controllers_agree(recentring: Recentring, sensors: Sensors, filters: Filters, h: float) -> bool:
    votes = 0
    for sensor in range(len(sensors.bodies)):
        if recentring.in_hand[sensor] and _has_course(sensor, POSITION, sensors, filters, h):
            expected = _applied(_as_move(recentring.jump), POSITION, _course(sensor, POSITION, filters, h))
            miss = norm(difference(POSITION, expected, _reading(sensor, POSITION, filters)))
            votes += 1 if miss < _RIGID else -1
    is_inertial = filters.readings.usable[recentring.headset, ACCELERATION]  # so its heading can jump by itself
    return votes > 0 if is_inertial else votes >= 0


@kernel
def _has_jumped(jump: Move, sensor: int, sensors: Sensors, filters: Filters, h: float) -> bool:
    """Whether its reading is nearer to its course with the jump than without. A lost tracker is taken to have."""
    if filters.readings.scatters[sensor]:  # a camera's point, which stays in the room
        return False
    gain = 0.0
    is_seen = False
    for channel in range(2):
        if _has_course(sensor, channel, sensors, filters, h):
            is_seen = True
            course = _course(sensor, channel, filters, h)
            reading = _reading(sensor, channel, filters)
            gain += norm(difference(channel, course, reading))
            gain -= norm(difference(channel, _applied(jump, channel, course), reading))
    return gain > 0 if is_seen else sensors.silence[sensor, POSITION] < math.inf


@kernel
def _has_course(sensor: int, channel: int, sensors: Sensors, filters: Filters, h: float) -> bool:
    return filters.readings.usable[sensor, channel] and sensors.silence[sensor, channel] + h < _LONGEST_WAIT


@kernel
def _course(sensor: int, channel: int, filters: Filters, h: float) -> Quat:
    """Where its filter expects it."""
    estimates = filters.estimates
    return moved(
        channel, quat(estimates.values[sensor, channel]), scale(vec3(estimates.velocities[sensor, channel]), h)
    )


@kernel
def _reading(sensor: int, channel: int, filters: Filters) -> Quat:
    """As its filter will have it."""
    reading = quat(filters.readings.values[sensor, channel])
    return multiply(about_up(filters.headings[sensor]), reading) if channel == ORIENTATION else reading


@kernel
def _move_reading(move: Move, sensor: int, filters: Filters) -> None:
    for channel in range(2):
        reading = filters.readings.values[sensor, channel]
        put4(reading, _applied(move, channel, quat(reading)))


@kernel
def _applied(move: Move, channel: int, value: Quat) -> Quat:
    if channel == ORIENTATION:
        return multiply(about_up(move[TURN]), value)
    x, y, z = _point(move, (value[0], value[1], value[2]))
    return x, y, z, 0.0


@kernel
def _after(second: Move, first: Move) -> Move:
    x, y, z = _point(second, (first[0], first[1], first[2]))
    return x, y, z, first[TURN] + second[TURN]


@kernel
def _reversed(move: Move) -> Move:
    x, y, z = rotate(about_up(-move[TURN]), (-move[0], -move[1], -move[2]))
    return x, y, z, -move[TURN]


@kernel
def _point(move: Move, point: Vec3) -> Vec3:
    return add(rotate(about_up(move[TURN]), point), (move[0], move[1], move[2]))


@kernel
def _as_move(numbers: Floats) -> Move:
    return numbers[0], numbers[1], numbers[2], numbers[3]
