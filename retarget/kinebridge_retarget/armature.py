"""A humanoid's bones in its file's own tree, which is what every output shows."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.retargeting.grafts import Grafts, place_grafts, rotate_grafts
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.skeleton import from_world, to_world


class Armature:
    """Most files have the body's tree, and then nothing changes. In the others, a grafted bone is carried by a
    bone that is not its parent, so its translation is animated too.
    """

    def __init__(self, humanoid: Humanoid) -> None:
        self.humanoid = humanoid
        grafting = humanoid.grafting
        self.rig = grafting.rig if grafting else humanoid.rig
        joints = grafting.joints if grafting else np.arange(len(humanoid.positions))
        own = {int(body_joint): joint for joint, body_joint in enumerate(joints)}
        self.roles = {role: own[joint] for role, joint in humanoid.roles.items() if joint in own}
        self.positions = humanoid.positions[joints]  # m, in the T-pose
        self.orientations = humanoid.orientations[joints]
        self.skeleton = humanoid.skeleton
        self.grafted: dict[int, int] = {}  # each one's holder
        self._grafts: Grafts | None = None
        if not grafting:
            return

        skeleton = self.rig.motion.skeleton
        parents = skeleton.parents
        above = (humanoid.skeleton.lineage(joint)[-2::-1] for joint in joints)
        holders = np.array([next((own[each] for each in line if each in own), -1) for line in above], np.int64)
        self.grafted = {joint: int(holders[joint]) for joint in np.flatnonzero(holders != parents).tolist()}
        self.skeleton = replace(skeleton, offsets=np.vstack([skeleton.offsets[0], self.rig.motion.translations[0, 1:]]))
        body_count = len(humanoid.positions)
        self._grafts = Grafts(
            body_parents=humanoid.skeleton.parents,
            joints=joints,
            parents=parents,
            holders=holders,
            order=np.argsort(joints),
            offsets=from_world(holders, self.positions / humanoid.unit, self.orientations)[1],
            orientations=quat.identities(body_count),
            places=np.zeros((len(joints), 3)),
        )
        self._rotate = prepare(rotate_grafts, self._grafts, quat.identities(1, 1), quat.identities(1, 1))
        self._place = prepare(place_grafts, self._grafts, quat.identities(1, 1), np.zeros((1, 1, 3)))

    @property
    def scales(self) -> Floats:
        """(J,) of each bone's frame in the world."""
        return self.rig.asset.scales if self.rig.asset else np.ones(len(self.positions))

    @property
    def has_root(self) -> bool:
        """A bone above the pelvis, which can carry the travel."""
        return bool(self.skeleton.parents[self.roles["pelvis"]] >= 0)

    def rotations(self, in_the_body: Floats) -> Floats:
        """(F, J, 4) against the file's parents, from those against the parents in the body's tree."""
        if not self._grafts:
            return in_the_body
        rotations = np.empty((len(in_the_body), len(self.positions), 4))
        self._rotate(self._grafts, np.ascontiguousarray(in_the_body), rotations)
        return rotations

    def from_segments(self, orientations: Floats) -> Floats:
        """The rotations (F, J, 4) that give exactly these segment orientations (F, 23, 4)."""
        return self.rotations(self.humanoid.from_segments(orientations))

    def moves(self, rotations: Floats, pelvis: Floats, carried: ArrayLike = 0) -> dict[int, Floats]:
        """Translations (F, 3) by joint, in file units, for these rotations and these places of the pelvis in metres.

        A root bone above the pelvis takes the `carried` share of the way along X, Y and Z.
        """
        unit = self.humanoid.unit
        hips = self.roles["pelvis"]
        root = self.skeleton.lineage(hips)[0]
        moves = {hips: pelvis / unit}
        if self.has_root:
            way = (pelvis - self.positions[hips]) / unit
            own = way * (1 - np.asarray(carried))
            above = quat.inverse(self.orientations[self.skeleton.parents[hips]])
            moves = {root: self.positions[root] / unit + way - own}
            if np.any(np.asarray(carried) != 1):
                moves[hips] = self.skeleton.offsets[hips] + quat.rotate(above, own)
        if self.grafted:
            translations = np.tile(self.skeleton.offsets, (len(pelvis), 1, 1))
            for joint, track in moves.items():
                translations[:, joint] = track
            self.place(rotations, translations)
            moves |= {joint: translations[:, joint] for joint in self.grafted}
        return moves

    def place(self, rotations: Floats, translations_out: Floats) -> None:
        """Complete the grafted bones' translations (F, J, 3), in file units."""
        if self._grafts:
            self._place(self._grafts, np.require(rotations, requirements=["C", "W"]), translations_out)

    def world(self, rotations: Floats, pelvis: Floats) -> tuple[Floats, Floats]:
        """Every bone's positions (F, J, 3) in metres, and its orientations."""
        translations = np.tile(self.skeleton.offsets, (len(pelvis), 1, 1))
        for joint, track in self.moves(rotations, pelvis).items():
            translations[:, joint] = track
        return to_world(self.skeleton.parents, rotations, self.humanoid.unit * translations)
