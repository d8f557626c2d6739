"""Accelerometers: their readings in the world, and how late each is against its sensor's position."""

from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import helper
from kinebridge_kernels.maths.rotations import quat, rotate
from kinebridge_kernels.maths.vectors import UP, ZERO, Vec3, add, blend_factor, clip, dot, fill, put3, scale, sub, vec3
from kinebridge_kernels.tracking.filters import BRIEF, Accelerometers, FilterGains, Readings, absorb, accelerate
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, Sensors

_MEAN_TIME = 0.05  # s
_LONGEST_DELAY = 0.08  # s
_DELAY_PRIOR = 0.01  # m²/s: how much motion it takes to believe a delay
_DELAY_TIME = 20.0  # s for which that motion is remembered


@helper
def read_acceleration(
    readings: Readings, sensor: int, h: float, accelerometers: Accelerometers, sensors: Sensors
) -> None:
    """a = R f − g, in the world. It takes an orientation to tell."""
    acceleration = sensors.accelerations[sensor]
    accelerometers.silence[sensor] += h
    if readings.usable[sensor, ACCELERATION] and readings.usable[sensor, ORIENTATION]:
        specific_force = rotate(quat(readings.values[sensor, ORIENTATION]), vec3(readings.specific_forces[sensor]))
        put3(acceleration, sub(specific_force, scale(UP, GRAVITY)))
        accelerometers.silence[sensor] = 0.0
    is_recent = accelerometers.silence[sensor] < BRIEF
    sensors.valid[sensor, ACCELERATION] = is_recent
    sensors.trusted[sensor, ACCELERATION] = is_recent
    if not is_recent:
        fill(acceleration, 0.0)
    mean = vec3(accelerometers.means[sensor])
    put3(accelerometers.means[sensor], add(mean, scale(sub(vec3(acceleration), mean), blend_factor(h, _MEAN_TIME))))


@helper
def coast_copy(accelerometers: Accelerometers, sensor: int, h: float) -> None:
    way = accelerate(accelerometers.copy_velocities[sensor], vec3(accelerometers.copy_accelerations[sensor]), h)
    put3(accelerometers.copy_values[sensor], add(vec3(accelerometers.copy_values[sensor]), way))


@helper
def reset_copy(accelerometers: Accelerometers, sensor: int) -> None:
    put3(accelerometers.copy_values[sensor], ZERO)
    put3(accelerometers.copy_velocities[sensor], ZERO)
    put3(accelerometers.copy_accelerations[sensor], ZERO)


@helper
def correct_copy(accelerometers: Accelerometers, sensor: int, velocity: Vec3, gains: FilterGains) -> Vec3:
    """Returns the slope of the position's innovation against the delay.

    An error δ in the delay adds δ v to the readings, and so δ times the innovations that v itself would cause.
    """
    value = accelerometers.copy_values[sensor]
    velocity_now = add(velocity, scale(vec3(accelerometers.means[sensor]), accelerometers.delays[sensor]))
    slope = sub(velocity_now, vec3(value))
    change = absorb(slope, gains, accelerometers.copy_velocities[sensor], accelerometers.copy_accelerations[sensor])
    put3(value, add(vec3(value), change))
    return slope


@helper
def learn_delay(accelerometers: Accelerometers, sensor: int, slope: Vec3, miss: Vec3, h: float) -> None:
    """One step of recursive least squares, with forgetting."""
    evidence = accelerometers.delay_evidence[sensor]
    evidence += h * (dot(slope, slope) - evidence / _DELAY_TIME)
    delay = accelerometers.delays[sensor] + h * dot(slope, miss) / (_DELAY_PRIOR + evidence)
    accelerometers.delay_evidence[sensor] = evidence
    accelerometers.delays[sensor] = clip(delay, -_LONGEST_DELAY, _LONGEST_DELAY)
