"""A skeleton with its roles, size and T-pose, and the way between its joints and the 23 segments."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.rig import Rig
from kinebridge_retarget.roles import Roles, find_roles
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, SIDES, pair
from kinebridge_retarget.skeleton import Motion, Skeleton, to_local
from kinebridge_retarget.tpose import find_tpose, rest_positions

USUAL_HEIGHT = 1.75  # m

# As shares of stature:
ANKLE_HEIGHT = 0.039
BALL_OF_FOOT = np.array([0.0, 0.012 - ANKLE_HEIGHT, 0.075])  # from the ankle
_HEAD_JOINT = 0.91

# Metres per unit, and the statures in metres for which that unit is believed.
_UNITS = (
    *((unit, 0.9, 2.4) for unit in (1.0, 0.01, 0.001)),
    *((unit, 1.4, 2.1) for unit in (0.1, 0.0254, 0.3048, 0.0254 / 0.45)),  # the last is the CMU database's
)
_SAME_HEIGHT = 0.08  # a skeleton's stature is only an estimate, good to this share


@dataclass(frozen=True, eq=False)
class Humanoid:
    """A role that the skeleton lacks shares the pivot of the next one, so both together turn that joint."""

    rig: Rig
    skeleton: Skeleton
    roles: Roles
    basis: str  # what the roles were found from
    unit: float  # m per file unit
    unit_is_known: bool
    height: float  # m
    positions: Floats  # (J, 3) m, in the T-pose, on the floor above the origin
    orientations: Floats  # (J, 4) bone to world in the T-pose
    foot_flesh: tuple[Floats, ...]  # m: the mesh's vertices on each foot in the T-pose, if there is a mesh
    held: Floats  # (23, 4) segment to world in the T-pose as the file shows it
    world_file: Floats  # (4,)

    @staticmethod
    def from_motion(motion: Motion, height: float | None = None) -> "Humanoid":
        return Humanoid.from_rig(Rig(motion), height)

    @staticmethod
    def from_rig(rig: Rig, height: float | None = None, given: Roles | None = None) -> "Humanoid":
        """With a `height` in metres that no usual unit explains, the skeleton is scaled to it."""
        motion = rig.motion
        offsets = np.vstack([motion.skeleton.offsets[0], motion.translations[0, 1:]])
        skeleton = replace(motion.skeleton, offsets=offsets)
        roles, basis = find_roles(rig, given)
        _check_lengths(skeleton, roles)
        tpose = find_tpose(motion, roles, offsets, rests_at_zero=rig.unit is None)
        positions = rest_positions(skeleton, offsets, tpose.orientations)
        flesh = [_flesh_below(rig, roles[f"{side}_foot"], positions, tpose.orientations) for side in SIDES]
        origin = _floor_point(positions, roles, tpose.ankle_height, np.vstack(flesh))
        positions -= origin
        head = roles["head"]
        crown = positions[head] + quat.rotate(tpose.orientations[head], skeleton.tips.get(head, np.zeros(3)))
        stature = max(positions[head, 1] / _HEAD_JOINT, crown[1])
        unit, known = (rig.unit, True) if rig.unit and not height else _find_unit(stature, height)
        return Humanoid(
            *(rig, skeleton, roles, basis, unit, known, stature * unit, positions * unit, tpose.orientations),
            foot_flesh=tuple((vertices - origin) * unit for vertices in flesh),
            held=_segment_orientations(roles, quat.multiply(tpose.held, quat.inverse(tpose.orientations))),
            world_file=tpose.world_file,
        )

    @cached_property
    def pivots(self) -> Floats:
        """(23, 3) m: each segment's joint in the T-pose."""
        pivots = np.zeros((len(SEGMENTS), 3))
        for segment, name in reversed(list(enumerate(SEGMENTS))):
            if name in self.roles:
                pivots[segment] = self.positions[self.roles[name]]
            elif segment in pair("toes"):
                ankle = self.positions[self.roles[SEGMENTS[segment - 1]]]
                pivots[segment] = ankle * [1, 0, 1] + (BALL_OF_FOOT + ANKLE_HEIGHT * quat.UP) * self.height
            else:
                pivots[segment] = pivots[segment + 1]
        return pivots

    @cached_property
    def carriers(self) -> Ints:
        """(J,) the segment that each joint moves with, or −1 for those outside the pelvis's tree."""
        own = {joint: INDEX[role] for role, joint in self.roles.items()}
        carriers = np.full(len(self.positions), -1, np.int64)
        for joint, parent in enumerate(self.skeleton.parents):
            carriers[joint] = own.get(joint, carriers[parent] if parent >= 0 else -1)
        return carriers

    @cached_property
    def flesh(self) -> Floats:
        """(V, 3) m: the mesh's vertices in the T-pose."""
        if not (mesh := self.rig.mesh):
            return np.zeros((0, 3))
        places, orientations = (each[0] for each in self.rig.motion.world())
        turns = quat.multiply(self.orientations, quat.inverse(orientations))
        arms = quat.rotate(turns[mesh.joints], self.unit * (mesh.vertices[:, None] - places[mesh.joints]))
        return np.einsum("vk,vki->vi", mesh.weights, self.positions[mesh.joints] + arms)

    def to_segments(self, motion: Motion) -> tuple[Floats, Floats]:
        """The pelvis's positions (F, 3) in metres and the segments' rotations (F, 23, 4) against their parents."""
        positions, orientations = motion.world()
        turns = quat.multiply(quat.multiply(self.world_file, orientations), quat.inverse(self.orientations))
        pelvis = quat.rotate(self.world_file, positions[:, self.roles["pelvis"]]) * self.unit
        return pelvis, to_local(PARENTS, _segment_orientations(self.roles, turns))

    def from_segments(self, orientations: Floats) -> Floats:
        """The skeleton's rotations (F, J, 4) that give exactly these segment orientations (F, 23, 4)."""
        turns = np.where(self.carriers[:, None] >= 0, orientations[:, self.carriers], quat.IDENTITY)
        return to_local(self.skeleton.parents, quat.multiply(turns, self.orientations))

    def travel(self, pelvis: Floats, carried: ArrayLike) -> dict[int, Floats]:
        """Translations (F, 3) by joint, in file units, that put the pelvis at these places in metres.

        A root bone above the pelvis takes the `carried` share of the way along X, Y and Z.
        """
        hips = self.roles["pelvis"]
        root = self.skeleton.lineage(hips)[0]
        above = self.skeleton.parents[hips]
        if root == hips:
            return {hips: pelvis / self.unit}
        way = (pelvis - self.pivots[0]) / self.unit
        own = way * (1 - np.asarray(carried))
        moves = {root: self.positions[root] / self.unit + way - own}
        if np.any(np.asarray(carried) != 1):
            moves[hips] = self.skeleton.offsets[hips] + quat.rotate(quat.inverse(self.orientations[above]), own)
        return moves


