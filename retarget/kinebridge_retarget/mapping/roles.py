"""From a rig as its file has it to a body: its roles, its fingers, and a tree in which they hang together."""

from typing import NamedTuple

import numpy as np

from kinebridge_retarget.errors import InputError
from kinebridge_retarget.mapping.body_tree import BodyTree, Grafting
from kinebridge_retarget.mapping.figure import Roles
from kinebridge_retarget.mapping.fingers import Fingers, find_fingers
from kinebridge_retarget.mapping.followers import hang_followers
from kinebridge_retarget.mapping.joining import join
from kinebridge_retarget.mapping.outlines import basis_of, choose_outline
from kinebridge_retarget.rig import Rig
from kinebridge_retarget.scene import is_rigid


class Mapping(NamedTuple):
    rig: Rig  # in the body's tree
    grafting: Grafting | None  # if that is not the file's
    roles: Roles
    fingers: Fingers
    basis: str  # what the roles were found from
    doubts: list[str]


def find_roles(rig: Rig, given: Roles | None = None) -> Mapping:
    """`given` roles are joints of the file. Those that are returned are joints of the body's tree."""
    try:
        figure, outline, doubts = choose_outline(rig, given or {})
    except InputError:
        _check_scales(rig, list(range(len(rig.motion.skeleton.names))))  # which would be the true cause
        raise
    tree = BodyTree(figure)
    roles = join(figure, outline, tree)
    _check_scales(rig, list(roles.values()))
    fingers = find_fingers(figure, tree, roles)
    doubts += hang_followers(figure, tree, roles)
    body, grafting, index = tree.applied_to(rig, roles["pelvis"])
    return Mapping(
        rig=body,
        grafting=grafting,
        roles={role: int(index[joint]) for role, joint in roles.items()},
        fingers={role: index[chain].tolist() for role, chain in fingers.items()},
        basis=basis_of(figure, outline),
        doubts=doubts,
    )


def _check_scales(rig: Rig, joints: list[int]) -> None:
    skeleton = rig.motion.skeleton
    if rig.asset and (distorted := [j for j in joints if j < len(skeleton.names) and rig.asset.distorted[j]]):
        line = skeleton.lineage(distorted[0])
        first = line[int(np.argmin(is_rigid(rig.asset.scene.world[rig.asset.nodes][line])))]
        raise InputError(
            f"{skeleton.source}: bone {skeleton.names[first]!r} is mirrored, flat or unevenly scaled."
            " Apply its scale and export again"
        )
