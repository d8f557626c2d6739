"""From the bones that a setup names to the body's segments."""

from dataclasses import dataclass

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.core.observations import canonical_name
from kinebridge.inputs.files.setup_file import Mounting, Setup
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import INDEX, SEGMENTS


@dataclass(eq=False)
class Placement:
    """A sensor on its segment. What is None is still to be calibrated."""

    name: str
    segment: int
    offset: Floats | None  # m, in the segment's frame
    rotation: Floats | None  # sensor to segment
    spoken: str = ""  # what to call it in messages, if not by its name
    is_stated: bool = False  # whether the setup names its bone
    in_hand: bool = False  # a controller

    @staticmethod
    def of(sensor: Sensor, body: Body) -> "Placement":
        return Placement(sensor.name, sensor.segment_index, sensor.offset_on(body), np.asarray(sensor.rotation, float))

    @property
    def label(self) -> str:
        return self.spoken or self.name

    @property
    def full_label(self) -> str:
        """With its name too, if that says something else, so that the user can find the device."""
        return f"{self.name} ({self.spoken})" if self.spoken and SEGMENTS[self.segment] not in self.name else self.label

    def sensor(self, position_noise: float, orientation_noise: float) -> Sensor:
        rotation = quat.IDENTITY if self.rotation is None else self.rotation
        return Sensor(self.name, SEGMENTS[self.segment], self.offset, rotation, position_noise, orientation_noise)

    def usual_offset(self, body: Body) -> Floats:
        return Sensor(self.name, SEGMENTS[self.segment], self.offset).offset_on(body)


def place_sensor(name: str, setup: Setup, humanoid: Humanoid) -> Placement | None:
    """None if neither the setup nor the sensor's name says where it is."""
    mounting = setup.sensors.get(name, Mounting())
    joint = None if mounting.bone is None else humanoid.skeleton.find(mounting.bone)
    if joint is not None and humanoid.carriers[joint] >= 0:
        segment = int(humanoid.carriers[joint])
    elif (role := canonical_name(mounting.bone or name)) in INDEX:
        segment = INDEX[role]
        joint = humanoid.roles.get(role)
    elif mounting.bone is not None:
        bones = [name for name, carrier in zip(humanoid.skeleton.names, humanoid.carriers, strict=True) if carrier >= 0]
        raise InputError(
            f"{setup.source}: sensors.{name}.bone: {mounting.bone!r} is not a bone of {humanoid.skeleton.source}."
            f" {choices(mounting.bone, bones)}"
        )
    else:
        return None

    segment_bone = quat.IDENTITY if joint is None else humanoid.orientations[joint]
    origin = 0.0 if joint is None else humanoid.positions[joint] - humanoid.pivots[segment]
    offset = None if mounting.offset is None else origin + quat.rotate(segment_bone, mounting.offset)
    if offset is None and joint is not None and joint != humanoid.roles.get(SEGMENTS[segment]):
        offset = humanoid.positions[joint] - humanoid.pivots[segment]  # a finger, say: the segment's usual site is off
    rotation = None if mounting.rotation is None else quat.multiply(segment_bone, mounting.rotation)
    return Placement(name, segment, offset, rotation, is_stated=mounting.bone is not None)
