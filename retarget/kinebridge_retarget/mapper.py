"""A performer's motion on a character: everything that is resolved once, around the per-frame kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinebridge_kernels.binding import Later, bind
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.retargeting.bones import Bones
from kinebridge_kernels.retargeting.planting import LEGS, Limbs, Plants
from kinebridge_kernels.retargeting.step import Mapped, Performed, Retargeting, Scaling, retarget
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.mapping.figure import Roles
from kinebridge_retarget.mapping.joining import spine_and_neck
from kinebridge_retarget.obstacles import Obstacle, collision_model
from kinebridge_retarget.quaternions import LEFT, UP
from kinebridge_retarget.segments import INDEX, OPPOSITE, PARENTS, SEGMENTS, pair
from kinebridge_retarget.skeleton import orientations_of, to_local
from kinebridge_retarget.soles import ENDS, soles

_FIRST_STEP = 10.0  # s: long enough for everything to settle at once
_SHORTEST_STEP = 1e-4  # s
_OTHER_LIMB = [1, 0, 3, 2]
_LEFT_LEG = slice(INDEX["left_thigh"], INDEX["left_toes"])
_SAME_LEG = 1e-4  # m
_LEASH = 0.16  # leg lengths
_ON_THE_BONE = 0.12  # of a forearm's length from its axis, for a twist bone


@dataclass(frozen=True)
class Style:
    """The user's options for a character (docs/retargeting.md)."""

    follow_hands: bool = False
    in_place: bool = False
    mirror: bool = False
    keep_slides: bool = False
    knee_swivel: float = 0.0  # rad, outward
    elbow_swivel: float = 0.0
    obstacles: Sequence[Obstacle] = ()
    avoid_body: bool = True


class Mapper:
    """Owns what the kernel needs for one performer on one character, with where each foot and hand is planted."""

    def __init__(self, performer: Humanoid, character: Humanoid, style: Style, floor: float) -> None:
        self._mirror = style.mirror
        self._time = -math.inf
        self._leg = leg_bones(performer.pivots)  # m, to which the ratio is set
        probes, obstacles = collision_model(character, style.obstacles, style.avoid_body)
        self._scaling = _scaling(performer, character, style, floor)
        self._data = Retargeting(
            bones=_moving_bones(character),
            limbs=_limbs(performer, character, style),
            plants=Plants.allocate(),
            probes=probes,
            obstacles=obstacles,
            proxies=np.full((len(obstacles.bodies), len(probes.bodies), 3), np.nan),
        )
        self._performed = Performed(
            positions=np.zeros((len(SEGMENTS), 3)),
            turns=quat.identities(len(SEGMENTS)),
            touching=np.zeros(len(ENDS), bool),
        )
        self._mapped = Mapped(
            positions=np.zeros((len(SEGMENTS), 3)),
            turns=quat.identities(len(SEGMENTS)),
            rotations=quat.identities(len(SEGMENTS)),
            bone_rotations=np.ascontiguousarray(to_local(character.skeleton.parents, character.orientations)),
        )
        self._retarget = bind(retarget, self._data, Later(self._scaling), self._performed, Later(0.0), self._mapped)

    def step(self, time: float, positions: Floats, turns: Floats, touching: Flags) -> Mapped:
        """The arrays that are returned are the caller's own."""
        self._follow_size(positions)
        if self._mirror:
            positions = positions[OPPOSITE] * [-1, 1, 1]
            turns = turns[OPPOSITE] * [1, 1, -1, -1]
            touching = touching[_OTHER_LIMB]
        self._performed.positions[:] = positions
        self._performed.turns[:] = turns
        self._performed.touching[:] = touching
        h = time - self._time
        h = max(h, _SHORTEST_STEP) if 0 <= h < _FIRST_STEP else _FIRST_STEP
        self._time = time
        mapped = self._mapped
        self._retarget(self._scaling, h)
        return Mapped(
            mapped.positions.copy(), mapped.turns.copy(), mapped.rotations.copy(), mapped.bone_rotations.copy()
        )

    def scaled(self, point: Floats) -> Floats:
        """A point of the performer's world, in the character's."""
        return self._scaling.ratio * (point - self._scaling.floor * UP)

    @property
    def hand_grips(self) -> tuple[float, float]:
        """How firmly the ground holds each hand, from 0 to 1."""
        left, right = self._data.plants.grips[LEGS:].tolist()
        return left, right

    def _follow_size(self, positions: Floats) -> None:
        """A performer's legs grow or shrink as their calibration is refined. The character's hips stay as high."""
        leg = leg_bones(positions)
        if abs(leg - self._leg) > _SAME_LEG:
            scaling = self._scaling
            growth = leg / self._leg
            self._scaling = scaling._replace(ratio=scaling.ratio / growth, stature=scaling.stature * growth)
            self._leg = leg


