"""The prior for one camera: a network that settles the depth which a picture leaves open (docs/webcam.md)."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.tracking.priors.encoding import size_of
from kinebridge.tracking.priors.learned import LONGEST_STEP, blank_estimate, new_learner
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.tracking.priors.prior import Estimate, Evidence, Prior, Reversible
from kinebridge.tracking.priors.view_encoding import KNOWN_KEYPOINTS, SKETCH, TILT_OUTPUTS
from kinebridge.tracking.priors.weights import shipped_camera_weights
from kinebridge_kernels.binding import Later, bind
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.priors.filmed import carry_forward, estimate_filmed, merge_hints, merge_poses
from kinebridge_kernels.priors.learned import DOFS
from kinebridge_kernels.priors.view_features import Sight, ViewHistory
from kinebridge_kernels.tracking.hints import Hints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, pair
from kinebridge_retarget.skeleton import to_world

_LONGEST_CARRY = 0.04  # s for which a picture's motion is taken to go on
_PATIENCE = 0.2  # s without a picture, after which its estimate
_FADE_TIME = 0.3  # s fades
_FAINTEST = 1e-4  # of its weight
_WORN_WEIGHT = 0.3  # of the prior for worn sensors beside a fresh picture, which knows unseen joints far better,
_STALE = 0.2  # s of a picture's age that add one to that
_STANDING = 0.75  # sizes from the lower ankle up to the pelvis
_AT_EASE = {  # rad, on the left side
    "upper_arm": (0, -0.1, -1.35),
    "forearm": (0, -0.3, 0),
    "thigh": (-0.04, 0, 0.03),
    "shin": (0.08, 0, 0),
}
_ARMS = slice(INDEX["left_shoulder"] - 1, INDEX["left_thigh"] - 1)  # joints


class Up(NamedTuple):
    direction: Floats  # (3,) in the world, as the camera has it
    spread: float  # rad


class FilmedNetwork:
    """Owns the network's memory, the `sight` that it is shown, and its `estimate` for the last picture.

    `height` is the camera's over the floor. If it is NaN, the network finds the camera's tilt too.
    """

    def __init__(self, body: Body, height: float) -> None:
        count = len(KNOWN_KEYPOINTS.names)
        self.sight = Sight(np.zeros((count, 4)), np.full(count, np.nan))
        self.estimate = blank_estimate()
        self._learner = new_learner(body, shipped_camera_weights())
        self._history = ViewHistory.allocate(count)
        h = Later(0.0)
        self._run = bind(estimate_filmed, self._learner, SKETCH, height, h, self.sight, self._history, *self.estimate)

    def reverse(self) -> None:
        self._learner.features[-1] = 1.0

    def step(self, h: float) -> None:
        """Take in the sight, which is h seconds after the last."""
        self._run(h if h <= LONGEST_STEP else math.inf)

    def up(self) -> Up:
        """Which way the performer shows to be up. It means something only while the height is unknown."""
        right, forward, *log_spreads = self._learner.outputs[-TILT_OUTPUTS:].tolist()
        rest = math.sqrt(max(1 - right**2 - forward**2, 0.0))
        return Up(np.array([right, rest, forward]) @ self._history.axes, math.exp(max(log_spreads)))


class FilmedPrior:
    """Owns a `network`, and carries its estimate from picture to picture.

    That is merged with the prior for any `worn` sensors. While the performer is out of sight it fades, which leaves
    the worn sensors, or else a body that comes to rest.
    """

    def __init__(self, body: Body, height: float, worn: Prior | None) -> None:
        self.network = FilmedNetwork(body, height)
        self._offsets = body.model.offsets
        self._worn = worn
        self._at_rest: Estimate | None = None
        self._age = math.inf  # s, of the last picture
        self._time = math.nan  # of the last frame. NaN if a picture has come since
        self._merged = merged = blank_estimate()
        self._scratch = np.zeros((DOFS + 2, DOFS))
        self._carry = prepare(carry_forward, *merged, 0.0, *merged)
        # Compiled now, and not when the performer first leaves. They keep their checks, as any prior may feed them.
        prepare(merge_hints, merged.hints, 0.0, 0.0, merged.hints)
        pose = merged.rotations, merged.precision
        prepare(merge_poses, *pose, 0.0, 0.0, self._scratch, *pose)

    def reverse(self) -> None:
        self.network.reverse()
        if isinstance(self._worn, Reversible):
            self._worn.reverse()

    def take_picture(self, age: float) -> None:
        """The network has just seen one, which is so many seconds old."""
        self._age = age
        self._time = math.nan
        self._at_rest = None

    def estimate(self, evidence: Evidence) -> Estimate:
        if evidence.time > self._time:
            self._age += evidence.time - self._time
        self._time = evidence.time
        merged = self._merged
        self._carry(*self.network.estimate, min(self._age, _LONGEST_CARRY), *merged)
        weight = max(math.exp(min(_PATIENCE - self._age, 0) / _FADE_TIME), _FAINTEST)
        if self._worn:
            other = self._worn.estimate(evidence)
            if self._age == math.inf:
                return other
            self._merge(other, min(_WORN_WEIGHT + self._age / _STALE, 1.0), weight)
        elif self._age == math.inf:
            merged.precision[:] = shipped_library().reference_precision
        elif weight < 1:
            self._at_rest = self._at_rest or self._rest()
            self._merge(self._at_rest, 1 - weight, weight)
        return Estimate(*merged)

    def _merge(self, other: Estimate, other_weight: float, weight: float) -> None:
        rotations, precision, hints = self._merged
        other_rotations = np.ascontiguousarray(other.rotations, float)
        other_precision = np.ascontiguousarray(other.precision, float)
        merge_poses(other_rotations, other_precision, other_weight, weight, self._scratch, rotations, precision)
        if other.hints:
            merge_hints(other.hints, other_weight, weight, hints)

    def _rest(self) -> Estimate:
        """Someone who stood stands at ease. Someone who sat or lay stays so, and lets their arms down."""
        last = self.network.estimate
        hints = last.hints
        at_ease = quat.identities(len(SEGMENTS))
        for part, turn in _AT_EASE.items():
            at_ease[pair(part)] = quat.exp(np.multiply(turn, [(1, 1, 1), (1, -1, -1)]))
        joints, _ = to_world(PARENTS, np.vstack([hints.pelvis, last.rotations]), self._offsets)
        if joints[0, 1] - joints[pair("foot"), 1].min() > _STANDING * size_of(self._offsets):
            rotations = at_ease[1:]
            pelvis = quat.heading(hints.pelvis)
        else:
            rotations = last.rotations.copy()
            rotations[_ARMS] = at_ease[1:][_ARMS]
            pelvis = hints.pelvis.copy()
        still = Hints.allocate()._replace(pelvis=pelvis, spreads=hints.spreads.copy(), stillness=np.ones(4))
        return Estimate(rotations, last.precision.copy(), still)
