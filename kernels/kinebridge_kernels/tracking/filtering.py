"""From raw readings to what the solver follows: noise taken out, and gaps bridged.

Each channel has an α-β-γ filter whose bandwidth follows the ratio of its motion to its measured noise, so an exact
sensor passes untouched and a steady motion has no lag.
"""

import math

from kinebridge_kernels.jit import kernel
from kinebridge_kernels.maths.rotations import Quat, about_up, multiply, put4, quat
from kinebridge_kernels.maths.vectors import ZERO, Vec3, add, blend_factor, clip, dot, norm, put3, scale, sub, vec3
from kinebridge_kernels.tracking.accelerometers import (
    coast_copy,
    correct_copy,
    learn_delay,
    read_acceleration,
    reset_copy,
)
from kinebridge_kernels.tracking.filters import (
    BRIEF,
    LEAST_NOISE,
    LEVER,
    Estimates,
    FilterGains,
    Filters,
    Noise,
    Readings,
    absorb,
    accelerate,
    difference,
    expected_reading,
    innovation,
    is_aided,
    moved,
)
from kinebridge_kernels.tracking.outliers import DISBELIEF, FASTEST, SPIKE, is_believed, undo_swaps
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION, Sensors

# The filter
_BANDWIDTH = 10.0  # rad/s for a still sensor with noise of _USUAL_NOISE. It grows as (motion / noise)^⅔
_AIDED_BANDWIDTH = 6.5  # when an accelerometer supplies the fast part
_CAMERA_BANDWIDTH = 12.0
_RAY_SMOOTHING = 0.01  # s, at least: no other camera averages a lone one's jitter away
_USUAL_NOISE = 0.002  # m
_INNOVATION_GAIN = 2.5
_INNOVATION_TIME = 0.07  # s
_SPEED_TIME = 0.005  # s: a speed counts as the innovation that it would be in this time
_CALMING_TIME = 0.15  # s
_DAMPING_RATIO = 0.7
_SLOW_POLE = 0.4  # of the bandwidth, for the acceleration
_BIAS_POLE = 0.15  # for an accelerometer's bias
_ACCELERATION_TIME = 0.045  # s for which an acceleration lasts
_SETTLED_STREAK = 10  # readings in a row, from which innovations tell of an accelerometer's delay

# Noise
_NOISE_TIME = 1.5  # s
_LOWER_QUARTILE = 1.1  # of the length of a 3-vector of unit normal noise
_NOISE_SLACK = 3.5  # noisy sensors also sit badly: their spread grows by this many times the noise
_CAMERA_SLACK = 1.0
_SCATTER_SHARE = 0.45  # of a camera's known noise, below which the measured one is not believed
_LATE_SPEED = 0.2  # m/s by which a late point may be off its course,
_LATE_SHARE = 0.6  # and this share of its speed
_LATE_RAY = 0.35  # of that for a lone camera, whose prior is just as late

# Gaps
_WANDER = 14.0  # m/s² by which a lost sensor may leave its course
_CAMERA_WANDER = 7.0
_AIDED_WANDER = 0.22
_FADE_TIME = 0.028  # s in which the doubt of a sensor that is back falls by a factor of e,
_FADE_SHARE = 0.05  # or this share of its silence,
_SLOWEST_FADE = 0.2  # up to this many seconds
_RETURN_DOUBT = 0.5  # of the gap that it comes back with
_LOOSEST = 0.2  # m of doubt, beyond which a channel is left out
_TRUSTED = 0.02  # m of doubt, up to which the prior is told of it
_BETWEEN_PICTURES = 0.17  # s: BRIEF for a detector, which is slower
_LONGEST_BRIDGE = 1.0  # s for which an accelerometer alone keeps a course


