"""Double taps on an IMU, told from the size of its acceleration.

The thresholds are the SlimeVR server's, and so is the rule that the rest of the body must be still. The server watches
only the chest. Here a tracker's part may be unknown, so the tapped one must also keep its attitude, and be calm before
and after.
"""

import math
from dataclasses import dataclass

from kinebridge.inputs.devices.chain import has_turned
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.device import Device

_CALM = 2.5  # m/s² without gravity, up to which a tracker is at rest
_SHARP = 6.0  # m/s² that a tap reaches,
_RISE = 0.06  # s within which it does so,
_LONGEST_TAP = 0.15  # s and after which it has died away
_APART = 0.06  # s of calm that part two jolts
_PAUSE = 0.5  # s of calm that part two bursts of jolts
_TAPS = 2, 3  # in a burst. More are a rhythm
_STEADY = math.radians(10)  # within which two attitudes count as one
_FREE = "hand", "forearm", "upper_arm", "shoulder", "head"  # these move as one taps, and say nothing of the body
_NEVER_TAPPED = (*_FREE, "foot", "shin")  # clapping and stamping would look the same


@dataclass(slots=True)
class _Burst:
    """The jolts of one tracker since it was last calm for a while."""

    attitude: Values | None  # before the first
    began_at: float
    jolt_at: float  # when the newest one began
    loud_at: float  # when it was last above calm
    jolts: int = 1
    taps: int = 0  # the jolts that were sharp
    is_movement: bool = False


class Taps:
    """Owns the burst that each tracker is in, and when each was last restless."""

    def __init__(self) -> None:
        self._bursts: dict[Device, _Burst] = {}
        self._restless_at: dict[Device, float] = {}
        self._calm_attitudes: dict[Device, Values | None] = {}

    def feel(self, device: Device, size: float, now: float) -> None:
        """`size` is that of its acceleration without gravity, in m/s²."""
        attitude = device.orientation.value
        burst = self._bursts.get(device)
        if size > _CALM:
            self._restless_at[device] = now
            if not burst:
                burst = self._bursts[device] = _Burst(self._calm_attitudes.get(device, attitude), now, now, now)
            _jolt(burst, size, now)
        elif not burst:
            self._calm_attitudes[device] = attitude
        if burst and burst.attitude and attitude and has_turned(burst.attitude, attitude, _STEADY):
            burst.is_movement = True

    def double_tapped(self, now: float) -> list[Device]:
        """The trackers on which a double tap has just ended."""
        ended = {device: burst for device, burst in self._bursts.items() if now - burst.loud_at > _PAUSE}
        for device in ended:
            del self._bursts[device]
        return [device for device, burst in ended.items() if self._is_double_tap(device, burst)]

    def _is_double_tap(self, device: Device, burst: _Burst) -> bool:
        if burst.is_movement or burst.taps != burst.jolts or burst.taps not in _TAPS or _is_on(device, _NEVER_TAPPED):
            return False
        restless = (other for other, time in self._restless_at.items() if time > burst.began_at - _PAUSE)
        return all(other is device or _is_on(other, _FREE) for other in restless)


def _jolt(burst: _Burst, size: float, now: float) -> None:
    if now - burst.loud_at > _APART:
        burst.is_movement |= burst.taps < burst.jolts  # the last one was soft
        burst.jolts += 1
        burst.jolt_at = now
    burst.loud_at = now
    if size > _SHARP and now - burst.jolt_at <= _RISE:
        burst.taps = burst.jolts
    if now - burst.jolt_at > _LONGEST_TAP:
        burst.is_movement = True


def _is_on(device: Device, parts: tuple[str, ...]) -> bool:
    return (device.traits.site or "").endswith(parts)
