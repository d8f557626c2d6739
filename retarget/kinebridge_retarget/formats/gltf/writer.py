"""A character with an animation, as one GLB file."""

import copy
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.formats.animation import Animation
from kinebridge_retarget.formats.gltf.container import Container
from kinebridge_retarget.formats.gltf.nodes import GltfAsset, node_transform, read_scene, to_xyzw
from kinebridge_retarget.quaternions import continuous
from kinebridge_retarget.rig import Mesh, Rig, vertex_normals
from kinebridge_retarget.scene import compose

_STILL = 1e-7


def write_glb(file: BinaryIO, rig: Rig, unit: float, animation: Animation) -> None:
    """A glTF rig is written back whole, with this animation ahead of its own. Others become a new document."""
    asset = rig.asset if isinstance(rig.asset, GltfAsset) else _new_asset(rig, unit)
    container = Container(copy.deepcopy(asset.document), asset.binary)
    clock = container.add_array(animation.times[:, None], bounded=True)
    ends = container.add_array(np.unique(animation.times[[0, -1]])[:, None], bounded=True)
    samplers: list[dict[str, Any]] = []
    channels: list[dict[str, Any]] = []

    def animate(node: int, path: str, values: Floats) -> None:
        still = np.ptp(values, axis=0).max() < _STILL
        output = container.add_array(values[:2] if still else values)
        channels.append({"sampler": len(samplers), "target": {"node": node, "path": path}})
        samplers.append({"input": ends if still else clock, "output": output, "interpolation": "LINEAR"})

    with tempfile.TemporaryFile() as spool:
        for joint, (node, track) in enumerate(zip(asset.nodes, animation.tracks, strict=True)):
            if asset.distorted[joint]:
                continue
            _drop_matrix(container.document["nodes"][node])
            if track.translations is not None:
                animate(node, "translation", asset.node_translations(joint, unit * track.translations))
            animate(node, "rotation", to_xyzw(continuous(asset.node_rotations(joint, track.rotations))))
            container.set_aside(spool)
        ours = {"name": animation.name, "samplers": samplers, "channels": channels}
        container.document["animations"] = [ours, *container.document.get("animations", [])]
        container.write(file, spool)


def _drop_matrix(node: dict[str, Any]) -> None:
    """An animated node may not have one."""
    if "matrix" in node:
        translation, rotation, scale = node_transform(node)
        node |= {"translation": translation.tolist(), "rotation": to_xyzw(rotation).tolist(), "scale": scale.tolist()}
        del node["matrix"]


def _new_asset(rig: Rig, unit: float) -> GltfAsset:
    rest = rig.motion
    skeleton = rest.skeleton
    count = len(skeleton.names)
    nodes: list[dict[str, Any]] = []
    for joint, name in enumerate(skeleton.names):
        translation = unit * rest.translations[0, joint]
        rotation = to_xyzw(rest.rotations[0, joint])
        nodes.append({"name": name, "translation": translation.tolist(), "rotation": rotation.tolist()})
        if children := skeleton.children(joint):
            nodes[-1]["children"] = children
    nodes.append({"name": "Body", "mesh": 0, "skin": 0})
    roots = skeleton.children(-1)
    if len(roots) > 1:  # a skin's joints need a common root
        nodes.append({"name": "Armature", "children": roots})
        roots = [count + 1]
    header = {"version": "2.0", "generator": "Kinebridge"}
    container = Container({"asset": header, "scene": 0, "scenes": [{"nodes": [*roots, count]}], "nodes": nodes})

    positions, orientations = (each[0] for each in rest.world())
    binds = compose(unit * positions, orientations, np.ones(3))
    inverse_binds = container.add_array(np.linalg.inv(binds).swapaxes(1, 2).reshape(count, 16))
    container.document["skins"] = [{"joints": list(range(count)), "inverseBindMatrices": inverse_binds}]
    assert rig.mesh, "a rig without a document needs a mesh"
    container.document["meshes"] = [{"primitives": [_add_primitive(container, rig.mesh.merged(), unit)]}]
    scene = read_scene(Path(skeleton.source), nodes)
    return GltfAsset(scene, list(range(count)), container.document, bytes(container.binary))


def _add_primitive(container: Container, mesh: Mesh, unit: float) -> dict[str, Any]:
    attributes = {
        "POSITION": container.add_array(unit * mesh.vertices, bounded=True),
        "NORMAL": container.add_array(vertex_normals(mesh.vertices, mesh.triangles)),
        "JOINTS_0": container.add_array(np.where(mesh.weights > 0, mesh.joints, 0).astype("<u2")),
        "WEIGHTS_0": container.add_array(mesh.weights),
    }
    return {"attributes": attributes, "indices": container.add_array(mesh.triangles.reshape(-1, 1).astype("<u4"))}
