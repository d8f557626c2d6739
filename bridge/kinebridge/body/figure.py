"""The mesh that stands for a skeleton: a character's own, or else the body model's."""

from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.mesh import Skin, spread_out, strongest
from kinebridge_retarget.armature import Armature
from kinebridge_retarget.formats.gltf.nodes import GltfAsset
from kinebridge_retarget.rig import Mesh, Rig
from kinebridge_retarget.segments import PARENTS, SEGMENTS
from kinebridge_retarget.skeleton import Motion, from_world

_MOST_VERTICES = 500_000  # that are drawn


def skin_to_draw(body: Body) -> Skin:
    humanoid = body.humanoid
    mesh = body.humanoid.rig.mesh
    if not mesh or not len(mesh.triangles) or len(mesh.vertices) > _MOST_VERTICES:
        return body.skin
    weights = spread_out(np.maximum(humanoid.carriers, 0)[mesh.joints], mesh.weights)
    return Skin(humanoid.flesh, mesh.triangles, weights, humanoid.pivots)


def rig_to_export(body: Body, armature: Armature) -> Rig:
    """One without a mesh gets the body's, and the T-pose as its rest pose. A glTF file stays as it is."""
    rig = armature.rig
    if rig.mesh or isinstance(rig.asset, GltfAsset):
        return rig
    bones = np.zeros(len(SEGMENTS), np.int64)
    for segment, name in enumerate(SEGMENTS):
        bones[segment] = armature.roles.get(name, bones[PARENTS[segment]])
    segments, shares = strongest(body.skin.weights)
    unit = body.humanoid.unit
    rotations, translations = from_world(armature.skeleton.parents, armature.positions / unit, armature.orientations)
    rest = Motion(armature.skeleton, rotations[None], translations[None], 1.0)
    return replace(rig, motion=rest, mesh=Mesh(body.skin.vertices / unit, bones[segments], shares, body.skin.triangles))
