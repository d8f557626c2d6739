"""Each segment's mass, inertia and thickness, from the volume of the body's mesh."""

from typing import NamedTuple

import numpy as np

from kinebridge.body.mesh import Skin
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.quaternions import FORWARD, LEFT, UP
from kinebridge_retarget.segments import INDEX, OPPOSITE, SEGMENTS, SIDES, pair, split_side

# Against that of the limbs' upper parts, after Dempster (1955). The lungs lighten the chest, and bone weighs more.
_DENSITIES = {"chest": 0.87, "head": 1.05, "forearm": 1.07, "hand": 1.1, "shin": 1.04, "foot": 1.05, "toes": 1.05}
# Statures by which the mesh's flesh lies ahead of people's, counted from the same hip, knee and shoulder joints.
# They bring the average body's centres of mass to those of Dumas et al. (2007), for men and women together.
_TOO_FAR_FORWARD = {"pelvis": 0.007, "lower_spine": 0.017, "upper_spine": 0.017, "chest": 0.017, "thigh": 0.025}
_TRUNK_CUTS = (0.0, 0.24, 0.42, 0.60, 1.0)  # from the hip joints to the base of the neck
_NECK_BASE = 0.84  # of the way from the hip joints up to the head's
_SHARPNESS = 4  # skin is dragged along from farther than a segment reaches
_SMALLEST = 5e-4, 0.008  # a segment's share of the volume, and its spread in statures


class Shapes(NamedTuple):
    """In the T-pose, relative to each segment's joint."""

    ends: Floats  # (23, 2, 3) m: a capsule's axis
    radii: Floats  # (23,) m
    masses: Floats  # (23,) kg
    centres: Floats  # (23, 3) m
    inertias: Floats  # (23, 3) kg m²


def segment_shapes(skin: Skin, height: float, mass: float) -> Shapes:
    volumes, centres, variances = _moments(skin)
    ends = _capsule_axes(skin.joints, height)
    is_sound = volumes > _SMALLEST[0] * volumes.sum()  # but on a caricature
    centres = np.where(is_sound[:, None], centres, ends.mean(axis=1))
    variances = np.maximum(variances * is_sound[:, None], (_SMALLEST[1] * height / 2) ** 2)
    excess = height * np.array([_TOO_FAR_FORWARD.get(split_side(name)[1], 0.0) for name in SEGMENTS])
    centres = centres - skin.joints - np.outer(excess * is_sound, FORWARD)
    centres = (centres + centres[OPPOSITE] * [-1, 1, 1]) / 2  # the triangles are not quite symmetric
    volumes, variances = ((each + each[OPPOSITE]) / 2 for each in (volumes, variances))
    shares = np.maximum(volumes / volumes.sum(), _SMALLEST[0]) * [_DENSITIES.get(split_side(n)[1], 1) for n in SEGMENTS]
    masses = mass * shares / shares.sum()
    across = np.where(np.arange(len(SEGMENTS)) < INDEX["lower_neck"], variances[:, 2], variances.min(axis=1))
    return Shapes(
        ends=ends - skin.joints[:, None],
        radii=2 * np.sqrt(across),  # a disc's variance is r² / 4
        masses=masses,
        centres=centres,
        inertias=masses[:, None] * (variances.sum(axis=1, keepdims=True) - variances),
    )


def _moments(skin: Skin) -> tuple[Floats, Floats, Floats]:
    """Each segment's volume, centre, and variance along the axes, by the divergence theorem.

    Every triangle brings the column between itself and a frontal plane through the body, to the segments that move it.
    """
    corners = skin.vertices[skin.triangles]
    shares = skin.weights[skin.triangles].mean(axis=1)
    shares = (shares / shares.max(axis=0)) ** _SHARPNESS
    shares /= shares.sum(axis=1, keepdims=True)
    on_feet = shares[:, pair("foot") + pair("toes")].sum(axis=1, keepdims=True) > 0.5
    planes = np.where(
        on_feet, skin.joints[pair("toes"), 2].mean(), skin.joints[pair("thigh") + pair("upper_arm"), 2].mean()
    )
    x, y, z = (
        np.moveaxis(corners + np.roll(corners, 1, axis=1), 2, 0) / 2
    )  # mid-edge points integrate quadratics exactly
    depth = z - planes
    columns = np.stack(
        [depth, x * depth, y * depth, (z**2 - planes**2) / 2, x**2 * depth, y**2 * depth, (z**3 - planes**3) / 3]
    )
    volumes, *sums = (columns.mean(axis=2) * skin.areas[:, 2]) @ shares
    centres, squares = np.split(np.array(sums).T / np.maximum(volumes, 1e-9)[:, None], 2, axis=1)
    return volumes, centres, squares - centres**2


def _capsule_axes(pivots: Floats, height: float) -> Floats:
    """Limbs run from joint to joint. The trunk is cut by height, since rigs put their spine joints anywhere."""
    axes = np.stack([pivots, np.roll(pivots, -1, axis=0)], axis=1)
    hips = pivots[pair("thigh")].mean(axis=0)
    shoulders = pivots[pair("upper_arm")].mean(axis=0)
    head = pivots[INDEX["head"]]
    neck = np.array([shoulders[0], hips[1] + _NECK_BASE * (head[1] - hips[1]), shoulders[2]])
    cuts = [*(hips + cut * (neck - hips) for cut in _TRUNK_CUTS), (neck + head) / 2, head]
    axes[: len(cuts)] = np.stack([cuts, [*cuts[1:], head + height * (0.07 * UP + 0.015 * FORWARD)]], axis=1)
    for side, sign in zip(SIDES, (1, -1), strict=True):
        hand, toes = INDEX[f"{side}_hand"], INDEX[f"{side}_toes"]
        axes[hand, 1] = pivots[hand] + sign * 0.1 * height * LEFT
        axes[toes, 1] = pivots[toes] + 0.035 * height * FORWARD
    return axes
