"""Limbs and a head from a skeleton's branching and bone lengths alone, for when names say too little."""

import itertools
from collections.abc import Iterator

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget.mapping.figure import ARM, NO_BONE, Figure, Limb, TrunkAxes
from kinebridge_retarget.mapping.limbs import shape_merit, without_a_false_hand
from kinebridge_retarget.skeleton import Tree

Pair = tuple[Limb, Limb]

_SYMMETRY = 0.75  # the shorter of a pair of limbs, over the longer
_MOST_SIBLINGS = 16  # the longest few are compared
_MOST_PAIRS = 14  # of arms, and of legs
_MOST_PIECES = 100
_LONGEST_LIMB = 9  # joints from a branch's start to a wrist or ankle


class _Tree(Tree):
    """A figure's joints without the helpers that move no part of its mesh."""

    def __init__(self, figure: Figure, parents: Ints) -> None:
        self.figure = figure
        self.parents = parents
        self.lengths = np.linalg.norm(figure.at - figure.at[parents], axis=1) * (parents >= 0)
        self.children: list[list[int]] = [[] for _ in parents]
        self.reach = np.zeros(len(parents))  # along the longest way from each joint's parent to a tip
        for joint in sorted(range(len(parents)), key=lambda joint: -len(self.lineage(joint))):
            self.reach[joint] = self.lengths[joint] + max(self.reach[self.children[joint]], default=0.0)
            if parents[joint] >= 0 and figure.is_living[joint]:
                self.children[parents[joint]].append(joint)

    def longest_way(self, joint: int) -> list[int]:
        way = [joint]
        while self.children[way[-1]]:
            way.append(max(self.children[way[-1]], key=self.reach.__getitem__))
        return way


def limbs_by_shape(figure: Figure) -> Iterator[tuple[Pair, Pair]]:
    """Each pair of arms with each pair of legs lower down the tree, left before right."""
    trees = [_Tree(figure, figure.skeleton.parents)]
    if (joined := _joined(figure)) is not None:
        trees.append(_Tree(figure, joined))
    for tree in trees:
        for (chest, arms), (_, legs) in itertools.product(_pairs(tree, is_arm=True), _pairs(tree, is_arm=False)):
            if not any(chest in tree.lineage(leg.upper) for leg in legs):
                yield _by_side(figure, arms, legs)


def long_branches(figure: Figure, length: float) -> list[list[int]]:
    """The ways from a fork to a tip that are at least this long, the longest first."""
    tree = _Tree(figure, figure.skeleton.parents)
    starts = [child for children in tree.children if len(children) > 1 for child in children] or [0]
    starts.sort(key=lambda start: -tree.reach[start])
    return [tree.longest_way(start) for start in starts if tree.reach[start] >= length]


def _joined(figure: Figure) -> Ints | None:
    """The tree of the joints that move flesh, with each loose piece hung from the bone that is nearest to it."""
    parents = np.full(len(figure.at), -1, np.int64)
    pieces: dict[int, list[int]] = {}
    for joint in filter(figure.moves_flesh, range(len(parents))):
        line = [each for each in figure.skeleton.lineage(joint) if figure.moves_flesh(each)]
        parents[joint] = line[-2] if len(line) > 1 else -1
        pieces.setdefault(line[0], []).append(joint)
    if not 1 < len(pieces) <= _MOST_PIECES:
        return None
    # The trunk's piece is the one that passes nearest to the middle of all.
    middle = (figure.at[list(pieces)].min(axis=0) + figure.at[list(pieces)].max(axis=0)) / 2
    trunks = [root for root, piece in pieces.items() if len(piece) > 2] or list(pieces)
    trunk = pieces.pop(min(trunks, key=lambda root: np.linalg.norm(figure.at[pieces[root]] - middle, axis=1).min()))
    bones = [(parents[joint], figure.at[parents[joint]], figure.at[joint]) for joint in trunk[1:]]
    bones += [(joint, figure.tip(joint)[0], figure.tip(joint)[0]) for joint in trunk]
    while pieces:
        holders, starts, ends = map(np.array, zip(*bones, strict=True))
        gaps = {root: distances_to_bones(figure.at[root], starts, ends) for root in pieces}
        root = min(gaps, key=lambda root: gaps[root].min())
        parents[root] = holders[gaps[root].argmin()]
        last = [joint for joint in pieces.pop(root) if joint not in parents]
        bones += [(joint, figure.tip(joint)[0], figure.tip(joint)[0]) for joint in last]
    return parents


def distances_to_bones(point: Floats, starts: Floats, ends: Floats) -> Floats:
    along = ends - starts
    shares = np.sum((point - starts) * along, axis=1) / np.maximum(np.sum(along**2, axis=1), 1e-30)
    return np.linalg.norm(starts + np.clip(shares, 0, 1)[:, None] * along - point, axis=1)


def _by_side(figure: Figure, arms: Pair, legs: Pair) -> tuple[Pair, Pair]:
    leftness = figure.leftness(legs)
    if (leftness if abs(leftness) > 0.1 else figure.across(legs)[0, 0]) < 0:  # without toes, it is taken to face +Z
        legs = legs[::-1]
    left, right = arms if np.sum(figure.across(arms) * figure.across(legs)) > 0 else arms[::-1]
    return (without_a_false_hand(figure, left, "left", ARM), without_a_false_hand(figure, right, "right", ARM)), legs


