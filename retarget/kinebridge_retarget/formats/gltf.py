"""A rig from a glTF, GLB or VRM file."""

from pathlib import Path
from typing import Any

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.formats.binary import damage_in
from kinebridge_retarget.formats.gltf_container import Container
from kinebridge_retarget.rig import MOST_NODES, MOST_VERTICES, Asset, Mesh, Rig, Scene, skin
from kinebridge_retarget.segments import UNITY_NAMES

_SAME_POSE = 0.02  # rad
_TRIANGLES = 4
_ROLES = {name.casefold(): role for role, name in UNITY_NAMES.items()}


def read_gltf(path: Path) -> Rig:
    container = Container.read(path)
    document = container.document
    with damage_in(path, "its nodes"):
        scene = _read_scene(path, document.get("nodes", []))
        declared = _vrm_bones(document.get("extensions", {}))
        bones = {*declared.values(), *(node for each in document.get("skins", []) for node in each["joints"])}
        nodes = scene.skeleton_nodes(bones or {n for n in scene.order if "mesh" not in document["nodes"][n]})
    with damage_in(path, "its meshes"):
        root_frame = scene.world[scene.parents[nodes[0]]] if scene.parents[nodes[0]] >= 0 else np.eye(4)
        scene = scene if declared else _in_bind_pose(container, scene)
        mesh = _read_mesh(container, scene, nodes)
        rest = scene.rest_pose(nodes, mesh)
    roles = {role: nodes.index(node) for role, node in declared.items() if node in nodes}
    return Rig(rest, 1.0, mesh, roles, Asset(document, bytes(container.binary), nodes, root_frame), scene.scales(nodes))


def _read_scene(path: Path, nodes: list[dict[str, Any]]) -> Scene:
    if len(nodes) > MOST_NODES:
        raise InputError(f"{path}: over the limit of {MOST_NODES:,} nodes")
    names = [str(node.get("name") or f"node{index}") for index, node in enumerate(nodes)]
    parents = [-1] * len(nodes)
    for index, node in enumerate(nodes):
        for child in node.get("children", []):
            if parents[child] >= 0:
                raise InputError(f"{path}: node {names[child]!r} has two parents, or is its own ancestor")
            parents[child] = index
    return Scene.from_local(str(path), names, parents, np.reshape([local_matrix(node) for node in nodes], (-1, 4, 4)))


def local_matrix(node: dict[str, Any]) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    rotation = quat.unit(np.roll(np.array(node.get("rotation", (0, 0, 0, 1)), float), 1))
    matrix[:3, :3] = quat.to_matrix(rotation) * np.array(node.get("scale", (1, 1, 1)), float)
    matrix[:3, 3] = node.get("translation", (0, 0, 0))
    return matrix


def _vrm_bones(extensions: dict[str, Any]) -> dict[str, int]:
    """Nodes by role. VRM 1.0 keeps a table of them, and 0.x a list."""
    entries = extensions.get("VRMC_vrm", extensions.get("VRM", {})).get("humanoid", {}).get("humanBones", [])
    named = entries.items() if isinstance(entries, dict) else ((entry.get("bone", ""), entry) for entry in entries)
    return {
        _ROLES[n.casefold()]: entry["node"]
        for n, entry in named
        if n.casefold() in _ROLES and entry.get("node", -1) >= 0
    }


def _in_bind_pose(container: Container, scene: Scene) -> Scene:
    """Files are often saved in the middle of an animation, but a mesh is bound in a T or an A."""
    bound: dict[str, Any] = max(container.document.get("skins", []), key=lambda each: len(each["joints"]), default={})
    binds = container.array(bound["inverseBindMatrices"]) if "inverseBindMatrices" in bound else None
    if binds is None or not np.isfinite(binds).all():
        return scene
    bind, saved = (
        quat.unit(each[:, :3, :3].swapaxes(1, 2)).swapaxes(1, 2)
        for each in (binds.reshape(-1, 4, 4), scene.world[bound["joints"]])
    )
    gaps = saved @ bind.swapaxes(1, 2)  # from the mesh's space to the world, by each joint
    if np.ptp(gaps, axis=0).max() < _SAME_POSE or (np.linalg.det([bind, saved]) < 0.5).any():
        return scene
    upright = gaps[min(range(len(gaps)), key=lambda joint: scene.order.index(bound["joints"][joint]))].round()
    upright = upright if np.allclose(upright @ upright.T, np.eye(3)) else np.eye(3)
    return scene.turned(dict(zip(bound["joints"], upright @ bind, strict=True)))


def _read_mesh(container: Container, scene: Scene, nodes: list[int]) -> Mesh | None:
    """The skinned vertices in the rest pose. They show where the soles are and which bones are only helpers."""
    document = container.document
    parts = []
    total = 0
    joint_of = {node: joint for joint, node in enumerate(nodes)}
    for node in document["nodes"]:
        if "skin" not in node or "mesh" not in node:
            continue
        bound = document["skins"][node["skin"]]
        binds = container.array(bound["inverseBindMatrices"]) if "inverseBindMatrices" in bound else None
        matrices = scene.world[bound["joints"]] @ (
            np.eye(4) if binds is None else binds.reshape(-1, 4, 4).swapaxes(1, 2)
        )
        own_joints = np.array([joint_of.get(each, 0) for each in bound["joints"]])
        for primitive in document["meshes"][node["mesh"]]["primitives"]:
            found = [primitive["attributes"].get(name) for name in ("POSITION", "JOINTS_0", "WEIGHTS_0")]
            vertices, joints, weights = (None if index is None else container.array(index) for index in found)
            if (
                vertices is None
                or joints is None
                or weights is None
                or (total := total + len(vertices)) > MOST_VERTICES
            ):
                continue
            weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
            if np.isfinite(placed := skin(vertices, joints, weights, matrices)).all():
                parts.append(Mesh(placed, own_joints[joints], weights, _triangles(container, primitive, len(placed))))
    return Mesh.joined(parts)


def _triangles(container: Container, primitive: dict[str, Any], vertices: int) -> Ints:
    """Only the console draws these, so any that are in another form are left out."""
    corners = container.array(primitive["indices"]) if "indices" in primitive else np.arange(vertices)
    if corners is None or primitive.get("mode", _TRIANGLES) != _TRIANGLES or corners.size % 3:
        return np.zeros((0, 3), np.int64)
    triangles = corners.reshape(-1, 3).astype(np.int64)
    return triangles[(triangles < vertices).all(axis=1)]
