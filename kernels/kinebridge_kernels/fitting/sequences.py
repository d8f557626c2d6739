"""Rotations and joint positions for B sequences of T frames, each of J segments."""

from kinebridge_kernels.jit import Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.rotations import exp, inverse, multiply, normalised, put4, quat, rotate
from kinebridge_kernels.maths.vectors import add, put3, vec3


@kernel
def sample_rotations(track: Singles, frames: Floats, rotations_out: Floats) -> None:
    """At fractional `frames` (B, T) of a track (F, J, 4) that has no jumps of sign."""
    for row in range(len(frames)):
        for t, frame in enumerate(frames[row]):
            before = track[int(frame)]
            after = track[int(frame) + 1]
            share = frame - int(frame)
            for segment, rotation in enumerate(rotations_out[row, t]):
                for k in range(4):
                    rotation[k] = before[segment, k] + share * (after[segment, k] - before[segment, k])
                put4(rotation, normalised(quat(rotation)))


@kernel
def vary_rotations(parents: Ints, bends: Floats, tilts: Floats, rotations: Floats) -> None:
    """A bend (B, T, J, 3) turns a segment with all that hangs from it. A tilt (B, J, 4) turns the segment alone."""
    for row in range(len(rotations)):
        for t, pose in enumerate(rotations[row]):
            for segment, parent in enumerate(parents):
                turn = multiply(quat(pose[segment]), exp(vec3(bends[row, t, segment])))
                turn = multiply(turn, quat(tilts[row, segment]))
                if parent >= 0:
                    turn = multiply(inverse(quat(tilts[row, parent])), turn)
                put4(pose[segment], turn)


@kernel
def pose_sequences(
    parents: Ints, offsets: Floats, pelvis: Floats, rotations: Floats, positions_out: Floats, orientations_out: Floats
) -> None:
    """Forward kinematics, with joint offsets (B, J, 3) of each sequence's own."""
    for row in range(len(rotations)):
        for t, pose in enumerate(rotations[row]):
            positions = positions_out[row, t]
            orientations = orientations_out[row, t]
            put3(positions[0], vec3(pelvis[row, t]))
            put4(orientations[0], quat(pose[0]))
            for segment in range(1, len(parents)):
                parent = parents[segment]
                above = quat(orientations[parent])
                put3(positions[segment], add(vec3(positions[parent]), rotate(above, vec3(offsets[row, segment]))))
                put4(orientations[segment], multiply(above, quat(pose[segment])))
