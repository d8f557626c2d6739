"""A file's own joints and their motion, in the file's own units and axes."""

from dataclasses import dataclass

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat

MOST_JOINTS = 2000
MOST_JOINT_FRAMES = 50_000_000
LARGEST_VALUE = 1e9  # of any number in a file
DEEPEST = 200  # joints from root to tip


class Tree:
    """Joints in any order, each with its parent, or −1 for a root."""

    parents: Ints | list[int]

    def lineage(self, joint: int) -> list[int]:
        """The joints from the root down to this one."""
        line = []
        while joint >= 0:
            line.append(joint)
            joint = int(self.parents[joint])
        return line[::-1]

    def chain(self, above: int, last: int) -> list[int]:
        """The joints below `above`, down to and including `last`."""
        return self.lineage(last)[len(self.lineage(above)) :]

    def common_ancestor(self, *joints: int) -> int:
        """The deepest joint that holds them all, or −1."""
        shared = [level[0] for level in zip(*map(self.lineage, joints), strict=False) if len(set(level)) == 1]
        return shared[-1] if shared else -1


@dataclass(frozen=True, eq=False)
class Skeleton(Tree):
    source: str  # the file, for messages
    names: tuple[str, ...]
    parents: Ints  # (J,) each before its children; −1 for a root
    offsets: Floats  # (J, 3) joint in its parent's frame
    tips: dict[int, Floats]  # where a last joint's bone ends, in that joint's frame

    def find(self, name: str) -> int | None:
        """A joint by its exact name, or else whatever its case, spaces and namespace."""
        plain = [each.rpartition(":")[2].casefold().replace(" ", "_") for each in (*self.names, name)]
        joint = self.names.index(name) if name in self.names else plain.index(plain[-1])
        return joint if joint < len(self.names) else None

    @property
    def at_zero(self) -> "Motion":
        """One frame with no rotation."""
        return Motion(self, quat.identities(1, len(self.names)), self.offsets[None], 1 / 60)

    def children(self, joint: int) -> list[int]:
        return np.flatnonzero(self.parents == joint).tolist()

    def subtree(self, joint: int) -> list[int]:
        members = {joint}
        for other in range(joint + 1, len(self.names)):
            if self.parents[other] in members:
                members.add(other)
        return sorted(members)


@dataclass(frozen=True, eq=False)
class Motion:
    skeleton: Skeleton
    rotations: Floats  # (F, J, 4) joint to parent
    translations: Floats  # (F, J, 3) joint in its parent's frame
    frame_time: float  # s

    def world(self) -> tuple[Floats, Floats]:
        return to_world(self.skeleton.parents, self.rotations, self.translations)

    def frames(self, which: slice) -> "Motion":
        return Motion(self.skeleton, self.rotations[which], self.translations[which], self.frame_time)

    def thinned(self, count: int) -> "Motion":
        """At most this many frames, spread over the whole."""
        return self.frames(slice(None, None, len(self.rotations) // count + 1))


def to_world(parents: Ints, rotations: Floats, translations: Floats) -> tuple[Floats, Floats]:
    """Joint positions (..., J, 3) and orientations (..., J, 4)."""
    positions = np.broadcast_to(translations, (*rotations.shape[:-1], 3)).copy()
    orientations = world_orientations(parents, rotations)
    for joints in _generations(parents)[1:]:
        bones = quat.rotate(orientations[..., parents[joints], :], positions[..., joints, :])
        positions[..., joints, :] = positions[..., parents[joints], :] + bones
    return positions, orientations


def from_world(parents: Ints, positions: Floats, orientations: Floats) -> tuple[Floats, Floats]:
    """Rotations and translations: the inverse of `to_world`."""
    held = quat.rotate(quat.inverse(orientations[..., parents, :]), positions - positions[..., parents, :])
    return to_local(parents, orientations), np.where(parents[:, None] >= 0, held, positions)


def world_orientations(parents: Ints, rotations: Floats) -> Floats:
    orientations = rotations.copy()
    for joints in _generations(parents)[1:]:
        orientations[..., joints, :] = quat.multiply(orientations[..., parents[joints], :], rotations[..., joints, :])
    return orientations


def _generations(parents: Ints) -> list[list[int]]:
    """The roots, then their children, and so on."""
    depths: list[int] = []
    generations: dict[int, list[int]] = {}
    for joint, parent in enumerate(parents.tolist()):
        depths.append(depths[parent] + 1 if parent >= 0 else 0)
        generations.setdefault(depths[joint], []).append(joint)
    return list(generations.values())


def orientations_of(joints: Ints, orientations: Floats) -> Floats:
    """Joint −1 is the world, which is not turned."""
    return np.where(joints[:, None] >= 0, orientations[..., joints, :], quat.IDENTITY)


def to_local(parents: Ints, orientations: Floats) -> Floats:
    return quat.relative(orientations_of(parents, orientations), orientations)
