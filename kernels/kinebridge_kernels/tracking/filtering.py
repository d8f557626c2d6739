"""From raw readings to what the solver follows: noise taken out, gaps bridged, outliers and swaps undone.

Each channel has an α-β-γ filter whose bandwidth follows the ratio of its motion to its measured noise, so an exact
sensor passes untouched and a steady motion has no lag. Positions and orientations share it: both are kept as four
numbers, and moved by 3-vectors in world axes.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Flags, Floats, kernel
from kinebridge_kernels.maths.rotations import Quat, exp, inverse, log, multiply, normalised, put4, quat, rotate
from kinebridge_kernels.maths.vectors import (
    UP,
    ZERO,
    Vec3,
    add,
    blend_factor,
    clip,
    dot,
    fill,
    norm,
    put3,
    scale,
    sub,
    vec3,
)
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, POSITION, Sensors

_LEVER = 0.3  # m for a radian, so that both channels can be treated in metres
_BANDWIDTH = 10.0  # rad/s for a still sensor with noise of _USUAL_NOISE. It grows as (motion / noise)^⅔
_AIDED_BANDWIDTH = 6.5  # when an accelerometer supplies the fast part
_SEEN_BANDWIDTH = 12.0  # for what cameras see
_USUAL_NOISE = 0.002  # m
_SURPRISE_GAIN = 2.5
_SPEED_TIME = 0.005  # s: a speed counts as the surprise that it would be in this time
_SURPRISE_TIME = 0.07  # s
_CALMING_TIME = 0.15  # s
_DAMPING_RATIO = 0.7
_SLOW_POLE = 0.4  # of the bandwidth, for the acceleration
_BIAS_POLE = 0.15  # for an accelerometer's bias
_ACCELERATION_TIME = 0.045  # s for which an acceleration lasts
_FELT_TIME = 0.05  # s
_QUIETEST = 2e-5  # m
_NOISE_TIME = 1.5  # s
_NOISE_SLACK = 3.5  # noisy sensors also sit badly: their spread grows by this many times the noise
_SEEN_SLACK = 1.0  # the same for what cameras see
_SCATTER_SHARE = 0.45  # of their known noise, below which the measured one is not believed
_WANDER = 14.0  # m/s² by which a lost sensor may leave its course
_SEEN_WANDER = 7.0
_AIDED_WANDER = 0.22
_FADE_TIME = 0.028  # s in which the doubt of a sensor that is back falls by a factor of e
_FADE_SHARE, _SLOWEST_FADE = 0.05, 0.2  # or this share of its silence, up to this many seconds
_RETURN_DOUBT = 0.5  # of the gap that it comes back with
_LOOSEST = 0.2  # m of doubt, beyond which a channel is left out
_TRUSTED = 0.02  # m of doubt, up to which the prior is told of it
_BRIEF = 0.05  # s: a shorter silence is only a slow stream, or a lost packet
_BETWEEN_PICTURES = 0.17  # s: the same for a detector, which is slower
_SPIKE = 0.03  # m, and this many times the recent innovations, for a reading to be held back for one frame:
_SPIKE_RATIO = 6.0
_USUAL_STEP = 0.017  # s
_GROWTH = 1.3
_LONGEST_BRIDGE = 1.0  # s for which an accelerometer alone keeps a course
_FASTEST = 20.0  # m/s by which a sensor can leave its course
_DISBELIEF = 0.12  # s after which a jump is believed
_SWAP_RATIO = 2.5
_LONGEST_SWAP = 3.0  # s
_LATE_SPEED = 0.2  # m/s by which a late point may be off its course,
_LATE_SHARE = 0.6  # and this share of its speed
_LATEST = 0.08  # s that an accelerometer may be late
_DELAY_PRIOR = 0.01  # m²/s: how much motion it takes to believe a delay
_DELAY_TIME = 20.0  # s

# A channel's moods:
NOISE = 0  # m
_LIVELINESS = 1  # m²
_DOUBT = 2  # m
_RUN = 3  # readings in a row
_SAMPLES = 4  # readings that told of the noise
_HELD_BACK = 5  # m by which the last reading was off, if it was not believed
_SWAPPED = 6  # s
_FADING = 7  # s, the time constant of its last return


class Filters(NamedTuple):
    spreads: Floats  # (S, 2) m and rad: each channel's stated noise
    # This frame's readings, NaN where there is none:
    readings: Floats  # (S, 2, 4) a position and a zero; a quaternion
    felt: Floats  # (S, 3) m/s², an accelerometer's, in its own frame
    fresh: Flags  # (S, 3) whether each kind was usable
    scatters: Floats  # (S,) m: the noise of a camera's positions, which is known. 0 for a worn sensor
    lateness: Floats  # (S,) s by which a camera's positions are old. Their filters run in that time
    # Carried between frames:
    headings: Floats  # (S,) rad about Y, added to the orientation against its drift
    values: Floats  # (S, 2, 4)
    rates: Floats  # (S, 2, 2, 3) velocity, and the acceleration that no accelerometer tells
    surprises: Floats  # (S, 2, 3) the running mean of the innovations
    moods: Floats  # (S, 2, 8) by the constants above
    trails: Floats  # (S, 2, 3, 4) the last reading, and its first and second differences
    echoes: Floats  # (S, 4, 3) the position's filter run on its own velocity, and the running mean of what is felt
    delays: Floats  # (S, 3) s by which the accelerometer is late, the evidence for that, and its silence
    smoothed: Floats  # (S, 2, 2, 4) two stages of lag

    @staticmethod
    def allocate(spreads: Floats) -> "Filters":
        s = len(spreads)
        readings = np.full((s, 2, 4), np.nan), np.full((s, 3), np.nan), np.zeros((s, 3), bool)
        shapes = s, s, s, (s, 2, 4), (s, 2, 2, 3), (s, 2, 3), (s, 2, 8), (s, 2, 3, 4), (s, 4, 3), (s, 3), (s, 2, 2, 4)
        filters = Filters(spreads, *readings, *(np.zeros(shape) for shape in shapes))
        filters.moods[..., NOISE], filters.delays[:, 2] = _QUIETEST, np.inf
        return filters


@kernel
def filter_readings(filters: Filters, h: float, lag: float, energy: float, sensors: Sensors) -> None:
    """Fill in the sensors' targets and stiffnesses for a step of h seconds. An infinite one starts afresh."""
    for sensor in range(len(sensors.bodies)):
        if filters.fresh[sensor, ORIENTATION]:
            turn = multiply(exp(scale(UP, filters.headings[sensor])), quat(filters.readings[sensor, ORIENTATION]))
            put4(filters.readings[sensor, ORIENTATION], turn)
        _feel(filters, sensor, h, sensors)
        for channel in range(2):
            sensors.silence[sensor, channel] += h
            if sensors.silence[sensor, channel] < math.inf:
                _coast(filters, sensors, sensor, channel, h)
    for channel in range(2):
        _undo_swaps(filters, sensors, channel, h)
    for sensor in range(len(sensors.bodies)):
        for channel in range(2):
            mood, unit = filters.moods[sensor, channel], _LEVER if channel == ORIENTATION else 1.0
            mood[_DOUBT] *= 1 - blend_factor(h, max(mood[_FADING], _FADE_TIME))
            if filters.fresh[sensor, channel] and _is_believed(filters, sensors, sensor, channel, h):
                _correct(filters, sensors, sensor, channel, h)
            else:
                wander = _SEEN_WANDER if filters.scatters[sensor] else _WANDER
                wander = _AIDED_WANDER if _is_aided(sensors, sensor, channel) else wander
                mood[_DOUBT], mood[_RUN] = max(mood[_DOUBT], wander * sensors.silence[sensor, channel] ** 2 / 2), 0.0
            slack = _SEEN_SLACK if filters.scatters[sensor] else _NOISE_SLACK
            variance = filters.spreads[sensor, channel] ** 2 + (slack * mood[NOISE] / unit) ** 2
            if channel == POSITION:
                speed = norm(vec3(filters.rates[sensor, POSITION, 0]))
                variance += (filters.lateness[sensor] * (_LATE_SPEED + _LATE_SHARE * speed)) ** 2
            sensors.fades[sensor, channel] = variance / (variance + (mood[_DOUBT] / unit) ** 2)
            sensors.stiffness[sensor, channel] = sensors.fades[sensor, channel] * energy / variance
            sensors.trusted[sensor, channel] = (
                sensors.silence[sensor, channel] < _brief(filters, sensor) or mood[_DOUBT] < _TRUSTED
            )
            was_valid, sensors.valid[sensor, channel] = sensors.valid[sensor, channel], mood[_DOUBT] < _LOOSEST
            mood[_DOUBT] = min(mood[_DOUBT], _LOOSEST)
            if sensors.valid[sensor, channel]:
                _put_target(filters, sensors, sensor, channel, h / (h + lag / 2) if was_valid and h < math.inf else 1.0)


