"""Basic blend shapes and the gaze, from distances on a face against the same person's neutral ones.

Distances are in eye spans, from one outer corner to the other. The usual ones were read off a dozen real faces.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from kinebridge.core.pose import Extras
from kinebridge.inputs.arkit import Gaze, eye_bone
from kinebridge.inputs.detection.face_mesh import LIPS, OUTER_CORNERS, Face
from kinebridge.inputs.detection.steady import Steady
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat

# Points of the mesh. Pairs are the person's left, then their right.
FOREHEAD = 10
UNDER_THE_NOSE = 2
MOUTH_CORNERS = [291, 61]
INNER_BROWS = [336, 107]
OUTER_BROWS = [334, 105]


class _Measure(NamedTuple):
    lowest: float  # that a neutral face has
    highest: float
    quantile: float  # of a person's own values that is their neutral one: most expressions go one way


_MEASURES = {
    "lips": _Measure(0.0, 0.03, 0.2),
    "left_smile": _Measure(0.48, 0.6, 0.3),
    "right_smile": _Measure(0.48, 0.6, 0.3),
    "inner_brows": _Measure(0.17, 0.28, 0.5),
    "left_brow": _Measure(0.2, 0.31, 0.5),
    "right_brow": _Measure(0.2, 0.31, 0.5),
    "left_lids": _Measure(0.06, 0.13, 0.7),
    "right_lids": _Measure(0.06, 0.13, 0.7),
    "pupils_left": _Measure(-0.015, 0.015, 0.5),
    "pupils_down": _Measure(-0.03, -0.01, 0.5),
}
_LOWEST, _HIGHEST, _QUANTILES = np.transpose(list(_MEASURES.values()))
_SAMPLING = 0.2  # s between the samples of which the neutral face is learned
_SAMPLES = 900

# Each is the change at which a shape begins, and that at which it is full.
_JAW = 0.015, 0.35
_SMILE = 0.025, 0.19
_BROW = 0.015, 0.06
_BLINK = 0.2, 0.68  # as shares of the open eye
_BARED = 0.12  # by which a full smile parts the lips with the jaw shut
_EYEBALL = 0.13  # its radius
_FULL_LOOK = math.radians(30)
_SHUT = 0.5  # of a blink, beyond which the lid hides the pupil
_ONE_EYE = math.radians(25)  # of the head's turn, beyond which the nose hides the far eye
_PROFILE = math.radians(50)

_SHAPES = (
    "jawOpen",
    "mouthSmileLeft",
    "mouthSmileRight",
    "browInnerUp",
    "browOuterUpLeft",
    "browOuterUpRight",
    "browDownLeft",
    "browDownRight",
)
_BLINKS = "eyeBlinkLeft", "eyeBlinkRight"


class Expression:
    """Owns one person's neutral face and the smoothing of their shapes."""

    def __init__(self) -> None:
        self._samples: deque[Floats] = deque(maxlen=_SAMPLES)
        self._sampled_at = -math.inf
        self._neutral = _LOWEST
        self._last_gaze = np.zeros(2)
        self._shapes = Steady(np.zeros(len(_SHAPES)), cutoff=2.0, cutoff_by_speed=2.0)
        self._blinks = Steady(np.zeros(2), cutoff=4.0, cutoff_by_speed=8.0)
        self._gaze = Steady(np.zeros(2), cutoff=1.5, cutoff_by_speed=3.0)

    def step(self, face: Face | None, time: float) -> Extras | None:
        shapes = blinks = gaze = None
        if face and (measured := _measure(face)) is not None:
            self._learn(measured, time)
            shapes, blinks, gaze = self._read(measured)
        shapes = self._shapes.step(shapes, time)
        blinks = self._blinks.step(blinks, time)
        gaze = self._gaze.step(gaze, time)
        if shapes is None or blinks is None or gaze is None:
            return None
        look = Gaze(*gaze.tolist())
        weights = dict(zip(_SHAPES + _BLINKS, np.r_[shapes, blinks].tolist(), strict=True)) | _looks(look)
        bones = {name: tuple(round(part, 4) for part in eye_bone(name, look)) for name in ("LeftEye", "RightEye")}
        return Extras({name: round(weight, 3) for name, weight in weights.items()}, bones)

    def _learn(self, measured: Floats, time: float) -> None:
        if time - self._sampled_at >= _SAMPLING:
            self._sampled_at = time
            self._samples.append(measured)
            own = np.quantile(np.array(self._samples), _QUANTILES, axis=0).diagonal()
            self._neutral = np.clip(own, _LOWEST, _HIGHEST)

    def _read(self, measured: Floats) -> tuple[Floats, Floats, Floats]:
        """The shapes, the blinks and the gaze."""
        change = dict(zip(_MEASURES, measured - self._neutral, strict=True))
        neutral = dict(zip(_MEASURES, self._neutral, strict=True))
        smiles = _ramp([change["left_smile"], change["right_smile"]], _SMILE)
        jaw = _ramp([change["lips"] - _BARED * smiles.mean()], _JAW)
        brows = np.array([change["inner_brows"], change["left_brow"], change["right_brow"]])
        frowns = _ramp(-(brows[0] + brows[1:]) / 2, _BROW)
        blinks = _ramp([-change[lids] / neutral[lids] for lids in ("left_lids", "right_lids")], _BLINK)
        if blinks.max() < _SHUT:
            sines = np.array([change["pupils_left"], change["pupils_down"]]) / _EYEBALL
            self._last_gaze = np.arcsin(np.clip(sines, -math.sin(_FULL_LOOK), math.sin(_FULL_LOOK)))
        return np.r_[jaw, smiles, _ramp(brows, _BROW), frowns], blinks, self._last_gaze


