"""Which body part each position tracker is on, from where it is in a T- or A-pose."""

import itertools
from collections.abc import Mapping
from functools import cache

import numpy as np
import scipy

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.size import STANDING_HEIGHTS
from kinebridge.calibration.stance import Stance
from kinebridge.calibration.tpose import with_arms_lowered
from kinebridge.inputs.devices.device import Traits
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, split_side
from kinebridge_retarget.skeleton import to_local, to_world

# The sites that are given out, and a handicap in metres for the rarer ones.
_HANDICAPS = {
    "head": 0,
    "pelvis": 0,
    "hand": 0,
    "foot": 0,
    "chest": 0.03,
    "upper_arm": 0.03,
    "thigh": 0.03,
    "shin": 0.06,
    "forearm": 0.08,
}
_SITES = [name for name in SEGMENTS if split_side(name)[1] in _HANDICAPS]
_HEADINGS, _DROOPS = np.radians(np.arange(0, 360, 15)), np.radians([0, 25, 50])
_AXES = np.array([1.0, 1.0, 0.6])  # a strap can be turned to the front or to the back
_HINTED = -0.06  # m: the handicap of the site that a device's own role names
_NOT_A_HAND = 0.1  # m: that of a controller anywhere else, as SteamVR calls some trackers controllers
_NOT_WORN = 0.3  # m from every free site
_CLEARLY_APART = 0.2  # m
_MOST = 40  # trackers nearest to the head


def assign_sites(
    stance: Stance, known: Mapping[str, str], free: list[str], traits: Mapping[str, Traits]
) -> dict[str, str]:
    """Sites for those of the `free` trackers that are on the body. It takes one on the head to find the others."""
    points = stance.positions
    heads = [name for name, site in known.items() if site == "head"][:1]
    heads = heads or sorted(free, key=lambda name: -points[name][1])[:3]
    hinted = [site for name in free if (site := traits[name].site)]
    open_sites = [site for site in dict.fromkeys([*_SITES, *hinted]) if site not in known.values()]
    shapes = [_places(droop) for droop in _DROOPS]
    best: tuple[float, dict[str, str]] = np.inf, {}
    for head in heads:
        near = sorted(free, key=lambda name: float(np.linalg.norm(points[name] - points[head])))[:_MOST]
        from_head = np.array([points[name] - points[head] for name in (*near, *known)])
        handicaps = np.array([[_handicap(traits[name], site) for site in open_sites] for name in near])
        facing = _facing_costs(stance.orientations.get(head) if traits[head].headset else None)
        seen = quat.rotate(quat.about_up(-_HEADINGS)[:, None], from_head)
        for height, shape in itertools.product(_heights(points[head][1], from_head), shapes):
            expected = height * (shape - shape[INDEX["head"]])
            misses = np.linalg.norm((seen[:, :, None] - expected) * _AXES, axis=-1)
            fixed = misses[:, range(len(near), len(from_head)), [INDEX[site] for site in known.values()]].sum(axis=1)
            costs = np.minimum(misses[:, : len(near), [INDEX[site] for site in open_sites]] + handicaps, _NOT_WORN)
            for cost, rest in zip(costs - _NOT_WORN, fixed + facing, strict=True):
                rows, columns = scipy.optimize.linear_sum_assignment(cost)
                if (total := cost[rows, columns].sum() + rest) < best[0]:
                    best = total, {near[r]: open_sites[c] for r, c in zip(rows, columns, strict=True) if cost[r, c] < 0}
    return best[1]


def assign_hands(
    stance: Stance, known: Mapping[str, str], tracked: list[str], traits: Mapping[str, Traits]
) -> dict[str, str]:
    """In any pose: two controllers that do not say which they are, if one is clearly left of the other."""
    controllers = [name for name in tracked if traits[name].in_hand and name not in known]
    headsets = [name for name in tracked if traits[name].headset and name in stance.orientations]
    if len(controllers) != 2 or len(headsets) != 1 or any(site.endswith("hand") for site in known.values()):
        return {}
    left = quat.rotate(stance.orientations[headsets[0]], quat.LEFT)
    apart = (stance.positions[controllers[0]] - stance.positions[controllers[1]]) @ left
    sides = ["left_hand", "right_hand"] if apart > 0 else ["right_hand", "left_hand"]
    return dict(zip(controllers, sides, strict=True)) if abs(apart) > _CLEARLY_APART else {}


def _handicap(traits: Traits, site: str) -> float:
    """Metres that count against this device at this site."""
    if site == traits.site:
        return _HINTED
    if traits.headset or site not in _SITES or (traits.in_hand and not traits.is_hinted and not site.endswith("hand")):
        return np.inf
    return _HANDICAPS[split_side(site)[1]] + (_NOT_A_HAND if traits.in_hand and not site.endswith("hand") else 0)


@cache
def _places(droop: float) -> Floats:
    """(23, 3) statures: where a sensor usually is on each segment."""
    body = Body.from_height()
    turns = with_arms_lowered(quat.identities(len(SEGMENTS)), droop)
    joints = to_world(PARENTS, to_local(PARENTS, turns), body.model.offsets)[0]
    return (joints + quat.rotate(turns, [Sensor(name).offset_on(body) for name in SEGMENTS])) / body.height


def _heights(head: float, from_head: Floats) -> list[float]:
    """If the floor is at zero, if the lowest tracker is on a foot, and if it is neither."""
    guesses = head / 0.95, -from_head[:, 1].min() / 0.91, 1.7
    return [each for each in guesses if STANDING_HEIGHTS[0] < each < STANDING_HEIGHTS[1]]


def _facing_costs(headset: Floats | None) -> Floats:
    """A T-pose looks alike from behind. A headset settles it; otherwise +Z is slightly preferred."""
    if headset is None:
        return 0.01 * (1 - np.cos(_HEADINGS))
    return 0.3 * (1 - np.cos(_HEADINGS - quat.log(quat.heading(headset))[1]))
