"""The tree in which each part of a body hangs from the one before it, whatever tree the file has."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.mapping.figure import Figure
from kinebridge_retarget.rig import Rig
from kinebridge_retarget.skeleton import Motion, Skeleton, Tree, from_world


class Grafting(NamedTuple):
    """The way back from a body's tree to the file's."""

    rig: Rig  # as the file has it
    joints: Ints  # each of its joints in the body's tree


class BodyTree(Tree):
    """A file's joints with their parents changed, and after them any that the file lacks."""

    def __init__(self, figure: Figure) -> None:
        self._skeleton = figure.skeleton
        self.parents: list[int] = figure.skeleton.parents.tolist()
        self._added: dict[str, Floats] = {}  # each one's offset, by its name
        self._snapped: set[int] = set()

    def hang(self, joint: int, holder: int, snap: bool = False) -> None:
        """It keeps its place, unless it is to `snap` to its holder's."""
        if joint in self.lineage(holder):
            own, other = (self.names[each] for each in (joint, holder))
            raise InputError(f"{self._skeleton.source}: {own!r} would have to hang from {other!r}, which hangs from it")
        self.parents[joint] = holder
        if snap:
            self._snapped.add(joint)

    def hang_if_loose(self, joint: int, holder: int) -> None:
        if holder not in self.lineage(joint)[:-1]:
            self.hang(joint, holder)

    def add(self, name: str, parent: int, offset: Floats) -> int:
        self._added[name] = offset
        self.parents.append(parent)
        return len(self.parents) - 1

    @property
    def names(self) -> tuple[str, ...]:
        return (*self._skeleton.names, *self._added)

    def applied_to(self, rig: Rig, pelvis: int) -> tuple[Rig, Grafting | None, Ints]:
        """The same rig in this tree, the way back if they differ, and each joint's new index."""
        count = len(self._skeleton.names)
        if self.parents == self._skeleton.parents.tolist() and self.lineage(pelvis)[0] == 0:
            return rig, None, np.arange(count)
        order = list(
            dict.fromkeys(each for joint in (pelvis, *range(len(self.parents))) for each in self.lineage(joint))
        )
        index = np.argsort(order)
        parents = np.where((old := np.array(self.parents)[order]) >= 0, index[old], -1)
        _, translations = self._local(rig.motion.frames(slice(1)))
        offsets = np.vstack([self._skeleton.offsets, translations[0, count:]])
        offsets[self._moved] = translations[0, self._moved]
        tips = {int(index[joint]): tip for joint, tip in self._skeleton.tips.items()}
        skeleton = Skeleton(self._skeleton.source, tuple(self.names[j] for j in order), parents, offsets[order], tips)

        def converted(motion: Motion) -> Motion:
            rotations, translations = self._local(motion)
            return Motion(skeleton, rotations[:, order], translations[:, order], motion.frame_time)

        body = replace(
            rig,
            motion=converted(rig.motion),
            mesh=rig.mesh and replace(rig.mesh, joints=index[rig.mesh.joints]),
            declared={role: int(index[joint]) for role, joint in rig.declared.items()},
            asset=None,
            chosen=rig.chosen and converted(rig.chosen),
            zero=rig.zero and converted(rig.zero),
            neutral=rig.neutral and converted(rig.neutral),
        )
        return body, Grafting(rig, index[:count]), index

    @property
    def _moved(self) -> list[int]:
        return [joint for joint, parent in enumerate(self._skeleton.parents) if self.parents[joint] != parent]

    def _local(self, motion: Motion) -> tuple[Floats, Floats]:
        """Rotations and translations in this tree, in the old order."""
        count = len(self._skeleton.names)
        positions, orientations = motion.world()
        holders = self.parents[count:]
        offsets = np.reshape(list(self._added.values()), (-1, 3))
        positions = np.hstack([positions, positions[:, holders] + quat.rotate(orientations[:, holders], offsets)])
        orientations = np.hstack([orientations, orientations[:, holders]])
        rotations, translations = from_world(np.array(self.parents), positions, orientations)
        kept = np.setdiff1d(np.arange(count), self._moved)
        rotations[:, kept] = motion.rotations[:, kept]
        translations[:, kept] = motion.translations[:, kept]
        rotations[:, list(self._snapped)] = quat.IDENTITY
        translations[:, list(self._snapped)] = 0
        return rotations, translations
