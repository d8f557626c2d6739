"""A body or a character as one mesh in the T-pose, skinned to the 23 segments."""

from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import INDEX, SEGMENTS

_AROUND, _ALONG = 14, 10  # vertices of a capsule
_MOST_VERTICES = 500_000


class Skin(NamedTuple):
    vertices: Floats  # (V, 3) m
    triangles: Ints  # (T, 3)
    weights: Floats  # (V, 23)


def capsule(ends: Floats, radius: float) -> tuple[Floats, Ints]:
    half = np.linspace(0, np.pi / 2, _ALONG // 2)
    latitudes, turns = np.r_[-half[::-1], half][:, None], np.linspace(0, 2 * np.pi, _AROUND, endpoint=False)
    sphere = np.stack(
        np.broadcast_arrays(np.cos(latitudes) * np.sin(turns), np.sin(latitudes), np.cos(latitudes) * np.cos(turns)), -1
    )
    vertices = quat.rotate(quat.between(quat.UP, ends[1] - ends[0] + 1e-9 * quat.UP), radius * sphere)
    corner = np.arange(_ALONG * _AROUND).reshape(_ALONG, _AROUND)
    beside = np.roll(corner, -1, axis=1)
    triangles = np.stack([corner[:-1], beside[:-1], beside[1:], corner[:-1], beside[1:], corner[1:]], -1)
    return (vertices + np.repeat(ends, _ALONG // 2, axis=0)[:, None]).reshape(-1, 3), triangles.reshape(-1, 3)


def body_skin(body: Body) -> Skin:
    ends = body.shapes.ends + body.humanoid.pivots[:, None]
    head = ends[INDEX["head"]]
    head += 0.35 * (head[::-1] - head)
    parts = [capsule(each, radius) for each, radius in zip(ends, body.shapes.radii, strict=True)]
    size = _ALONG * _AROUND
    triangles = np.concatenate([part[1] + size * segment for segment, part in enumerate(parts)])
    return Skin(np.concatenate([part[0] for part in parts]), triangles, np.repeat(np.eye(len(SEGMENTS)), size, axis=0))


def character_skin(humanoid: Humanoid) -> Skin | None:
    """None if its file has no mesh that can be drawn."""
    mesh = humanoid.rig.mesh
    if not mesh or not len(mesh.triangles) or len(mesh.vertices) > _MOST_VERTICES:
        return None
    vertices = humanoid.flesh
    weights = np.zeros((len(vertices), len(SEGMENTS)))
    np.add.at(weights, (np.arange(len(vertices))[:, None], np.maximum(humanoid.carriers, 0)[mesh.joints]), mesh.weights)
    return Skin(vertices, mesh.triangles, weights)
