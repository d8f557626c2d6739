"""What sensors would read if they were worn during a known motion."""

from collections.abc import Sequence

import numpy as np

from kinebridge.body.performance import Performance
from kinebridge.body.sensor import Sensor
from kinebridge.core.take import Take
from kinebridge.simulation.layouts import Layout
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_retarget import quaternions as quat


def wear(performance: Performance, layout: Layout, seed: int = 0) -> tuple[list[Sensor], Take]:
    """Exact sensors at their usual sites, each strapped on at a random angle."""
    rng = np.random.default_rng(seed)
    sensors = [
        Sensor(name, name, Sensor(name).offset_on(performance.body), quat.unit(rng.normal(size=4))) for name in layout
    ]
    return sensors, read_sensors(performance, sensors, layout)


def read_sensors(performance: Performance, sensors: Sequence[Sensor], layout: Layout) -> Take:
    """The layout says what each of them measures."""
    joints, orientations = performance.world()
    take = Take(performance.times, {}, {}, {})
    for sensor in sensors:
        name = sensor.name
        kinds = layout[name]
        world_segment = orientations[:, sensor.segment_index]
        points = joints[:, sensor.segment_index] + quat.rotate(world_segment, sensor.offset_on(performance.body))
        world_sensor = quat.multiply(world_segment, np.asarray(sensor.rotation))
        if "p" in kinds:
            take.positions[name] = points
        if "q" in kinds:
            take.orientations[name] = world_sensor
        if "a" in kinds and len(points) > 1:
            felt = np.gradient(np.gradient(points, take.times, axis=0), take.times, axis=0) + GRAVITY * quat.UP
            take.accelerations[name] = quat.rotate(quat.inverse(world_sensor), felt)
    return take