@kernel
def _brief(filters: Filters, sensor: int) -> float:
    return _BETWEEN_PICTURES if filters.scatters[sensor] else _BRIEF


@kernel
def _between(channel: int, start: Quat, end: Quat) -> Vec3:
    if channel == POSITION:
        return end[0] - start[0], end[1] - start[1], end[2] - start[2]
    return scale(log(multiply(end, inverse(start))), _LEVER)


@kernel
def _moved(channel: int, start: Quat, step: Vec3) -> Quat:
    if channel == POSITION:
        return start[0] + step[0], start[1] + step[1], start[2] + step[2], 0.0
    return normalised(multiply(exp(scale(step, 1 / _LEVER)), start))


@kernel
def _is_aided(sensors: Sensors, sensor: int, channel: int) -> bool:
    return channel == POSITION and sensors.valid[sensor, ACCELERATION]


@kernel
def _feel(filters: Filters, sensor: int, h: float, sensors: Sensors) -> None:
    """The acceleration in the world, without gravity. It takes an orientation to tell."""
    filters.delays[sensor, 2] += h
    if filters.fresh[sensor, ACCELERATION] and filters.fresh[sensor, ORIENTATION]:
        felt = rotate(quat(filters.readings[sensor, ORIENTATION]), vec3(filters.felt[sensor]))
        put3(sensors.accelerations[sensor], sub(felt, scale(UP, GRAVITY)))
        filters.delays[sensor, 2] = 0.0
    sensors.valid[sensor, ACCELERATION] = sensors.trusted[sensor, ACCELERATION] = filters.delays[sensor, 2] < _BRIEF
    if not sensors.valid[sensor, ACCELERATION]:
        fill(sensors.accelerations[sensor], 0.0)
    mean = vec3(filters.echoes[sensor, 3])
    put3(
        filters.echoes[sensor, 3],
        add(mean, scale(sub(vec3(sensors.accelerations[sensor]), mean), blend_factor(h, _FELT_TIME))),
    )


