"""A character as a file describes it, before any roles are known."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.skeleton import DEEPEST, MOST_JOINTS, Motion, Skeleton, to_local

LARGEST_FILE = 1 << 30  # bytes
MOST_NODES = 100_000
MOST_VERTICES = 10_000_000
_UNEVEN_SCALE = 1.05


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Floats  # (V, 3) in the world, in the rest pose and the file's unit
    joints: Ints  # (V, 4)
    weights: Floats  # (V, 4)
    triangles: Ints  # (T, 3)

    @property
    def owners(self) -> Ints:
        return self.joints[np.arange(len(self.joints)), self.weights.argmax(axis=1)]

    @staticmethod
    def joined(parts: list["Mesh"]) -> "Mesh | None":
        if not parts:
            return None
        starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
        triangles = np.concatenate([part.triangles + start for part, start in zip(parts, starts, strict=False)])
        vertices, joints, weights = (
            np.concatenate([vars(p)[key] for p in parts]) for key in ("vertices", "joints", "weights")
        )
        return Mesh(vertices, joints, weights, triangles)


def triangle_areas(vertices: Floats, triangles: Ints) -> Floats:
    """(T, 3): each one's normal times its area."""
    a, b, c = vertices[triangles].swapaxes(0, 1)
    return np.cross(b - a, c - a) / 2


def vertex_areas(vertices: Floats, triangles: Ints) -> Floats:
    """(V, 3): a third of the `triangle_areas` around each."""
    thirds = np.repeat(triangle_areas(vertices, triangles) / 3, 3, axis=0)
    return np.stack([np.bincount(triangles.ravel(), each, len(vertices)) for each in thirds.T], axis=1)


def vertex_normals(vertices: Floats, triangles: Ints) -> Floats:
    return quat.unit(vertex_areas(vertices, triangles) + 1e-20 * quat.UP)


@dataclass(frozen=True, eq=False)
class Asset:
    """A glTF document that can take an animation."""

    document: dict[str, Any]
    binary: bytes  # its only buffer
    nodes: list[int]  # of each joint
    root_frame: Floats  # (4, 4) the root joint's parent to the world


@dataclass(frozen=True, eq=False)
class Rig:
    motion: Motion  # the rest pose, or a clip
    unit: float | None = None  # m per file unit, if the format says
    mesh: Mesh | None = None
    declared: dict[str, int] = field(default_factory=dict)  # roles from the file's own metadata
    asset: Asset | None = None
    scales: Floats | None = None  # (J,) of each joint's frame in the world, which `motion` has folded into its lengths

    @property
    def is_vrm1(self) -> bool:
        return self.asset is not None and "VRMC_vrm" in self.asset.document.get("extensions", {})


