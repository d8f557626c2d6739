"""Made-up characters, built from the generic one."""

from dataclasses import replace

import numpy as np

from kinebridge import Character
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.formats.glb_writer import write_glb
from kinebridge_retarget.generic import generic_motion
from kinebridge_retarget.rig import Mesh, Rig
from kinebridge_retarget.skeleton import Motion, Skeleton, to_local


class Puppet:
    """Joints by name, with their places in metres. Edit them, then `save` as a GLB character."""

    def __init__(self, naming="unreal"):
        rest = generic_motion(1.75, naming)
        names = rest.skeleton.names
        self.places = dict(zip(names, rest.world()[0][0] / 100, strict=True))
        self.parents = {
            name: names[p] if p >= 0 else None for name, p in zip(names, rest.skeleton.parents, strict=True)
        }
        self.turns = dict.fromkeys(names, quat.IDENTITY)
        self.flesh = []  # (bone, vertex)

    def add(self, name, parent, place, above=()):
        self.places[name], self.parents[name], self.turns[name] = np.array(place, float), parent, quat.IDENTITY
        self.parents |= dict.fromkeys(above, name)

    def remove(self, name):
        self.parents = {n: self.parents[name] if p == name else p for n, p in self.parents.items() if n != name}

    def below(self, name):
        return [name, *(each for child, parent in self.parents.items() if parent == name for each in self.below(child))]

    def bend(self, name, turn):
        pivot, rotation = self.places[name], quat.exp(turn)
        for each in self.below(name):
            self.places[each] = pivot + quat.rotate(rotation, self.places[each] - pivot)
            self.turns[each] = quat.multiply(rotation, self.turns[each])

    def save(self, path, rename=str):
        names = self.below(next(name for name, parent in self.parents.items() if parent is None))
        parents = np.array([names.index(self.parents[name]) if self.parents[name] else -1 for name in names])
        places, turns = (np.array([each[name] for name in names]) for each in (self.places, self.turns))
        offsets = np.vstack([places[0], quat.rotate(quat.inverse(turns[parents]), places - places[parents])[1:]])
        tips = {
            j: quat.rotate(quat.inverse(turns[j]), 0.3 * (places[j] - places[parents[j]]) * [1, 0.01, 1])
            for j in range(len(names))
            if j not in parents
        }
        rest = Motion(
            Skeleton("", tuple(map(rename, names)), parents, offsets, tips),
            to_local(parents, turns)[None],
            offsets[None],
            1,
        )
        rig = Rig(rest, 1.0)
        flesh = [
            *self.flesh,
            *((name, place + np.array([0, 0.001, 0.01])) for name, place in zip(names, places, strict=True)),
        ]
        flesh += [
            (name, self.places[name] * [1, 0, 1])
            for name in names
            if name.startswith(("ball", "LeftToe", "RightToe")) and not self.flesh
        ]
        bones, vertices = zip(*flesh, strict=True)
        joints = np.array([[names.index(bone), 0, 0, 0] for bone in bones])
        rig = replace(
            rig, mesh=Mesh(np.array(vertices), joints, np.tile([1.0, 0, 0, 0], (len(joints), 1)), np.array([[0, 1, 2]]))
        )
        with path.open("wb") as file:
            write_glb(file, rig, 1.0, "rest", np.zeros(1), rest.rotations.swapaxes(0, 1), {})
        return Character(path)
