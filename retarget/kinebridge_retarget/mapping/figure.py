"""What is known of a rig's joints before their roles: places, names, and the flesh that each moves."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.mapping.names import parse_name
from kinebridge_retarget.rig import Mesh, Rig, vertex_areas
from kinebridge_retarget.scene import as_in_the_file
from kinebridge_retarget.segments import SIDES

Roles = dict[str, int]  # a role's name to a joint's index

ARM = "upper_arm", "forearm", "hand"
LEG = "thigh", "shin", "foot"
NO_BONE = -1

# Evidence is counted in names: a bone that is named for its role scores 1.
_GIVEN = 100.0  # in the user's map file
_DECLARED = 5.0  # in the file's metadata
_MOVES_FLESH, _CARRIES_FLESH, _MOVES_NOTHING = 0.5, 0.1, -0.7
_SECOND_OF_ITS_NAME = -0.3  # as DEF-thigh.L.001 is
_LATER = 1e-5  # so that of two equal figures the first is taken whole
_FRAMES = 50
OTHER_SIDE = {"left": "right", "right": "left", "": ""}


class Limb(NamedTuple):
    upper: int
    lower: int
    end: int  # or NO_BONE


class Outline(NamedTuple):
    """One way to see a rig as a body. Pairs are left, then right."""

    arms: tuple[Limb, Limb]
    legs: tuple[Limb, Limb]
    head: int  # or NO_BONE

    @property
    def roles(self) -> Roles:
        limbs = {
            f"{side}_{part}": joint
            for parts, pair in ((ARM, self.arms), (LEG, self.legs))
            for side, limb in zip(SIDES, pair, strict=True)
            for part, joint in zip(parts, limb, strict=True)
        }
        return limbs | {"head": self.head}


class Figure:
    """With `swap_sides`, each name is read as that of the other side."""

    def __init__(self, rig: Rig, given: Roles, swap_sides: bool = False) -> None:
        self.skeleton = skeleton = rig.motion.skeleton
        self.given = given
        self.declared = rig.declared
        self.names = [parse_name(as_in_the_file(skeleton.names, joint)) for joint in range(len(skeleton.names))]
        if swap_sides:
            self.names = [name._replace(side=OTHER_SIDE[name.side]) for name in self.names]
        self.positions, self.orientations = rig.motion.thinned(_FRAMES).world()
        self.at = self.positions[0]
        self.children: list[list[int]] = [[] for _ in skeleton.names]
        self._reaches: dict[int, float] = {}
        self._from_root = [0.0] * len(skeleton.names)
        for joint, parent in enumerate(skeleton.parents.tolist()):
            if parent >= 0:
                self.children[parent].append(joint)
                self._from_root[joint] = self._from_root[parent] + self.span(parent, joint)

        count = len(skeleton.names)
        self.has_mesh = rig.mesh is not None
        self.flesh = _flesh(rig.mesh, count) if rig.mesh else np.zeros(count)  # the area that each joint moves
        self.is_living = (self.flesh > 0) | (not self.has_mesh)  # it, or a joint under it, moves flesh
        for joint in reversed(range(count)):
            self.is_living[joint] |= self.is_living[self.children[joint]].any()

    def evidence(self, joint: int, side: str, part: str) -> float:
        """For a joint as that part, by what is stated, by its name and by its flesh."""
        role = f"{side}_{part}" if side else part
        score = _GIVEN * (self.given.get(role) == joint) + _DECLARED * (self.declared.get(role) == joint)
        score += (fit := self.names[joint].fit(side, part))
        score -= _LATER * joint
        parent = self.skeleton.parents[joint]
        if fit > 0.8 and parent >= 0 and self.names[parent].fit(side, part) >= fit:
            score += _SECOND_OF_ITS_NAME
        if self.has_mesh:
            score += _MOVES_FLESH if self.flesh[joint] else _CARRIES_FLESH if self.is_living[joint] else _MOVES_NOTHING
        return score

    def is_stated(self, joint: int, role: str) -> bool:
        return joint in (self.given.get(role), self.declared.get(role))

    def is_called(self, joint: int, side: str, part: str) -> bool:
        """Whether anything but its shape says that it is that part."""
        name = self.names[joint]
        is_named = joint != NO_BONE and name.side == side and name.fit(side, part) > 0
        return is_named or self.is_stated(joint, f"{side}_{part}" if side else part)

    def called(self, side: str, part: str) -> list[int]:
        """The likeliest first."""
        role = f"{side}_{part}" if side else part
        stated = {each[role] for each in (self.given, self.declared) if role in each}
        named = {
            joint for joint, name in enumerate(self.names) if part in name.parts and self.is_called(joint, side, part)
        }
        return sorted(stated | named, key=lambda joint: (-self.evidence(joint, side, part), joint))

    def moves_flesh(self, joint: int) -> bool:
        """Or might, if there is no mesh to tell."""
        return not self.has_mesh or self.flesh[joint] > 0

    def is_under(self, joint: int, holder: int) -> bool:
        return joint != holder and holder in self.skeleton.lineage(joint)

    def below(self, joint: int, depth: int) -> list[int]:
        """The nearest first."""
        found: list[int] = []
        level = [joint]
        for _ in range(depth):
            level = [child for each in level for child in self.children[each]]
            found += level
        return found

    def reach(self, joint: int) -> float:
        """From it to the end of its middling branch, so that neither a prop nor a helper counts."""
        children = [child for child in self.children[joint] if self.is_living[child]]
        if joint not in self._reaches:
            ways = sorted(self.span(joint, child) + self.reach(child) for child in children)
            self._reaches[joint] = ways[len(ways) // 2] if ways else math.dist(self.tip(joint)[0], self.at[joint])
        return self._reaches[joint]

    def has_digits(self, joint: int) -> bool:
        chains = [child for child in self.children[joint] if self.children[child] and self.is_living[child]]
        return len(chains) > 2

    def span(self, start: int, end: int) -> float:
        return math.dist(self.at[start], self.at[end])

    def bones(self, limb: Limb) -> tuple[float, float]:
        """Its two lengths. Without an end, they are taken to be the same."""
        upper = self._way(limb.upper, limb.lower)
        return upper, upper if limb.end == NO_BONE else self._way(limb.lower, limb.end)

    def _way(self, start: int, end: int) -> float:
        """Through any joints between, so that it is the same in every pose."""
        return self._from_root[end] - self._from_root[start] if self.is_under(end, start) else self.span(start, end)

    def length(self, pair: tuple[Limb, Limb]) -> float:
        return sum(sum(self.bones(limb)) for limb in pair) / 2 + 1e-12

    def middle(self, pair: tuple[Limb, Limb]) -> Floats:
        return (self.at[pair[0].upper] + self.at[pair[1].upper]) / 2

    def across(self, pair: tuple[Limb, Limb]) -> Floats:
        """(F, 3) from the second limb to the first."""
        return quat.unit(self.positions[:, pair[0].upper] - self.positions[:, pair[1].upper])

    def are_opposite(self, pair: tuple[Limb, Limb]) -> bool:
        """Whether one limb mirrors the other. Without a mesh this may be no rest pose, so apart is enough."""
        gaps = self.at[list(pair[0][:2])] - self.at[list(pair[1][:2])]
        if np.linalg.norm(gaps[1]) < 0.05 * self.length(pair):
            return False
        return not self.has_mesh or not gaps[0].any() or bool(quat.unit(gaps[0]) @ quat.unit(gaps[1]) > 0.8)

    def tip(self, joint: int) -> Floats:
        """(F, 3) where its bone ends, if it is a last one and that is known; else where it starts."""
        children = self.children[joint]
        if children and self.flesh[joint] and not self.is_living[children].any():  # they only mark its end
            return self.positions[:, max(children, key=lambda child: self.span(joint, child))]
        tip = self.skeleton.tips.get(joint, np.zeros(3))
        return self.positions[:, joint] + quat.rotate(self.orientations[:, joint], tip)

    def leftness(self, legs: tuple[Limb, Limb]) -> float:
        """Up to 2 if the first leg is the left one, by the way the toes point: left = up × forward."""
        at = self.positions
        lefts = np.zeros((len(at), 3))
        for leg in legs:
            if leg.end != NO_BONE:
                parts = [joint for joint in (leg.end, *self.below(leg.end, 4)) if self.is_living[joint]] or [leg.end]
                toe = max(map(self.tip, parts), key=lambda tip: math.dist(tip[0], self.at[leg.end]))
                lefts += np.cross(quat.unit(at[:, leg.lower] - at[:, leg.end]), quat.unit(toe - at[:, leg.end]))
        return float(np.sum(lefts * self.across(legs), axis=1).mean())


class TrunkAxes:
    """Each joint's place against the line from the hips to the shoulders."""

    def __init__(self, figure: Figure, arms: tuple[Limb, Limb], legs: tuple[Limb, Limb]) -> None:
        hips = figure.middle(legs)
        rise = figure.middle(arms) - hips
        self.length = float(np.linalg.norm(rise)) + 1e-12
        self.up = rise / self.length
        self.heights = (figure.at - hips) @ self.up / self.length  # 0 at the hips, and 1 at the shoulders
        aside = np.abs((figure.at - figure.middle(arms)) @ figure.across(arms)[0])
        self.is_central = aside <= 0.3 * figure.span(arms[0].upper, arms[1].upper)


def _flesh(mesh: Mesh, count: int) -> Floats:
    """By area, since eyes and teeth have many vertices and little of it."""
    areas = np.linalg.norm(vertex_areas(mesh.vertices, mesh.triangles), axis=1)
    areas += 1e-3 * areas.mean() + 1e-30
    return np.bincount(mesh.joints.ravel(), (mesh.weights * areas[:, None]).ravel(), count).astype(float)