@kernel
def _coast(filters: Filters, sensors: Sensors, sensor: int, channel: int, h: float) -> None:
    rates, aided = filters.rates[sensor, channel], _is_aided(sensors, sensor, channel)
    put3(rates[1], scale(vec3(rates[1]), 1.0 if aided else 1 - blend_factor(h, _ACCELERATION_TIME)))
    push = add(vec3(rates[1]), vec3(sensors.accelerations[sensor])) if aided else vec3(rates[1])
    put4(
        filters.values[sensor, channel],
        _moved(channel, quat(filters.values[sensor, channel]), _drift(rates[0], push, h)),
    )
    if aided:
        echo = filters.echoes[sensor]
        put3(echo[0], add(vec3(echo[0]), _drift(echo[1], vec3(echo[2]), h)))


@kernel
def _drift(velocity: Floats, push: Vec3, h: float) -> Vec3:
    """Speeds the velocity up, and returns the way gone."""
    put3(velocity, add(vec3(velocity), scale(push, h)))
    return scale(sub(vec3(velocity), scale(push, h / 2)), h)


@kernel
def _expected(filters: Filters, sensors: Sensors, sensor: int, channel: int) -> Quat:
    """The filter runs in its accelerometer's time, which is behind the marker's."""
    delay = filters.delays[sensor, 0] if _is_aided(sensors, sensor, channel) else 0.0
    ahead = add(
        scale(vec3(filters.rates[sensor, channel, 0]), delay), scale(vec3(filters.echoes[sensor, 3]), delay**2 / 2)
    )
    return (
        _moved(channel, quat(filters.values[sensor, channel]), ahead)
        if delay
        else quat(filters.values[sensor, channel])
    )


@kernel
def _miss(filters: Filters, sensors: Sensors, sensor: int, channel: int, reader: int) -> Vec3:
    return _between(channel, _expected(filters, sensors, sensor, channel), quat(filters.readings[reader, channel]))


