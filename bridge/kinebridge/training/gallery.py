"""The gallery for looking up a first pose: the body model in the library's poses, as a depth camera sees it."""

from collections.abc import Callable

import numpy as np

from kinebridge.body.shape_model import shipped_model
from kinebridge.simulation.virtual_depth import depth_camera, render_body
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge.tracking.vision.depth_scene import things_in
from kinebridge.tracking.vision.extrema import Gallery, describe
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import PARENTS, pair
from kinebridge_retarget.skeleton import to_world

_HEIGHT = 1.7  # m
_CUT_OFF, _FRONTAL, _STANDING, _ARMS_OUT = 0.25, 0.4, 0.3, 0.3  # shares of the pictures


def make_gallery(count: int, show: Callable[[str], None] = lambda text: None) -> Gallery:
    rng = np.random.default_rng(0)
    model = shipped_model()
    entries = list[tuple[Floats | float, ...]]()
    while len(entries) < count:
        show(f"Drawing pose {len(entries) + 1} of {count}")
        skin = model.skin(_HEIGHT, rng.normal(0, 0.5, len(model.lengths)), rng.normal(0, 0.7, 3))
        rotations = _draw_pose(rng)
        positions, orientations = to_world(PARENTS, rotations, skin.joints - skin.joints[np.maximum(PARENTS, 0)])
        vertices = skin.posed(positions, orientations)
        pelvis = -vertices[:, 1].min() * quat.UP
        camera = depth_camera(np.array([0, rng.uniform(0.7, 2.2), 3.2]), pelvis)
        image = DepthRig(camera, True).image(pelvis[1] * rng.uniform(0.5, 1.15) * (rng.random() < _CUT_OFF))
        image.smooth[:] = np.nan_to_num(
            render_body(camera, vertices + pelvis, skin.triangles, image.raw + np.inf), posinf=0
        )
        for thing in things_in(image, walls=False)[:1]:
            seen = describe(thing, camera.centre)
            rotations[0] = quat.relative(seen.facing, rotations[0])
            offset = quat.rotate(quat.inverse(seen.facing), pelvis - seen.middle) / seen.size
            entries.append((seen.ratios, seen.extrema, quat.log(rotations), offset, _HEIGHT / seen.size))
    return Gallery(*map(np.array, zip(*entries, strict=True)))


def _draw_pose(rng: np.random.Generator) -> Floats:
    """People who step before a camera mostly stand, face it, and hold their arms out."""
    library = shipped_library()
    turns = library.poses[rng.integers(len(library.poses))].copy()
    if rng.random() < _STANDING:
        upright = np.r_[: pair("shoulder")[0], pair("thigh")[0] : len(turns)]
        turns[upright] *= 0.2
    if rng.random() < _ARMS_OUT:
        lift = rng.uniform(-1.4, 0.9)
        bend = rng.choice([0, 0, 1.5]) * rng.random()
        for sign, arm in zip((1, -1), pair("upper_arm"), strict=True):
            turns[arm - 1 : arm + 3] = 0
            turns[arm] = (-bend, 0, sign * (lift + rng.normal(0, 0.3)))
            turns[arm + 1, 1] = -sign * bend
    rotations = quat.exp(turns)
    heading = rng.normal(0, 0.3) if rng.random() < _FRONTAL else rng.uniform(-np.pi, np.pi)
    rotations[0] = quat.multiply(quat.about_up(heading), rotations[0])
    return rotations
