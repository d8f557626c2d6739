"""The performer's size, from the setup, from where their sensors are, or from how tall they stand."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.estimate import Estimate, Findings
from kinebridge.calibration.evidence import Moments
from kinebridge.inputs.files.setup_file import Setup
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import USUAL_HEIGHT
from kinebridge_retarget.segments import INDEX, SEGMENTS, pair

STANDING_HEIGHTS = (1.0, 2.3)  # m
SHORTEST_ADULT = 1.45  # m
_HEAD_JOINT, _BALL = 0.91, 0.012  # statures over the floor
_SPANS = 0.75, 1.2  # the height by the arms over that by the head, within which the floor is believed to be at zero
_UNMEASURED = 0.04  # m of doubt in the height
_STANDING_SPREAD = 0.02  # m: people slouch, and rise on their toes
_PASSING = 20  # rounds, or a quarter of them all, that may be spent higher up, as on a step
_WALKED = 1.5  # m along the floor, which nobody who sits can reach


class Arms(NamedTuple):
    length: float  # over the body's own
    droop: float  # rad below the horizontal


def body_for(setup: Setup, measured: Body | None = None) -> Body:
    """What the setup says wins over what was measured."""
    body = measured or Body.from_height()
    if setup.skeleton:
        body = Body.from_skeleton(setup.skeleton, setup.mass, setup.height)
    elif setup.joints is not None and setup.height:
        body = Body.from_joints(setup.joints, setup.height, setup.mass)
    elif setup.height is not None and not measured:
        body = Body.from_height(setup.height, setup.mass)
    elif setup.height is not None and setup.height != body.height:
        body = Body.from_joints(body.humanoid.pivots * setup.height / body.height, setup.height, setup.mass)
    elif setup.mass not in (None, body.mass):
        body = Body.from_humanoid(body.humanoid, setup.mass)
    shape = setup.shape if setup.shape is not None or setup.has_bones or not measured else measured.shape
    body = body if shape is body.shape else replace(body, shape=shape)
    return body.with_limits(body.limits.updated_from(setup.limits)) if setup.limits else body


def usual_place(site: str, body: Body) -> Floats:
    """Of a sensor in the T-pose."""
    return body.humanoid.pivots[INDEX[site]] + Sensor(site).offset_on(body)


def measure_height(seen: Mapping[str, Floats]) -> float | None:
    """From how high the highest site is above those on the feet, or above a floor at zero."""
    average = Body.from_height()
    usual = {site: usual_place(site, average)[1] for site in seen}
    feet = [site for site in seen if site.endswith("foot")]
    if not (top := max(usual.keys() - feet, key=lambda site: (usual[site], site), default=None)):
        return None
    low, usual_low = np.mean([(seen[foot][1], usual[foot]) for foot in feet] or [(0.0, 0.0)], axis=0)
    height = USUAL_HEIGHT * (seen[top][1] - low) / max(usual[top] - usual_low, 1e-6)
    return round(height, 2) if STANDING_HEIGHTS[0] < height < STANDING_HEIGHTS[1] else None


def measure_standing(seen: Mapping[str, Floats]) -> float | None:
    """As `measure_height`, but by the arms if nothing is on the feet and the floor cannot be at zero."""
    height = measure_height(seen)
    heights = np.arange(*STANDING_HEIGHTS, 0.01)
    if any(site.endswith("foot") for site in seen) or not {"head", "left_hand", "right_hand"} <= seen.keys():
        return height
    average = Body.from_height()
    span, drop = _span_and_drop(seen, "head")
    lengths = [_arms(average, "head", *np.array([span, drop]) * USUAL_HEIGHT / each).length for each in heights]
    by_arms = round(heights[np.argmin(np.abs(np.subtract(lengths, 1)))], 2)
    return height if height and _SPANS[0] < by_arms / height < _SPANS[1] else by_arms


def guess_height(seen: Mapping[str, Floats]) -> float | None:
    """From any pose, if that may be a grown person's standing one."""
    height = measure_height({"head": seen["head"]}) if "head" in seen else measure_height(seen)
    return height if height and height >= SHORTEST_ADULT else None


