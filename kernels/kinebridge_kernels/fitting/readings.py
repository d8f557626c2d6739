"""What imperfect sensors read of one sequence of T frames."""

import math
from typing import NamedTuple

from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Flags, Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.rotations import Quat, exp, multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import UP, ZERO, Vec3, add, clip, cross, put3, scale, sub, vec3
from kinebridge_kernels.priors.features import History, Sites, encode
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, POSITION, SegmentEvidence


class Faults(NamedTuple):
    """Of S sensors. Each (S, 3, 3) is by sensor, kind of reading and axis, in m, rad and m/s²."""

    mountings: Floats  # (S, 3, 3) lasting errors, in the segment's axes
    sways: Floats  # (S, 3, 3) the amplitudes of slow errors, in the world's axes
    paces: Floats  # (S, 3, 3) rad/s
    phases: Floats  # (S, 3, 3)
    jitters: Floats  # (3,) the spreads of white noise
    noise: Floats  # (T, S, 3, 3) of unit spread
    lift: float  # m by which the ground is higher than the floor
    delay: float  # frames by which the accelerometers are late


class Readings(NamedTuple):
    """Positions are those of the segments' joints, as the tracker works them out."""

    positions: Floats  # (T, S, 3) m
    orientations: Floats  # (T, S, 4)
    accelerations: Floats  # (T, S, 3) m/s² in the world, without gravity
    sensed: Flags  # (T, S, 3) an input: the readings that are wanted


@kernel
def read_sensors(
    segments: Ints,
    levers: Floats,
    steps: Floats,
    joints: Floats,
    orientations: Floats,
    faults: Faults,
    readings_out: Readings,
) -> None:
    """`levers` (S, 3) lead from the joints (T, J, 3) to the sensors. A step is infinite at a cut."""
    time = 0.0
    for t, step in enumerate(steps):
        time += step if step < math.inf else 0.0
        for site, segment in enumerate(segments):
            sensed = readings_out.sensed[t, site]
            turn = quat(orientations[t, segment])
            tilt = ZERO
            if sensed[POSITION]:
                error = add(_error(faults, t, time, site, POSITION, turn), scale(UP, faults.lift))
                put3(readings_out.positions[t, site], add(vec3(joints[t, segment]), error))
            if sensed[ORIENTATION]:
                tilt = _error(faults, t, time, site, ORIENTATION, turn)
                put4(readings_out.orientations[t, site], multiply(exp(tilt), turn))
            if sensed[ACCELERATION]:
                then = clip(t - faults.delay, 0.0, len(steps) - 1.001)
                before = _acceleration(steps, joints, orientations, int(then), segment, vec3(levers[site]))
                after = _acceleration(steps, joints, orientations, int(then) + 1, segment, vec3(levers[site]))
                felt = add(before, scale(sub(after, before), then - int(then)))
                # Gravity is taken out along the sensor's own vertical, which a bad mounting does not change.
                drift = sub(tilt, rotate(turn, vec3(faults.mountings[site, ORIENTATION])))
                felt = add(felt, cross(drift, scale(UP, GRAVITY)))
                put3(readings_out.accelerations[t, site], add(felt, _error(faults, t, time, site, ACCELERATION, turn)))


@kernel
def encode_readings(
    sites: Sites,
    size: float,
    steps: Floats,
    readings: Readings,
    history: History,
    features_out: Singles,
    headings_out: Floats,
) -> None:
    """Over a floor at zero. With fewer outputs than frames, each output is that of the last frame of its stretch."""
    stride = len(steps) // len(headings_out)
    for t, h in enumerate(steps):
        evidence = SegmentEvidence(
            readings.positions[t], readings.orientations[t], readings.accelerations[t], readings.sensed[t]
        )
        headings_out[t // stride] = encode(sites, size, 0.0, h, evidence, history, features_out[t // stride])


@kernel
def _error(faults: Faults, t: int, time: float, site: int, kind: int, turn: Quat) -> Vec3:
    sways = faults.sways[site, kind]
    paces = faults.paces[site, kind]
    phases = faults.phases[site, kind]
    sway = (
        sways[0] * _wave(paces[0] * time + phases[0]),
        sways[1] * _wave(paces[1] * time + phases[1]),
        sways[2] * _wave(paces[2] * time + phases[2]),
    )
    lasting = rotate(turn, vec3(faults.mountings[site, kind]))
    return add(add(lasting, sway), scale(vec3(faults.noise[t, site, kind]), faults.jitters[kind]))


@kernel
def _wave(angle: float) -> float:
    """Two parabolas that pass for a sine, at a tenth of its cost."""
    cycles = angle / math.tau
    x = 2 * (cycles - math.floor(cycles)) - 1
    return 4 * x * (1 - abs(x))


@kernel
def _acceleration(steps: Floats, joints: Floats, orientations: Floats, t: int, segment: int, lever: Vec3) -> Vec3:
    """The second difference, or nothing at an end or a cut."""
    if not 0 < t < len(steps) - 1:
        return ZERO
    total = ZERO
    for frame, weight in ((t - 1, 1.0), (t, -2.0), (t + 1, 1.0)):
        point = add(vec3(joints[frame, segment]), rotate(quat(orientations[frame, segment]), lever))
        total = add(total, scale(point, weight))
    return scale(total, 1 / (steps[t] * steps[t + 1]))
