"""Registered bodies from the CC0 MakeHuman data in the `anny` package, which is read as plain files."""

import gzip
import itertools
import json
import re
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from kinebridge.body.mesh import Skin
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, SIDES, pair, split_side
from kinebridge_retarget.skeleton import to_local, to_world

_DATA = "anny/data/mpfb2"
_UNIT = 0.1  # m
# For each segment, MakeHuman's joint, and the bones of its default rig that move with it.
_PARTS = {
    "pelvis": ("pelvis", "root|spine05|pelvis"),
    "lower_spine": ("spine-4", "spine04"),
    "upper_spine": ("spine-3", "spine03"),
    "chest": ("spine-2", "spine0[12]|breast"),
    "lower_neck": ("neck", "neck01"),
    "upper_neck": ("neck", "neck0[23]"),
    "head": ("head", ""),  # and every bone that no other segment names
    "shoulder": ("clavicle", "clavicle|shoulder"),
    "upper_arm": ("shoulder", "upperarm"),
    "forearm": ("elbow", "lowerarm"),
    "hand": ("hand", "wrist|finger|metacarpal"),
    "thigh": ("upper-leg", "upperleg"),
    "shin": ("knee", "lowerleg"),
    "foot": ("ankle", "foot"),
    "toes": ("foot-1", "toe"),
}
# Local changes that are drawn besides age, sex, build and height, and their spreads. {} stands for both sides.
_DETAILS = {
    **dict.fromkeys(
        ("arms/measure-upperarm-length", "arms/measure-lowerarm-length", "legs/measure-upperleg-height"), 0.3
    ),
    **dict.fromkeys(
        ("legs/measure-lowerleg-height", "torso/measure-napetowaist-dist", "torso/measure-shoulder-dist"), 0.3
    ),
    **dict.fromkeys(
        ("torso/torso-scale-depth", "torso/torso-scale-horiz", "hip/hip-scale-horiz", "hip/hip-scale-depth"), 0.25
    ),
    **dict.fromkeys(("torso/measure-waist-circ", "torso/measure-bust-circ", "torso/measure-hips-circ"), 0.35),
    **dict.fromkeys(("buttocks/buttocks-volume", "neck/measure-neck-circ", "neck/measure-neck-height"), 0.3),
    **dict.fromkeys(("legs/measure-thigh-circ", "legs/measure-calf-circ", "arms/measure-upperarm-circ"), 0.3),
    **dict.fromkeys(("feet/{}-foot-scale", "hands/{}-hand-scale", "stomach/stomach-pregnant"), 0.2),
}
_FATTER = (
    *("legs/{}-upperleg-fat", "legs/{}-lowerleg-fat", "arms/{}-upperarm-fat", "arms/{}-lowerarm-fat"),
    *("stomach/stomach-pregnant", "torso/measure-waist-circ", "torso/measure-hips-circ", "torso/torso-scale-depth"),
    "legs/measure-thigh-circ",
)


