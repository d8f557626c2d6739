"""The mesh that stands for a skeleton: a character's own, or else the body model's."""

from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.mesh import Skin, spread_out, strongest
from kinebridge_retarget.rig import Mesh, Rig
from kinebridge_retarget.segments import PARENTS, SEGMENTS
from kinebridge_retarget.skeleton import Motion, to_local

_MOST_VERTICES = 500_000  # that are drawn


def skin_to_draw(body: Body) -> Skin:
    humanoid = body.humanoid
    mesh = body.humanoid.rig.mesh
    if not mesh or not len(mesh.triangles) or len(mesh.vertices) > _MOST_VERTICES:
        return body.skin
    weights = spread_out(np.maximum(humanoid.carriers, 0)[mesh.joints], mesh.weights)
    return Skin(humanoid.flesh, mesh.triangles, weights, humanoid.pivots)


def rig_to_export(body: Body) -> Rig:
    """One without a mesh gets the body's, and the T-pose as its rest pose."""
    humanoid = body.humanoid
    skeleton = body.humanoid.skeleton
    if humanoid.rig.mesh or humanoid.rig.asset:
        return humanoid.rig
    bones = np.zeros(len(SEGMENTS), np.int64)
    for segment, name in enumerate(SEGMENTS):
        bones[segment] = humanoid.roles.get(name, bones[PARENTS[segment]])
    segments, shares = strongest(body.skin.weights)
    translations = np.where(skeleton.parents[:, None] < 0, humanoid.positions / humanoid.unit, skeleton.offsets)
    rest = Motion(skeleton, to_local(skeleton.parents, humanoid.orientations)[None], translations[None], 1.0)
    mesh = Mesh(body.skin.vertices / humanoid.unit, *_merged(bones[segments], shares), body.skin.triangles)
    return replace(humanoid.rig, motion=rest, mesh=mesh)


def _merged(joints: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """glTF lets a vertex name each joint once."""
    same = joints[:, :, None] == joints[:, None]
    return joints, np.where(same.argmax(axis=2) == np.arange(joints.shape[1]), (same * shares[:, None]).sum(axis=2), 0)