@kernel
def filter_readings(filters: Filters, h: float, lag: float, energy: float, sensors: Sensors) -> None:
    """Fill in the sensors' targets and stiffnesses for a step of h seconds. An infinite one starts afresh.

    `lag` is the user's smoothing, in seconds. A standard deviation σ gives a stiffness of `energy` / σ².
    """
    readings = filters.readings
    for sensor in range(len(sensors.bodies)):
        if readings.usable[sensor, ORIENTATION]:
            orientation = readings.values[sensor, ORIENTATION]
            put4(orientation, multiply(about_up(filters.headings[sensor]), quat(orientation)))
        read_acceleration(readings, sensor, h, filters.accelerometers, sensors)
        for channel in range(2):
            sensors.silence[sensor, channel] += h
            if sensors.silence[sensor, channel] < math.inf:
                _coast(filters, sensors, sensor, channel, h)

    for channel in range(2):
        undo_swaps(filters, sensors, channel, h)

    for sensor in range(len(sensors.bodies)):
        for channel in range(2):
            at = sensor, channel
            filters.trust.doubts[at] *= 1 - blend_factor(h, max(filters.trust.fade_times[at], _FADE_TIME))
            if readings.usable[at] and is_believed(filters, sensors, sensor, channel):
                _correct(filters, sensors, sensor, channel, h)
            else:
                _go_without(filters, sensors, sensor, channel)
            is_continued = sensors.valid[at] and h < math.inf
            _weigh(filters, sensor, channel, energy, sensors)
            if sensors.valid[at]:
                own_lag = max(lag, _RAY_SMOOTHING) if sensors.on_rays[sensor] else lag
                _put_target(filters, sensor, channel, h / (h + own_lag / 2) if is_continued else 1.0, sensors)


@kernel
def _coast(filters: Filters, sensors: Sensors, sensor: int, channel: int, h: float) -> None:
    """Carry the estimate on for h seconds."""
    at = sensor, channel
    estimates = filters.estimates
    acceleration = vec3(estimates.accelerations[at])
    if is_aided(sensors, sensor, channel):
        acceleration = add(acceleration, vec3(sensors.accelerations[sensor]))
        coast_copy(filters.accelerometers, sensor, h)
    else:
        acceleration = scale(acceleration, 1 - blend_factor(h, _ACCELERATION_TIME))
        put3(estimates.accelerations[at], acceleration)
    way = accelerate(estimates.velocities[at], acceleration, h)
    put4(estimates.values[at], moved(channel, quat(estimates.values[at]), way))


@kernel
def _go_without(filters: Filters, sensors: Sensors, sensor: int, channel: int) -> None:
    """With no reading, the doubt grows as ½ a t²."""
    at = sensor, channel
    if is_aided(sensors, sensor, channel):
        wander = _AIDED_WANDER
    elif _is_filmed(filters.readings, sensor):
        wander = _CAMERA_WANDER
    else:
        wander = _WANDER
    filters.trust.doubts[at] = max(filters.trust.doubts[at], wander * sensors.silence[at] ** 2 / 2)
    filters.noise.streaks[at] = 0.0


@kernel
def _correct(filters: Filters, sensors: Sensors, sensor: int, channel: int, h: float) -> None:
    """Take in a reading that is believed: measure its noise, note a return from a gap, and correct or restart."""
    at = sensor, channel
    estimates = filters.estimates
    noise = filters.noise
    trust = filters.trust
    aided = is_aided(sensors, sensor, channel)
    elapsed = sensors.silence[at]
    brief = _brief_silence(filters.readings, sensor)
    is_recent = elapsed <= max(DISBELIEF, brief)
    reading = quat(filters.readings.values[at])
    miss = innovation(filters, aided, sensor, channel, sensor) if elapsed < math.inf else ZERO
    read_velocity = (
        scale(difference(channel, quat(noise.last_readings[at]), reading), 1 / elapsed) if is_recent else ZERO
    )

    sensors.silence[at] = 0.0
    trust.held_back[at] = 0.0
    _measure_noise(noise, sensor, channel, reading, h)
    noise.measured[at] = max(noise.measured[at], _SCATTER_SHARE * filters.readings.scatters[sensor])
    if elapsed > brief + h:  # it is back from a gap
        trust.fade_times[at] = min(_FADE_SHARE * elapsed, _SLOWEST_FADE)
        trust.doubts[at] = clip(_RETURN_DOUBT * norm(miss), min(trust.doubts[at], _TRUSTED), 2 * _TRUSTED)

    is_bridged = aided and elapsed < _LONGEST_BRIDGE
    if norm(miss) > _LOOSEST / 2 or not (is_recent or is_bridged):  # too far off to be mended
        _restart(estimates, sensor, channel, reading, read_velocity)
        if channel == POSITION:
            reset_copy(filters.accelerometers, sensor)
    else:
        _update_activity(estimates, sensor, channel, miss, h)
        _absorb_innovation(filters, aided, sensor, channel, miss, elapsed, h)