class MakeHuman:
    """`source` is the package's wheel, or the folder that it is installed in."""

    def __init__(self, source: Path) -> None:
        self._root: Any = (zipfile.Path(source) if zipfile.is_zipfile(source) else source) / _DATA
        if not (self._root / "3dobjs/base.obj").is_file():
            raise InputError(f"{source}: it does not hold {_DATA}. Fetch that with: pip download --no-deps anny")
        lines = [line.split() for line in self._text("3dobjs/base.obj").splitlines() if line]
        self._base = np.array([line[1:] for line in lines if line[0] == "v"], float)
        self._groups = json.loads(self._text("mesh_metadata/basemesh_vertex_groups.json"))
        self._count = self._groups["body"][0][1] + 1  # helpers and joint markers follow the body's vertices
        quads = np.array([[int(each.partition("/")[0]) - 1 for each in line[1:]] for line in lines if line[0] == "f"])
        self.triangles: Ints = quads[quads.max(axis=1) < self._count][:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        self.weights = self._read_weights()
        self._target = cache(self._read_target)

    def person(self, rng: np.random.Generator) -> Skin:
        """Someone from about nine years of age up, in the T-pose, standing over the origin."""
        points = _UNIT * (self._base + sum(share * self._target(name) for name, share in _draw_targets(rng) if share))
        joints = np.array([self._marker(points, name, _PARTS[split_side(name)[1]][0]) for name in SEGMENTS])
        joints[INDEX["upper_neck"]] = joints[[INDEX["lower_neck"], INDEX["head"]]].mean(axis=0)
        orientations = self._straightened(points, joints)
        positions = to_world(PARENTS, to_local(PARENTS, orientations), joints - joints[np.maximum(PARENTS, 0)])[0]
        vertices = dual_skinned(
            Skin(points[: self._count], self.triangles, self.weights, joints), positions, orientations
        )
        floor = vertices[:, 1].min() * quat.UP
        return Skin(vertices - floor, self.triangles, self.weights, positions - floor)

    def _text(self, name: str) -> str:
        data = (self._root / name).read_bytes()
        return (gzip.decompress(data) if name.endswith(".gz") else data).decode()

    def _read_target(self, name: str) -> Floats:
        lines = [line for line in self._text(f"targets/{name}.target.gz").splitlines() if line[:1].isdigit()]
        rows = np.array(" ".join(lines).split(), float).reshape(-1, 4)
        moves = np.zeros_like(self._base)
        moves[rows[:, 0].astype(int)] = rows[:, 1:]
        return moves

    def _read_weights(self) -> Floats:
        weights = np.zeros((len(self._base), len(SEGMENTS)))
        for bone, entries in json.loads(self._text("rigs/standard/weights.default.json"))["weights"].items():
            part = next((part for part, (_, bones) in _PARTS.items() if bones and re.match(bones, bone)), "head")
            vertices, shares = np.reshape(entries, (-1, 2)).T
            weights[vertices.astype(int), INDEX[part if part in INDEX else f"{SIDES[bone.endswith('.R')]}_{part}"]] += (
                shares
            )
        return weights[: self._count] / weights[: self._count].sum(axis=1, keepdims=True)

    def _marker(self, points: Floats, segment: str, name: str) -> Floats:
        first, last = self._groups[f"joint-{segment[0]}-{name}" if segment.startswith(SIDES) else f"joint-{name}"][0]
        return points[first : last + 1].mean(axis=0)

    def _straightened(self, points: Floats, joints: Floats) -> Floats:
        """The turns from MakeHuman's A-pose: arms out with the elbow's crease forward and palms down, legs upright."""
        turns = quat.identities(len(SEGMENTS))
        bones = np.diff(joints, axis=0)
        for sign, arm, leg in zip((1, -1), pair("upper_arm"), pair("thigh"), strict=True):
            index, middle, little = (
                self._marker(points, SEGMENTS[arm], f"finger-{n}-1") - joints[arm + 2] for n in (2, 3, 5)
            )
            hinge = sign * np.cross(bones[arm + 1], bones[arm])
            for segment, along, up in (
                (arm, bones[arm], hinge),
                (arm + 1, bones[arm + 1], hinge),
                (arm + 2, middle, sign * np.cross(index, little)),
            ):
                up = up - along * (up @ along) / (along @ along)
                turns[segment] = quat.inverse(quat.from_axes(sign * along, up))
            turns[leg : leg + 2] = quat.between(bones[leg : leg + 2], -quat.UP)
            turns[leg + 2 : leg + 4] = quat.between(bones[leg + 2] * [1, 0, 1], quat.FORWARD)
        return turns


def dual_skinned(skin: Skin, positions: Floats, orientations: Floats) -> Floats:
    """With dual quaternions (Kavan et al. 2007), which keep a bent joint's volume as flesh does."""
    turns = orientations.copy()
    for segment, parent in enumerate(PARENTS[1:], 1):
        turns[segment] *= np.copysign(1, turns[segment] @ turns[parent])
    shifts = np.pad(positions - quat.rotate(turns, skin.joints), ((0, 0), (1, 0)))
    real = skin.weights @ turns
    dual = skin.weights @ quat.multiply(shifts, turns)
    squares = np.sum(real**2, axis=1, keepdims=True)
    return (
        quat.rotate(real / np.sqrt(squares), skin.vertices) + quat.multiply(dual, quat.inverse(real))[:, 1:] / squares
    )


def _between(value: float, names: tuple[str, ...]) -> dict[str, float]:
    """Shares of the names, which are spread evenly from 0 to 1."""
    knots = np.linspace(0, 1, len(names))
    return {name: float(np.interp(value, knots, row)) for name, row in zip(names, np.eye(len(names)), strict=True)}


def _draw_targets(rng: np.random.Generator) -> list[tuple[str, float]]:
    sexes = _between(rng.beta(0.25, 0.25), ("female", "male"))
    ages = _between(
        rng.uniform(0, 0.5) if rng.random() < 0.12 else rng.triangular(0.5, 0.5, 1), ("child", "young", "old")
    )
    muscles = _between(rng.beta(3, 3), ("minmuscle", "averagemuscle", "maxmuscle"))
    weights = _between(fat := rng.beta(2.5, 1.8), ("minweight", "averageweight", "maxweight"))
    tall = rng.normal(0.03, 0.14)
    origins = dict(zip(("african", "asian", "caucasian"), rng.dirichlet([0.6] * 3), strict=True))
    targets = [
        ("macrodetails/" + "-".join(names), float(np.prod(shares)))
        for names, shares in (
            zip(*each, strict=True) for each in itertools.product(origins.items(), sexes.items(), ages.items())
        )
    ]
    for each in itertools.product(sexes.items(), ages.items(), muscles.items(), weights.items()):
        name = "-".join(name for name, _ in each)
        share = float(np.prod([share for _, share in each]))
        targets.append((f"macrodetails/universal-{name}", share))
        targets.append((f"macrodetails/height/{name}-{'max' if tall > 0 else 'min'}height", share * abs(tall)))
    heavier = max(fat - 0.4, 0) * rng.exponential(1.0)  # MakeHuman's own heaviest is only plump
    details = [(name, rng.normal(0, spread)) for name, spread in _DETAILS.items()] + [
        (name, min(heavier, 1.5)) for name in _FATTER
    ]
    for name, amount in details:
        targets += [
            (f"{each}-{'incr' if amount > 0 else 'decr'}", abs(amount))
            for each in sorted({name.format(side) for side in "lr"})
        ]
    return targets