@kernel
def _undo_swaps(filters: Filters, sensors: Sensors, channel: int, h: float) -> None:
    """Two optical readings that are each far from their own sensor's course, and on the other's, have changed places.

    Only the start of a swap can be seen, and it may be the end of one that was missed. So the labels win in the end.
    """
    for one in range(len(sensors.bodies)):
        mood, swapped = filters.moods[one, channel], False
        own = _gap(filters, sensors, one, channel, one)
        for other in range(one if 2 * _SPIKE < own < math.inf else 0):
            crossed = _gap(filters, sensors, one, channel, other) + _gap(filters, sensors, other, channel, one)
            if not swapped and _SWAP_RATIO * crossed < min(own, _gap(filters, sensors, other, channel, other)):
                swapped, first = True, quat(filters.readings[one, channel])
                if mood[_SWAPPED] < _LONGEST_SWAP:
                    put4(filters.readings[one, channel], quat(filters.readings[other, channel]))
                    put4(filters.readings[other, channel], first)
        mood[_SWAPPED] = mood[_SWAPPED] + h if swapped else max(mood[_SWAPPED] - h, 0.0)


@kernel
def _gap(filters: Filters, sensors: Sensors, sensor: int, channel: int, reader: int) -> float:
    if (
        filters.fresh[reader, channel]
        and max(sensors.silence[sensor, channel], sensors.silence[sensor, POSITION]) < _BRIEF
    ):
        return norm(_miss(filters, sensors, sensor, channel, reader))
    return math.inf


@kernel
def _is_believed(filters: Filters, sensors: Sensors, sensor: int, channel: int, h: float) -> bool:
    """A surprising reading is held back. If the next is farther off still, it was a blow. If as far, it is a jump."""
    silence, mood = sensors.silence[sensor, channel], filters.moods[sensor, channel]
    if silence > _DISBELIEF:
        return True
    miss, held_back = norm(_miss(filters, sensors, sensor, channel, sensor)), mood[_HELD_BACK]
    stride = norm(_between(channel, quat(filters.trails[sensor, channel, 0]), quat(filters.readings[sensor, channel])))
    usual = _SPIKE + _SPIKE_RATIO * (math.sqrt(mood[_LIVELINESS]) + mood[NOISE]) * max(silence / _USUAL_STEP, 1.0)
    believed = min(miss, stride) < min(usual, _SPIKE + _FASTEST * silence) or (
        _GROWTH * held_back < miss < _FASTEST * silence and held_back > 0
    )
    mood[_HELD_BACK] = 0.0 if believed else miss
    return believed


@kernel
def _correct(filters: Filters, sensors: Sensors, sensor: int, channel: int, h: float) -> None:
    mood, rates, value = filters.moods[sensor, channel], filters.rates[sensor, channel], filters.values[sensor, channel]
    aided, elapsed = _is_aided(sensors, sensor, channel), sensors.silence[sensor, channel]
    reading, trail = quat(filters.readings[sensor, channel]), filters.trails[sensor, channel]
    miss = _miss(filters, sensors, sensor, channel, sensor) if elapsed < math.inf else ZERO
    recent = elapsed <= max(_DISBELIEF, _brief(filters, sensor))
    course = scale(_between(channel, quat(trail[0]), reading), 1 / elapsed) if recent else ZERO
    sensors.silence[sensor, channel] = mood[_HELD_BACK] = 0.0
    _measure_noise(channel, reading, h, mood, trail)
    mood[NOISE] = max(mood[NOISE], _SCATTER_SHARE * filters.scatters[sensor])
    if elapsed > _brief(filters, sensor) + h:
        mood[_FADING] = min(_FADE_SHARE * elapsed, _SLOWEST_FADE)
        mood[_DOUBT] = clip(_RETURN_DOUBT * norm(miss), min(mood[_DOUBT], _TRUSTED), 2 * _TRUSTED) * (h < math.inf)
    if norm(miss) > _LOOSEST / 2 or not (recent or (aided and elapsed < _LONGEST_BRIDGE)):  # too far off to be mended
        put4(value, reading)
        fill(rates, 0.0)
        put3(rates[0], course if norm(course) < _FASTEST else ZERO)
        mood[_LIVELINESS] = _SPIKE**2
        fill(filters.echoes[sensor, : 3 * (channel == POSITION)], 0.0)
        return

    surprise = filters.surprises[sensor, channel]
    put3(surprise, add(vec3(surprise), scale(sub(miss, vec3(surprise)), blend_factor(h, _SURPRISE_TIME))))
    motion = _SURPRISE_GAIN * dot(vec3(surprise), vec3(surprise)) + (_SPEED_TIME * norm(vec3(rates[0]))) ** 2
    mood[_LIVELINESS] = max(motion, mood[_LIVELINESS] + blend_factor(h, _CALMING_TIME) * (motion - mood[_LIVELINESS]))
    ratio = (_USUAL_NOISE**2 + mood[_LIVELINESS]) / mood[NOISE] ** 2
    width = (
        (_AIDED_BANDWIDTH if aided else _SEEN_BANDWIDTH if filters.scatters[sensor] else _BANDWIDTH)
        * ratio ** (1 / 3)
        * elapsed
    )
    gains = _gains(width, _BIAS_POLE if aided else _SLOW_POLE, elapsed)
    if aided:
        _learn_delay(filters, sensor, miss, gains, h)
    shift = _absorb(miss, gains, rates[0], rates[1])
    put4(value, _moved(channel, quat(value), sub(shift, scale(miss, aided * filters.delays[sensor, 0] * gains[1]))))


