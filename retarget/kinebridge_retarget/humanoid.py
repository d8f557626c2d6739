"""A skeleton with its roles, size and T-pose, and the way between its joints and the 23 segments."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.mapping.body_tree import Grafting
from kinebridge_retarget.mapping.figure import Roles
from kinebridge_retarget.mapping.fingers import Fingers
from kinebridge_retarget.mapping.names import parse_name
from kinebridge_retarget.mapping.roles import find_roles
from kinebridge_retarget.rig import Rig
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, SIDES, pair
from kinebridge_retarget.skeleton import Motion, Skeleton, orientations_of, to_local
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
_BELIEVED = 0.1, 20.0  # m: outside these statures, the unit that a file states is more likely its exporter's mistake
_SAME_HEIGHT = 0.08  # a skeleton's stature is only an estimate, good to this share


@dataclass(frozen=True, eq=False)
class Humanoid:
    """A role that the skeleton lacks shares the pivot of the next one, so both together turn that joint.

    Its joints are in the body's tree. An `Armature` gives them in the file's.
    """

    rig: Rig
    grafting: Grafting | None
    skeleton: Skeleton
    roles: Roles
    fingers: Fingers
    basis: str  # what the roles were found from
    notes: tuple[str, ...]  # for the user: what is doubtful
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
        mapping = find_roles(rig, given)
        rig = mapping.rig
        roles = mapping.roles
        motion = rig.motion
        skeleton = replace(motion.skeleton, offsets=np.vstack([motion.skeleton.offsets[0], motion.translations[0, 1:]]))
        _check_lengths(skeleton, roles)
        tpose = find_tpose(mapping, skeleton)
        positions = rest_positions(skeleton, tpose.orientations)
        flesh = [_foot_flesh(rig, roles, side, positions, tpose.orientations) for side in SIDES]
        origin = _floor_point(positions, roles, tpose.ankle_height, np.vstack(flesh))
        positions -= origin
        head = roles["head"]
        crown = positions[head] + quat.rotate(tpose.orientations[head], skeleton.tips.get(head, np.zeros(3)))
        stature = max(positions[head, 1] / _HEAD_JOINT, crown[1])
        unit, known = (rig.unit, True) if rig.unit and not height else _find_unit(stature, height)
        return Humanoid(
            rig=rig,
            grafting=mapping.grafting,
            skeleton=skeleton,
            roles=roles,
            fingers=mapping.fingers,
            basis=mapping.basis,
            notes=(*rig.notes, *mapping.doubts, *tpose.notes, *_doubted_size(stature * unit)),
            unit=unit,
            unit_is_known=known,
            height=stature * unit,
            positions=positions * unit,
            orientations=tpose.orientations,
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
    def animated_roles(self) -> Roles:
        """The bones that a motion is read from: a hand bone that hangs from a wrist bone has the turns of both."""
        roles = dict(self.roles)
        for side in SIDES:
            for joint in self.skeleton.children(self.roles[f"{side}_hand"]):
                name = parse_name(self.skeleton.names[joint])
                if name.fit(side, "hand") > 0.8 and self.skeleton.children(joint):  # a leaf stands for the fingers
                    roles[f"{side}_hand"] = joint
        return roles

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
        return pelvis, to_local(PARENTS, _segment_orientations(self.animated_roles, turns))

    def from_segments(self, orientations: Floats) -> Floats:
        """The skeleton's rotations (F, J, 4) that give exactly these segment orientations (F, 23, 4)."""
        turns = orientations_of(self.carriers, orientations)
        return to_local(self.skeleton.parents, quat.multiply(turns, self.orientations))


def _foot_flesh(rig: Rig, roles: Roles, side: str, positions: Floats, orientations: Floats) -> Floats:
    """A foot's vertices, moved with it into the T-pose. If it moves none, the shin's stand in."""
    if not rig.mesh:
        return np.zeros((0, 3))
    foot = roles[f"{side}_foot"]
    owners = rig.mesh.owners
    subtree = rig.motion.skeleton.subtree
    joint = foot if np.isin(owners, subtree(foot)).any() else roles[f"{side}_shin"]
    place, orientation = (each[0, joint] for each in rig.motion.world())
    turn = quat.multiply(orientations[joint], quat.inverse(orientation))
    placed = positions[joint] + quat.rotate(turn, rig.mesh.vertices[np.isin(owners, subtree(joint))] - place)
    return (
        placed
        if joint == foot
        else placed[placed[:, 1] < positions[foot, 1] + 0.1 * np.linalg.norm(positions[foot] - positions[joint])]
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


def _doubted_size(height: float) -> list[str]:
    if _BELIEVED[0] < height < _BELIEVED[1]:
        return []
    return [f"by its own unit it is {height:.3g} m tall. If that is not meant, export it with another unit or scale"]