def _pairs(tree: _Tree, is_arm: bool) -> list[tuple[int, Pair]]:
    """Two branches of one fork with nearly the same lengths, and that fork. The likeliest come first."""
    figure = tree.figure
    pairs = []
    for fork, children in enumerate(tree.children):
        if len(children) < 2:
            continue
        branches = sorted(children, key=tree.reach.__getitem__)[-_MOST_SIBLINGS:]
        ways = [
            way[:_LONGEST_LIMB]
            for way in map(tree.longest_way, branches)
            if len(way) > 1 and not _is_a_spine(tree, way)
        ]
        pairs += [(fork, pair) for both in itertools.combinations(ways, 2) for pair in _pairs_on(figure, *both, is_arm)]
    pairs.sort(key=lambda each: -sum(shape_merit(figure, limb, is_arm) for limb in each[1]))
    first_of_each_fork = list({fork: (fork, pair) for fork, pair in reversed(pairs)}.values())[::-1]
    return list(dict.fromkeys([*first_of_each_fork[:_MOST_PAIRS], *pairs[:_MOST_PAIRS]]))


def _pairs_on(figure: Figure, first: list[int], second: list[int], is_arm: bool) -> Iterator[Pair]:
    """The likeliest joints on two branches, as far as those are alike: with a hand or foot, and without."""
    count = 1
    for ours, theirs in zip(itertools.pairwise(first), itertools.pairwise(second), strict=False):
        short, long = sorted((figure.span(*ours), figure.span(*theirs)))
        if short < _SYMMETRY * long - 1e-3 * figure.span(first[0], first[-1]):
            break
        count += 1
    if count < min(len(first), len(second), 3):
        return

    def merit(pair: Pair) -> float:
        lead = figure.span(first[0], pair[0].upper) / (figure.bones(pair[0])[0] + 1e-12)  # a collarbone is shorter
        return max(shape_merit(figure, limb, is_arm) for limb in pair) - min(max(lead - 0.9, 0), 1.5)

    ways = [[*way[:count], NO_BONE] for way in (first, second)]
    limbs = [[Limb(*joints) for joints in itertools.combinations(way, 3)] for way in ways]
    for has_end in (True, False):
        pairs = [pair for pair in zip(*limbs, strict=True) if (pair[0].end != NO_BONE) == has_end]
        best = max(pairs, key=merit, default=None)
        if best and figure.are_opposite(best):
            yield best


def _is_a_spine(tree: _Tree, way: list[int]) -> bool:
    """It forks into long branches that end far apart, as fingers do not."""
    reach = tree.reach[way[0]]
    for joint in way[1:]:
        ends = [tree.longest_way(child)[-1] for child in tree.children[joint] if tree.reach[child] > 0.45 * reach]
        if any(tree.figure.span(*pair) > 0.4 * reach for pair in itertools.combinations(ends[:_MOST_SIBLINGS], 2)):
            return True
    return False


def possible_heads(figure: Figure, arms: Pair, legs: Pair, axes: TrunkAxes) -> list[int]:
    """The joints far from the hips that are not of a limb, and hold none."""
    skeleton = figure.skeleton
    joints = [joint for limb in (*arms, *legs) for joint in limb if joint != NO_BONE]
    taken = {each for joint in joints for each in skeleton.lineage(joint)}
    taken.update(*(skeleton.subtree(limb.upper) for limb in (*arms, *legs)))
    reaches = np.linalg.norm(figure.at - figure.middle(legs), axis=1)  # a clip may start with the head bowed
    return [joint for joint in np.flatnonzero(reaches > 0.7 * axes.length).tolist() if joint not in taken]


def head_by_shape(figure: Figure, possible: list[int], axes: TrunkAxes) -> int:
    """The joint with most flesh above the shoulders. With no mesh: the first fork on the way to the top, or the top."""
    central = [joint for joint in possible if axes.heights[joint] > 0.7 and figure.is_living[joint]]
    central = [joint for joint in central if axes.is_central[joint] and _ends_centrally(figure, joint, axes)]
    if not central:
        return NO_BONE
    if figure.has_mesh:
        best = max(central, key=lambda joint: figure.flesh[joint] * np.clip(axes.heights[joint] - 0.97, 1e-3, 0.25))
        way = [joint for joint in figure.skeleton.lineage(best) if joint in central]
        holding_hair = [
            j
            for j in way[:-1]
            if axes.heights[j] > 1 and len(figure.children[j]) > 1 and figure.flesh[j] > 0.35 * figure.flesh[best]
        ]
        is_a_crown = len(way) > 2 and not figure.children[best] and figure.flesh[way[-2]] > 0.35 * figure.flesh[best]
        return holding_hair[-1] if holding_hair else way[-2] if is_a_crown else best
    way = [joint for joint in figure.skeleton.lineage(max(central, key=axes.heights.__getitem__)) if joint in central]
    if forks := [joint for joint in way if len(figure.children[joint]) > 1]:
        return forks[0]
    while len(way) > 2 and _marks_the_crown(figure, *way[-3:]):
        way.pop()
    return way[-1]


def _ends_centrally(figure: Figure, joint: int, axes: TrunkAxes) -> bool:
    """Unlike a collarbone."""
    children = [child for child in figure.children[joint] if figure.is_living[child]]
    return len(children) != 1 or bool(axes.is_central[children[0]]) or not figure.children[children[0]]


def _marks_the_crown(figure: Figure, neck: int, head: int, last: int) -> bool:
    return not figure.skeleton.tips.get(last, np.zeros(3)).any() and figure.span(head, last) > figure.span(neck, head)
