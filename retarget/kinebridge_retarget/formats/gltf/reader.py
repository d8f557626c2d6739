"""A rig from a glTF, GLB, VRM or VRMA file."""

from pathlib import Path
from typing import Any

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget.formats.armatures import character_nodes, notes_on_others
from kinebridge_retarget.formats.damage import damage_in
from kinebridge_retarget.formats.gltf.clips import find_clips
from kinebridge_retarget.formats.gltf.container import Container
from kinebridge_retarget.formats.gltf.nodes import GltfAsset, read_scene
from kinebridge_retarget.rig import MOST_VERTICES, Mesh, Rig, skin, with_tips
from kinebridge_retarget.scene import Scene
from kinebridge_retarget.segments import FINGERS, SIDES, UNITY_NAMES
from kinebridge_retarget.skeleton import LARGEST_VALUE

_TRIANGLES = 4
_VRM_EXTENSIONS = "VRMC_vrm", "VRMC_vrm_animation", "VRM"

# A finger's role is its first bone's. VRM 1.0 calls that of the thumb a metacarpal, so it comes last and prevails.
_ROLES = {name.casefold(): role for role, name in UNITY_NAMES.items()}
_ROLES |= {f"{side}{finger}proximal": f"{side}_{finger}" for side in SIDES for finger in FINGERS}
_ROLES |= {f"{side}thumbmetacarpal": f"{side}_thumb" for side in SIDES}


def read_gltf(path: Path) -> Rig:
    container = Container.read(path)
    document = container.document
    with damage_in(path, "its nodes"):
        extensions = document.get("extensions", {})
        saved = read_scene(path, document.get("nodes", []))
        declared = _vrm_bones(extensions)
        skins = [list(declared.values()), *(each["joints"] for each in document.get("skins", []))]
        bones = {node for joints in skins for node in joints} or _nodes_without_a_skin(document, saved)
        nodes = character_nodes(saved, bones, skins)
    with damage_in(path, "its meshes"):
        scene = saved if declared else _in_bind_pose(container, saved)
        mesh = _read_mesh(container, scene, nodes)
        rest = with_tips(scene.rest_pose(nodes), mesh)
    with damage_in(path, "its animations"):
        clips = find_clips(container, saved, nodes, rest.skeleton)
    return Rig(
        motion=rest,
        unit=1.0,
        mesh=mesh,
        declared={role: nodes.index(node) for role, node in declared.items() if node in nodes},
        asset=GltfAsset(scene, nodes, document, bytes(container.binary)),
        is_vrm1="VRMC_vrm" in extensions,
        clips=clips,
        notes=notes_on_others(saved, bones, nodes),
    )


def _nodes_without_a_skin(document: dict[str, Any], scene: Scene) -> set[int]:
    """An animation on its own has empty nodes for bones, and a robot has its parts."""
    empty = {node for node in scene.order if "mesh" not in document["nodes"][node]}
    return empty if 2 * len(empty) >= len(scene.order) else set(scene.order)


def _vrm_bones(extensions: dict[str, Any]) -> dict[str, int]:
    """Nodes by role. VRM 1.0 and VRMA keep a table of them, and 0.x a list."""
    vrm: dict[str, Any] = next((extensions[name] for name in _VRM_EXTENSIONS if name in extensions), {})
    entries = vrm.get("humanoid", {}).get("humanBones", [])
    named = entries.items() if isinstance(entries, dict) else ((entry.get("bone", ""), entry) for entry in entries)
    nodes = {name.casefold(): entry["node"] for name, entry in named if entry.get("node", -1) >= 0}
    return {role: nodes[name] for name, role in _ROLES.items() if name in nodes}


def _in_bind_pose(container: Container, scene: Scene) -> Scene:
    """Skin by skin, the largest last, so that it prevails."""
    largest = {}
    for bound in sorted(container.document.get("skins", []), key=lambda each: len(each["joints"])):
        largest[min(bound["joints"], default=-1)] = bound
    for bound in sorted(largest.values(), key=lambda each: len(each["joints"]))[-16:]:
        inverses = _inverse_binds(container, bound)
        if inverses is not None and np.isfinite(inverses).all():
            binds = dict(zip(bound["joints"], np.linalg.pinv(inverses), strict=False))
            scene = scene.in_bind_pose(binds, find_upright=True)
    return scene


def _inverse_binds(container: Container, bound: dict[str, Any]) -> Floats | None:
    values = container.array(bound["inverseBindMatrices"]) if "inverseBindMatrices" in bound else None
    return None if values is None else values.astype(float).reshape(-1, 4, 4).swapaxes(1, 2)


def _read_mesh(container: Container, scene: Scene, nodes: list[int]) -> Mesh | None:
    """The vertices that these nodes move, in the rest pose. They show the soles, and which bones are only helpers."""
    document = container.document
    holders = np.array(scene.holders(nodes))
    parts = []
    total = 0
    for index, node in enumerate(document["nodes"]):
        bound = document["skins"][node["skin"]] if "skin" in node else None
        if "mesh" not in node or holders[bound["joints"] if bound else index].max() < 0:
            continue
        for primitive in document["meshes"][node["mesh"]]["primitives"]:
            vertices = _attribute(container, primitive, "POSITION")
            if vertices is None or (total := total + len(vertices)) > MOST_VERTICES:
                continue
            triangles = _triangles(container, primitive, len(vertices))
            if not bound:
                parts.append(Mesh.rigid(vertices, scene.world[index], holders[index], triangles))
                continue
            joints = _attribute(container, primitive, "JOINTS_0")
            weights = _attribute(container, primitive, "WEIGHTS_0")
            if joints is not None and weights is not None:
                inverses = _inverse_binds(container, bound)
                matrices = scene.world[bound["joints"]] @ (np.eye(4) if inverses is None else inverses)
                weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
                own_joints = np.maximum(holders[bound["joints"]], 0)[joints]
                parts.append(Mesh(skin(vertices, joints, weights, matrices), own_joints, weights, triangles))
    return Mesh.joined([part for part in parts if len(part.vertices) and (np.abs(part.vertices) < LARGEST_VALUE).all()])


def _attribute(container: Container, primitive: dict[str, Any], name: str) -> Any:
    index = primitive["attributes"].get(name)
    return None if index is None else container.array(index)


def _triangles(container: Container, primitive: dict[str, Any], vertices: int) -> Ints:
    """Strips, fans, lines and points are left out."""
    corners = container.array(primitive["indices"]) if "indices" in primitive else np.arange(vertices)
    if corners is None or primitive.get("mode", _TRIANGLES) != _TRIANGLES or corners.size % 3:
        return np.zeros((0, 3), np.int64)
    triangles = corners.reshape(-1, 3).astype(np.int64)
    return triangles[(triangles < vertices).all(axis=1)]
