"""The vertices of a character's trunk and head themselves, without hair, skirts, wings and props."""

from collections.abc import Callable

import numpy as np
import scipy

from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.mapping.names import parse_name
from kinebridge_retarget.segments import INDEX, pair

_MOSTLY = 0.7  # of a piece of mesh must be where a body could be

_Region = Callable[[Floats], Flags]  # whether points (N, 3) in the T-pose are inside


def bare_flesh(humanoid: Humanoid, segments: tuple[str, ...]) -> Floats:
    """(V, 3) m in the T-pose. What is worn sticks out, with bones or with whole pieces of the mesh."""
    mesh = humanoid.rig.mesh
    if not mesh:
        return np.zeros((0, 3))
    owners = mesh.owners
    spine = humanoid.skeleton.lineage(humanoid.roles["head"])
    own = np.isin(humanoid.carriers[owners], [INDEX[segment] for segment in segments])
    if not own.any():
        return np.zeros((0, 3))
    on_the_spine = own & np.isin(owners, spine)
    sample = humanoid.flesh[on_the_spine if on_the_spine.any() else own]
    region = _head(humanoid, sample) if "head" in segments else _trunk(humanoid, sample)
    own &= ~_is_worn(humanoid, region, spine)[owners]

    inside = own & region(humanoid.flesh)
    edges = mesh.triangles[:, [0, 1, 1, 2]].reshape(-1, 2).T
    links = scipy.sparse.coo_array((np.ones(edges.shape[1], bool), edges), shape=(len(owners), len(owners)))
    _, pieces = scipy.sparse.csgraph.connected_components(links, directed=False)
    shares = np.bincount(pieces, inside) / np.maximum(np.bincount(pieces, own), 1)
    kept = inside & (shares[pieces] > _MOSTLY)
    return humanoid.flesh[kept if kept.any() else inside]


def _is_worn(humanoid: Humanoid, region: _Region, spine: list[int]) -> Flags:
    """(J,) the bones that are named for such things, or that lead out of the region."""
    skeleton = humanoid.skeleton
    worn = ~region(humanoid.positions)
    worn |= np.array(["accessory" in parse_name(name).parts for name in skeleton.names])
    for joint in reversed(range(len(worn))):
        parent = skeleton.parents[joint]
        worn[parent] |= worn[joint] and parent >= 0
    worn[spine] = False
    return worn


def _trunk(humanoid: Humanoid, sample: Floats) -> _Region:
    """A column from a little under the hips to the head. It is wider than the shoulders, and than its inner flesh."""
    pivots = humanoid.pivots
    joints = np.abs(pivots[[*pair("upper_arm"), *pair("thigh")], 0]).max()
    axis = pivots[INDEX["chest"], [0, 2]]
    for _ in range(3):  # a belly stands out in front of the spine, so the axis moves to the middle of the flesh
        distances = np.linalg.norm(sample[:, [0, 2]] - axis, axis=1)
        radius = max(1.25 * joints, 1.8 * np.percentile(distances, 30))
        axis[1] = sample[distances <= radius, 2].mean()
    hips = pivots[pair("thigh"), 1].mean()
    height = pivots[INDEX["head"], 1] - hips

    def holds(points: Floats) -> Flags:
        rise = (points[:, 1] - hips) / height
        return (np.linalg.norm(points[:, [0, 2]] - axis, axis=1) < radius) & (rise > -0.3) & (rise < 1.1)

    return holds


def _head(humanoid: Humanoid, sample: Floats) -> _Region:
    """It is about as wide and deep as its crown is high."""
    joint = humanoid.pivots[INDEX["head"]]
    crown = max(np.percentile(sample[:, 1], 98) - joint[1], 0.1 * humanoid.height)

    def holds(points: Floats) -> Flags:
        x, y, z = ((points - joint) / crown).T
        return (np.abs(x) < 0.7) & (y > -0.5) & (np.abs(z) < 1)

    return holds
