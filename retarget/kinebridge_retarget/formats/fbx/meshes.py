"""An FBX file's meshes and skins. A geometry holds a skin, which holds a cluster of weights for each bone."""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget.formats.fbx.document import Document, FbxAsset
from kinebridge_retarget.formats.fbx.records import Record
from kinebridge_retarget.rig import MOST_VERTICES, Mesh, skin
from kinebridge_retarget.skeleton import LARGEST_VALUE


class Cluster(NamedTuple):
    record: Record
    bone: int  # the key of its Model


def clusters_of(document: Document, geometry: int) -> list[Cluster]:
    return [
        Cluster(document.objects[cluster], bone)
        for deformer in document.held(geometry, "Deformer")
        for cluster in document.held(deformer, "Deformer")
        for bone in document.held(cluster, "Model")
    ]


def matrix_in(record: Record, name: str) -> Floats:
    return record.numbers(name).reshape(4, 4).T


def read_mesh(asset: FbxAsset) -> Mesh | None:
    """The vertices that the rig's joints move, in the rest pose."""
    document = asset.document
    holders = asset.scene.holders(asset.nodes)
    node_of = {key: node for node, key in enumerate(asset.keys)}
    parts = []
    total = 0
    for node, key in enumerate(asset.keys):
        for geometry in document.held(key, "Geometry"):
            shape = document.objects[geometry]
            clusters = [each for each in clusters_of(document, geometry) if each.record.numbers("Indexes").size]
            bones = [node_of[cluster.bone] for cluster in clusters]
            if not shape.all("PolygonVertexIndex") or max(holders[each] for each in bones or [node]) < 0:
                continue
            vertices = shape.numbers("Vertices").reshape(-1, 3)
            if (total := total + len(vertices)) > MOST_VERTICES:
                raise ValueError(f"over the limit of {MOST_VERTICES:,} vertices")
            triangles = _triangulate(shape.numbers("PolygonVertexIndex"))
            own = asset.transforms[node]
            if clusters:
                slots, weights = _strongest(clusters, len(vertices))
                to_bones = [
                    _moved(-asset.transforms[bone].origin) @ matrix_in(cluster.record, "Transform") @ _moved(own.origin)
                    for cluster, bone in zip(clusters, bones, strict=True)
                ]
                placed = skin(vertices, slots, weights, asset.scene.world[bones] @ np.array(to_bones) @ own.geometric)
                parts.append(Mesh(placed, np.maximum([holders[bone] for bone in bones], 0)[slots], weights, triangles))
            else:
                parts.append(Mesh.rigid(vertices, asset.scene.world[node] @ own.geometric, holders[node], triangles))
            if not (np.abs(parts[-1].vertices) < LARGEST_VALUE).all() or triangles.max(initial=-1) >= len(vertices):
                raise ValueError("a vertex is missing or not a number")
    return Mesh.joined([part for part in parts if len(part.vertices)])


def _moved(shift: Floats) -> Floats:
    frame = np.eye(4)
    frame[:3, 3] = shift
    return frame


def _strongest(clusters: list[Cluster], vertices: int) -> tuple[Ints, Floats]:
    """Each vertex's four strongest clusters, and their weights."""
    slots = np.zeros((vertices, 4), np.int64)
    weights = np.zeros((vertices, 4))
    for slot, cluster in enumerate(clusters):
        touched = cluster.record.numbers("Indexes")
        given = cluster.record.numbers("Weights")
        weakest = weights[touched].argmin(axis=1)
        stronger = given > weights[touched, weakest]
        slots[touched[stronger], weakest[stronger]] = slot
        weights[touched[stronger], weakest[stronger]] = given[stronger]
    weights[weights.sum(axis=1) == 0, 0] = 1
    return slots, weights / weights.sum(axis=1, keepdims=True)


def _triangulate(corners: Ints) -> Ints:
    """Fans. Each polygon's last corner is stored with its bits inverted."""
    last = corners < 0
    vertices = np.where(last, ~corners, corners)
    position = np.arange(len(corners))
    first = np.maximum.accumulate(np.where(np.roll(last, 1), position, 0))
    third = position[position >= first + 2]
    return np.column_stack([vertices[first[third]], vertices[third - 1], vertices[third]]).astype(np.int64)
