"""Clothes, hair and shoes on a skinned body, as far as they change its outline."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array

from kinebridge.body.mesh import Skin
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.rig import vertex_normals
from kinebridge_retarget.segments import INDEX, pair

SOLE = 0.02  # m, of a shoe
_SHOE = 0.007  # m around the foot
_DRAPE = 0.08  # m: cloth bridges hollows of about this width
_FOLDS, _FOLD_WIDTH = 12, 0.15  # waves, and m
_TRUNK = [INDEX[name] for name in ("lower_spine", "upper_spine", "chest")] + pair("shoulder")


class Outfit(NamedTuple):
    """Metres from the skin, before folds and draping."""

    top: float
    trousers: float
    hair: float
    has_long_sleeves: bool

    @staticmethod
    def draw(rng: np.random.Generator) -> "Outfit":
        """From a T-shirt and leggings to a sweater and wide jeans."""
        return Outfit(
            top=rng.uniform(0.004, 0.022),
            trousers=rng.uniform(0.003, 0.018),
            hair=rng.uniform(0.005, 0.03),
            has_long_sleeves=rng.random() < 0.5,
        )


def dressed(skin: Skin, outfit: Outfit, rng: np.random.Generator) -> Skin:
    """The outer surface. The joints are higher by `SOLE`."""

    def share(segments: list[int]) -> Floats:
        return skin.weights[:, segments].sum(axis=1)

    sleeves = pair("upper_arm") + (pair("forearm") if outfit.has_long_sleeves else [])
    top = share(_TRUNK + sleeves)
    trousers = share([INDEX["pelvis"], *pair("thigh"), *pair("shin")])
    shoes = share(pair("foot") + pair("toes"))
    normals = vertex_normals(skin.vertices, skin.triangles)

    waves = skin.vertices @ rng.normal(0, np.pi / _FOLD_WIDTH, (3, _FOLDS)) + rng.uniform(0, 2 * np.pi, _FOLDS)
    folds = np.clip(1 + 0.5 * np.sqrt(2 / _FOLDS) * np.sin(waves).sum(axis=1), 0.2, None)
    wide_legs = outfit.trousers * share(pair("shin"))  # trousers taper less than legs do
    cloth = folds * (outfit.top * top + outfit.trousers * trousers + wide_legs)
    from_head = skin.vertices - skin.joints[INDEX["head"]]
    scalp = share([INDEX["head"]]) * np.clip((from_head[:, 1] - 0.7 * from_head[:, 2]) / 0.03, 0, 1)
    gaps = cloth + outfit.hair * scalp + _SHOE * shoes * (normals[:, 1] > -0.5)

    vertices = _draped(skin, normals, gaps, top + trousers)
    on_sole = shoes * np.clip(1 - skin.vertices[:, 1] / SOLE, 0, 1)
    vertices[:, 1] = np.maximum(vertices[:, 1] + SOLE * (1 - on_sole), 0)
    return replace(skin, vertices=vertices, joints=skin.joints + SOLE * quat.UP)


def _draped(skin: Skin, normals: Floats, gaps: Floats, cloth: Floats) -> Floats:
    """Where there is cloth the surface is smoothed, but it stays at least `gaps` outside the skin."""
    starts = skin.triangles.ravel()
    ends = skin.triangles[:, [1, 2, 0]].ravel()
    links = coo_array((np.ones(len(starts)), (starts, ends))).tocsr()
    averaging = diags_array(1 / links.sum(axis=1)) @ links
    edge = np.linalg.norm(skin.vertices[starts] - skin.vertices[ends], axis=1).mean()
    vertices = skin.vertices + gaps[:, None] * normals
    for _ in range(round((_DRAPE / edge) ** 2)):  # diffusion spreads with the root of the steps
        rise = np.sum((averaging @ vertices - vertices) * normals, axis=1)
        vertices += (0.5 * cloth * np.maximum(rise, 0))[:, None] * normals
    return vertices
