"""A rig from a binary FBX file: its skeleton and skinned mesh, without materials or animation."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.formats.binary import damage_in, read_bytes
from kinebridge_retarget.formats.fbx_records import MAGIC, Record, RecordReader
from kinebridge_retarget.rig import MOST_NODES, MOST_VERTICES, Mesh, Rig, Scene, skin

_ORDERS = ("xyz", "xzy", "yzx", "yxz", "zxy", "zyx", "xyz")  # about fixed axes, first to last
_BONES = ("LimbNode", "Limb", "Root")


def read_fbx(path: Path) -> Rig:
    data = read_bytes(path)
    with damage_in(path, "its records"):
        if not data.startswith(MAGIC) or (reader := RecordReader(data)).version < 7000:
            raise InputError(f"{path}: only binary FBX of 2011 or later is read. Export it again as that, or as glTF")
        top = reader.read()
    with damage_in(path, "its objects"):
        objects = {record.values[0]: record for record in top["Objects"].children if record.values}
        held: dict[int, list[int]] = defaultdict(list)
        for link in top["Connections"].children:
            if link.values[0] == "OO" and link.values[1] in objects:
                held[link.values[2]].append(link.values[1])
        models = {key: node for node, key in enumerate(k for k, each in objects.items() if each.name == "Model")}
        if len(models) > MOST_NODES:
            raise InputError(f"{path}: over the limit of {MOST_NODES:,} nodes")
        parents = {child: models[key] for key in models for child in held[key]}
        local = np.reshape([_local_matrix(objects[key].properties()) for key in models], (-1, 4, 4))
        scene = Scene.from_local(
            str(path), [objects[key].values[1] for key in models], [parents.get(key, -1) for key in models], local
        )
        nodes = scene.skeleton_nodes({node for key, node in models.items() if objects[key].values[2] in _BONES})
        unit = float(top["GlobalSettings"].properties().get("UnitScaleFactor", [1.0])[0]) / 100
        if not 1e-6 < unit < 1e4:
            raise ValueError(f"its unit is {unit:g} m")
    with damage_in(path, "its meshes"):
        joint_of = {node: joint for joint, node in enumerate(nodes)}
        joints = {key: joint_of[node] for key, node in models.items() if node in joint_of}
        shapes = [key for key, each in objects.items() if each.name == "Geometry" and each.values[2] == "Mesh"]
        parts = [_read_mesh(key, objects, held, joints, scene.world[nodes]) for key in shapes]
        mesh = Mesh.joined([part for part in parts if part])
        return Rig(scene.rest_pose(nodes, mesh), unit, mesh, scales=scene.scales(nodes))


def _local_matrix(properties: dict[str, list[Any]]) -> Floats:
    """T · Roff · Rp · Rpre · R · Rpost⁻¹ · Rp⁻¹ · Soff · Sp · S · Sp⁻¹."""

    def vector(name: str, default: float = 0.0) -> Floats:
        return np.array(properties.get(name, [default] * 3), float)

    def turn(name: str, order: str = "xyz") -> Floats:
        return Rotation.from_euler(order, vector(name)[["xyz".index(axis) for axis in order]], degrees=True).as_matrix()

    order = _ORDERS[properties.get("RotationOrder", [0])[0]]
    rotation = turn("PreRotation") @ turn("Lcl Rotation", order) @ turn("PostRotation").T
    scale = vector("Lcl Scaling", 1.0)
    inner = vector("ScalingOffset") + (1 - scale) * vector("ScalingPivot") - vector("RotationPivot")
    matrix = np.eye(4)
    matrix[:3, :3] = rotation * scale
    matrix[:3, 3] = vector("Lcl Translation") + vector("RotationOffset") + vector("RotationPivot") + rotation @ inner
    return matrix


def _read_mesh(
    shape: int, objects: dict[int, Record], held: dict[int, list[int]], joints: dict[int, int], world: Floats
) -> Mesh | None:
    """A shape holds a skin, which holds a cluster of weights for each bone. Each vertex keeps its four strongest."""
    links = [
        (objects[cluster], joints[bone])
        for each in held[shape]
        for cluster in held[each]
        for bone in held[cluster]
        if bone in joints
    ]
    links = [(cluster, joint) for cluster, joint in links if cluster.all("Indexes")]
    if not links:
        return None
    vertices = objects[shape]["Vertices"].values[0].reshape(-1, 3)
    if len(vertices) > MOST_VERTICES:
        raise ValueError(f"over the limit of {MOST_VERTICES:,} vertices")
    slots = np.zeros((len(vertices), 4), np.int64)
    weights = np.zeros((len(vertices), 4))
    for slot, (cluster, _) in enumerate(links):
        touched, given = cluster["Indexes"].values[0], cluster["Weights"].values[0]
        weakest = weights[touched].argmin(axis=1)
        stronger = given > weights[touched, weakest]
        slots[touched[stronger], weakest[stronger]] = slot
        weights[touched[stronger], weakest[stronger]] = given[stronger]
    weights[weights.sum(axis=1) == 0, 0] = 1
    weights /= weights.sum(axis=1, keepdims=True)
    matrices = np.array([world[joint] @ cluster["Transform"].values[0].reshape(4, 4).T for cluster, joint in links])
    placed = skin(vertices, slots, weights, matrices)
    triangles = _triangulate(objects[shape]["PolygonVertexIndex"].values[0])
    if not np.isfinite(placed).all() or triangles.max(initial=0) >= len(vertices):
        raise ValueError("a vertex is missing or not a number")
    return Mesh(placed, np.array([joint for _, joint in links])[slots], weights, triangles)


def _triangulate(corners: Ints) -> Ints:
    """Fans. Each polygon's last corner is stored with its bits inverted."""
    last = corners < 0
    vertices = np.where(last, ~corners, corners)
    position = np.arange(len(corners))
    first = np.maximum.accumulate(np.where(np.r_[True, last[:-1]], position, 0))
    third = position[position >= first + 2]
    return np.column_stack([vertices[first[third]], vertices[third - 1], vertices[third]]).astype(np.int64)
