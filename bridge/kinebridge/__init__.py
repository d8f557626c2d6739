"""Real-time, physics-based motion capture. The names in `__all__` are the whole public API (docs/python.md)."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kinebridge._api import *  # noqa: F403

__version__ = "0.2.0"

__all__ = [  # noqa: F405
    "CONTACT_BODIES",
    "JOINTS",
    "SEGMENTS",
    "Body",
    "Calibration",
    "Character",
    "Contact",
    "Depth",
    "Detector",
    "Estimate",
    "Evidence",
    "Extras",
    "Goal",
    "InputError",
    "Limits",
    "Observations",
    "Obstacle",
    "Pose",
    "Prior",
    "PrioritisedIk",
    "Prop",
    "Retargeter",
    "RigidBody",
    "Sensor",
    "Setup",
    "Sink",
    "Take",
    "Timecode",
    "Tracker",
    "View",
    "calibrate",
    "open_stream",
    "read_setup",
    "read_take",
    "track_offline",
]


def __getattr__(name: str) -> object:
    """Load Numba only when the API is used, so that the command line starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'kinebridge' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module("kinebridge._api"), name)
    return value


def __dir__() -> list[str]:
    return __all__
