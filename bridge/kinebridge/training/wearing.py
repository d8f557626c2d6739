"""How people wear sensors: which they own, how well they calibrate them, and when they lose them."""

from functools import cache

import numpy as np

from kinebridge.simulation.layouts import LAYOUTS, Layout
from kinebridge.tracking.priors.encoding import KNOWN_SITES
from kinebridge.training.variation import by_segment
from kinebridge_kernels.fitting.readings import Faults
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, POSITION
from kinebridge_retarget.segments import SITES, split_side

_SHARES = {"paper": 0.18, "vr3": 0.25, "vr6": 0.12, "slime": 0.13, "imu6": 0.23, "imu17": 0.09}
_VR_SHARES = {"vr3": 0.6, "vr6": 0.18, "slime": 0.22}
_KINDS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1), (1, 1, 1)], bool)  # of sensor
_KIND_SHARES = 0.3, 0.15, 0.2, 0.1, 0.2, 0.05
_UNPAIRED = 3  # sites. The rest are left, then right
_FAULTY = 0.65  # of the sequences. The others are nearly clean
_LONGEST = 1024  # frames in a sequence
# Spreads of a position in m, an orientation in rad and an acceleration in m/s²
_MOUNTING = np.array([0.005, 0.012, 0.1])
_SWAY = np.array([0.002, 0.025, 0.05])
_JITTER = np.array([0.0012, 0.004, 0.15])
_UNTURNED_SWAY = 0.015  # m: without an orientation, the tracker has to guess the way from a marker to its joint
_LOSS_RATE = 0.2  # a second, for each position sensor
_LOSS_TIME = 0.45  # s

# A casual T-pose has the arms low and forward, the elbows soft and the feet turned out. It is taken for an exact one,
# so each sensor is mounted wrongly by that much: up to these rad on the left, about X, Y and Z, with this scatter.
_SLOUCH = by_segment(
    {
        "upper_arm": (0, 0.26, 0.26),
        "forearm": (0, 0.5, 0.26),
        "hand": (0, 0.5, 0.26),
        "thigh": (0.05, -0.26, -0.09),
        "shin": (-0.05, -0.26, -0.09),
        "foot": (0, -0.26, 0),
    }
)[KNOWN_SITES.segments]
_SCATTER = by_segment(
    {
        "head": (0.1, 0.06, 0.04),
        "chest": (0.04, 0.04, 0.04),
        "upper_arm": (0.14, 0.05, 0.05),
        "forearm": (0.25, 0.05, 0.05),
        "hand": (0.25, 0.1, 0.15),
    }
)[KNOWN_SITES.segments]
_MIRROR = np.array([(1, sign, sign) for sign, _ in map(split_side, SITES)])
_MISPLACED = 0.015  # m, of a sensor whose place on the body was not measured


def flags_of(layout: Layout) -> Flags:
    """(17, 3) the kinds of reading at each site."""
    return np.array([[kind in layout.get(name, "") for kind in "pqa"] for name in SITES])


def draw_layout(in_vr: bool, rng: np.random.Generator) -> Flags:
    """Mostly one that people own. Else that with some sensors changed, singly or in pairs, or any set at all."""
    shares = _VR_SHARES if in_vr else _SHARES
    worn = flags_of(LAYOUTS[list(shares)[rng.multinomial(1, list(shares.values())).argmax()]])
    odds = rng.random()
    changes = 0 if odds < 0.74 else rng.integers(1, 4) if odds < 0.94 else 25
    for kind in rng.choice(_KINDS, changes, p=_KIND_SHARES):
        site = rng.integers(len(worn))
        worn[site] = kind
        if site >= _UNPAIRED and rng.random() < 0.7:
            worn[site + 1 if (site - _UNPAIRED) % 2 == 0 else site - 1] = kind
    worn[:, ACCELERATION] &= rng.random() < 0.85
    worn[0, ORIENTATION] |= not worn[:, :ACCELERATION].any()
    return worn


def no_faults(length: int) -> Faults:
    still = np.zeros((len(SITES), 3, 3))
    return Faults(still, still, still, still, np.zeros(3), _noise()[:length], lift=0.0, delay=0.0)


def draw_faults(sensed: Flags, step: float, is_casual: bool, rng: np.random.Generator) -> Faults:
    """Noise, mountings that are off or slip, and an uneven floor. Losses are written into `sensed` (T, 17, 3)."""
    worn = sensed[0].copy()
    shape = len(SITES), 3, 3
    is_faulty = is_casual or rng.random() < _FAULTY
    severities = rng.uniform(0, 2, (3, 3)) * (1 if is_faulty else 0.05)
    mountings = (severities[0] * _MOUNTING)[:, None] * rng.normal(size=shape)
    if is_casual:
        mountings[:, POSITION] += rng.normal(0, _MISPLACED, shape[:2])
        mountings[:, ORIENTATION] += _MIRROR * _SLOUCH * rng.random(3) + _SCATTER * rng.normal(size=shape[:2])
    sways = np.broadcast_to((severities[1] * _SWAY)[:, None], shape).copy()
    sways[~worn[:, ORIENTATION], POSITION] += _UNTURNED_SWAY
    is_on_terrain = worn[KNOWN_SITES.on_legs].any() and rng.random() < 0.2
    if is_faulty:
        _lose_readings(sensed, step, rng)
    start = rng.integers(_LONGEST)
    return Faults(
        mountings=mountings,
        sways=sways,
        paces=0.3 * 10 ** rng.random(shape),
        phases=rng.uniform(0, 2 * np.pi, shape),
        jitters=severities[2] * _JITTER,
        noise=_noise()[start : start + len(sensed)],
        lift=rng.normal(0, 0.01) + is_on_terrain * rng.uniform(-0.05, 0.4),
        delay=rng.uniform(0, 0.05) / step,
    )


@cache
def _noise() -> Floats:
    """Drawn once, as drawing it afresh takes as long as all else in a batch."""
    return np.random.default_rng(0).normal(size=(2 * _LONGEST, len(SITES), 3, 3))


def _lose_readings(sensed: Flags, step: float, rng: np.random.Generator) -> None:
    """Positions are lost most, and a headset's least. A marker on an IMU is mostly just hidden."""
    worn = sensed[0].copy()
    odds = worn @ [1.0, 0.1, 0.0]
    odds[0] *= 0.1
    for site in np.repeat(np.arange(len(worn)), rng.poisson(_LOSS_RATE * odds * step * len(sensed))):
        start = rng.integers(1, len(sensed))
        is_hidden = worn[site].all() and rng.random() < 0.85
        sensed[start : start + 1 + int(rng.exponential(_LOSS_TIME) / step), site, : 1 if is_hidden else 3] = False
