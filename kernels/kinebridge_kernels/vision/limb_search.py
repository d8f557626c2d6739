"""A limb that ICP has lost, looked for among stored poses of it. The limb is taken as three capsules."""

from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.rotations import multiply, quat, rotate
from kinebridge_kernels.maths.vectors import Vec3, add, clip, dot, norm, put3, scale, sub, vec3
from kinebridge_kernels.vision.depth_image import DepthImage, point_at
from kinebridge_kernels.vision.icp import Fit, Samples, is_in_the_open

UNEXPLAINED = 0.05  # m from the skin
_TOLERANCE = 0.06  # m
_PROBES = 4  # along each bone
_IN_THE_OPEN = 0.15  # m
_MOST_CLAIMS = 150


@kernel
def score_limb(
    samples: Samples,
    image: DepthImage,
    fit: Fit,
    first: int,
    parent: int,
    bones: Floats,
    radii: Floats,
    poses: Floats,
    scratch: Floats,
    scores_out: Floats,
) -> None:
    """The area that each of `poses` (P, 3, 4) would explain, less what it would show where nothing is.

    The limb begins at the body `first`, and `bones` (3, 3) run from each of its joints to the next. It may claim its
    own points and unexplained ones. `scratch` is (MOST_POINTS + 4, 3).
    """
    joints = scratch[:4]
    claims = scratch[4:]
    count = 0
    root = vec3(fit.posture.positions[first])
    length = norm(vec3(bones[0])) + norm(vec3(bones[1])) + norm(vec3(bones[2])) + _TOLERANCE
    for i in range(image.used[0]):
        point = point_at(image, i)
        is_own = first <= samples.bodies[fit.nearest[i], 0] < first + 3 + (parent == 0)  # a leg has toes too
        if (is_own or fit.misses[i] > UNEXPLAINED) and norm(sub(point, root)) < length:
            put3(claims[count], point)
            count += 1
    stride = count // _MOST_CLAIMS + 1
    put3(joints[0], root)
    for number, pose in enumerate(poses):
        turn = quat(fit.posture.orientations[parent])
        score = 0.0
        for k in range(3):
            turn = multiply(turn, quat(pose[k]))
            bone = rotate(turn, vec3(bones[k]))
            put3(joints[k + 1], add(vec3(joints[k]), bone))
            for probe in range(_PROBES):
                place = add(vec3(joints[k]), scale(bone, (probe + 0.7) / _PROBES))
                if place[1] < image.floor or is_in_the_open(image, place, _IN_THE_OPEN):
                    score -= radii[k] * norm(bone) / _PROBES
        for claim in claims[:count:stride]:
            miss = _TOLERANCE * 10
            for k in range(3):
                miss = min(miss, abs(_from_bone(vec3(claim), vec3(joints[k]), vec3(joints[k + 1])) - radii[k]))
            score += stride * image.area[0] / (1 + (miss / _TOLERANCE) ** 2)
        scores_out[number] = score


@kernel
def _from_bone(point: Vec3, start: Vec3, end: Vec3) -> float:
    arm, bone = sub(point, start), sub(end, start)
    return norm(sub(arm, scale(bone, clip(dot(arm, bone) / dot(bone, bone), 0.0, 1.0))))
