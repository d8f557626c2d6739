"""The inputs and outputs of the prior for one camera, which fitting and tracking share."""

import numpy as np

from kinebridge.core.keypoints import LAYOUTS
from kinebridge.tracking.priors.encoding import PROPORTIONS
from kinebridge_kernels.priors.view_features import PER_BONE, PER_POINT, PER_VIEW, Sketch
from kinebridge_retarget.segments import SEGMENTS, SIDES, split_side

KNOWN_KEYPOINTS = LAYOUTS["MediaPipe-33"]  # other layouts give those that they have

# Two keypoints of one side, the sizes between them, and how much that tells of the distance. A short bone is given
# a little more than its length, as it is mostly noise.
_SIDE_BONES = {
    ("nose", "eye"): (0.1, 0.0),
    ("nose", "ear"): (0.16, 0.05),
    ("shoulder", "ear"): (0.27, 0.0),
    ("shoulder", "elbow"): (0.34, 0.5),
    ("elbow", "wrist"): (0.3, 0.2),
    ("wrist", "index_finger"): (0.14, 0.0),
    ("index_finger", "little_finger"): (0.1, 0.0),
    ("shoulder", "hip"): (0.6, 2.0),
    ("hip", "knee"): (0.5, 1.0),
    ("knee", "ankle"): (0.5, 1.0),
    ("ankle", "big_toe"): (0.22, 0.0),
    ("heel", "big_toe"): (0.26, 0.0),
}
_CROSS_BONES = {"ear": (0.18, 0.2), "shoulder": (0.42, 1.0), "hip": (0.25, 0.0), "ankle": (0.5, 0.0)}
_WITNESSES = {
    "upper_arm": "elbow",
    "forearm": "wrist",
    "hand": "wrist",
    "thigh": "knee",
    "shin": "ankle",
    "foot": "ankle",
    "toes": "ankle",
}


def _sketch() -> Sketch:
    def index(side: str, part: str) -> int:
        return KNOWN_KEYPOINTS.names.index(part if part == "nose" else f"{side}_{part}")

    bones = {(index(side, a), index(side, b)): each for (a, b), each in _SIDE_BONES.items() for side in SIDES}
    bones |= {(index(SIDES[1], part), index(SIDES[0], part)): each for part, each in _CROSS_BONES.items()}
    lengths, votes = np.array(list(bones.values())).T.copy()
    parts = [split_side(name)[1] for name in SEGMENTS]
    witnesses = [
        index(name.removesuffix(f"_{part}"), _WITNESSES[part]) if part in _WITNESSES else index(SIDES[0], "shoulder")
        for name, part in zip(SEGMENTS, parts, strict=True)
    ]
    shoulders = KNOWN_KEYPOINTS.pair("shoulder")
    return Sketch(
        np.array(shoulders, np.int64), np.array(list(bones), np.int64), lengths, votes, np.array(witnesses, np.int64)
    )


SKETCH = _sketch()
SIGHT_FEATURES = PER_VIEW + PER_POINT * len(KNOWN_KEYPOINTS.names) + PER_BONE * len(SKETCH.bones)
VIEW_FEATURES = SIGHT_FEATURES + PROPORTIONS + 1  # the last is 1 when time runs backwards
TILT_OUTPUTS = 4  # after the usual ones: how far up the turned camera's right and forward point, and their log spreads
GUESSED_SIZE = 0.82  # m: a detector's 3D guess is of an average body
