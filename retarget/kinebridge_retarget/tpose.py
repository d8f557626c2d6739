"""A strict T-pose for any humanoid: upright, facing +Z, arms along X with the palms down, legs along −Y."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.quaternions import FORWARD, LEFT, UP
from kinebridge_retarget.roles import Roles
from kinebridge_retarget.segments import SIDES, split_side
from kinebridge_retarget.skeleton import Motion, Skeleton, to_local, to_world

_BENT = np.radians(20)  # an elbow or knee bent this far shows which way its hinge lies
_TOE_DIRECTION = np.array([0.0, -0.42, 0.91])  # from the ankle of a flat foot


class TPose(NamedTuple):
    orientations: Floats  # (J, 4) bone to world
    held: Floats  # (J, 4) the same for the file's own T-pose, which may droop a little; else the strict one
    world_file: Floats  # (4,) turns the file's up axis to +Y
    ankle_height: float | None  # in file units, if the file shows the character standing


def find_tpose(motion: Motion, roles: Roles, offsets: Floats, rests_at_zero: bool) -> TPose:
    """Straighten the first frame or the rest pose if one of them stands, and the mean pose otherwise.

    `rests_at_zero` is for BVH, whose rest pose has no rotations. Other formats' is their one frame.
    """
    first = _Figure(motion.skeleton, roles, offsets, motion.rotations[0], motion.translations[0, 0])
    rest = _Figure(motion.skeleton, roles, offsets, quat.identities(len(offsets)), offsets[0])
    posed = first.stands() and first.arms_are_out()
    world_file = _world_file(motion, roles, rest)
    figure = first if posed else rest if rests_at_zero and rest.stands() else first
    standing = figure.stands()
    if not standing:
        sample = motion.rotations[:: len(motion.rotations) // 500 + 1]
        figure = _Figure(motion.skeleton, roles, offsets, quat.mean(sample), offsets[0])

    figure.face_forward(standing)
    held = figure.orientations.copy()
    ankle_height = figure.middle("foot")[1] if standing else None
    if not standing:
        figure.straighten_trunk()
    for side in SIDES:
        figure.straighten_arm(side, standing)
        figure.straighten_leg(side, standing)
    return TPose(figure.orientations, held if posed else figure.orientations, world_file, ankle_height)


def _world_file(motion: Motion, roles: Roles, rest: "_Figure") -> Floats:
    """Y is up, unless the head stays above the feet along Z in a skeleton that was not built along Y."""
    step = len(motion.rotations) // 100 + 1
    positions = to_world(motion.skeleton.parents, motion.rotations[::step], motion.translations[::step])[0]
    rise = positions[:, roles["head"]] - (positions[:, roles["left_foot"]] + positions[:, roles["right_foot"]]) / 2
    _, along_y, along_z = quat.unit(rise).mean(axis=0)
    if rest.stands():
        z_up = rest.up()[2] > 0.9 and along_y < 0.7
    else:  # someone who lies along Z has the floor at y = 0
        _, clear_y, clear_z = np.abs(positions.min(axis=1)).mean(axis=0)
        z_up = along_z > 0.7 and clear_z < max(clear_y, 0.06 * np.linalg.norm(rise[0]))
    return quat.between(FORWARD, UP) if z_up else quat.IDENTITY


class _Figure:
    """One pose of a skeleton, which can be measured and bent."""

    def __init__(self, skeleton: Skeleton, roles: Roles, offsets: Floats, rotations: Floats, root: Floats) -> None:
        self.skeleton = skeleton
        self.roles = roles
        self.positions, self.orientations = to_world(skeleton.parents, rotations, np.vstack([root, offsets[1:]]))

    def at(self, role: str) -> Floats:
        return self.positions[self.roles[role]]

    def middle(self, part: str) -> Floats:
        return (self.at(f"left_{part}") + self.at(f"right_{part}")) / 2

    def along(self, start: str, end: str) -> Floats:
        return quat.unit(self.at(end) - self.at(start))

    def up(self) -> Floats:
        return quat.unit(self.at("head") - self.middle("thigh"))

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

    def arms_are_out(self) -> bool:
        left = self.along("right_thigh", "left_thigh")
        bones = (("left_upper_arm", "left_forearm"), ("left_forearm", "left_hand"))
        return all(self.along(*bone) @ left > 0.92 for bone in bones)

    def face_forward(self, standing: bool) -> None:
        """Bodies are a little lopsided and lean, so prefer the file's own axes where they are close."""
        pelvis = self.orientations[self.roles["pelvis"]]
        hips = quat.rotate(quat.inverse(pelvis), self.along("right_thigh", "left_thigh"))
        up = _snap(self.up(), 0.96) if standing else self.up()
        turn = quat.inverse(quat.from_axes(quat.rotate(pelvis, _snap(hips, 0.99)), up))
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
        angle = np.arctan2(axis @ np.cross(vector, direction), vector @ direction)
        self.turn(joint, quat.exp(angle * axis))

    def end_of(self, joint: int) -> Floats | None:
        """Where a head, hand or foot points: its tip, or the middle of its children."""
        if joint in self.skeleton.tips:
            return self.positions[joint] + quat.rotate(self.orientations[joint], self.skeleton.tips[joint])
        below = self.skeleton.subtree(joint)[1:]
        return self.positions[below].mean(axis=0) if below else None

    def straighten_trunk(self) -> None:
        spine = self.skeleton.chain(self.roles["pelvis"], self.roles["head"])
        for joint, child in pairwise(spine):
            self.aim(joint, self.positions[child], UP)
        self.twist(self.roles["chest"], UP, self.along("right_upper_arm", "left_upper_arm"), LEFT)
        crown = self.end_of(spine[-1]) if spine[-1] in self.skeleton.tips else None
        if crown is not None and quat.unit(crown - self.at("head")) @ UP > 0.7:  # some exporters put it sideways
            self.aim(spine[-1], crown, UP)

    def straighten_arm(self, side: str, standing: bool) -> None:
        outward = split_side(side + "_")[0] * LEFT
        self._straighten(f"{side}_upper_arm", f"{side}_forearm", f"{side}_hand", outward, FORWARD)
        if not standing:
            self.aim(self.roles[f"{side}_hand"], self.end_of(self.roles[f"{side}_hand"]), outward)

    def straighten_leg(self, side: str, standing: bool) -> None:
        foot = self.roles[f"{side}_foot"]
        flat = self.orientations[foot].copy()
        planted = standing and self.along(f"{side}_foot", f"{side}_thigh") @ UP > 0.96
        self._straighten(f"{side}_thigh", f"{side}_shin", f"{side}_foot", -UP, -FORWARD)
        if planted:
            self.turn(foot, quat.multiply(flat, quat.inverse(self.orientations[foot])))
        elif not standing:
            toes = f"{side}_toes"
            self.aim(foot, self.at(toes) if toes in self.roles else self.end_of(foot), _TOE_DIRECTION)

    def _straighten(self, upper: str, lower: str, end: str, direction: Floats, bends_to: Floats) -> None:
        self.aim(self.roles[upper], self.at(lower), direction)
        if self.along(lower, end) @ direction < np.cos(_BENT):
            self.twist(self.roles[upper], direction, self.along(lower, end), bends_to)
        self.aim(self.roles[lower], self.at(end), direction)


def _snap(direction: Floats, cosine: float) -> Floats:
    nearest = np.argmax(np.abs(direction))
    return np.eye(3)[nearest] * np.sign(direction[nearest]) if abs(direction[nearest]) > cosine else direction


def rest_positions(skeleton: Skeleton, offsets: Floats, orientations: Floats) -> Floats:
    return to_world(skeleton.parents, to_local(skeleton.parents, orientations), offsets)[0]
