"""Clips and their mirror images end to end, and how often each moment of them is drawn."""

import numpy as np

from kinebridge.training.clips import RATE, Clip
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, pair
from kinebridge_retarget.skeleton import to_world

_MOMENT = RATE // 2  # frames
_PERFORMER_POWER = 0.35  # a performer's share grows as their time to the power of 1 minus this
_RARITY_POWER = 0.3  # and so does the share of a kind of posture
_WAY_POWER = 0.7  # and that of one performer's way to sit, kneel or lie, among those who rest
_RAREST = 20  # moments that are added to each kind's count, so that a glitch is not taken for a rarity
_SECOND_HAND_SHARE = 0.6  # against a clip as it was captured
# The kinds of posture, in sizes and seconds
_PELVIS_HEIGHTS = 0.35, 0.6, 0.85, 1.05, 1.3
_UPRIGHTNESS = -0.3, 0.4, 0.85  # the cosine of the trunk's lean
_SPEEDS = 0.3, 1.0, 2.0, 3.2
_FOOT_HEIGHTS = 0.3, 0.7  # of the higher ankle
_CALM_SPEED = 0.35  # sizes a second, of the feet
_SEATED = 0.85  # sizes: the pelvis's height
_SETTLED = 0.08  # sizes by which it may change in two seconds
_ERECT = 0.7  # the quantile of the head's height above which a performer is taken to stand erect
_LEAST_BEND = 0.05  # rad that are added to an elbow's, so that one which never bends has the usual hinge
_NEVER = 1e-6  # a chance that matters only in a corpus with nothing better


class Chances:
    """Owns some frames, and how likely each is to be drawn."""

    def __init__(self, frames: Ints, weights: Floats) -> None:
        self._frames = frames
        self._cumulative = np.cumsum(weights)

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        return self._frames[np.searchsorted(self._cumulative, rng.uniform(0, self._cumulative[-1], count))]


class Corpus:
    """Owns every frame, and the moments about which sequences are drawn.

    A much-recorded performer must not outvote the rest, nor walking outvote kneeling.
    """

    def __init__(self, clips: list[Clip]) -> None:
        self.clips = [*clips, *(clip.mirrored() for clip in clips)]
        self.pelvis = np.concatenate([clip.pelvis for clip in self.clips])
        self.rotations = np.concatenate([clip.rotations for clip in self.clips])
        self.foot_speeds = np.concatenate([clip.foot_speeds for clip in self.clips])
        self.offsets = np.array([clip.offsets for clip in self.clips])
        self.sizes = np.array([clip.size for clip in self.clips])
        lengths = np.array([len(clip.pelvis) for clip in self.clips])
        self.ends: Ints = np.cumsum(lengths)
        self.starts: Ints = self.ends - lengths  # in a T-pose
        self.firsts: Ints = self.starts + [clip.lead_in for clip in self.clips]  # of each clip proper

        spans = zip(self.firsts, self.ends, strict=True)
        self.moments: Ints = np.concatenate([np.arange(first + _MOMENT // 2, end, _MOMENT) for first, end in spans])
        owners = self.clips_at(self.moments)
        performers = np.unique([clip.performer for clip in self.clips], return_inverse=True)[1][owners]
        is_second_hand = np.array([clip.source.is_second_hand for clip in self.clips])[owners]
        weights = np.bincount(performers)[performers] ** -_PERFORMER_POWER
        weights[is_second_hand] *= _SECOND_HAND_SHARE

        joints, orientations = to_world(PARENTS, self.rotations[self.moments], self.offsets[owners])
        head_heights = self.pelvis[self.moments, 1] + joints[:, INDEX["head"], 1]
        self.stances = np.zeros((len(self.clips), len(SEGMENTS)))  # as in `Build`
        for performer in np.unique(performers):
            own = performers == performer
            self.stances[owners[own]] = _stance(orientations[own], head_heights[own])

        kinds = self._kinds_of_posture(joints)
        around = np.clip(self.moments[:, None] + np.arange(-RATE, RATE, 10), 0, len(self.pelvis) - 1)
        calm = weights / (1 + (self.foot_speeds[around].mean(axis=(1, 2)) / _CALM_SPEED) ** 4)
        heights = self.pelvis[around, 1]
        is_standing = heights.min(axis=1) > _SEATED
        is_resting = (heights.max(axis=1) < _SEATED) & (np.ptp(heights, axis=1) < _SETTLED)
        ways = np.unique([performers, kinds, is_resting], axis=1, return_inverse=True)[1].ravel()
        self.usual = Chances(self.moments, weights * (np.bincount(kinds)[kinds] + _RAREST) ** -_RARITY_POWER)
        self.standing = Chances(self.moments, calm * (is_standing + _NEVER))
        self.resting = Chances(self.moments, calm * (is_resting + _NEVER) / np.bincount(ways)[ways] ** _WAY_POWER)

    def clips_at(self, frames: Ints) -> Ints:
        return np.searchsorted(self.ends, frames, side="right")

    def _kinds_of_posture(self, joints: Floats) -> Ints:
        pelvis = self.pelvis[self.moments]
        trunk = quat.unit(joints[:, pair("upper_arm")].mean(axis=1))
        cells = [
            np.digitize(pelvis[:, 1], _PELVIS_HEIGHTS),
            np.digitize(trunk[:, 1], _UPRIGHTNESS),
            np.digitize(RATE * np.linalg.norm(pelvis - self.pelvis[self.moments - 1], axis=1), _SPEEDS),
            np.digitize(pelvis[:, 1] + joints[:, pair("foot"), 1].max(axis=1), _FOOT_HEIGHTS),
        ]
        return np.unique(cells, axis=1, return_inverse=True)[1].ravel()


def _stance(orientations: Floats, head_heights: Floats) -> Floats:
    """From one performer's moments, and their mirror images."""
    stance = np.zeros(len(SEGMENTS))
    erect = orientations[head_heights >= np.quantile(head_heights, _ERECT), : INDEX["head"] + 1]
    pitches = quat.log(quat.relative(quat.heading(erect[:, :1]), erect))[..., 0]
    stance[: INDEX["head"] + 1] = np.median(pitches, axis=0)

    elbows = quat.relative(orientations[:, INDEX["left_upper_arm"]], orientations[:, INDEX["left_forearm"]])
    _, y, z = quat.log(elbows).mean(axis=0)
    stance[pair("upper_arm") + pair("forearm")] = np.arctan2(z, _LEAST_BEND - y)
    return stance
