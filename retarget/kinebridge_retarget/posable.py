"""One pose of a humanoid skeleton, which can be measured and bent."""

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.mapping.figure import Roles
from kinebridge_retarget.skeleton import Skeleton, to_world


class Posable:
    """Owns each joint's position and orientation in the world."""

    def __init__(self, skeleton: Skeleton, roles: Roles, rotations: Floats, root: Floats) -> None:
        self.skeleton = skeleton
        self.roles = roles
        translations = np.vstack([root, skeleton.offsets[1:]])
        self.positions, self.orientations = to_world(skeleton.parents, rotations, translations)

    def at(self, role: str) -> Floats:
        return self.positions[self.roles[role]]

    def middle(self, part: str) -> Floats:
        return (self.at(f"left_{part}") + self.at(f"right_{part}")) / 2

    def along(self, start: str, end: str) -> Floats:
        return quat.unit(self.at(end) - self.at(start))

    def up(self) -> Floats:
        return quat.unit(self.at("head") - self.middle("thigh"))

    def tip(self, joint: int) -> Floats | None:
        tip = self.skeleton.tips.get(joint)
        return None if tip is None else self.positions[joint] + quat.rotate(self.orientations[joint], tip)

    def end_of(self, joint: int) -> Floats | None:
        """Where a head, hand or foot points: its tip, or the middle of its children."""
        below = self.skeleton.subtree(joint)[1:]
        return self.tip(joint) if joint in self.skeleton.tips or not below else self.positions[below].mean(axis=0)

    def stands(self) -> bool:
        """Upright and the same on both sides, as in a T-, A- or N-pose."""
        up = self.up()
        left = self.along("right_thigh", "left_thigh")
        size = np.linalg.norm(self.at("head") - self.middle("foot"))
        for part in ("forearm", "hand", "shin", "foot"):
            gap = self.at(f"left_{part}") - self.at(f"right_{part}")
            if gap @ left <= 0 or np.linalg.norm(gap - (gap @ left) * left) > 0.06 * size:
                return False
        bones = (("left_shin", "left_thigh"), ("left_foot", "left_shin"))
        return all(self.along(*bone) @ up > 0.88 for bone in bones)

    def arms_out(self) -> float:
        """The cosine of the angle from straight out to the side, for the worse of an arm's two bones."""
        left = self.along("right_thigh", "left_thigh")
        bones = (("left_upper_arm", "left_forearm"), ("left_forearm", "left_hand"))
        return min(float(self.along(*bone) @ left) for bone in bones)

    def turn_whole(self, turn: Floats) -> None:
        self.positions = quat.rotate(turn, self.positions)
        self.orientations = quat.multiply(turn, self.orientations)

    def turn(self, joint: int, turn: Floats) -> None:
        below = self.skeleton.subtree(joint)
        pivot = self.positions[joint].copy()
        self.positions[below] = pivot + quat.rotate(turn, self.positions[below] - pivot)
        self.orientations[below] = quat.multiply(turn, self.orientations[below])

    def aim(self, joint: int, point: Floats | None, direction: Floats) -> None:
        if point is not None and np.linalg.norm(point - self.positions[joint]) > 1e-9:
            self.turn(joint, quat.between(point - self.positions[joint], direction))

    def twist(self, joint: int, axis: Floats, vector: Floats, direction: Floats) -> None:
        """Turn about `axis` until `vector` leans toward `direction`."""
        self.turn(joint, quat.exp(angle_about(axis, vector, direction) * axis))


def angle_about(axis: Floats, vector: Floats, direction: Floats) -> float:
    """From `vector` to `direction`, which must be square to the axis."""
    return float(np.arctan2(axis @ np.cross(vector, direction), vector @ direction))


def nearest_axis(direction: Floats, cosine: float) -> Floats:
    """The direction itself if no axis is that near."""
    nearest = np.argmax(np.abs(direction))
    return np.eye(3)[nearest] * np.sign(direction[nearest]) if abs(direction[nearest]) > cosine else direction