@kernel
def _absorb_innovation(
    filters: Filters, aided: bool, sensor: int, channel: int, miss: Vec3, elapsed: float, h: float
) -> None:
    """The filter's own update, for a reading `elapsed` seconds after the last."""
    at = sensor, channel
    estimates = filters.estimates
    noise = filters.noise
    if aided:
        bandwidth = _AIDED_BANDWIDTH
    elif _is_filmed(filters.readings, sensor):
        bandwidth = _CAMERA_BANDWIDTH
    else:
        bandwidth = _BANDWIDTH
    ratio = (_USUAL_NOISE**2 + estimates.activity[at]) / noise.measured[at] ** 2
    gains = _gains(bandwidth * ratio ** (1 / 3) * elapsed, _BIAS_POLE if aided else _SLOW_POLE, elapsed)

    delay = 0.0
    if aided:
        slope = correct_copy(filters.accelerometers, sensor, vec3(estimates.velocities[at]), gains)
        if noise.streaks[at] > _SETTLED_STREAK:
            learn_delay(filters.accelerometers, sensor, slope, miss, h)
        delay = filters.accelerometers.delays[sensor]
    change = absorb(miss, gains, estimates.velocities[at], estimates.accelerations[at])
    change = sub(change, scale(miss, delay * gains.velocity))  # back to the accelerometer's time
    put4(estimates.values[at], moved(channel, quat(estimates.values[at]), change))


@kernel
def _restart(estimates: Estimates, sensor: int, channel: int, reading: Quat, velocity: Vec3) -> None:
    at = sensor, channel
    put4(estimates.values[at], reading)
    put3(estimates.velocities[at], velocity if norm(velocity) < FASTEST else ZERO)
    put3(estimates.accelerations[at], ZERO)
    estimates.activity[at] = SPIKE**2


@kernel
def _update_activity(estimates: Estimates, sensor: int, channel: int, miss: Vec3, h: float) -> None:
    """It rises at once with the mean innovation and the speed, and falls slowly."""
    at = sensor, channel
    mean = vec3(estimates.innovations[at])
    mean = add(mean, scale(sub(miss, mean), blend_factor(h, _INNOVATION_TIME)))
    put3(estimates.innovations[at], mean)
    motion = _INNOVATION_GAIN * dot(mean, mean) + (_SPEED_TIME * norm(vec3(estimates.velocities[at]))) ** 2
    activity = estimates.activity[at]
    estimates.activity[at] = max(motion, activity + blend_factor(h, _CALMING_TIME) * (motion - activity))


@kernel
def _gains(width: float, slow: float, h: float) -> FilterGains:
    """For a damped pair of poles at `width` radians a step, and a real one at `slow` times that."""
    width = min(width, 12.0)
    real = math.exp(-slow * min(width, 2.0))
    radius = math.exp(-_DAMPING_RATIO * width)
    pair_sum = 2 * radius * math.cos(min(width * math.sqrt(1 - _DAMPING_RATIO**2), math.pi / 2))
    alpha = 1 - real * radius**2
    gamma = (1 - real) * (1 - pair_sum + radius**2)
    beta = 3 - alpha - gamma / 2 - real - pair_sum
    return FilterGains(alpha, beta / h, gamma / h**2)


