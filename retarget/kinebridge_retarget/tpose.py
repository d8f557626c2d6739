"""A strict T-pose for any humanoid: upright, facing +Z, arms along X with the palms down, legs along −Y."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.mapping.figure import Roles
from kinebridge_retarget.mapping.roles import Mapping
from kinebridge_retarget.posable import Posable, angle_about, nearest_axis
from kinebridge_retarget.quaternions import FORWARD, LEFT, UP
from kinebridge_retarget.segments import FINGERS, SIDES, split_side
from kinebridge_retarget.skeleton import Motion, Skeleton, to_local, to_world
from kinebridge_retarget.up_axis import find_up, to_y_up

_T_POSE, _A_POSE = 0.92, 0.5  # for `Posable.arms_out`
_BENT = np.radians(20)  # an elbow or knee bent this far shows which way its hinge lies
_PALM_TURNED = np.radians(40)  # from facing down, by the line of the knuckles
_TOE_DIRECTION = np.array([0.0, -0.42, 0.91])  # from the ankle of a flat foot

# How far each part may be held twisted through a whole clip, in radians. More is the rig's own roll.
_SPINE, _NECK, _ARM, _LEG = np.radians([35, 80, 100, 45])
_NEAR_A_QUARTER = np.radians(25)
_ON_AN_AXIS = np.cos(np.radians(3))
_GUESSED = "it has no standing pose, so the twist of its head and hands is a guess. --neutral names a pose to go by"


class TPose(NamedTuple):
    orientations: Floats  # (J, 4) bone to world
    held: Floats  # (J, 4) the same for the file's own T-pose, which may droop a little; else the strict one
    world_file: Floats  # (4,) turns the file's up axis to +Y
    ankle_height: float | None  # in file units, if the file shows the character standing
    notes: list[str]


def find_tpose(mapping: Mapping, skeleton: Skeleton) -> TPose:
    """Straighten a pose that was meant as the neutral one, if the file has any, and else the mean pose."""
    rig = mapping.rig
    roles = mapping.roles

    def first_frame(motion: Motion) -> Posable:
        return Posable(skeleton, roles, motion.rotations[0], motion.translations[0, 0])

    is_bvh = rig.unit is None
    first = first_frame(rig.played)
    rests = [rig.motion.skeleton.at_zero] if is_bvh else [rig.motion, rig.zero or rig.motion]
    rest = next(filter(Posable.stands, map(first_frame, rests)), None)
    if rig.neutral:
        figure = first_frame(rig.neutral)
    elif first.stands() and first.arms_out() > (_A_POSE if rest is None else _T_POSE if is_bvh else 1):
        figure = first
    elif rest:
        figure = rest
    else:
        usual = _usual_pose(rig.motion if rig.mesh else rig.played, roles)
        figure = Posable(skeleton, roles, usual, skeleton.offsets[0])
    is_neutral = bool(rig.neutral) or figure is first or figure is rest
    is_tpose = is_neutral and figure.arms_out() > _T_POSE and (figure is not rest or not is_bvh)

    up, note = (
        (rig.up, "") if rig.up is not None else find_up(rig.played, roles, rest.up() if rest else None, not is_bvh)
    )
    if not is_bvh and not rig.chosen:  # a character, which has no motion to be upright in
        note = ""
    straightener = _Straightener(figure, mapping, is_neutral)
    straightener.face_forward()
    held = figure.orientations.copy()
    ankle_height = figure.middle("foot")[1] if is_neutral else None
    straightener.straighten()
    notes = [text for text in (note, "" if is_neutral else _GUESSED) if text]
    return TPose(figure.orientations, held if is_tpose else figure.orientations, to_y_up(up), ankle_height, notes)


def rest_positions(skeleton: Skeleton, orientations: Floats) -> Floats:
    return to_world(skeleton.parents, to_local(skeleton.parents, orientations), skeleton.offsets)[0]


def _usual_pose(motion: Motion, roles: Roles) -> Floats:
    """The mean rotations. Toes bend one way and rest most of the time, so they take their most typical frame."""
    rotations = motion.thinned(500).rotations
    usual = quat.mean(rotations)
    for toes in (roles[role] for role in ("left_toes", "right_toes") if role in roles):
        track = rotations[:, toes]
        usual[toes] = track[quat.angle(quat.relative(track[:, None], track)).sum(axis=1).argmin()]
    return usual


class _Straightener:
    """Bends a figure into the T-pose. One that is not `neutral` has its trunk, hands and feet set as well.

    Directions fix all but each bone's twist. Hinges and knuckles show some of that. For the rest, a rig whose bones
    lie along their own axes gives each the roll of its parent, or a quarter turn from it. Others keep their mean twist.
    """

    def __init__(self, figure: Posable, mapping: Mapping, is_neutral: bool) -> None:
        self._figure = figure
        self._roles = mapping.roles
        self._fingers = mapping.fingers
        self._is_neutral = is_neutral
        self._clip = None if is_neutral or mapping.rig.mesh else mapping.rig.played.thinned(500).world()

    def face_forward(self) -> None:
        """Bodies are a little lopsided and lean, so prefer the file's own axes where they are close."""
        figure = self._figure
        pelvis = figure.orientations[self._roles["pelvis"]]
        hips = quat.rotate(quat.inverse(pelvis), figure.along("right_thigh", "left_thigh"))
        up = nearest_axis(figure.up(), 0.96) if self._is_neutral else figure.up()
        figure.turn_whole(quat.inverse(quat.from_axes(quat.rotate(pelvis, nearest_axis(hips, 0.99)), up)))

    def straighten(self) -> None:
        if not self._is_neutral:
            self._straighten_trunk()
        for side in SIDES:
            self._straighten_arm(side)
            self._straighten_leg(side)

    def _straighten_trunk(self) -> None:
        figure = self._figure
        chest = self._roles["chest"]
        spine = figure.skeleton.chain(self._roles["pelvis"], self._roles["head"])
        for joint, child in pairwise(spine):
            figure.aim(joint, figure.positions[child], UP)
        self._straighten_head(spine[-1])
        for joint in spine:
            if joint == chest:
                figure.twist(chest, UP, figure.along("right_upper_arm", "left_upper_arm"), LEFT)
            else:
                self._untwist(joint, UP, _SPINE if spine.index(joint) < spine.index(chest) else _NECK)

    def _straighten_head(self, head: int) -> None:
        """By the axis that the neck lies along, or else by its tip, unless an exporter put that sideways."""
        figure = self._figure
        neck = quat.unit(figure.skeleton.offsets[head])
        as_the_neck = quat.rotate(figure.orientations[head], neck)
        tip = figure.tip(head)
        if self._clip and np.abs(neck).max() > _ON_AN_AXIS and as_the_neck @ UP > 0.5:
            figure.turn(head, quat.between(as_the_neck, UP))
        elif tip is not None and quat.unit(tip - figure.positions[head]) @ UP > 0.7:
            figure.aim(head, tip, UP)

    def _straighten_arm(self, side: str) -> None:
        figure = self._figure
        outward = split_side(side + "_")[0] * LEFT
        upper, lower, hand = (self._roles[f"{side}_{part}"] for part in ("upper_arm", "forearm", "hand"))
        self._straighten_limb(upper, lower, hand, outward, FORWARD)
        knuckles = [chain[0] for finger in FINGERS[1:] if (chain := self._fingers.get(f"{side}_{finger}"))]
        if not self._is_neutral:
            figure.aim(hand, figure.positions[knuckles].mean(axis=0) if knuckles else figure.end_of(hand), outward)
            for joint in figure.skeleton.chain(figure.skeleton.parents[lower], hand):
                self._untwist(joint, outward, _ARM)
        if len(knuckles) > 1 and (side + "_thumb" in self._fingers or len(knuckles) == len(FINGERS) - 1):
            angle = angle_about(outward, figure.positions[knuckles[0]] - figure.positions[knuckles[-1]], FORWARD)
            if abs(angle) > _PALM_TURNED:
                figure.turn(lower if self._is_neutral else hand, quat.exp(angle * outward))

    def _straighten_leg(self, side: str) -> None:
        figure = self._figure
        upper, lower, foot = (self._roles[f"{side}_{part}"] for part in ("thigh", "shin", "foot"))
        flat = figure.orientations[foot].copy()
        is_planted = self._is_neutral and figure.along(f"{side}_foot", f"{side}_thigh") @ UP > 0.96
        self._straighten_limb(upper, lower, foot, -UP, -FORWARD)
        if is_planted:
            figure.turn(foot, quat.multiply(flat, quat.inverse(figure.orientations[foot])))
        elif not self._is_neutral:
            self._untwist(lower, -UP, _LEG)
            toes = f"{side}_toes"
            figure.aim(foot, figure.at(toes) if toes in self._roles else figure.end_of(foot), _TOE_DIRECTION)

    def _straighten_limb(self, upper: int, lower: int, end: int, direction: Floats, bends_to: Floats) -> None:
        figure = self._figure
        figure.aim(upper, figure.positions[lower], direction)
        bent = quat.unit(figure.positions[end] - figure.positions[lower])[None]
        if self._clip:  # the same, in every frame
            positions, orientations = self._clip
            as_in_the_figure = quat.multiply(figure.orientations[upper], quat.inverse(orientations[:, upper]))
            bent = quat.rotate(as_in_the_figure, quat.unit(positions[:, end] - positions[:, lower]))
        if (is_bent := bent @ direction < np.cos(_BENT)).any():
            figure.twist(upper, direction, bent[is_bent].mean(axis=0), bends_to)
        figure.aim(lower, figure.positions[end], direction)

    def _untwist(self, joint: int, axis: Floats, limit: float) -> None:
        """From the mean twist against its parent to the likeliest neutral one. Both lie along `axis` by now."""
        figure = self._figure
        own, above = figure.orientations[[joint, figure.skeleton.parents[joint]]]
        along, along_above = (quat.rotate(quat.inverse(each), axis) for each in (own, above))
        is_regular = min(np.abs(along).max(), np.abs(along_above).max()) > _ON_AN_AXIS and along @ along_above > -0.9
        if not self._clip or not is_regular:
            return
        twist = float(quat.log(quat.relative(quat.between(along, along_above), quat.relative(above, own))) @ along)
        quarters = np.pi / 2 * round(twist / (np.pi / 2))
        neutral = 0.0 if abs(twist) < limit else quarters if abs(twist - quarters) < _NEAR_A_QUARTER else twist
        figure.turn(joint, quat.exp((neutral - twist) * axis))
