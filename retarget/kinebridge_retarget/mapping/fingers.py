"""Which bones of a hand are which finger."""

import numpy as np

from kinebridge_retarget.mapping.body_tree import BodyTree
from kinebridge_retarget.mapping.figure import Figure, Roles
from kinebridge_retarget.segments import FINGERS, SIDES

PHALANGES = 3
_IN_THE_PALM = 0.55  # of the way from the wrist to the next joint
_THUMB = 0.85  # it starts at most this far from the wrist, as a share of the way to the other fingers

Fingers = dict[str, list[int]]  # by role: up to three bones from the knuckle, or for a thumb from the wrist


def find_fingers(figure: Figure, tree: BodyTree, roles: Roles) -> Fingers:
    fingers: Fingers = {}
    for side in SIDES:
        hand = roles[f"{side}_hand"]
        inside = [joint for joint in range(len(figure.at)) if hand in tree.lineage(joint)[:-1]]
        if not inside:
            continue
        if hand < len(figure.at):
            wrist = figure.at[hand]
        else:  # a palm's length before the fingers
            starts = figure.at[[joint for joint in inside if tree.parents[joint] == hand]]
            wrist = 0.75 * starts.mean(axis=0) + 0.25 * figure.at[roles[f"{side}_forearm"]]
        chains = _by_names(figure, inside, side, wrist)
        if chains.keys() <= {"thumb"}:
            chains |= _by_shape(figure, inside, wrist, chains.get("thumb"))
        fingers |= {f"{side}_{finger}": chain[:PHALANGES] for finger, chain in chains.items()}
    return fingers


def _by_names(figure: Figure, inside: list[int], side: str, wrist: np.ndarray) -> Fingers:
    chains = {}
    for finger in FINGERS:
        stated = [joint for joint in inside if figure.is_stated(joint, f"{side}_{finger}")]
        stated.sort(key=lambda joint: figure.given.get(f"{side}_{finger}") != joint)
        named = [joint for joint in inside if finger in figure.names[joint].parts and _is_a_bone(figure, joint)]
        named = [joint for joint in named if finger == "thumb" or "palm" not in figure.names[joint].parts]
        if first := stated or [joint for joint in named if figure.moves_flesh(joint)] or named:
            chain = _chain_from(figure, first[0])
            while not stated and len(chain) < PHALANGES and _is_its_unnamed_start(figure, inside, chain[0]):
                chain.insert(0, int(figure.skeleton.parents[chain[0]]))
            chains[finger] = chain if stated or finger == "thumb" else _from_the_knuckle(figure, chain, wrist)
    return chains


def _is_its_unnamed_start(figure: Figure, inside: list[int], joint: int) -> bool:
    parent = figure.skeleton.parents[joint]
    return parent in inside and not figure.names[parent].parts and len(figure.children[parent]) == 1


def _by_shape(figure: Figure, inside: list[int], wrist: np.ndarray, thumb: list[int] | None) -> Fingers:
    """The thumb starts nearest to the wrist, and the others follow in order from it."""
    bones = [joint for joint in inside if _is_a_bone(figure, joint) and figure.is_living[joint]]
    parents = figure.skeleton.parents
    forks = {joint for joint in bones if sum(child in bones for child in figure.children[joint]) > 1}
    firsts = [joint for joint in bones if parents[joint] not in bones or parents[joint] in forks]
    chains = [
        _chain_from(figure, first) for first in firsts if not thumb or first not in figure.skeleton.lineage(thumb[0])
    ]
    chains = [chain for chain in chains if forks.isdisjoint(chain) and (len(chain) > 1 or figure.names[chain[0]].parts)]
    chains = [
        _from_the_knuckle(figure, chain, wrist) for chain in sorted(chains, key=len, reverse=True)[: len(FINGERS)]
    ]
    if not chains or len(chains) + bool(thumb) < 2:
        return {}
    found = {}
    reaches = [np.linalg.norm(figure.at[chain[0]] - wrist) for chain in chains]
    if not thumb and min(reaches) < _THUMB * np.median(sorted(reaches)[1:]):
        thumb = found["thumb"] = chains.pop(int(np.argmin(reaches)))
    if thumb:
        tip = thumb[-1]
        chains.sort(key=lambda chain: figure.span(chain[0], tip))
    return found | dict(zip(FINGERS[1:], chains, strict=False))


def _is_a_bone(figure: Figure, joint: int) -> bool:
    """And not a mark at a finger's end, a target or a prop. A last bone may be called a tip."""
    name = figure.names[joint]
    return not name.is_control and "accessory" not in name.parts and (not name.is_helper or figure.flesh[joint] > 0)


def _chain_from(figure: Figure, joint: int) -> list[int]:
    chain = [joint]
    while children := [child for child in figure.children[chain[-1]] if _is_a_bone(figure, child)]:
        chain.append(max(children, key=lambda child: (figure.is_living[child], len(figure.below(child, PHALANGES)))))
    return chain


def _from_the_knuckle(figure: Figure, chain: list[int], wrist: np.ndarray) -> list[int]:
    if len(chain) <= PHALANGES:
        return chain
    first, second = np.linalg.norm(figure.at[chain[:2]] - wrist, axis=1)
    is_longest = figure.span(*chain[:2]) > 1.4 * figure.span(*chain[1:3])
    return chain[1:] if first < _IN_THE_PALM * second and is_longest else chain
