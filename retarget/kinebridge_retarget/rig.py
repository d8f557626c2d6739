"""A character as a file describes it, before any roles are known."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.scene import Scene, is_rigid, turns_of
from kinebridge_retarget.skeleton import Motion

LARGEST_FILE = 1 << 30  # bytes
MOST_VERTICES = 10_000_000


class Clip(NamedTuple):
    name: str
    read: Callable[[], Motion]
    note: str = ""  # what reading it leaves out


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Floats  # (V, 3) in the world, in the rest pose and the file's unit
    joints: Ints  # (V, 4)
    weights: Floats  # (V, 4)
    triangles: Ints  # (T, 3)

    @property
    def owners(self) -> Ints:
        return self.joints[np.arange(len(self.joints)), self.weights.argmax(axis=1)]

    def merged(self) -> "Mesh":
        """With each vertex naming each joint once, as files must."""
        same = self.joints[:, :, None] == self.joints[:, None]
        is_first = same.argmax(axis=2) == np.arange(self.joints.shape[1])
        return replace(self, weights=np.where(is_first, (same * self.weights[:, None]).sum(axis=2), 0))

    def part_on(self, joints: Ints) -> "Mesh":
        """The triangles that these joints move."""
        triangles = self.triangles[np.isin(self.owners[self.triangles[:, 0]], joints)]
        kept, corners = np.unique(triangles, return_inverse=True)
        return Mesh(self.vertices[kept], self.joints[kept], self.weights[kept], corners.reshape(-1, 3))

    @staticmethod
    def rigid(vertices: Floats, frame: Floats, joint: int, triangles: Ints) -> "Mesh":
        """A part with no skin that hangs from a joint. `frame` takes its vertices to the world."""
        placed = vertices @ frame[:3, :3].T + frame[:3, 3]
        return Mesh(placed, np.full((len(placed), 4), joint), np.tile([1.0, 0, 0, 0], (len(placed), 1)), triangles)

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


def with_tips(rest: Motion, mesh: Mesh | None) -> Motion:
    """A last bone's tip is put by the flesh that it carries."""
    if not mesh:
        return rest
    skeleton = rest.skeleton
    places, orientations = (each[0] for each in rest.world())
    owners = mesh.owners
    tips = {}
    for joint in set(np.unique(owners).tolist()) - set(skeleton.parents.tolist()):
        middle = mesh.vertices[owners == joint].mean(axis=0)
        tips[joint] = 2 * quat.rotate(quat.inverse(orientations[joint]), middle - places[joint])
    return replace(rest, skeleton=replace(skeleton, tips=tips))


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
    """The nodes of the file that a rig came from. Each format's subclass keeps the whole file, to write it back."""

    scene: Scene  # in the rest pose
    nodes: list[int]  # of each joint

    @cached_property
    def scales(self) -> Floats:
        """(J,) of each joint's frame in the world, which a `Skeleton` has folded into its lengths."""
        return self.scene.scales(self.nodes)

    @cached_property
    def distorted(self) -> Flags:
        """(J,) the joints that cannot be posed: mirrored or flat ones, and all under one that is unevenly scaled."""
        frames = self.scene.world[self.nodes]
        rigid = is_rigid(frames)
        distorted = ~(np.linalg.det(frames) > 0)
        for joint, parent in enumerate(self.scene.parents_among(self.nodes)):
            distorted[joint] |= parent >= 0 and (distorted[parent] or not rigid[parent])
        return distorted

    def node_rotations(self, joint: int, rotations: Floats) -> Floats:
        """A root joint's are against the world, but its node's are against the node above it."""
        if self._has_parent(joint):
            return rotations
        return quat.relative(turns_of(self.scene.frame_above(self.nodes[joint])), rotations)

    def node_translations(self, joint: int, translations: Floats) -> Floats:
        frame = self.scene.frame_above(self.nodes[joint])
        if self._has_parent(joint):
            return translations / np.linalg.norm(frame[:3, 0])
        return (translations - frame[:3, 3]) @ np.linalg.inv(frame[:3, :3]).T

    def _has_parent(self, joint: int) -> bool:
        return self.scene.parents[self.nodes[joint]] in self.nodes


@dataclass(frozen=True, eq=False)
class Rig:
    motion: Motion  # the rest pose, or a BVH file's frames
    unit: float | None = None  # m per file unit, if the format says
    mesh: Mesh | None = None
    declared: dict[str, int] = field(default_factory=dict)  # roles from the file's own metadata
    asset: Asset | None = None
    is_vrm1: bool = False
    clips: tuple[Clip, ...] = ()  # the animations of a glTF or FBX file
    chosen: Motion | None = None  # one of them, once it has been read
    zero: Motion | None = None  # the pose in which every rotation channel is zero
    neutral: Motion | None = None  # a standing pose that the user named
    up: Floats | None = None  # the axis that the user named
    notes: tuple[str, ...] = ()  # for the user, on how it was read

    @property
    def played(self) -> Motion:
        return self.chosen or self.motion


def skin(vertices: Floats, joints: Ints, weights: Floats, matrices: Floats) -> Floats:
    """Linear blend skinning by (K, 4, 4) matrices."""
    moved = np.zeros((len(vertices), 3))
    for slot in range(joints.shape[1]):
        chosen = matrices[joints[:, slot], :3]
        moved += weights[:, slot, None] * (np.einsum("vij,vj->vi", chosen[..., :3], vertices) + chosen[..., 3])
    return moved
