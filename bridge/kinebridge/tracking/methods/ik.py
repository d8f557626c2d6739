"""Inverse kinematics with strict priorities, with a rest posture below them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.core.pose import Pose
from kinebridge.tracking.priors.library import shipped_library
from kinebridge_kernels.dynamics.collisions import MOST_REPULSIONS
from kinebridge_kernels.dynamics.kinematics import place
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.maths.box_pgs import Boxes
from kinebridge_kernels.methods import priorities
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.obstacles import Obstacle, collision_model
from kinebridge_retarget.segments import SEGMENTS

_MET = 1e-4  # m: a level this near is met, and may not be disturbed by more
_MENDING_STEPS = 3
_SMALLEST_STEP = 0.1
_RESTING = 0.2  # of the way to the rest posture, in one step


class Goal(NamedTuple):
    kind: int
    segment: str
    target: ArrayLike
    offset: ArrayLike = (0.0, 0.0, 0.0)

    @staticmethod
    def balance(over: ArrayLike) -> "Goal":
        """The centre of mass over this point."""
        return Goal(priorities.BALANCE, "pelvis", over)

    @staticmethod
    def reach(segment: str, position: ArrayLike, offset: ArrayLike = (0.0, 0.0, 0.0)) -> "Goal":
        return Goal(priorities.REACH, segment, position, offset)

    @staticmethod
    def turn(segment: str, orientation: ArrayLike) -> "Goal":
        return Goal(priorities.TURN, segment, orientation)

    @staticmethod
    def gaze(at: ArrayLike, eyes: ArrayLike = (0.0, 0.07, 0.08)) -> "Goal":
        return Goal(priorities.GAZE, "head", at, eyes)


class PrioritisedIk:
    """Each `solve` starts from the last pose. `misses` then holds each level's error in metres."""

    def __init__(self, body: Body, *, obstacles: Sequence[Obstacle] = (), avoid_body: bool = True) -> None:
        self.body = body
        self.misses = np.zeros(0)
        dofs = len(body.model.armature)
        self._collisions = collision_model(body.humanoid, obstacles, avoid_body)
        self._rest = quat.exp(shipped_library().reference)
        self._posture = Posture.allocate(len(SEGMENTS))
        self._limits = Boxes.allocate(dofs + MOST_REPULSIONS, dofs, 0, 0.0)
        self._scratch = priorities.Scratch.allocate(0, dofs)
        self.place(body.humanoid.pivots[0], np.vstack([quat.IDENTITY, self._rest[1:]]))

    def place(self, pelvis: Floats, rotations: Floats) -> None:
        place(self.body.model, pelvis, rotations, self._posture)

    def solve(self, levels: Sequence[Sequence[Goal]], *, steps: int = 60, time: float = 0.0) -> Pose:
        """The highest level comes first, and the rest posture follows the last. Each gets up to `steps` steps."""
        goals = self._arrange(levels)
        self.misses = np.zeros(len(levels))
        self._measure(goals)
        for level in range(len(levels) + 1):
            size = 1.0
            for _ in range(steps if level < len(levels) else steps // 10 + 1):
                if size < _SMALLEST_STEP or (level < len(levels) and self.misses[level] < _MET / 10):
                    break
                size *= 1.0 if self._try_step(goals, level, size) else 0.3
        posture = self._posture
        return Pose.without_forces(
            time, posture.positions.copy(), posture.orientations.copy(), posture.rotations.copy()
        )

    def _try_step(self, goals: priorities.Goals, level: int, size: float) -> bool:
        """The null space is only a tangent, so the levels above are mended after a step, or else it is undone."""
        before = self.misses.copy()
        pelvis = self._posture.positions[0].copy()
        rotations = self._posture.rotations.copy()
        is_rest = level == len(before)
        allowed = np.maximum(before[:level], _MET) + _MET / 100
        self._step(goals, min(level + 1, len(before)), is_rest * size * _RESTING, size)
        for _ in range(_MENDING_STEPS):
            if (self.misses[:level] > allowed).any():
                self._step(goals, level, 0.0, 1.0)
        if (self.misses[:level] <= allowed).all() and (is_rest or self.misses[level] < before[level] - _MET / 100):
            return True
        self.place(pelvis, rotations)
        self._measure(goals)
        return False

    def _step(self, goals: priorities.Goals, levels: int, resting: float, size: float) -> None:
        priorities.step_goals(
            self.body.model, *self._collisions, goals, levels, resting, size, self._limits, self._scratch, self._posture
        )
        self._measure(goals)

    def _measure(self, goals: priorities.Goals) -> None:
        priorities.measure_goals(self.body.model, goals, self._posture, self._scratch, self.misses)

    def _arrange(self, levels: Sequence[Sequence[Goal]]) -> priorities.Goals:
        flat = [(goal, level) for level, goals in enumerate(levels) for goal in goals]
        numbers = np.array(
            [(goal.kind, level, Sensor(goal.segment).segment_index) for goal, level in flat], np.int64
        ).reshape(-1, 3)
        offsets, targets = np.zeros((len(flat), 3)), np.zeros((len(flat), 4))
        for row, (goal, _) in enumerate(flat):
            width = 4 if goal.kind == priorities.TURN else 3
            if np.shape(goal.target) != (width,) or np.shape(goal.offset) != (3,):
                raise InputError(f"a goal for {goal.segment} needs a target of {width} numbers, and an offset of 3")
            offsets[row] = goal.offset
            targets[row, :width] = goal.target
        if len(self._scratch.errors) != 3 * len(flat):
            self._scratch = priorities.Scratch.allocate(len(flat), len(self._scratch.matrix))
        kinds, ranks, bodies = np.ascontiguousarray(numbers.T)
        return priorities.Goals(kinds, ranks, bodies, offsets, targets, self._rest)
