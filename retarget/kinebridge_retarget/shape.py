"""Head, hands and feet from a skeleton's branching and bone lengths alone, for when names say nothing."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.rig import Rig
from kinebridge_retarget.skeleton import Skeleton, to_world

_SYMMETRY = 0.75  # the shorter of a pair of limbs, over the longer
_MOST_SIBLINGS = 16  # the longest few are compared


class Limb(NamedTuple):
    upper: int
    lower: int
    end: int
    length: float  # of its two long bones


class Figure:
    """A rig's joints, without the helpers that move no part of its mesh."""

    def __init__(self, rig: Rig) -> None:
        motion = rig.motion
        step = len(rig.motion.rotations) // 50 + 1
        self.skeleton = skeleton = motion.skeleton
        self.positions, self.orientations = to_world(
            skeleton.parents, motion.rotations[::step], motion.translations[::step]
        )
        self.lengths = np.linalg.norm(motion.translations[0], axis=1)  # from each joint's parent
        count = len(self.lengths)
        self.flesh = np.bincount(rig.mesh.joints.ravel(), rig.mesh.weights.ravel(), count) if rig.mesh else None
        self.children: list[list[int]] = [[] for _ in range(count)]
        self.reach = np.zeros(count)  # along the longest way from each joint's parent to a tip
        for joint in reversed(range(count)):
            self.reach[joint] = self.lengths[joint] + max(self.reach[self.children[joint]], default=0.0)
            if skeleton.parents[joint] >= 0 and (self.flesh is None or self.flesh[joint] or self.children[joint]):
                self.children[skeleton.parents[joint]].append(joint)

    def longest_way(self, joint: int) -> list[int]:
        way = [joint]
        while self.children[way[-1]]:
            way.append(max(self.children[way[-1]], key=self.reach.__getitem__))
        return way

    def tip_direction(self, joint: int) -> Floats:
        last = self.longest_way(joint)[-1]
        tip = quat.rotate(self.orientations[:, last], self.skeleton.tips.get(last, np.zeros(3)))
        return self.positions[:, last] + tip - self.positions[:, joint]

    def leftness(self, first: Limb, second: Limb) -> float:
        """Positive if the first leg is the left one, by the way the toes point: left = up × forward."""
        at = self.positions
        lefts = sum(
            np.cross(quat.unit(at[:, leg.lower] - at[:, leg.end]), quat.unit(self.tip_direction(leg.end)))
            for leg in (first, second)
        )
        return float(np.sum(lefts * quat.unit(at[:, first.upper] - at[:, second.upper]), axis=1).mean())


def roles_by_shape(figure: Figure) -> dict[str, int]:
    """The longest pair of arms that has a head between them and a pair of legs lower down the tree."""
    skeleton = figure.skeleton
    best = 0.0
    roles = {}
    legs = {fork: pair for fork in range(len(figure.children)) if (pair := _longest_pair(figure, fork, is_arm=False))}
    for chest in range(len(figure.children)):
        arms = _longest_pair(figure, chest, is_arm=True)
        head = arms and _head(figure, chest, arms)
        if not arms or head is None:
            continue
        for fork, pair in legs.items():
            pelvis = skeleton.common_ancestor(fork, chest)
            if pelvis in (-1, chest) or any(skeleton.common_ancestor(leg.end, chest) != pelvis for leg in pair):
                continue
            # Controls for the feet hang from the root, so nearer the chest is better.
            score = (arms[0].length + pair[0].length) * (1 + 0.3 * min(len(skeleton.lineage(pelvis)), 2))
            if score > best:
                best = score
                roles = {"head": head, **_by_side(figure, arms, pair)}
    return roles


def _by_side(figure: Figure, arms: tuple[Limb, Limb], legs: tuple[Limb, Limb]) -> dict[str, int]:
    def across(pair: tuple[Limb, Limb]) -> Floats:
        return figure.positions[:, pair[0].upper] - figure.positions[:, pair[1].upper]

    leftness = figure.leftness(*legs)
    legs = legs if (leftness if abs(leftness) > 0.1 else across(legs)[0, 0]) > 0 else legs[::-1]  # else it faces +Z
    arms = arms if np.sum(across(arms) * across(legs)) > 0 else arms[::-1]
    names = (arms, ("upper_arm", "forearm", "hand")), (legs, ("thigh", "shin", "foot"))
    return {
        f"{side}_{part}": joint
        for pair, parts in names
        for side, limb in zip(("left", "right"), pair, strict=True)
        for part, joint in zip(parts, limb[:3], strict=True)
    }