def leg_bones(joints: Floats) -> float:
    """Metres from the hip to the knee and on to the ankle, in any pose."""
    hip, knee, ankle = joints[_LEFT_LEG].tolist()
    return math.dist(hip, knee) + math.dist(knee, ankle)


def _limbs(performer: Humanoid, character: Humanoid, style: Style) -> Limbs:
    source_soles = soles(performer)
    if style.mirror:
        source_soles = source_soles[_OTHER_LIMB] * [-1, 1, 1, 1]
    return Limbs(
        uppers=np.array(ENDS, np.int64) - 2,
        hinges=np.array([LEFT, LEFT, -UP, UP]),
        swivels=np.array([-style.knee_swivel, style.knee_swivel, style.elbow_swivel, -style.elbow_swivel], float),
        soles=soles(character),
        source_soles=source_soles,
        rigid=np.array([SEGMENTS[end].replace("foot", "toes") not in character.roles for end in ENDS]),
    )


def _scaling(performer: Humanoid, character: Humanoid, style: Style, floor: float) -> Scaling:
    leg = leg_length(character)
    ratio = leg / leg_length(performer)
    ours = character.pivots[pair("foot")]
    theirs = ratio * performer.pivots[pair("foot")]
    wider = abs(np.ptp(ours[:, 0]) - np.ptp(theirs[:, 0]))  # a wide stance sweeps farther in a turn
    x, y, z = character.pivots[pair("thigh")].mean(axis=0) - character.pivots[0]
    return Scaling(
        ratio=ratio,
        stature=float(performer.height),
        floor=float(floor),
        ankle_rise=(ours - theirs)[:, 1].mean(),
        leash=min(_LEASH * leg + wider, 0.5 * leg),
        hips=(x, y, z),
        follow_hands=style.follow_hands,
        in_place=style.in_place,
        keep_slides=style.keep_slides,
    )


def leg_length(humanoid: Humanoid) -> float:
    return float(np.mean(humanoid.pivots[pair("thigh"), 1] - humanoid.pivots[pair("foot"), 1]))


def _moving_bones(character: Humanoid) -> Bones:
    skeleton = character.skeleton
    roles = character.roles
    twists = twist_shares(character)
    joints = {roles["pelvis"]}.union(*(skeleton.chain(roles["pelvis"], joint) for joint in [*roles.values(), *twists]))
    order = sorted(joints)
    places = {joint: float(character.carriers[joint]) for joint in order}  # in the order of SEGMENTS
    for start, chain in zip(("pelvis", "chest"), spine_and_neck(skeleton, roles), strict=True):
        # Two segments, spread over any number of bones
        places |= {joint: INDEX[start] + 0.5 + 2 * (rank + 0.5) / len(chain) for rank, joint in enumerate(chain)}

    anchors = [_anchor(segment, roles) for segment in SEGMENTS]
    parents = skeleton.parents[order]
    return Bones(
        joints=np.array(order, np.int64),
        parents=np.array([-1, *map(order.index, parents[1:])], np.int64),
        offsets=character.positions[order] - character.positions[parents],
        rests=character.orientations[order],
        parent_rests=orientations_of(parents, character.orientations),
        segments=np.array([int(places[joint]) for joint in order], np.int64),
        bends=np.array([places[joint] % 1 for joint in order]),
        twists=np.array([twists.get(joint, 0.0) for joint in order]),
        segment_parents=PARENTS,
        anchors=np.array([order.index(joint) for joint in anchors], np.int64),
        anchor_offsets=character.pivots - character.positions[anchors],
        turns=quat.identities(len(order)),
        places=np.zeros((len(order), 3)),
    )


def _anchor(segment: str, roles: Roles) -> int:
    """The bone that holds a segment's joint. Missing toes go with the foot, and any other with the next segment out."""
    if segment.endswith("toes") and segment not in roles:
        return roles[segment.replace("toes", "foot")]
    return next(roles[name] for name in SEGMENTS[INDEX[segment] :] if name in roles)


def twist_shares(character: Humanoid) -> dict[int, float]:
    """Extra bones along a forearm take as much of the hand's twist as they are near to it."""
    shares = {}
    for forearm in pair("forearm"):
        elbow, wrist = character.pivots[forearm : forearm + 2]
        for joint in np.flatnonzero(character.carriers == forearm).tolist():
            along, *aside = (character.positions[joint] - elbow) / (wrist - elbow)[0]
            if _ON_THE_BONE < along < 1 + _ON_THE_BONE and math.hypot(*aside) < _ON_THE_BONE:
                shares[joint] = min(along, 1.0)
    return shares