@kernel
def _measure_noise(noise: Noise, sensor: int, channel: int, reading: Quat, h: float) -> None:
    """Third differences hold little motion, and 20 times white noise's variance. Their lower quartile is followed."""
    at = sensor, channel
    noise.streaks[at] = noise.streaks[at] + 1 if h < math.inf else 1.0
    first = difference(channel, quat(noise.last_readings[at]), reading) if noise.streaks[at] > 1 else ZERO
    second = sub(first, vec3(noise.first_differences[at]))
    third = sub(second, vec3(noise.second_differences[at]))
    put4(noise.last_readings[at], reading)
    put3(noise.first_differences[at], first)
    put3(noise.second_differences[at], second)
    if noise.streaks[at] > 3 and norm(first) > 0:
        noise.samples[at] += 1
        sample = norm(third) / math.sqrt(20) / _LOWER_QUARTILE
        pace = max(h / _NOISE_TIME, 2 / (noise.samples[at] + 1))
        factor = math.exp(pace * (0.25 if sample > noise.measured[at] else -0.75))
        level = sample / 2 if noise.samples[at] == 1 else noise.measured[at] * factor
        noise.measured[at] = clip(level, LEAST_NOISE, SPIKE)


@kernel
def _weigh(filters: Filters, sensor: int, channel: int, energy: float, sensors: Sensors) -> None:
    """k = energy / (σ² + doubt²), where σ has the stated noise, the measured noise and a picture's lateness."""
    at = sensor, channel
    readings = filters.readings
    unit = LEVER if channel == ORIENTATION else 1.0
    slack = _CAMERA_SLACK if _is_filmed(readings, sensor) else _NOISE_SLACK
    variance = filters.noise.stated[at] ** 2 + (slack * filters.noise.measured[at] / unit) ** 2
    if channel == POSITION:
        speed = norm(vec3(filters.estimates.velocities[at]))
        lateness = readings.lateness[sensor] * (_LATE_RAY if sensors.on_rays[sensor] else 1.0)
        variance += (lateness * (_LATE_SPEED + _LATE_SHARE * speed)) ** 2
    doubt = filters.trust.doubts[at]
    sensors.fades[at] = variance / (variance + (doubt / unit) ** 2)
    sensors.stiffness[at] = sensors.fades[at] * energy / variance
    is_fresh = sensors.silence[at] < _brief_silence(readings, sensor) or doubt < _TRUSTED
    sensors.trusted[at] = is_fresh and not sensors.on_rays[sensor]
    sensors.valid[at] = doubt < _LOOSEST
    filters.trust.doubts[at] = min(doubt, _LOOSEST)


@kernel
def _put_target(filters: Filters, sensor: int, channel: int, share: float, sensors: Sensors) -> None:
    """Through two running means, each of which moves by `share` and so lags by half the user's setting."""
    value = expected_reading(filters, is_aided(sensors, sensor, channel), sensor, channel)
    for mean in filters.estimates.smoothed[sensor, channel]:
        if share < 1:
            value = moved(channel, quat(mean), scale(difference(channel, quat(mean), value), share))
        put4(mean, value)
    if channel == POSITION:
        x, y, z, _ = value
        way_since = scale(vec3(filters.estimates.velocities[sensor, POSITION]), filters.readings.lateness[sensor])
        put3(sensors.positions[sensor], add((x, y, z), way_since))
    else:
        put4(sensors.orientations[sensor], value)


@kernel
def _is_filmed(readings: Readings, sensor: int) -> bool:
    return readings.scatters[sensor] != 0


@kernel
def _brief_silence(readings: Readings, sensor: int) -> float:
    return _BETWEEN_PICTURES if _is_filmed(readings, sensor) else BRIEF
