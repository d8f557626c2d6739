"""The floor, and when each foot and hand is planted, for a motion that comes without contacts."""

import numpy as np
import scipy

from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.retargeting.planting import LEGS, NEAR_FLOOR, RADIUS, TIP
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import SIDES, pair
from kinebridge_retarget.soles import ENDS, soles

_SMOOTHING = 0.015  # s
_RESTING, _RESTING_PER_SPEED = 0.15, 0.12  # statures a second, and more at a run
_BESIDE = 0.02  # statures above the lowest limb, for a limb on the same ground
_SHORTEST_STEP = 0.15  # s at rest on something raised; the top of a jump is briefer


def stated_floor(humanoid: Humanoid) -> float | None:
    """Zero, for an FBX or glTF whose rest pose stands there. A BVH does not say where its floor is."""
    if humanoid.rig.unit is None:
        return None
    ankles = humanoid.rig.motion.world()[0][0, [humanoid.roles[f"{side}_foot"] for side in SIDES]]
    heights = humanoid.unit * quat.rotate(humanoid.world_file, ankles)[:, 1] - humanoid.pivots[pair("foot"), 1]
    return 0.0 if abs(heights.min()) < NEAR_FLOOR[0] * humanoid.height else None


def find_footfalls(
    humanoid: Humanoid, positions: Floats, turns: Floats, frame_time: float, stated: float | None = None
) -> tuple[float, Flags]:
    """From the segments' positions (F, 23, 3) and turns: the floor's height, and (F, 4) flags for feet and hands.

    The floor is no higher than one that is `stated`, since someone may swim, jump or sit above that throughout.
    """
    spheres = soles(humanoid)[:, :TIP]
    points = positions[:, ENDS, None] + quat.rotate(turns[:, ENDS, None], spheres[..., :RADIUS])
    heights = (points[..., 1] - spheres[..., RADIUS]).min(axis=2) / humanoid.height
    pace = _speed(positions[:, 0], frame_time)[:, None] / humanoid.height
    resting = _speed(points, frame_time).min(axis=2) / humanoid.height < _RESTING + _RESTING_PER_SPEED * pace

    lowest = heights.min(axis=1, keepdims=True)
    supporting = resting & (heights < lowest + _BESIDE)
    floor = float(np.percentile(heights[supporting], 15) if supporting.any() else lowest.min())
    if stated is not None:
        floor = min(floor, stated / humanoid.height)
    low = heights - floor < NEAR_FLOOR
    on_floor = supporting & low
    on_floor[:, LEGS:] |= (resting & low)[:, LEGS:]

    # A foot on a step: at rest for a while, with nothing lower to stand on at some time during that.
    frames = 2 * round(_SHORTEST_STEP / frame_time / 2) + 1
    raised = scipy.ndimage.maximum_filter1d(scipy.ndimage.minimum_filter1d(resting, frames, axis=0), frames, axis=0)
    raised[:, LEGS:] = False
    bearing = heights <= np.where(resting, heights, np.inf).min(axis=1, keepdims=True)
    for limb in range(LEGS):
        runs = np.cumsum(np.diff(raised[:, limb], prepend=False))
        raised[:, limb] &= np.bincount(runs, bearing[:, limb])[runs] > 0
    return floor * humanoid.height, on_floor | (raised & ~low)


def _speed(tracks: Floats, frame_time: float) -> Floats:
    if len(tracks) < 2:
        return np.zeros(tracks.shape[:-1])
    smooth = scipy.ndimage.gaussian_filter1d(tracks, _SMOOTHING / frame_time, axis=0, mode="nearest")
    return np.linalg.norm(np.gradient(smooth, frame_time, axis=0), axis=-1)
