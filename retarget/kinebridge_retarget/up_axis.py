"""Which way is up in a motion."""

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.mapping.figure import Roles
from kinebridge_retarget.skeleton import Motion

AXES = {
    sign + name: side * axis for sign, side in (("", 1), ("-", -1)) for name, axis in zip("xyz", np.eye(3), strict=True)
}
_UPRIGHT = 0.7  # mean cosine between the axis and the way from the feet to the head
_ON_THE_FLOOR = 0.1  # of that way's length


def to_y_up(up: Floats) -> Floats:
    """The turn from a file's axes to ours."""
    return quat.exp(np.pi * quat.LEFT) if up[1] < 0 else quat.between(up, quat.UP)


def find_up(motion: Motion, roles: Roles, rest_up: Floats | None, is_stated: bool) -> tuple[Floats, str]:
    """The axis, and a note if it is not Y or is in doubt. `rest_up` is the way that the rest pose stands, if it does.

    Someone whose head stays beside their feet either lies down, or stands along another axis. The floor tells which.
    A format that `is_stated` to be Y up is believed, unless the rest pose stands along another axis.
    """
    positions = motion.thinned(100).world()[0]
    rise = positions[:, roles["head"]] - (positions[:, roles["left_foot"]] + positions[:, roles["right_foot"]]) / 2
    leaning = quat.unit(rise).mean(axis=0)
    joints = positions[:, list(roles.values())] / np.linalg.norm(rise, axis=1).max()
    lowest = {name: (joints @ axis).min(axis=1) for name, axis in AXES.items()}
    clearances = {name: np.abs(heights).mean() for name, heights in lowest.items()}
    along = _nearest(leaning)
    built = "y" if rest_up is None else _nearest(rest_up)
    is_steady = AXES[along] @ leaning > _UPRIGHT

    if along == "y":
        up = "y"
    elif built == "z" or (built == along and clearances[along] < clearances["y"]):
        up = built
    elif is_steady and not is_stated and clearances[along] < _ON_THE_FLOOR:
        # Walking across the origin also brings the lowest point near zero on average, but takes it far below.
        lies_on_y = clearances["y"] < _ON_THE_FLOOR and lowest["y"].min() > -_ON_THE_FLOOR / 2
        up = "y" if lies_on_y else along
    else:
        up = "y"
    if up != "y":
        return AXES[up], f"{up.upper()} is taken to be up. If it is not, give --up"
    if along != "y" and is_steady and clearances["y"] > 2 * _ON_THE_FLOOR:
        return quat.UP, f"the body lies along {along.upper()}, off the floor. If it should stand, give --up={along}"
    return quat.UP, ""


def _nearest(direction: Floats) -> str:
    return max(AXES, key=lambda name: AXES[name] @ direction)
