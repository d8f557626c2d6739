"""The fingers and face that a take's cameras saw, put onto its poses."""

from collections.abc import Iterable, Iterator

from kinebridge.core.observations import View
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take
from kinebridge.inputs.devices.held_extras import HeldExtras


def with_filmed_extras(poses: Iterable[Pose], take: Take) -> Iterator[Pose]:
    """There is a pose for each of the take's rows."""
    held = HeldExtras()
    for row, pose in enumerate(poses):
        time = float(take.times[row])
        for name, track in take.views.items():
            if isinstance(view := track[row], View) and view.extras:
                held.put(view.extras, name, time)
        pose.extras = held.at(time)
        yield pose
