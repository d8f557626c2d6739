"""Where on the body a contact can be."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kinebridge.body.anthropometry import Shapes
from kinebridge.body.mesh import Skin
from kinebridge.core.pose import CONTACT_BODIES
from kinebridge_kernels.dynamics.surface import Surface
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.quaternions import FORWARD, LEFT, UP
from kinebridge_retarget.segments import INDEX, split_side

# The unexplained load, in body weights, that makes a part count as supported when it is still but above the ground.
_RELUCTANCE = {
    "foot": 0.015,
    "hand": 0.1,
    "forearm": 0.2,
    "shin": np.inf,
    "pelvis": 0.025,
    "chest": np.inf,
    "head": np.inf,
}
_TOE_WEAKNESS = 2.0  # the tips of the toes bear less than the ball
_INSET = 0.004  # statures from the edge of a foot to the last of it that bears load


class _Sphere(NamedTuple):
    segment: str
    centre: Floats
    radius: float
    normal: Floats = np.zeros(3)  # pushed straight up unless given
    underside: Floats = np.zeros(3)


def contact_surface(skin: Skin, height: float, shapes: Shapes) -> Surface:
    patches = [list(_spheres(name, skin, height, shapes)) for name in CONTACT_BODIES]
    spheres = [sphere for patch in patches for sphere in patch]
    return Surface(
        bodies=np.array([INDEX[sphere.segment] for sphere in spheres], np.int64),
        centres=np.array([sphere.centre for sphere in spheres]),
        radii=np.array([sphere.radius for sphere in spheres]),
        normals=np.array([sphere.normal for sphere in spheres]),
        undersides=np.array([sphere.underside for sphere in spheres]),
        weakness=np.array([_TOE_WEAKNESS if sphere.segment.endswith("toes") else 1.0 for sphere in spheres]),
        patches=np.repeat(np.arange(len(patches), dtype=np.int64), [len(patch) for patch in patches]),
        reluctance=np.array([_RELUCTANCE[split_side(name)[1]] for name in CONTACT_BODIES]),
    )


def _spheres(name: str, skin: Skin, height: float, shapes: Shapes) -> Iterator[_Sphere]:
    part = split_side(name)[1]
    start, end = shapes.ends[INDEX[name]]
    radius = shapes.radii[INDEX[name]]
    if part == "foot":
        yield from _sole(name, skin, height)
    elif part == "hand":
        yield from (_Sphere(name, share * end, radius) for share in (0.15, 0.8))
        yield _Sphere(name, 0.4 * end, radius, UP)  # a wall pushes on the palm along the palm's own normal
    elif part == "pelvis":
        for x in (-0.04, 0.04):
            yield _Sphere(name, start + height * (x * LEFT - 0.01 * FORWARD), radius, underside=-UP - 0.4 * FORWARD)
    elif part == "chest":
        yield from (_Sphere(name, (start + 2 * end) / 3 + height * x * LEFT, radius) for x in (-0.05, 0.05))
    else:  # the head, an elbow or a knee
        yield _Sphere(name, (start + end) / 2 if part == "head" else start, radius)


def _sole(foot: str, skin: Skin, height: float) -> Iterator[_Sphere]:
    """Heel, both sides of the ball, and toe tip, within the outline of the mesh and on the floor in the T-pose."""
    toes = foot.replace("foot", "toes")
    radius = 0.01 * height
    flesh = skin.vertices[skin.weights[:, [INDEX[foot], INDEX[toes]]].sum(axis=1) > 0.5]
    inner, _, back = flesh.min(axis=0)
    outer, _, front = flesh.max(axis=0)
    ankle, ball = skin.joints[INDEX[foot]], skin.joints[INDEX[toes]]
    for segment, x, z in (
        (foot, ankle[0], back + _INSET * height),
        (foot, inner + _INSET * height, ball[2]),
        (foot, outer - _INSET * height, ball[2]),
        (toes, ball[0], front - _INSET * height),
    ):
        yield _Sphere(segment, np.array([x, radius, z]) - skin.joints[INDEX[segment]], radius)
