"""What limbs are kept out of: the figure's own trunk and head, and things on the set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kinebridge_kernels.dynamics.collisions import Obstacles, Probes
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.bare_flesh import bare_flesh
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import INDEX, SIDES

MOST_OBSTACLES = 64
_ENDLESS = 1e4  # m
# Each solid, the segments whose flesh it holds, and its half sizes in statures when there is no mesh to measure.
_SOLIDS = {
    "lower_spine": (("pelvis", "lower_spine", "upper_spine"), (0.06, 0.09, 0.045)),
    "chest": (("chest",), (0.06, 0.05, 0.045)),
    "head": (("head",), (0.038, 0.05, 0.045)),
}
_FLESH = 4, 96  # percentiles
_FEWEST_VERTICES = 12
# A segment, the share of the way to the next joint, and the radius in statures.
_ARM = ("forearm", 0.0, 0.016), ("forearm", 0.5, 0.016), ("hand", 0.0, 0.014), ("hand", 0.4, 0.012)
_LEG = ("shin", 0.0, 0.028), ("foot", 0.0, 0.02), ("toes", 0.0, 0.008)


class Obstacle(NamedTuple):
    """A rounded box. Make one with `plane`, `box` or `sphere`."""

    centre: Floats
    orientation: Floats
    halves: Floats
    radius: float

    @staticmethod
    def plane(point: ArrayLike, normal: ArrayLike) -> "Obstacle":
        """Limbs stay on the side that the normal points to."""
        if not np.linalg.norm(outward := np.asarray(normal, float)) > 0:
            raise InputError("a plane's normal must not be zero")
        centre = np.subtract(np.asarray(point, float), _ENDLESS * quat.unit(outward))
        return Obstacle(centre, quat.between(quat.UP, outward), np.full(3, _ENDLESS), 0.0)

    @staticmethod
    def box(centre: ArrayLike, size: ArrayLike, orientation: ArrayLike = (1.0, 0.0, 0.0, 0.0)) -> "Obstacle":
        return Obstacle(np.asarray(centre, float), quat.unit(np.asarray(orientation, float)), np.abs(size) / 2, 0.0)

    @staticmethod
    def sphere(centre: ArrayLike, radius: float) -> "Obstacle":
        return Obstacle(np.asarray(centre, float), quat.IDENTITY, np.zeros(3), abs(radius))


def collision_model(humanoid: Humanoid, scenery: Sequence[Obstacle], own_body: bool) -> tuple[Probes, Obstacles]:
    if len(scenery) > MOST_OBSTACLES:
        raise InputError(f"over the limit of {MOST_OBSTACLES} obstacles")
    solids = {INDEX[name]: _solid(humanoid, name) for name in _SOLIDS if own_body}
    every = [*scenery, *solids.values()]
    centres, turns, halves = (
        np.reshape([each[i] for each in every], (len(every), n)).astype(float) for i, n in enumerate((3, 4, 3))
    )
    bodies = np.array([*[-1] * len(scenery), *solids], np.int64)
    return _probes(humanoid), Obstacles(
        bodies, centres, turns, halves, np.array([each.radius for each in every], float)
    )


def _solid(humanoid: Humanoid, name: str) -> Obstacle:
    parts, usual = _SOLIDS[name]
    halves = humanoid.height * np.array(usual)
    centre = humanoid.pivots[INDEX[name]] + (name != "lower_spine") * 0.9 * halves[1] * quat.UP
    if len(flesh := bare_flesh(humanoid, parts)) >= _FEWEST_VERTICES:
        low, high = np.percentile(flesh, _FLESH, axis=0)
        shoulder = humanoid.pivots[INDEX["left_upper_arm"], 0]
        centre = (low + high) / 2
        halves = (high - low) / 2
        halves[0] = min(halves[0], 0.85 * shoulder) if name == "chest" else halves[0]  # or the arms could not hang
    return Obstacle(centre - humanoid.pivots[INDEX[name]], quat.IDENTITY, halves - halves.min(), float(halves.min()))


def _probes(humanoid: Humanoid) -> Probes:
    rows = []
    for side, sign in zip(SIDES, (1, -1), strict=True):
        for limb, upper in ((_ARM, "upper_arm"), (_LEG, "thigh")):
            for part, share, radius in limb:
                body = INDEX[f"{side}_{part}"]
                bone = (
                    np.diff(humanoid.pivots[body : body + 2], axis=0)[0]
                    if part == "forearm"
                    else 0.1 * sign * humanoid.height * quat.LEFT
                )
                rows.append((body, share * bone, radius * humanoid.height, INDEX[f"{side}_{upper}"], limb is _ARM))
    bodies, offsets, radii, uppers, on_arms = map(np.array, zip(*rows, strict=True))
    return Probes(bodies.astype(np.int64), offsets, radii, uppers.astype(np.int64), on_arms)
