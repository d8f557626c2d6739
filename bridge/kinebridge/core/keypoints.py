"""The keypoints that detectors find, where they are on a body, and the layouts in which they come."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kinebridge.core.marker_sets import Landmark
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_kernels.vision.views import FAINTEST
from kinebridge_retarget.segments import INDEX, SIDES, split_side

PREFIX = "keypoint:"  # of their names as sensors

# The segment; the place on the left in the T-pose, in thousandths of stature from its joint; the spread of that from
# person to person and detector to detector; and the keypoint to which a drawing joins it.
# Of several on one segment the prior is told of the last, so joints come last.
_KEYPOINTS = {
    "head_top": ("head", (0, 85, 5), 25, "nose"),
    "eye": ("head", (19, 28, 50), 15, "nose"),
    "mouth": ("head", (14, -12, 55), 15, "nose"),
    "nose": ("head", (0, 10, 63), 15, ""),
    "ear": ("head", (44, 18, 0), 12, "eye"),
    "neck": ("lower_neck", (0, 5, 8), 25, "nose"),
    "little_finger": ("hand", (48, 0, -18), 15, "wrist"),
    "index_finger": ("hand", (52, 0, 12), 15, "wrist"),
    "big_toe": ("toes", (-10, 0, 25), 15, "ankle"),
    "small_toe": ("toes", (22, 0, 8), 15, "big_toe"),
    "heel": ("foot", (0, -25, -26), 12, "ankle"),
    "shoulder": ("upper_arm", (0, 0, 0), 2, "hip"),
    "elbow": ("forearm", (0, 0, 0), 4, "shoulder"),
    "wrist": ("hand", (0, 0, 0), 4, "elbow"),
    "hip": ("thigh", (0, 0, 0), 4, ""),
    "knee": ("shin", (0, 0, 0), 4, "hip"),
    "ankle": ("foot", (0, 0, 0), 4, "knee"),
}


def _left_right(*parts: str) -> list[str]:
    return [f"{side}_{part}" for part in parts for side in SIDES]


def _by_side(sides: tuple[str, ...], *parts: str) -> list[str]:
    return [f"{side}_{part}" for side in sides for part in parts]


_COCO = ["nose", *_left_right("eye", "ear", "shoulder", "elbow", "wrist", "hip", "knee", "ankle")]
_ARMS = _by_side(SIDES[::-1], "shoulder", "elbow", "wrist")
_LEGS = _by_side(SIDES[::-1], "hip", "knee", "ankle")
_FACE = ["right_eye", "left_eye", "right_ear", "left_ear"]
_FEET = _by_side(SIDES, "big_toe", "small_toe", "heel")
_MEDIAPIPE = [
    *("nose", "", "left_eye", "", "", "right_eye", ""),
    *_left_right("ear", "mouth", "shoulder", "elbow", "wrist", "little_finger", "index_finger"),
    *("", "", *_left_right("hip", "knee", "ankle", "heel", "big_toe")),
]
# By its hips and knees, legs come out a tenth too short. They are lower than other detectors', and than the joints.
_MEDIAPIPE_PLACES = {"hip": ((0, -20, 0), 6), "knee": ((0, -8, 0), 5)}


@dataclass(frozen=True, eq=False)
class Layout:
    name: str
    slots: list[str]  # in the detector's order. A point that adds nothing, as one halfway between two others, is ""
    own_places: Mapping[str, tuple[tuple[int, int, int], int]] = field(default_factory=dict)  # and their spreads

    @cached_property
    def names(self) -> list[str]:
        """Of the keypoints that are used, in the order of every array but a detector's own."""
        return sorted(filter(None, self.slots), key=lambda name: list(_KEYPOINTS).index(split_side(name)[1]))

    @cached_property
    def used(self) -> Ints:
        return np.array([self.slots.index(name) for name in self.names], np.int64)

    @cached_property
    def mirrors(self) -> Ints:
        others = (
            f"{SIDES[sign > 0]}_{part}" if part != name else name
            for name in self.names
            for sign, part in [split_side(name)]
        )
        return np.array([self.names.index(name) for name in others], np.int64)

    @cached_property
    def limbs(self) -> Ints:
        segments = [each.segment for each in self.landmarks]
        return np.searchsorted([INDEX["left_shoulder"], INDEX["left_thigh"]], segments, side="right").astype(np.int64)

    @cached_property
    def landmarks(self) -> list[Landmark]:
        found = []
        for name in self.names:
            sign, part = split_side(name)
            segment, place, spread, _ = _KEYPOINTS[part]
            place, spread = self.own_places.get(part, (place, spread))
            index = INDEX.get(segment, INDEX.get(name.removesuffix(part) + segment, 0))
            found.append(Landmark(index, False, np.multiply(place, [sign, 1, 1]) / 1000, spread / 1000))
        return found

    @cached_property
    def bones(self) -> Ints:
        """Pairs of keypoints, for drawing."""
        pairs = [_left_right("shoulder"), _left_right("hip")]
        for name in self.names:
            part = split_side(name)[1]
            joined = _KEYPOINTS[part][3]
            pairs += [[name, other] for other in (joined, name.removesuffix(part) + joined) if other in self.names][:1]
        return np.array([[self.names.index(name) for name in pair] for pair in pairs], np.int64)

    def pair(self, part: str) -> list[int]:
        return [self.names.index(name) for name in _left_right(part)]


LAYOUTS = {
    layout.name: layout
    for layout in (
        Layout("COCO-17", _COCO),
        Layout("COCO-18", ["nose", "", *_ARMS, *_LEGS, *_FACE]),
        Layout("BODY_25", ["nose", "", *_ARMS, "", *_LEGS, *_FACE, *_FEET]),
        Layout("BODY_25B", [*_COCO, "neck", "head_top", *_FEET]),
        Layout("HALPE-26", [*_COCO, "head_top", "neck", "", *_left_right("big_toe", "small_toe", "heel")]),
        Layout("MediaPipe-33", _MEDIAPIPE, _MEDIAPIPE_PLACES),
    )
}
COUNTS = sorted({len(layout.slots) for layout in LAYOUTS.values()})
_TELLING = "eye", "ear", "heel"  # each is close to the keypoint that it is joined to


def layout_of(people: Floats) -> Layout:
    """For detections (people, points, 3) of one of COUNTS. Of two layouts, the right one has a small face and feet."""

    def spread(layout: Layout) -> float:
        points = np.where(people[..., 2:] >= FAINTEST, people[..., :2], np.nan)[:, layout.used]
        short = [bone for bone in layout.bones if split_side(layout.names[bone[0]])[1] in _TELLING]
        lengths = np.linalg.norm(np.diff(points[:, short], axis=2), axis=-1)
        return float(lengths[np.isfinite(lengths)].mean()) if np.isfinite(lengths).any() else np.inf

    return min((layout for layout in LAYOUTS.values() if len(layout.slots) == people.shape[1]), key=spread)
