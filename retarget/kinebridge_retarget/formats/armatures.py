"""Which of a scene's bones are the character's. Its limbs or clothes may be trees apart, and so may other people."""

import numpy as np
import scipy

from kinebridge_retarget.errors import InputError
from kinebridge_retarget.scene import Scene
from kinebridge_retarget.segments import REQUIRED
from kinebridge_retarget.skeleton import MOST_JOINTS

_WORN = 0.1  # of the character's size: how far a garment's bones may be from their namesakes, or outside the body
_MOST_TREES = 2000


def character_nodes(scene: Scene, bones: set[int], skins: list[list[int]]) -> list[int]:
    """The armature with most bones, and then those that it wears, with any other nodes that lie between bones."""
    if not bones:
        raise InputError(f"{scene.source}: it holds no skeleton. Export the character with its armature")
    main, *others = sorted(_armatures(scene, _trees(scene, bones), skins), key=len, reverse=True)
    if len(main) > MOST_JOINTS:
        raise InputError(f"{scene.source}: over the limit of {MOST_JOINTS:,} bones")
    nodes = list(main)
    for other in others:
        if len(nodes) + len(other) <= MOST_JOINTS and _is_worn(scene, other, main):
            nodes += other
    return nodes


def notes_on_others(scene: Scene, bones: set[int], nodes: list[int]) -> tuple[str, ...]:
    """If the bones beside the character's `nodes` could be somebody else."""
    others = _trees(scene, bones - set(nodes))
    if not others or len(others[0]) < len(REQUIRED):
        return ()
    ours, theirs = (scene.names[tree[0]] for tree in (nodes, others[0]))
    return (f"it holds several skeletons. That of {ours!r} is used, and that of {theirs!r} is left as it is",)


def _trees(scene: Scene, bones: set[int]) -> list[list[int]]:
    """The largest first."""
    roots: dict[int, int] = {}
    trees: dict[int, list[int]] = {}
    for node in scene.with_ancestors(list(bones)):
        if node in bones or scene.parents[node] in roots:
            roots[node] = roots.get(scene.parents[node], node)
            trees.setdefault(roots[node], []).append(node)
    return sorted(trees.values(), key=len, reverse=True)[:_MOST_TREES]


def _armatures(scene: Scene, trees: list[list[int]], skins: list[list[int]]) -> list[list[int]]:
    """Trees belong together if they move one mesh, or hang from one node and are not each a whole figure."""
    together = scipy.cluster.hierarchy.DisjointSet(range(len(trees)))
    tree_of = {node: index for index, tree in enumerate(trees) for node in tree}
    for skin in skins:
        moved = sorted({tree_of[node] for node in skin if node in tree_of})
        for index in moved:
            together.merge(moved[0], index)
    largest_under: dict[int, int] = {}
    for index, tree in enumerate(trees):
        first = largest_under.setdefault(scene.parents[tree[0]], index)
        if 2 * len(_namesakes(scene, tree, trees[first])) < len(tree):
            together.merge(first, index)
    return [[node for index in sorted(group) for node in trees[index]] for group in together.subsets()]


def _is_worn(scene: Scene, other: list[int], main: list[int]) -> bool:
    places = scene.world[:, :3, 3]
    low = places[main].min(axis=0)
    high = places[main].max(axis=0)
    margin = _WORN * (high - low).max()
    if pairs := _namesakes(scene, other, main):
        return bool(np.median([np.linalg.norm(places[a] - places[b]) for a, b in pairs]) < margin)
    return bool(np.all(np.abs(np.median(places[other], axis=0) - (low + high) / 2) < (high - low) / 2 + margin))


def _namesakes(scene: Scene, nodes: list[int], others: list[int]) -> list[tuple[int, int]]:
    """Whatever their namespaces."""
    by_name = {scene.names[node].rpartition(":")[2]: node for node in others}
    return [(node, by_name[name]) for node in nodes if (name := scene.names[node].rpartition(":")[2]) in by_name]
