"""Where the markers of the common sets sit: Plug-in Gait, CMU, Helen Hayes, and those of OpenSim and OpenCap."""

import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import INDEX, SIDES

# Names without side, digits' separators or case; the segment; whether it counts from that segment's far joint; its
# place on the left in the T-pose, in thousandths of stature; and the spread of that. A wide spread says little
# more than which segment it is on. With palms down, the thumb and the elbow's crease face forward.
_SIDED = (
    ("asis|asi|fwt", "pelvis", False, (68, 12, 38), 9),
    ("psis|psi|bwt", "pelvis", False, (27, 28, -62), 10),
    ("hjc|hjcreg|hipjoint", "thigh", False, (0, 0, 0), 7),
    ("hip|gtr|troc|trochanter", "thigh", False, (48, -5, 0), 12),
    ("knee?|kneelat|lfc", "thigh", True, (32, 0, 0), 6),
    ("mknee?|knm|kneemed|mfc", "thigh", True, (-32, 0, 0), 6),
    ("kjc|kneejoint", "thigh", True, (0, 0, 0), 5),
    (r"(th|thi|thigh|thighupper|thighfront|thighrear)\d?", "thigh", False, (35, -130, 15), 45),
    ("ank|ankle|anklelat|lmal", "shin", True, (24, -2, -3), 5),
    ("mank|mankle|anklemed|med|mmal", "shin", True, (-22, 3, 3), 5),
    ("ajc|anklejoint", "shin", True, (0, 0, 0), 5),
    (r"(tb|tib|sh|sha|shn|shank|shankupper|shankfront|shankrear|shankantsup)\d?", "shin", False, (25, -110, 10), 45),
    ("hee|heel|cal|calc", "foot", False, (0, -12, -40), 8),
    ("toe|mt2|2meta", "foot", True, (0, 12, 8), 12),
    ("mt5|5meta|toelat", "foot", True, (31, 4, -10), 10),
    ("mt1|1meta|toemed", "foot", True, (-27, 5, 0), 10),
    ("toetip", "toes", False, (0, 6, 40), 10),
    ("midfootsup|midfootlat|foo", "foot", False, (10, -10, 35), 25),
    ("sho|shoulder|acr|acromium|acromion", "shoulder", True, (0, 28, 0), 10),
    ("sjc", "shoulder", True, (0, 0, 0), 10),
    ("ash|psh", "shoulder", True, (0, 0, 0), 35),
    ("clavicle|sternum", "chest", False, (18, 85, 40), 16),
    ("bak|off", "chest", False, (45, 40, -65), 35),
    (r"(ua|upa|biceps?|humerus)\d?", "upper_arm", False, (85, 25, 0), 35),
    ("elb|elbow|elbowlat|lel", "upper_arm", True, (0, 24, 0), 9),
    ("melbow|elbowmed|mel", "upper_arm", True, (0, -24, 0), 9),
    ("ejc", "upper_arm", True, (0, 0, 0), 7),
    ("frm|fra|forearm|fasuperior", "forearm", False, (75, 18, 0), 30),
    ("wra|wristradius|faradius|wristlat", "forearm", True, (-5, 3, 22), 10),
    ("wrb|wristulna|faulna|wristmed", "forearm", True, (-5, 3, -22), 10),
    ("wri|wrist", "forearm", True, (-5, 16, 0), 12),
    ("fin|finger|hand", "hand", False, (42, 12, 8), 12),
    ("thmb|thumb", "hand", False, (35, 0, 35), 20),
    ("fhd|temple", "head", False, (38, 55, 42), 12),
    ("bhd", "head", False, (35, 50, -42), 12),
)
_MIDDLE = (
    ("sacr|sacrum|sacral|vsacral|vsac|s2", "pelvis", False, (0, 24, -66), 10),
    ("c7", "chest", False, (0, 122, -36), 12),
    ("t10|t8", "chest", False, (0, 0, -62), 22),
    ("clav|ij|sternum", "chest", False, (0, 85, 42), 16),
    ("strn|px", "chest", False, (0, -5, 72), 20),
    ("tophead|headtop", "head", False, (0, 98, 0), 12),
)
_NOT_WORN = re.compile(r"ground$|^mid[ap]sis$|^midclavicle$")  # computed points that tell nothing more


class Landmark(NamedTuple):
    segment: int
    from_far_joint: bool
    place: Floats  # statures
    spread: float  # statures


@cache
def landmark(name: str) -> Landmark | None:
    """`L.ASIS`, `LASI` and `left_asis` are one place."""
    plain = _plain(name)
    readings: list[tuple[Any, str, str]] = [(_MIDDLE, "", plain)]
    readings += [
        (_SIDED, side, plain.removeprefix(mark)) for side in SIDES for mark in (side, side[0]) if plain.startswith(mark)
    ]
    for table, side, stem in readings:
        for pattern, part, from_far_joint, place, spread in table:
            if re.fullmatch(pattern, stem):
                mirror = [-1 if side == "right" else 1, 1, 1]
                return Landmark(
                    INDEX.get(part, INDEX.get(f"{side}_{part}", 0)),
                    from_far_joint,
                    np.multiply(place, mirror) / 1000,
                    spread / 1000,
                )
    return None


def is_virtual(name: str) -> bool:
    return bool(_NOT_WORN.search(_plain(name)))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
