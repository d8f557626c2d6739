"""What a take's cameras alone tell of the performer, whatever their kind."""

from kinebridge.calibration.alignment import Sighted
from kinebridge.calibration.depth import sight_in_depth
from kinebridge.calibration.keypoints import sight_in_keypoints
from kinebridge.calibration.setup import Setup
from kinebridge.core.take import Take


def sight_performer(take: Take, setup: Setup, notes: list[str]) -> Sighted:
    return (sight_in_depth if take.has_depth else sight_in_keypoints)(take, setup, notes)
