"""A performer's markers, carried over to a figure of other proportions."""

from kinebridge.body.body import Body
from kinebridge.core.pose import Pose
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.mapper import leg_length
from kinebridge_retarget.segments import PARENTS, pair
from kinebridge_retarget.skeleton import to_world


class MarkerFitting:
    """The world is scaled by the legs' length. Each marker then moves with its joint, on the figure's bones."""

    def __init__(self, body: Body, figure: Body, segments: Ints, floor: float) -> None:
        self._bones = figure.model.offsets
        self._segments = segments
        self.ratio = leg_length(figure.humanoid) / leg_length(body.humanoid)
        ankles = (figure.humanoid.pivots - self.ratio * body.humanoid.pivots)[pair("foot"), 1].mean()
        self._lift = (ankles - self.ratio * floor) * quat.UP

    def joints(self, pose: Pose) -> Floats:
        """The figure's, in the performer's pose, with its ankles about where theirs scale to."""
        joints, _ = to_world(PARENTS, pose.rotations, self._bones)
        return joints + (self.ratio * pose.positions - joints)[pair("foot")].mean(axis=0) + self._lift

    def targets(self, markers: Floats, pose: Pose) -> Floats:
        return self.joints(pose)[self._segments] + self.ratio * (markers - pose.positions[self._segments])