@dataclass(frozen=True, eq=False)
class Scene:
    """A file's nodes, bones or not, with their transforms to the world."""

    source: str
    names: list[str]
    parents: list[int]
    world: Floats  # (N, 4, 4)
    order: list[int]  # depth first

    @staticmethod
    def from_local(source: str, names: list[str], parents: list[int], local: Floats) -> "Scene":
        if not (np.abs(local) < 1e9).all():
            raise InputError(
                f"{source}: node {names[int(np.argmin((np.abs(local) < 1e9).all((1, 2))))]!r} has a broken transform"
            )
        children: list[list[int]] = [[] for _ in range(len(names) + 1)]  # the last holds the roots
        for node, parent in enumerate(parents):
            children[parent].append(node)
        world = local.copy()
        order = []
        stack = [(node, 1) for node in reversed(children[-1])]
        while stack:
            node, depth = stack.pop()
            if depth > DEEPEST:
                raise InputError(f"{source}: node {names[node]!r} is nested deeper than the limit of {DEEPEST}")
            order.append(node)
            if parents[node] >= 0:
                world[node] = world[parents[node]] @ local[node]
            stack += [(child, depth + 1) for child in reversed(children[node])]
        if len(order) < len(names):
            raise InputError(f"{source}: node {names[min(set(range(len(names))) - set(order))]!r} is its own ancestor")
        return Scene(source, names, parents, world, order)

    def skeleton_nodes(self, bones: set[int]) -> list[int]:
        """The largest tree of bones, with any other nodes that lie between them."""
        counts = dict.fromkeys(self.order, 0)
        for node in reversed(self.order):
            counts[node] += node in bones
            if self.parents[node] >= 0:
                counts[self.parents[node]] += counts[node]
        if not bones:
            raise InputError(f"{self.source}: it holds no skeleton. Export the character with its armature")
        members = {max((node for node in self.order if node in bones), key=counts.__getitem__)}
        for node in self.order:
            if self.parents[node] in members and counts[node]:
                members.add(node)
        if len(members) > MOST_JOINTS:
            raise InputError(f"{self.source}: over the limit of {MOST_JOINTS:,} bones")
        return [node for node in self.order if node in members]

    def turned(self, frames: dict[int, Floats]) -> "Scene":
        """With these nodes' world rotations (3, 3) replaced. Lengths and scales stay."""
        world = self.world.copy()
        for node in self.order:
            if (parent := self.parents[node]) >= 0:
                world[node] = world[parent] @ np.linalg.pinv(self.world[parent]) @ self.world[node]
            if node in frames:
                world[node, :3, :3] = frames[node] * np.linalg.norm(world[node, :3, :3], axis=0)
        return replace(self, world=world)

    def scales(self, nodes: list[int]) -> Floats:
        sizes = np.linalg.norm(self.world[nodes, :3, 0], axis=1)
        return np.where(sizes > 0, sizes, 1.0)

    def rest_pose(self, nodes: list[int], mesh: Mesh | None) -> Motion:
        """Those nodes as a skeleton without scales. A last bone's tip is put by the flesh that it carries."""
        index = {node: joint for joint, node in enumerate(nodes)}
        parents = np.array([index.get(self.parents[node], -1) for node in nodes], np.int64)
        places = self.world[nodes, :3, 3]
        frames = self.world[nodes, :3, :3]
        sizes = np.linalg.norm(frames, axis=1)
        sound = (np.linalg.det(frames) > 0) & (sizes.max(axis=1) < _UNEVEN_SCALE * sizes.min(axis=1))
        if bad := [joint for joint in np.flatnonzero(~sound) if joint in parents]:
            name = self.names[nodes[bad[0]]]
            raise InputError(
                f"{self.source}: bone {name!r} is mirrored, flat or unevenly scaled. Apply its scale and export again"
            )
        orientations = quat.from_matrix(np.where(sound[:, None, None], frames, np.eye(3)))
        offsets = quat.rotate(quat.inverse(orientations[parents]), places - places[parents])
        offsets[0] = places[0]

        tips = {}
        owners = mesh.owners if mesh else np.zeros(0)
        for joint in set(range(len(nodes))) - set(parents.tolist()):
            if mesh and (owned := owners == joint).any():
                tips[joint] = 2 * quat.rotate(
                    quat.inverse(orientations[joint]), mesh.vertices[owned].mean(axis=0) - places[joint]
                )
        skeleton = Skeleton(self.source, _distinct([self.names[node] for node in nodes]), parents, offsets, tips)
        return Motion(skeleton, to_local(parents, orientations)[None], offsets[None], 1 / 60)


def skin(vertices: Floats, joints: Ints, weights: Floats, matrices: Floats) -> Floats:
    """Linear blend skinning by (K, 4, 4) matrices."""
    moved = np.zeros((len(vertices), 3))
    for slot in range(joints.shape[1]):
        chosen = matrices[joints[:, slot], :3]
        moved += weights[:, slot, None] * (np.einsum("vij,vj->vi", chosen[..., :3], vertices) + chosen[..., 3])
    return moved


def _distinct(names: list[str]) -> tuple[str, ...]:
    return tuple(name if name not in names[:joint] else f"{name}_{joint}" for joint, name in enumerate(names))
