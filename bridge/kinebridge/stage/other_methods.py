"""A calibrated take, followed by prioritised IK or by the ragdoll."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.result import Calibration
from kinebridge.core.observations import Observations
from kinebridge.core.pose import Pose
from kinebridge.stage.marker_fitting import MarkerFitting
from kinebridge.tracking.methods.ik import Goal, PrioritisedIk
from kinebridge.tracking.methods.ragdoll import RagdollMapper
from kinebridge.tracking.tracker import Tracker
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.obstacles import Obstacle
from kinebridge_retarget.segments import SEGMENTS, pair, split_side

_LEVELS = {"foot": 1, "toes": 1, "head": 2, "hand": 3}  # after balance. Every other sensor comes next
_STEPS = 6
_ARM = 0.08  # m to the markers that stand in for an orientation
_STANDING_SPEED, _STANDING_HEIGHT = 0.25, 0.06  # m/s, and m of a ball of the foot


def follow_by_ik(found: Calibration, obstacles: Sequence[Obstacle], avoid_body: bool) -> Iterator[Pose]:
    """Balance is only asked for when no sensor places the trunk, since a real performer need not be in balance."""
    ik = PrioritisedIk(found.body, obstacles=obstacles, avoid_body=avoid_body)
    first = _first_pose(found)
    ik.place(first.positions[0], first.rotations)
    placed = {sensor.segment_index for sensor in found.sensors if sensor.name in found.take.positions}
    unplaced_legs = not placed & {*pair("foot"), *pair("shin")}
    before = first
    for observations in found.take:
        levels: list[list[Goal]] = [[] for _ in range(5)]
        for sensor in found.sensors:
            levels[_LEVELS.get(split_side(SEGMENTS[sensor.segment_index])[1], 4)] += _goals(
                sensor, observations, found.body
            )
        if unplaced_legs:  # they stay where they stood
            levels[1] += [Goal.reach(SEGMENTS[foot], first.positions[foot]) for foot in pair("foot") + pair("toes")]
        if unplaced_legs and 0 not in placed:
            levels[0].append(Goal.balance(first.positions[pair("foot") + pair("toes")].mean(axis=0)))
        pose = ik.solve(levels, steps=_STEPS, time=observations.time)
        yield _with_contacts(pose, before, found.floor)
        before = pose


def follow_by_ragdoll(
    found: Calibration, figure: Body, obstacles: Sequence[Obstacle], avoid_body: bool
) -> Iterator[Pose]:
    """Onto `figure`. If that is another body, a ragdoll of the performer's own shows where each marker's joint is."""
    if not found.take.positions:
        raise InputError(f"{found.take.source}: the ragdoll is pulled by markers, and this take has no positions")
    sensors = [each for each in found.sensors if each.name in found.take.positions]
    counts = [3 if each.name in found.take.orientations else 1 for each in sensors]
    segments = np.repeat([each.segment_index for each in sensors], counts)
    offsets = np.vstack(
        [each.offset_on(found.body) + _ARM * np.eye(3, k=-1)[:n] for each, n in zip(sensors, counts, strict=True)]
    )
    first = _first_pose(found)
    is_own = figure is found.body
    own = RagdollMapper(found.body, segments, offsets, found.floor, obstacles if is_own else (), is_own and avoid_body)
    own.place(first.positions[0], first.rotations)
    frames = (
        (seen.time, np.vstack([_markers(each, seen)[:n] for each, n in zip(sensors, counts, strict=True)]))
        for seen in found.take
    )
    if is_own:
        yield from (own.step(time, markers) for time, markers in frames)
        return
    fitting = MarkerFitting(found.body, figure, segments, found.floor)
    other = RagdollMapper(figure, segments, fitting.ratio * offsets, 0.0, obstacles, avoid_body)
    other.place(fitting.joints(first)[0], first.rotations)
    for time, markers in frames:
        yield other.step(time, fitting.targets(markers, own.step(time, markers)))


def _first_pose(found: Calibration) -> Pose:
    return Tracker(found.body, found.sensors, floor=found.floor).step(found.take[0])


def _reading(values: object, width: int) -> Floats:
    numbers = np.asarray(np.nan if values is None else values, float)
    return numbers if numbers.any() and np.isfinite(numbers).all() else np.full(width, np.nan)


def _segment_turn(sensor: Sensor, observations: Observations) -> Floats:
    turn = quat.unit(_reading(observations.orientations.get(sensor.name), 4))
    return quat.multiply(turn, quat.inverse(quat.unit(np.asarray(sensor.rotation, float))))


def _goals(sensor: Sensor, observations: Observations, body: Body) -> list[Goal]:
    segment = SEGMENTS[sensor.segment_index]
    goals = []
    if sensor.name in observations.positions:
        goals.append(Goal.reach(segment, _reading(observations.positions[sensor.name], 3), sensor.offset_on(body)))
    if sensor.name in observations.orientations:
        goals.append(Goal.turn(segment, _segment_turn(sensor, observations)))
    return goals


def _markers(sensor: Sensor, observations: Observations) -> Floats:
    """Its position, and if it has an orientation, two points beside it."""
    position = _reading(observations.positions[sensor.name], 3)
    if sensor.name not in observations.orientations:
        return position[None]
    return np.vstack([position, position + quat.rotate(_segment_turn(sensor, observations), _ARM * np.eye(3)[:2])])


def _with_contacts(pose: Pose, before: Pose, floor: float) -> Pose:
    balls = pose.positions[pair("toes")]
    step = max(pose.time - before.time, 1e-3)
    still = np.linalg.norm(balls - before.positions[pair("toes")], axis=1) < _STANDING_SPEED * step
    return replace(pose, touching=np.r_[still & (balls[:, 1] < floor + _STANDING_HEIGHT), pose.touching[2:]])
