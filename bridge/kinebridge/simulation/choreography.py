"""The demo's performance as a plan: footprints, where the weight rests, and gestures, all keyed in time.

Lengths are in metres for a performer 1.75 m tall.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BPoly

from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import SIDES, split_side

HALF_STANCE = 0.091
_MIDFOOT = 0.023  # ahead of the ankle. With the weight farther forward, the legs would lean in the T-pose
_STEP_TIME, _BOTH_FEET = 0.58, 0.16  # s
_CREEP = 0.06  # s at each end of a swing, in which a quintic has hardly moved
_WALKING_DROP, _STANDING_DROP = -0.07, -0.04  # of the centre of mass; lowering the arms alone gives −0.026
_ARM_DOWN = (0.0, 0.0, -1.35)  # the left upper arm's raise forward, twist and raise sideways, in radians
_ELBOW_RELAXED = 0.3


class Curve:
    """Keys joined by quintics, so that acceleration, and with it force, is continuous."""

    def __init__(self, value: ArrayLike) -> None:
        self.times = [0.0]
        self._keys = [self._key(value, 0.0, 0.0)]

    @staticmethod
    def _key(value: ArrayLike, speed: float, acceleration: float) -> Floats:
        return np.array(np.broadcast_arrays(value, speed, acceleration), float)

    @property
    def last(self) -> Floats:
        return self._keys[-1][0]

    def move(self, start: float, end: float, value: ArrayLike, speed: float = 0.0, acceleration: float = 0.0) -> None:
        if start > self.times[-1] + 1e-6:
            self.times.append(start)
            self._keys.append(self._keys[-1])
        self.times.append(end)
        self._keys.append(self._key(value, speed, acceleration))

    def sample(self, times: Floats, derivative: int = 0) -> Floats:
        spline = BPoly.from_derivatives([*self.times, self.times[-1] + times[-1]], [*self._keys, self._keys[-1]])
        return spline(times, derivative)


class Choreography:
    """Each move starts where the last one ended. `moves` records when each began."""

    def __init__(self) -> None:
        self.time = 0.0
        self.moves = list[tuple[str, float]]()
        self.heading = Curve(0.0)
        self.lean = Curve(0.0)
        self.drop = Curve(-0.002)
        self.pressure = Curve((0.0, _MIDFOOT))  # x, z on the floor
        self.prints = {side: Curve((_sign(side) * HALF_STANCE, 0.0, 0.0)) for side in SIDES}  # x, z, heading
        self.lifts, self.pitches = ({side: Curve(0.0) for side in SIDES} for _ in range(2))  # heel up is positive
        self.arms = {side: Curve((0.0, 0.0, 0.0)) for side in SIDES}
        self.elbows = {side: Curve(0.0) for side in SIDES}

    def tpose(self, seconds: float) -> None:
        start = self._begin("T-pose", seconds + 1.1) + seconds + 0.1
        self._relax(start, self.time)

    def walk(self, steps: int, stride: float, turn: float = 0.0, name: str = "walk") -> None:
        """The last step brings the feet together."""
        start = self._begin(name, 0.3 + steps * _STEP_TIME + 0.5) + 0.3
        centre = np.mean([self.prints[side].last[:2] for side in SIDES], axis=0)
        heading = float(self.heading.last)
        if stride:
            self.drop.move(start - 0.3, start + 0.2, _WALKING_DROP)
        self.heading.move(start, start + steps * _STEP_TIME, heading + turn)
        for step in range(steps):
            swinging = SIDES[step % 2]
            standing = SIDES[1 - step % 2]
            lift = start + step * _STEP_TIME + _BOTH_FEET
            land = start + (step + 1) * _STEP_TIME
            if step < steps - 1:
                heading += turn / (steps - 1)
                centre = centre + stride * _forward(heading)
            self.pressure.move(
                lift - _BOTH_FEET - (0.3 if step == 0 else 0), lift, self._under(standing, -0.03 * (stride > 0))
            )
            self.pressure.move(lift, land, self._under(standing, 0.06 * (stride > 0)))
            self._swing(swinging, lift, land, (*_footprint(centre, heading, swinging), heading), stride)
            for side, sign in ((swinging, -1), (standing, 1)):
                self.arms[side].move(land - _STEP_TIME, land, np.add(_ARM_DOWN, (0.7 * sign * stride, 0, 0)))
        self._relax(self.time - 0.5, self.time)

    def squat(self) -> None:
        start = self._begin("squat", 2.4)
        self._crouch(start, start + 1.1, -0.33, 0.7, 1.35)
        self._relax(start + 1.3, self.time)

    def jump(self, speed: float = 1.7) -> None:
        flight = 2 * speed / GRAVITY
        start = self._begin("jump", 1.85 + flight)
        off = start + 0.85
        down = start + 0.85 + flight
        self._crouch(start, start + 0.6, -0.25, 0.5, -0.5)
        self.drop.move(start + 0.6, off, -0.025, speed, -GRAVITY)
        self.drop.move(off, down, -0.025, -speed, -GRAVITY)
        self.lean.move(start + 0.6, off + 0.05, 0.05)
        for side in SIDES:
            self.arms[side].move(start + 0.6, off + 0.1, np.add(_ARM_DOWN, (1.2, 0, 0)))
            self.pitches[side].move(off - 0.14, off + 0.07, 0.75)
            self.pitches[side].move(down - 0.07, down + 0.14, 0.0)
            self.lifts[side].move(off, off + flight / 2, 0.16, 0.0, -1.5 * GRAVITY)
            self.lifts[side].move(off + flight / 2, down, 0.0)
        self._crouch(down, down + 0.27, -0.24, 0.4, 0.7)
        self._relax(down + 0.3, self.time)

    def kick(self) -> None:
        start = self._begin("kick", 2.5)
        place = self.prints["right"].last
        ahead = np.array([*_forward(place[2]), 0.0])
        self.pressure.move(start, start + 0.6, self._under("left"))
        self.arms["left"].move(start + 0.3, start + 1.1, (0.5, 0.0, -0.8))
        self.arms["right"].move(start + 0.3, start + 1.1, (-0.4, 0.0, -0.9))
        self.lean.move(start + 0.6, start + 1.2, -0.2)
        for begin, end, reach, lift, pitch in (
            (0.6, 0.95, -0.12, 0.2, 0.5),
            (0.95, 1.3, 0.62, 0.55, -0.6),
            (1.3, 1.9, 0, 0, 0),
        ):
            self.prints["right"].move(start + begin, start + end, place + reach * ahead)
            self.lifts["right"].move(start + begin, start + end, lift)
            self.pitches["right"].move(start + begin, start + end, pitch)
        self._relax(start + 1.9, self.time)

    def wave(self) -> None:
        start = self._begin("wave", 3.0)
        self.arms["right"].move(start, start + 0.7, (0.0, -1.3, 0.1))
        self.elbows["right"].move(start, start + 0.7, 1.7)
        for swing in range(5):
            self.elbows["right"].move(start + 0.7 + 0.3 * swing, start + 1.0 + 0.3 * swing, 1.7 if swing % 2 else 1.0)
        self._relax(start + 2.2, self.time)

    def _begin(self, name: str, seconds: float) -> float:
        self.moves.append((name, self.time))
        self.time += seconds
        return self.moves[-1][1]

    def _under(self, side: str, ahead: float = 0.0) -> Floats:
        return self.prints[side].last[:2] + (_MIDFOOT + ahead) * _forward(self.prints[side].last[2])

    def _swing(self, side: str, lift: float, land: float, place: tuple[float, ...], stride: float) -> None:
        self.prints[side].move(lift - _CREEP, land + _CREEP, place)
        self.lifts[side].move(lift - _CREEP, (lift + land) / 2, 0.06, 0.0, -2.0)
        self.lifts[side].move((lift + land) / 2, land + _CREEP, 0.0)
        self.pitches[side].move(lift - 0.25, lift + 0.05, 1.2 * stride)
        self.pitches[side].move(lift + 0.05, land, -0.45 * stride)
        self.pitches[side].move(land, land + _BOTH_FEET, 0.0)

    def _crouch(self, start: float, end: float, drop: float, lean: float, arms: float) -> None:
        self.drop.move(start, end, drop)
        self.lean.move(start, end, lean)
        for side in SIDES:
            self.arms[side].move(start, end, np.add(_ARM_DOWN, (arms, 0, 0)))

    def _relax(self, start: float, end: float) -> None:
        self._crouch(start, end, _STANDING_DROP, 0.03, 0.0)
        self.pressure.move(start, end, (self._under("left") + self._under("right")) / 2)
        for side in SIDES:
            self.elbows[side].move(start, end, _ELBOW_RELAXED)


def demo_choreography(tpose: float) -> Choreography:
    plan = Choreography()
    plan.tpose(tpose)
    plan.walk(steps=7, stride=0.46)
    plan.walk(steps=4, stride=0.0, turn=np.pi / 2, name="turn")
    plan.squat()
    plan.jump()
    plan.kick()
    plan.wave()
    return plan


def _sign(side: str) -> float:
    return split_side(side + "_")[0]


def _forward(heading: float) -> Floats:
    return np.array([np.sin(heading), np.cos(heading)])


def _footprint(centre: Floats, heading: float, side: str) -> Floats:
    return centre + _sign(side) * HALF_STANCE * _forward(heading + np.pi / 2)
