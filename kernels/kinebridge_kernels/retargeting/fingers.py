"""A rig's fingers, eyes and jaw, from their turns."""

from typing import NamedTuple

from kinebridge_kernels.jit import Flags, Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import inverse, multiply, put4, quat, slerp


class Digits(NamedTuple):
    """D bones. A turn is against the parent, in the T-pose's axes, from a flat hand."""

    joints: Ints  # (D,) in the rig's skeleton
    hands: Ints  # (D,) 0 on the left, and 1 on the right
    flats: Floats  # (D, 4) bone to world in the T-pose with flat hands
    parent_flats: Floats  # (D, 4)
    relaxed: Floats  # (D, 4) the turn without data
    turns: Floats  # (D, 4)
    is_given: Flags  # (D,) whether `turns` holds data


@kernel
def pose_digits(digits: Digits, left_grip: float, right_grip: float, rotations_out: Floats) -> None:
    """rotation = parent's flat⁻¹ · turn · flat. A relaxed hand opens as the ground takes hold of it."""
    for row, joint in enumerate(digits.joints):
        turn = quat(digits.turns[row])
        if not digits.is_given[row]:
            grip = right_grip if digits.hands[row] else left_grip
            turn = slerp(quat(digits.relaxed[row]), (1.0, 0.0, 0.0, 0.0), grip)
        world = multiply(turn, quat(digits.flats[row]))
        put4(rotations_out[joint], multiply(inverse(quat(digits.parent_flats[row])), world))
