"""The tracker's options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

from kinebridge_retarget.errors import InputError
from kinebridge_retarget.obstacles import Obstacle

LONGEST_SMOOTHING = 0.5  # s
LONGEST_PREDICTION = 0.1  # s


class TrackerOptions(TypedDict, total=False):
    """Those keywords of `Tracker` that a user chooses, on the command line or in a setup."""

    prior: str
    motion_filter: bool
    null_space: bool
    smoothing: float  # s
    prediction: float  # s


@dataclass(frozen=True)
class Settings:
    """All that the solver is told, besides the body, the sensors and the prior. `Tracker` explains each."""

    floor: float = 0.0  # m
    motion_filter: bool = True
    null_space: bool = False
    smoothing: float = 0.0  # s
    prediction: float = 0.0  # s
    obstacles: Sequence[Obstacle] = ()
    avoid_body: bool = True
    correct_drift: bool = True

    def __post_init__(self) -> None:
        _check_seconds("smoothing", self.smoothing, LONGEST_SMOOTHING)
        _check_seconds("prediction", self.prediction, LONGEST_PREDICTION)


def _check_seconds(name: str, seconds: float, longest: float) -> None:
    if not 0 <= seconds <= longest:
        raise InputError(f"a {name} of {seconds:g} s is outside 0 to {longest:g} s")
