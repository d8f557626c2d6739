"""A live sensor's newest readings, right-handed and Y up, but about its own system's origin and heading."""

import math
from dataclasses import dataclass, field

from kinebridge.core.observations import canonical_name
from kinebridge.inputs.devices.channel import Channel, Values
from kinebridge_kernels.sampling import aligning
from kinebridge_retarget.segments import INDEX

POSITION = slice(aligning.POSITION, aligning.ORIENTATION)  # of a row of readings
ORIENTATION = slice(aligning.ORIENTATION, aligning.ACCELERATION)
ACCELERATION = slice(aligning.ACCELERATION, aligning.ROW)
ROW = aligning.ROW
SILENT = 0.5  # s after which a device counts as gone
_SYNONYMS = {"hip": "pelvis", "hips": "pelvis", "waist": "pelvis", "hmd": "head", "headset": "head"}


@dataclass(frozen=True)
class Traits:
    """What a protocol says of a device, which saves calibration from finding it out."""

    site: str | None = None  # a segment
    is_hinted: bool = False  # `site`, `headset` and `in_hand` come from a role or a class, which its place overrules
    system: str = ""  # devices of one system share its origin and heading
    own_heading: bool = False  # an IMU without a compass: a system of its own, which drifts
    headset: bool = False  # its axes are the head's
    in_hand: bool = False  # a controller, which sits farther out than the wrist
    spare: bool = False  # never given a site by its place alone, as one marker of many
    rest: Values | None = None  # for a bone of a solved skeleton: its joint in the T-pose


@dataclass(eq=False)
class Device:
    """One sensor of a source. It owns a channel for each kind of reading; those that it lacks stay empty."""

    name: str
    performer: str | None  # if the packets say
    traits: Traits
    battery: float | None = None  # 0 to 1
    connections: int = 0  # if the protocol tells
    position: Channel = field(default_factory=lambda: Channel(3))  # x y z, m
    orientation: Channel = field(default_factory=lambda: Channel(4))  # w x y z, sensor to world
    acceleration: Channel = field(default_factory=lambda: Channel(3))  # m/s² in its own frame, +9.81 up at rest

    @property
    def channels(self) -> tuple[Channel, Channel, Channel]:
        return self.position, self.orientation, self.acceleration

    def put_pose(
        self, position: Values | None, orientation: Values | None, arrival: float, sent: float | None = None
    ) -> None:
        self.position.put(position, arrival, sent)
        self.orientation.put(orientation, arrival, sent)

    def is_live(self, now: float) -> bool:
        return self.orientation.is_heard(now, SILENT) or self.position.is_heard(now, SILENT)


def site_named(name: str) -> str | None:
    plain = canonical_name(name)
    return plain if plain in INDEX else _SYNONYMS.get(plain)


def from_unity(x: float, y: float, z: float, qx: float, qy: float, qz: float, qw: float) -> tuple[Values, Values]:
    return (-x, y, z), (qw, qx, -qy, -qz)


def from_z_up(w: float, x: float, y: float, z: float) -> Values:
    """The same device in a world turned by −90° about X. Its own axes stay."""
    half = math.sqrt(0.5)
    return half * (w + x), half * (x - w), half * (y + z), half * (z - y)
