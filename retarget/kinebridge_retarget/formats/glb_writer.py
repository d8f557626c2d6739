"""A character with an animation, as one GLB file."""

import copy
import tempfile
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.formats.gltf import local_matrix
from kinebridge_retarget.formats.gltf_container import Container
from kinebridge_retarget.rig import Asset, Rig, vertex_normals


def write_glb(
    file: BinaryIO,
    rig: Rig,
    unit: float,
    name: str,
    times: Floats,
    rotations: Iterable[Floats],
    moves: dict[int, Floats],
) -> None:
    """Each joint's `rotations` (F, 4), and the translations in `moves`, by joint, are in the terms of the rig.

    A glTF rig is written back whole, with this animation ahead of its own. Others become a new document.
    """
    asset = rig.asset or _new_asset(rig, unit)
    container = Container(copy.deepcopy(asset.document), asset.binary)
    clock = container.add_array((times - times[0])[:, None], bounded=True)
    parents = rig.motion.skeleton.parents
    ends = container.add_array(np.unique([0.0, times[-1] - times[0]])[:, None], bounded=True)
    animation: dict[str, Any] = {"name": name, "samplers": [], "channels": []}

    def animate(joint: int, path: str, values: Floats) -> None:
        still = np.ptp(values, axis=0).max() < 1e-7
        output = container.add_array(values[: min(len(values), 2)] if still else values)
        animation["channels"].append(
            {"sampler": len(animation["samplers"]), "target": {"node": asset.nodes[joint], "path": path}}
        )
        animation["samplers"].append({"input": ends if still else clock, "output": output, "interpolation": "LINEAR"})
        _decompose(container.document["nodes"][asset.nodes[joint]])

    root_turn = quat.from_matrix(quat.unit(asset.root_frame[:3, :3].T).T)
    for joint, track in moves.items():
        if joint == 0:
            animate(
                joint,
                "translation",
                (track * unit - asset.root_frame[:3, 3]) @ np.linalg.inv(asset.root_frame[:3, :3]).T,
            )
        else:
            scale = rig.scales[parents[joint]] if rig.asset and rig.scales is not None else 1.0
            animate(joint, "translation", track * unit / scale)
    with tempfile.TemporaryFile() as spool:
        for joint, track in enumerate(rotations):
            turns = quat.continuous(quat.relative(root_turn, track) if joint == 0 else track)
            animate(joint, "rotation", np.roll(turns, -1, axis=1))
            container.set_aside(spool)
        container.document["animations"] = [animation, *container.document.get("animations", [])]
        container.write(file, spool)


def _decompose(node: dict[str, Any]) -> None:
    """An animated node may not have a matrix."""
    if "matrix" in node:
        matrix = local_matrix(node)
        scale = np.linalg.norm(matrix[:3, :3], axis=0)
        rotation = quat.from_matrix(matrix[:3, :3] / scale) if np.linalg.det(matrix) > 0 else quat.IDENTITY
        node |= {
            "translation": matrix[:3, 3].tolist(),
            "rotation": np.roll(rotation, -1).tolist(),
            "scale": scale.tolist(),
        }
        del node["matrix"]


def _new_asset(rig: Rig, unit: float) -> Asset:
    rest = rig.motion
    mesh = rig.mesh
    assert mesh, "a rig without a document needs a mesh"
    skeleton = rest.skeleton
    count = len(rest.skeleton.names)
    nodes: list[dict[str, Any]] = []
    for joint, name in enumerate(skeleton.names):
        translation = unit * rest.translations[0, joint]
        rotation = np.roll(rest.rotations[0, joint], -1)
        nodes.append({"name": name, "translation": translation.tolist(), "rotation": rotation.tolist()})
        if children := skeleton.children(joint):
            nodes[-1]["children"] = children
    nodes.append({"name": "Body", "mesh": 0, "skin": 0})
    scene = {"nodes": [*skeleton.children(-1), count]}
    container = Container(
        {"asset": {"version": "2.0", "generator": "Kinebridge"}, "scene": 0, "scenes": [scene], "nodes": nodes}
    )

    positions, orientations = (each[0] for each in rest.world())
    binds = np.tile(np.eye(4), (count, 1, 1))
    binds[:, :3, :3] = quat.to_matrix(orientations)
    binds[:, :3, 3] = unit * positions
    inverse_binds = container.add_array(np.linalg.inv(binds).swapaxes(1, 2).reshape(count, 16))
    attributes = {
        "POSITION": container.add_array(unit * mesh.vertices, bounded=True),
        "NORMAL": container.add_array(vertex_normals(mesh.vertices, mesh.triangles)),
        "JOINTS_0": container.add_array(np.where(mesh.weights > 0, mesh.joints, 0).astype("<u2")),
        "WEIGHTS_0": container.add_array(mesh.weights),
    }
    indices = container.add_array(mesh.triangles.reshape(-1, 1).astype("<u4"))
    container.document["skins"] = [{"joints": list(range(count)), "inverseBindMatrices": inverse_binds}]
    container.document["meshes"] = [{"primitives": [{"attributes": attributes, "indices": indices}]}]
    return Asset(container.document, bytes(container.binary), list(range(count)), np.eye(4))
