"""Marker files without their names, in other axes, against the same files as they are. Prints Markdown."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

import plates
from kinebridge import calibrate, read_take
from kinebridge.core.marker_sets import landmark
from kinebridge.core.take import Laboratory, Take
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import OPPOSITE

FILES = sorted([*plates.FOLDER.rglob("*.trc"), *plates.FOLDER.rglob("*.c3d")])
_SIDED = "ASI PSI THI KNE TIB ANK HEE TOE SHO UPA ELB WRA WRB FIN FHD BHD"
PLUG_IN_GAIT = ["c7", "t10", "clav", "strn", *(side + name.lower() for name in _SIDED.split() for side in "lr")]


def disguised(take, seed, any_turn=True, mirror=None):
    """With its markers shuffled and called m1, m2 and so on. Also returns the matrix that turned and mirrored them."""
    random = np.random.default_rng(seed)
    turns = Rotation.random(24, random) if any_turn else Rotation.create_group("O")
    is_mirrored = random.random() < 0.5 if mirror is None else mirror
    change = turns[random.integers(24)].as_matrix().round(12) * [1, 1, -1 if is_mirrored else 1]
    tracks = list(take.positions.values())
    positions = {f"m{n}": tracks[each] @ change.T for n, each in enumerate(random.permutation(len(tracks)), 1)}
    return replace(take, positions=positions, laboratory=Laboratory()), change


def joints_of(found):
    """(F, 23, 3) m in the file's own axes."""
    poses = [found.in_the_room(pose) for pose in found.tracker().step_through(found.take)]
    return np.array([pose.positions for pose in poses]) @ found.take.laboratory.axes


def compare(take, named, seed, **disguise):
    """Centimetres between the joints of both solves, degrees between their ups, and the notes of the disguised one."""
    other, change = disguised(take, seed, **disguise)
    found = calibrate(other)
    back = change @ take.laboratory.axes  # into the axes of the true file
    joints = joints_of(found) @ back
    if np.linalg.det(change) < 0:  # nothing can tell that
        joints = joints[:, OPPOSITE]
    _, ours, theirs = np.intersect1d(found.take.times, named.take.times, return_indices=True)
    distance = np.linalg.norm(joints[ours] - joints_of(named)[theirs], axis=-1).mean()
    cosine = found.take.laboratory.axes[1] @ back @ named.take.laboratory.axes[1]
    return 100 * distance, np.degrees(np.arccos(min(cosine, 1))), found.notes


def anonymous():
    print("| Trial | Joints, cm | Up, degrees |\n|---|---:|---:|")
    for seed, path in enumerate(FILES):
        take = read_take(path)
        take = take.between(take.times[0], take.times[0] + 6)
        distance, angle, _ = compare(take, calibrate(take), seed)
        print(f"| {path.parent.name}/{path.stem} | {distance:.1f} | {angle:.1f} |", flush=True)


def marked(performance, seed=0, names=PLUG_IN_GAIT):
    """A take of markers that are each about a centimetre off their landmarks, with Z up."""
    random, body = np.random.default_rng(seed), performance.body
    joints, orientations = performance.world()
    positions = {}
    for name in names:
        mark = landmark(name)
        bone = body.model.offsets[mark.segment + 1] if mark.from_far_joint else 0
        offset = bone + body.height * mark.place + random.normal(0, 0.006, 3)
        track = joints[:, mark.segment] + quat.rotate(orientations[:, mark.segment], offset)
        positions[name] = track + random.normal(0, 0.0005, track.shape)
    z_up = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
    return Take(performance.times, positions, {}, {}, "a clip", "markers", laboratory=Laboratory(z_up))


if __name__ == "__main__":
    anonymous()
