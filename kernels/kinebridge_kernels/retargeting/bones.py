"""From the turns of the 23 segments to the bones of a rig. A turn is a world rotation away from the T-pose."""

import math
from typing import NamedTuple

from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import exp, inverse, multiply, put4, quat, rotate, slerp
from kinebridge_kernels.maths.vectors import add, put3, vec3


class Bones(NamedTuple):
    """The D bones that move against their parents, from the pelvis down. The others keep their T-pose rotation."""

    joints: Ints  # (D,) in the rig's skeleton
    parents: Ints  # (D,) among these; −1 for the pelvis
    offsets: Floats  # (D, 3) m from the parent, in the T-pose
    rests: Floats  # (D, 4) bone to world in the T-pose
    parent_rests: Floats  # (D, 4) the same for its parent
    segments: Ints  # (D,) whose turn it takes
    bends: Floats  # (D,) plus this share of the way to the next segment's turn
    twists: Floats  # (D,) plus this share of the next segment's twist about X
    segment_parents: Ints  # (23,)
    anchors: Ints  # (23,) the bone that holds each segment's joint
    anchor_offsets: Floats  # (23, 3) m
    turns: Floats  # (D, 4) scratch
    places: Floats  # (D, 3) scratch


class Frames(NamedTuple):
    """B bones that each turn rigidly with one segment."""

    segments: Ints  # (B,) −1 for a bone that stays in the T-pose
    parents: Ints  # (B,) −1 for a root
    rests: Floats  # (B, 4) bone to world in the T-pose
    parent_rests: Floats  # (B, 4)


@kernel
def reframe(frames: Frames, turns: Floats, rotations_out: Floats) -> None:
    """Each bone's rotation against its parent: (parent's turn · parent's rest)⁻¹ · turn · rest."""
    for bone, parent in enumerate(frames.parents):
        own, above = quat(frames.rests[bone]), quat(frames.parent_rests[bone])
        if frames.segments[bone] >= 0:
            own = multiply(quat(turns[frames.segments[bone]]), own)
        if parent >= 0 and frames.segments[parent] >= 0:
            above = multiply(quat(turns[frames.segments[parent]]), above)
        put4(rotations_out[bone], multiply(inverse(above), own))


@kernel
def place_bones(bones: Bones, turns: Floats, positions: Floats) -> None:
    """Complete the segments' `positions` from the pelvis's, through the rig's own bones."""
    for bone, parent in enumerate(bones.parents):
        segment = bones.segments[bone]
        turn = quat(turns[segment])
        if bones.bends[bone]:
            turn = slerp(turn, quat(turns[segment + 1]), bones.bends[bone])
        elif bones.twists[bone]:
            w, x, _, _ = multiply(inverse(turn), quat(turns[segment + 1]))
            twist = 2 * math.atan2(x if w >= 0 else -x, abs(w))
            turn = multiply(turn, exp((bones.twists[bone] * twist, 0.0, 0.0)))
        put4(bones.turns[bone], turn)
        place = vec3(positions[0])
        if parent >= 0:
            place = add(vec3(bones.places[parent]), rotate(quat(bones.turns[parent]), vec3(bones.offsets[bone])))
        put3(bones.places[bone], place)
    for segment, bone in enumerate(bones.anchors):
        offset = rotate(quat(bones.turns[bone]), vec3(bones.anchor_offsets[segment]))
        put3(positions[segment], add(vec3(bones.places[bone]), offset))


@kernel
def local_rotations(bones: Bones, turns: Floats, segments_out: Floats, bones_out: Floats) -> None:
    """Each segment's turn and rotation against its parent, and each moving bone's rotation, as last placed."""
    for segment, parent in enumerate(bones.segment_parents):
        turn = quat(bones.turns[bones.anchors[segment]])
        put4(turns[segment], turn)
        put4(segments_out[segment], multiply(inverse(quat(turns[parent])), turn) if parent >= 0 else turn)
    for bone, parent in enumerate(bones.parents):
        above = quat(bones.parent_rests[bone])
        if parent >= 0:
            above = multiply(quat(bones.turns[parent]), above)
        world = multiply(quat(bones.turns[bone]), quat(bones.rests[bone]))
        put4(bones_out[bones.joints[bone]], multiply(inverse(above), world))
