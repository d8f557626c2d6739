"""A glTF document's nodes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.rig import Asset
from kinebridge_retarget.scene import MOST_NODES, Scene, compose, decompose

PATHS = "translation", "rotation", "scale"


@dataclass(frozen=True, eq=False)
class GltfAsset(Asset):
    document: dict[str, Any]
    binary: bytes  # its only buffer


def read_scene(path: Path, nodes: list[dict[str, Any]]) -> Scene:
    if len(nodes) > MOST_NODES:
        raise InputError(f"{path}: over the limit of {MOST_NODES:,} nodes")
    names = [
        str(node.get("name") or f"node{index}").encode(errors="replace").decode() for index, node in enumerate(nodes)
    ]
    parents = [-1] * len(nodes)
    for index, node in enumerate(nodes):
        for child in node.get("children", []):
            if parents[child] >= 0:
                raise InputError(f"{path}: node {names[child]!r} has two parents, or is its own ancestor")
            parents[child] = index
    local = np.reshape([_local_matrix(node) for node in nodes], (-1, 4, 4))
    return Scene.from_local(str(path), names, parents, local, np.eye(4))


def node_transform(node: dict[str, Any]) -> tuple[Floats, Floats, Floats]:
    """In the order of PATHS, with the rotation as w x y z."""
    if "matrix" in node:
        return decompose(_local_matrix(node))
    return (
        np.array(node.get("translation", (0, 0, 0)), float).reshape(3),
        from_xyzw(np.array(node.get("rotation", (0, 0, 0, 1)), float).reshape(4)),
        np.array(node.get("scale", (1, 1, 1)), float).reshape(3),
    )


def from_xyzw(rotations: Floats) -> Floats:
    return quat.unit(np.roll(rotations, 1, axis=-1))


def to_xyzw(rotations: Floats) -> Floats:
    """Rounding must not take a component past 1, which the format forbids."""
    return np.clip(np.roll(quat.unit(rotations), -1, axis=-1), -1, 1)


def _local_matrix(node: dict[str, Any]) -> Floats:
    return np.array(node["matrix"], float).reshape(4, 4).T if "matrix" in node else compose(*node_transform(node))
