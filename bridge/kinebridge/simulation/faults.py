"""What wearing does to exact readings. The sizes are typical of consumer trackers, not of any one device."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kinebridge.core.take import Take
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat

_POSITION_NOISE, _SLIP = 0.0015, 0.004  # m
_ORIENTATION_NOISE, _WOBBLE = np.radians([0.25, 1.5])
_DRIFT = np.radians(4) / 60  # rad/s
_ACCELERATION_NOISE, _BIAS = 0.15, 0.1  # m/s²
_STRAP_TIME = 0.6  # s over which a strap moves
_LOSS_INTERVAL, _LOSS_TIME = 6.0, 0.3  # s, on average


def as_worn(take: Take, calm: float, seed: int = 0, drifting: bool = True) -> Take:
    """With noise, moving straps, drift and lost positions. Only the noise is there in the first `calm` seconds."""
    rng = np.random.default_rng(seed)
    times = take.times
    worn = Take(take.times, {}, {}, {})
    onset = np.clip(times - times[0] - calm, 0, 1)[:, None]

    def errors(white: float, slow: float) -> Floats:
        wander = gaussian_filter1d(
            rng.normal(size=(len(times), 3)), _STRAP_TIME / (times[1] - times[0]), axis=0, mode="wrap"
        )
        return rng.normal(0, white, wander.shape) + slow * onset * wander / wander.std()

    for name in take.sensors:
        is_imu = name in take.accelerations or name not in take.positions
        seen = (_seen(times, rng) | (onset[:, 0] < 1) | (name == "head"))[:, None]
        if name in take.positions:
            worn.positions[name] = np.where(seen, take.positions[name] + errors(_POSITION_NOISE, _SLIP), np.nan)
        if name in take.orientations:
            drifted = quat.multiply(
                quat.about_up((is_imu and drifting) * rng.normal(0, _DRIFT) * (times - times[0])),
                take.orientations[name],
            )
            turns = quat.multiply(drifted, quat.exp(errors(_ORIENTATION_NOISE, _WOBBLE)))
            worn.orientations[name] = np.where(seen | is_imu, turns, np.nan)
        if name in take.accelerations:
            worn.accelerations[name] = (
                take.accelerations[name] + errors(_ACCELERATION_NOISE, 0) + rng.normal(0, _BIAS, 3)
            )
    return worn


def _seen(times: Floats, rng: np.random.Generator) -> Flags:
    seen = np.ones(len(times), bool)
    for start in rng.uniform(times[0], times[-1], rng.poisson(np.ptp(times) / _LOSS_INTERVAL)):
        seen[slice(*np.searchsorted(times, [start, start + rng.exponential(_LOSS_TIME)]))] = False
    return seen