def _flesh_below(rig: Rig, joint: int, positions: Floats, orientations: Floats) -> Floats:
    """The vertices of a joint and those under it, moved with it into the T-pose."""
    if not rig.mesh:
        return np.zeros((0, 3))
    place, orientation = (each[0, joint] for each in rig.motion.world())
    vertices = rig.mesh.vertices[np.isin(rig.mesh.owners, rig.motion.skeleton.subtree(joint))]
    return positions[joint] + quat.rotate(
        quat.multiply(orientations[joint], quat.inverse(orientation)), vertices - place
    )


def _segment_orientations(roles: Roles, turns: Floats) -> Floats:
    """A missing spine or neck segment takes half of the next joint's bend. Others follow their parent."""
    result = np.zeros((*turns.shape[:-2], len(SEGMENTS), 4))
    for segment, name in enumerate(SEGMENTS):
        if name in roles:
            result[..., segment, :] = turns[..., roles[name], :]
        elif segment < INDEX["head"]:
            following = next(roles[later] for later in SEGMENTS[segment:] if later in roles)
            result[..., segment, :] = quat.slerp(result[..., segment - 1, :], turns[..., following, :], 0.5)
        else:
            result[..., segment, :] = result[..., PARENTS[segment], :]
    return result


def _check_lengths(skeleton: Skeleton, roles: Roles) -> None:
    limbs = (("upper_arm", "forearm"), ("forearm", "hand"), ("thigh", "shin"), ("shin", "foot"))
    bones = [(f"{side}_{upper}", f"{side}_{lower}") for side in SIDES for upper, lower in limbs]
    bones += [("pelvis", "head"), ("pelvis", "left_thigh"), ("pelvis", "right_thigh")]
    lengths = [np.abs(skeleton.offsets[skeleton.chain(roles[a], roles[b])]).sum() for a, b in bones]
    if min(lengths) <= 1e-3 * max(lengths):
        start, end = (skeleton.names[roles[role]] for role in bones[int(np.argmin(lengths))])
        raise InputError(f"{skeleton.source}: the bone from {start!r} to {end!r} has no length")


def _floor_point(positions: Floats, roles: Roles, ankle_height: float | None, flesh: Floats) -> Floats:
    """The point of the floor under the pelvis: at the mesh's soles, or the file's own floor if the feet are near it."""
    x, _, z = positions[roles["pelvis"]]
    if len(flesh):
        return np.array([x, flesh[:, 1].min(), z])
    ankle = np.mean([positions[roles[f"{side}_foot"], 1] for side in SIDES])
    stature = (positions[roles["head"], 1] - ankle) / (_HEAD_JOINT - ANKLE_HEIGHT)
    toe_drop = ankle - min(positions[roles.get(f"{side}_toes", roles[f"{side}_foot"]), 1] for side in SIDES)
    usual = max(ANKLE_HEIGHT * stature, toe_drop + 0.006 * stature)
    believed = ankle_height is not None and 0.5 * usual < ankle_height < usual + 0.05 * stature
    return np.array([x, ankle - (ankle_height if ankle_height and believed else usual), z])


def _find_unit(stature: float, height: float | None) -> tuple[float, bool]:
    for unit, shortest, tallest in _UNITS:
        if abs(stature * unit / height - 1) < _SAME_HEIGHT if height else shortest < stature * unit < tallest:
            return unit, True
    return (height or USUAL_HEIGHT) / stature, height is not None
