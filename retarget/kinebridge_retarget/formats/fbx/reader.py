"""A rig from an FBX file, binary or text."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.formats.armatures import character_nodes, notes_on_others
from kinebridge_retarget.formats.damage import damage_in
from kinebridge_retarget.formats.fbx.clips import find_clips
from kinebridge_retarget.formats.fbx.document import Document, FbxAsset
from kinebridge_retarget.formats.fbx.meshes import Cluster, clusters_of, matrix_in, read_mesh
from kinebridge_retarget.formats.fbx.transforms import BONES, NodeTransform
from kinebridge_retarget.rig import Rig, with_tips
from kinebridge_retarget.scene import MOST_NODES, Scene
from kinebridge_retarget.skeleton import LARGEST_VALUE, Motion

_SAME_BONE = 0.9  # cosine between a bone's direction as saved and as bound, in its parent's frame


def read_fbx(path: Path) -> Rig:
    document = Document.read(path)
    with damage_in(path, "its objects"):
        asset = _read_asset(str(path), document)
        unit = document.unit
    with damage_in(path, "its meshes"):
        mesh = read_mesh(asset)
        rest = with_tips(asset.scene.rest_pose(asset.nodes), mesh)
    with damage_in(path, "its animations"):
        clips = find_clips(asset, rest.skeleton)
        zero = _zero_pose(asset, rest)
    notes = notes_on_others(asset.scene, _bones(document, asset.keys), asset.nodes)
    return Rig(rest, unit, mesh, asset=asset, clips=clips, zero=zero, notes=notes)


def _read_asset(source: str, document: Document) -> FbxAsset:
    keys = document.keys("Model")
    if len(keys) > MOST_NODES:
        raise InputError(f"{source}: over the limit of {MOST_NODES:,} nodes")
    node_of = {key: node for node, key in enumerate(keys)}
    models = [document.objects[key] for key in keys]
    transforms = [
        NodeTransform(document.model_properties(key), document.objects[key].values[2] in BONES) for key in keys
    ]
    parents = [-1] * len(keys)
    for parent, key in enumerate(keys):
        for child in document.held(key, "Model"):
            parents[node_of[child]] = parent
            transforms[node_of[child]].parent = transforms[parent]
    local = np.reshape([each.matrix(*each.saved) for each in transforms], (-1, 4, 4))
    scene = Scene.from_local(source, [model.label for model in models], parents, local, document.base)

    skins = [clusters_of(document, geometry) for geometry in document.keys("Geometry")]
    bound = [[node_of[cluster.bone] for cluster in skin] for skin in skins]
    bones = _bones(document, keys).union(*bound)
    nodes = character_nodes(scene, bones or set(scene.order), bound)
    binds = {node_of[key]: scene.base @ bind for key, bind in _binds(document, skins).items() if key in node_of}
    binds = {node: binds[node] for node in nodes if node in binds}
    if _fit_the_bones(scene, binds):
        scene = scene.in_bind_pose(binds, find_upright=False)
    return FbxAsset(scene, nodes, document, keys, transforms)


def _bones(document: Document, keys: list[int]) -> set[int]:
    return {node for node, key in enumerate(keys) if document.objects[key].values[2] in BONES}


def _binds(document: Document, skins: list[list[Cluster]]) -> dict[int, Floats]:
    """Each Model's transform when it was bound. A skin's word counts above a stored pose's, and the largest's most."""
    poses = [pose for key in document.keys("Pose") if (pose := document.objects[key]).values[2] == "BindPose"]
    binds = {each["Node"].values[0]: matrix_in(each, "Matrix") for pose in poses for each in pose.all("PoseNode")}
    for skin in sorted(skins, key=len):
        binds |= {
            each.bone: matrix_in(each.record, "TransformLink") for each in skin if each.record.all("TransformLink")
        }
    return {key: bind for key, bind in binds.items() if (np.abs(bind) < LARGEST_VALUE).all()}


def _fit_the_bones(scene: Scene, binds: dict[int, Floats]) -> bool:
    """Some converters write bind matrices that are of no pose at all."""
    children = [node for node in binds if scene.parents[node] in binds and scene.local[node, :3, 3].any()]
    bound = [(np.linalg.pinv(binds[scene.parents[node]]) @ binds[node])[:3, 3] for node in children]
    cosines = np.sum(quat.unit(np.reshape(bound, (-1, 3))) * quat.unit(scene.local[children, :3, 3]), axis=1)
    return bool(children) and bool(np.median(cosines) > _SAME_BONE)


def _zero_pose(asset: FbxAsset, rest: Motion) -> Motion:
    """Maya and MotionBuilder keep a joint's rest in its pre-rotation, so this stands when the saved pose does not."""
    scene = asset.scene
    local = scene.local.copy()
    for node in asset.nodes:
        translation, _, scale = asset.transforms[node].saved
        local[node] = asset.transforms[node].matrix(translation, np.zeros(3), scale)
    zero = Scene.from_local(scene.source, scene.names, scene.parents, local, scene.base).rest_pose(asset.nodes)
    return replace(zero, skeleton=rest.skeleton)