@kernel
def _gains(width: float, slow: float, h: float) -> Vec3:
    """α, β / h and γ / h² for a damped pair of poles at `width` radians a step, and a real one at `slow` times that."""
    width = min(width, 12.0)
    real, radius = math.exp(-slow * min(width, 2.0)), math.exp(-_DAMPING_RATIO * width)
    pair = 2 * radius * math.cos(min(width * math.sqrt(1 - _DAMPING_RATIO**2), math.pi / 2))
    alpha, gamma = 1 - real * radius**2, (1 - real) * (1 - pair + radius**2)
    return alpha, (3 - alpha - gamma / 2 - real - pair) / h, gamma / h**2


@kernel
def _absorb(miss: Vec3, gains: Vec3, velocity: Floats, acceleration: Floats) -> Vec3:
    put3(velocity, add(vec3(velocity), scale(miss, gains[1])))
    put3(acceleration, add(vec3(acceleration), scale(miss, gains[2])))
    return scale(miss, gains[0])


@kernel
def _learn_delay(filters: Filters, sensor: int, miss: Vec3, gains: Vec3, h: float) -> None:
    """An error δ in the delay adds δ v to the readings, and so δ times the innovations that v itself would cause."""
    echo, delay = filters.echoes[sensor], filters.delays[sensor]
    velocity = add(vec3(filters.rates[sensor, POSITION, 0]), scale(vec3(echo[3]), delay[0]))
    slope = sub(velocity, vec3(echo[0]))
    put3(echo[0], add(vec3(echo[0]), _absorb(slope, gains, echo[1], echo[2])))
    if filters.moods[sensor, POSITION, _RUN] > 10:
        delay[1] += h * (dot(slope, slope) - delay[1] / _DELAY_TIME)
        delay[0] = clip(delay[0] + h * dot(slope, miss) / (_DELAY_PRIOR + delay[1]), -_LATEST, _LATEST)


@kernel
def _measure_noise(channel: int, reading: Quat, h: float, mood: Floats, trail: Floats) -> None:
    """Third differences hold little motion, and 20 times white noise's variance. Their lower quartile is followed."""
    mood[_RUN] = mood[_RUN] + 1 if h < math.inf else 1.0
    first = _between(channel, quat(trail[0]), reading) if mood[_RUN] > 1 else ZERO
    second = sub(first, vec3(trail[1]))
    third = norm(sub(second, vec3(trail[2])))
    put4(trail[0], reading)
    put3(trail[1], first)
    put3(trail[2], second)
    if mood[_RUN] > 3 and norm(first) > 0:
        mood[_SAMPLES] += 1
        sample, pace = third / math.sqrt(20) / 1.1, max(h / _NOISE_TIME, 2 / (mood[_SAMPLES] + 1))
        step = math.exp(pace * (0.25 if sample > mood[NOISE] else -0.75))
        mood[NOISE] = clip(sample / 2 if mood[_SAMPLES] == 1 else mood[NOISE] * step, _QUIETEST, _SPIKE)


@kernel
def _put_target(filters: Filters, sensors: Sensors, sensor: int, channel: int, share: float) -> None:
    """Through two running means, each of which lags by half the user's setting."""
    value = _expected(filters, sensors, sensor, channel)
    for stage in filters.smoothed[sensor, channel]:
        value = (
            _moved(channel, quat(stage), scale(_between(channel, quat(stage), value), share)) if share < 1 else value
        )
        put4(stage, value)
    if channel == POSITION:
        since = scale(vec3(filters.rates[sensor, POSITION, 0]), filters.lateness[sensor])
        put3(sensors.positions[sensor], add((value[0], value[1], value[2]), since))
    else:
        put4(sensors.orientations[sensor], value)