def _longest_pair(figure: Figure, fork: int, is_arm: bool) -> tuple[Limb, Limb] | None:
    """Two branches with as many joints and nearly the same lengths. A spine is no leg, as it forks into long limbs."""
    branches = sorted(figure.children[fork], key=figure.reach.__getitem__)[-_MOST_SIBLINGS:]
    limbs = [limb for start in branches if len(branches) > 1 and (limb := _limb(figure, start, is_arm))]
    pairs = [
        (a, b)
        for a, b in itertools.combinations(limbs, 2)
        if min(a.length, b.length) > _SYMMETRY * max(a.length, b.length)
        and len(figure.skeleton.lineage(a.end)) == len(figure.skeleton.lineage(b.end))
    ]
    return max(pairs, key=lambda pair: min(limb.length for limb in pair), default=None)


def _limb(figure: Figure, start: int, is_arm: bool) -> Limb | None:
    """The longest bone and the likelier of its neighbours. If they are only a small part, twist joints split them."""
    way = figure.longest_way(start)
    long_forks = [j for j in way if sum(figure.reach[figure.children[j]] > 0.45 * figure.reach[start]) > 1]
    if len(way) < 3 or long_forks:
        return None
    digits = next((index for index in range(2, len(way)) if len(figure.children[way[index]]) > 2), None)  # start here
    bones = np.r_[0.0, figure.lengths[way[1:]], 0.0]  # bones[i] leads into way[i]
    longest = int(bones.argmax())
    lower = longest - 1 if bones[longest - 1] > bones[longest + 1] else longest
    if is_arm:  # a clavicle can be as long as either bone, so take the last pair that could be an arm
        plausible = (bones[:-1] > 0.75 * bones[longest]) & (bones[1:] > 0.45 * bones[longest])
        lower = int(max(np.flatnonzero(plausible[:digits]), default=lower))
    if not 0 < lower < len(way) - 1:
        return None
    chosen = way[lower - 1], way[lower], way[lower + 1]
    if len(way) > 5 and bones[lower : lower + 2].sum() < 0.62 * bones[lower:].sum():
        end = digits or len(way) - 2
        chosen = (*split_evenly(figure.skeleton, way[: end + 1]), way[end])
    return Limb(*chosen, float(figure.lengths[figure.skeleton.chain(chosen[0], chosen[2])].sum()))


def _head(figure: Figure, chest: int, arms: tuple[Limb, Limb]) -> int | None:
    """On the branch that carries on up the spine: the joint with most flesh, or the first fork, or the last joint."""
    taken = {joint for arm in arms for joint in figure.skeleton.lineage(arm.end)}
    ways = [figure.longest_way(child) for child in figure.children[chest] if child not in taken]
    at = figure.positions[0]
    base = figure.positions[0, figure.skeleton.lineage(chest)[0]]
    if not ways:
        return None
    way = max(ways, key=lambda way: float((at[way[-1]] - at[chest]) @ (at[chest] - base)))
    if figure.flesh is not None:
        return max(way, key=figure.flesh.__getitem__)
    if forks := [joint for joint in way if len(figure.children[joint]) > 1]:
        return forks[0]
    while (
        len(way) > 2
        and not figure.skeleton.tips.get(way[-1], np.zeros(3)).any()
        and figure.lengths[way[-1]] > figure.lengths[way[-2]]
    ):
        way.pop()  # only marks the top of the head
    return way[-1]


def split_evenly(skeleton: Skeleton, chain: list[int]) -> tuple[int, int]:
    """The two joints that cut the end of a chain into two long bones of nearly equal length, leaving a collarbone."""
    along = np.cumsum(np.linalg.norm(skeleton.offsets[chain], axis=1))

    def misfit(cut: tuple[int, int]) -> float:
        upper = along[cut[1]] - along[cut[0]] + 1e-9
        lower = along[-1] - along[cut[1]] + 1e-9
        return abs(math.log(upper / lower / 1.05)) - 0.3 * math.log(upper + lower)

    first, second = min(itertools.combinations(range(len(chain) - 1), 2), key=misfit)
    return chain[first], chain[second]
