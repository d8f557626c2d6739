"""Controllers that are put down, and a headset that is taken off. They are still tracked, but no longer worn."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, Ints, helper, kernel
from kinebridge_kernels.maths.rotations import put4, quat
from kinebridge_kernels.maths.vectors import blend_factor, norm, put3, scale, sub, vec3
from kinebridge_kernels.tracking.filters import Filters, difference, moved
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION

_MEAN_TIME = 0.08  # s over which readings are averaged
_DEAD_STILL = 0.002  # m, which no hand keeps within,
_NOISE_SHARE = 1.5  # and this many times the sensor's noise
_PICKED_UP = 0.015  # m more
_LEAST_REST = 0.4  # s
_WITNESS_WAY = 0.25  # m that the body goes meanwhile: more than a sitter sways with a hand on the desk
_HAND_ON_THE_FLOOR = 0.25  # m: lower down, a still hand may well bear the body


class PutDown(NamedTuple):
    """D devices that can be taken off: those on the head and the hands."""

    sensors: Ints  # (D,)
    witnesses: Ints  # (D,) a sensor nearer the body's middle, which cannot go far while this one rests. Or −1
    reaches: Floats  # (D, D) m: how far apart two of them can be on one body
    means: Floats  # (D, 2, 4) of the readings, NaN before the first
    rests: Floats  # (D, 2, 4) where each has been lying still,
    rested: Floats  # (D,) for this many seconds,
    witness_starts: Floats  # (D, 3) and where its witness then was
    is_off: Flags  # (D,)

    @staticmethod
    def allocate(sensors: Ints, witnesses: Ints, reaches: Floats) -> "PutDown":
        count = len(sensors)
        return PutDown(
            sensors,
            witnesses,
            reaches,
            means=np.full((count, 2, 4), np.nan),
            rests=np.full((count, 2, 4), np.nan),
            rested=np.zeros(count),
            witness_starts=np.full((count, 3), np.nan),
            is_off=np.zeros(count, bool),
        )


@helper
def leave_out_put_down(devices: PutDown, floor: float, h: float, filters: Filters) -> bool:
    """A device is off once it lies dead still while the body goes on, and until it moves again. True on a change."""
    usable = filters.readings.usable
    has_changed = False
    for device, sensor in enumerate(devices.sensors):
        if usable[sensor, POSITION] and usable[sensor, ORIENTATION]:
            was_off = devices.is_off[device]
            _watch(devices, device, filters, h)
            if devices.rested[device] > _LEAST_REST and not was_off:
                has_gone_on = _witness_has_gone_on(devices, device, filters, floor)
                devices.is_off[device] = has_gone_on or _is_out_of_reach(devices, device)
            has_changed |= devices.is_off[device] != was_off
    for device, sensor in enumerate(devices.sensors):
        if devices.is_off[device]:
            for kind in range(3):
                usable[sensor, kind] = False
    return has_changed


@kernel
def _watch(devices: PutDown, device: int, filters: Filters, h: float) -> None:
    sensor = devices.sensors[device]
    is_still = True
    for channel in range(2):
        mean = devices.means[device, channel]
        reading = quat(filters.readings.values[sensor, channel])
        if math.isnan(mean[0]):
            put4(mean, reading)
        way = scale(difference(channel, quat(mean), reading), blend_factor(h, _MEAN_TIME))
        put4(mean, moved(channel, quat(mean), way))
        leeway = _DEAD_STILL + _NOISE_SHARE * filters.noise.measured[sensor, channel]
        leeway += _PICKED_UP * devices.is_off[device]
        is_still &= norm(difference(channel, quat(devices.rests[device, channel]), quat(mean))) < leeway

    if is_still and h < math.inf:
        devices.rested[device] += h
        return
    devices.rested[device] = 0.0
    devices.is_off[device] &= is_still
    for channel in range(2):
        put4(devices.rests[device, channel], quat(devices.means[device, channel]))
    witness = devices.witnesses[device]
    if witness >= 0:
        is_seen = filters.readings.usable[witness, POSITION]
        place = vec3(filters.readings.values[witness, POSITION]) if is_seen else (math.nan, math.nan, math.nan)
        put3(devices.witness_starts[device], place)


@kernel
def _witness_has_gone_on(devices: PutDown, device: int, filters: Filters, floor: float) -> bool:
    witness = devices.witnesses[device]
    if witness < 0 or not filters.readings.usable[witness, POSITION]:
        return False
    place = vec3(filters.readings.values[witness, POSITION])
    start = devices.witness_starts[device]
    if math.isnan(start[0]):
        put3(start, place)
    is_high = devices.rests[device, POSITION, 1] > floor + _HAND_ON_THE_FLOOR
    return is_high and norm(sub(place, vec3(start))) > _WITNESS_WAY


@kernel
def _is_out_of_reach(devices: PutDown, device: int) -> bool:
    """A controller, of the headset; or the headset, of every controller. Only one that is moving is on the body."""
    place = vec3(devices.means[device, POSITION])
    is_left_behind = False
    for other, sensor in enumerate(devices.sensors):
        if devices.witnesses[device] == sensor or devices.witnesses[other] == devices.sensors[device]:
            if devices.is_off[other]:
                continue
            if norm(sub(vec3(devices.means[other, POSITION]), place)) < devices.reaches[device, other]:
                return False
            is_left_behind |= devices.rested[other] < _LEAST_REST / 2
    return is_left_behind