def _measure(face: Face) -> Floats | None:
    """In the order of the measures. None for a face that is turned too far."""
    left_corner, right_corner = face.mesh[OUTER_CORNERS]
    span = math.dist(left_corner, right_corner)
    left = (left_corner - right_corner) / span
    forward = quat.unit(np.cross(left, face.mesh[FOREHEAD] - face.mesh[UNDER_THE_NOSE]))
    if -forward[2] < math.cos(_PROFILE):
        return None
    across, heights = (
        np.array([left, np.cross(forward, left)]) @ (face.mesh - (left_corner + right_corner) / 2).T / span
    )
    mouth_width = -np.diff(across[MOUTH_CORNERS])[0]
    mouth_slant = -np.diff(heights[MOUTH_CORNERS])[0]
    lips = -np.diff(heights[LIPS])[0]

    outer, inner, upper, lower, pupil = face.eyes.transpose(1, 0, 2) / span
    leftward = quat.unit(left[:2])
    downward = np.array([-leftward[1], leftward[0]])
    eyes = [int(left[2] > 0)] * 2 if abs(left[2]) > math.sin(_ONE_EYE) else [0, 1]
    lids = (lower - upper)[eyes] @ downward
    pupils = (pupil - (outer + inner) / 2)[eyes].mean(axis=0)
    return np.r_[
        lips,
        mouth_width + mouth_slant,
        mouth_width - mouth_slant,
        heights[INNER_BROWS].mean(),
        heights[OUTER_BROWS],
        lids,
        pupils @ leftward,
        pupils @ downward,
    ]


def _ramp(changes: Floats | list[float], ends: tuple[float, float]) -> Floats:
    return np.interp(changes, ends, (0.0, 1.0))


def _looks(gaze: Gaze) -> dict[str, float]:
    left, right, down, up = (max(0.0, angle) / _FULL_LOOK for angle in (gaze.left, -gaze.left, gaze.down, -gaze.down))
    return {
        "eyeLookOutLeft": left,
        "eyeLookInRight": left,
        "eyeLookInLeft": right,
        "eyeLookOutRight": right,
        "eyeLookDownLeft": down,
        "eyeLookDownRight": down,
        "eyeLookUpLeft": up,
        "eyeLookUpRight": up,
    }