def measure_arms(seen: Mapping[str, Floats], body: Body) -> Arms | None:
    """From both hands and a site on the trunk."""
    trunk = next((site for site in ("head", "chest", "pelvis") if site in seen), None)
    return (
        _arms(body, trunk, *_span_and_drop(seen, trunk))
        if trunk and {"left_hand", "right_hand"} <= seen.keys()
        else None
    )


def body_from_rests(rests: Mapping[str, Floats]) -> Body:
    """With a suit's own joints. One that it lacks is put halfway between its neighbours."""
    joints = np.array([rests.get(name, np.full(3, np.nan)) for name in SEGMENTS])
    for segment in np.flatnonzero(np.isnan(joints[:, 0])):
        joints[segment] = (joints[segment - 1] + joints[segment + 1]) / 2
    balls = joints[pair("toes"), 1].mean()
    height = float(joints[INDEX["head"], 1] - balls) / (_HEAD_JOINT - _BALL)
    return Body.from_joints(joints + (_BALL * height - balls) * quat.UP, height)


def _span_and_drop(seen: Mapping[str, Floats], trunk: str) -> tuple[float, float]:
    left, right = seen["left_hand"], seen["right_hand"]
    return float(np.hypot(*(left - right)[[0, 2]])), seen[trunk][1] - (left[1] + right[1]) / 2


def _arms(body: Body, trunk: str, span: float, drop: float) -> Arms:
    shoulder = body.humanoid.pivots[INDEX["left_upper_arm"]]
    out = span / 2 - shoulder[0]
    down = drop - (usual_place(trunk, body)[1] - shoulder[1])
    return Arms(np.hypot(out, down) / (usual_place("left_hand", body)[0] - shoulder[0]), np.arctan2(down, out))


class StatureWatch:
    """Owns the greatest heights that the head's joint has kept for a whole round, and how far it has travelled.

    The other evidence cannot tell a short person from a tall one who bends their knees.
    """

    def __init__(self, anchor: Estimate) -> None:
        on_head = np.flatnonzero(anchor.figure.segments == INDEX["head"])
        self._sensor = on_head[0] if len(on_head) and anchor.certainty().height_spread > _UNMEASURED else None
        self._anchor = anchor
        self._heights: list[float] = []  # m, the greatest first
        self._rounds = 0  # in which the performer may have stood
        self._tallest = 0.0
        self._start: Floats | None = None
        self._has_walked = False

    def watch(self, readings: Moments) -> bool:
        """Whether the readings of this round tell anything new."""
        if self._sensor is None:
            return False
        values = self._anchor.values
        head = quat.multiply(readings.orientations[:, self._sensor], quat.inverse(values.mountings[self._sensor]))
        offset = values.offsets[self._sensor]
        joints = readings.positions[:, self._sensor] - np.where(
            np.isnan(head[:, :1]), offset, quat.rotate(head, offset)
        )
        if np.isnan(joints).any():
            return False
        self._start = joints[0] if self._start is None else self._start
        self._has_walked |= bool(np.linalg.norm((joints[-1] - self._start)[::2]) > _WALKED)
        height = joints[:, 1].min() - values.floor
        shortest = STANDING_HEIGHTS[0] if self._has_walked else SHORTEST_ADULT
        if not shortest < height / _HEAD_JOINT < STANDING_HEIGHTS[1]:
            return False
        self._rounds += 1
        self._heights = sorted([*self._heights, height], reverse=True)[: _PASSING + 1]
        before = self._tallest
        self._tallest = self._heights[min(self._rounds // 4, _PASSING)]
        return self._tallest != before

    def narrow(self, estimate: Estimate) -> Estimate:
        """Unchanged while they may only have been sitting."""
        if not self._tallest:
            return estimate
        figure = estimate.figure
        values = estimate.values
        head = figure.joints(values.proportions)[INDEX["head"], 1]
        higher_up = values.offsets[self._sensor, 1] - self._anchor.values.offsets[self._sensor, 1]  # on the head
        miss = np.array([[head + higher_up - self._tallest]])
        slopes = np.zeros((1, 1, figure.columns.size))
        slopes[..., figure.columns.proportions] = figure.head_rises
        slopes[..., figure.columns.offsets[self._sensor, 1]] = 1
        return estimate.narrowed(Findings(miss / _STANDING_SPREAD, slopes / _STANDING_SPREAD))
