"""What a bone's name says about its side and its part of the body."""

import re
from typing import NamedTuple

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SIDES = {"l": "left", "left": "left", "lf": "left", "r": "right", "right": "right", "rt": "right"}
_DECORATION = {"bip", "def", "org", "j", "b", "c", "cc", "base", "bone", "joint", "jnt", "mixamorig", "character", "m"}

# Each part's usual names, the least ambiguous first.
ALIASES = {
    "head": ("head",),
    "upper_arm": ("upperarm", "uparm", "armupper", "humerus", "shldrbend", "shldr", "arm"),
    "forearm": ("forearm", "lowerarm", "lowarm", "armlower", "forearmbend", "elbow", "radius"),
    "hand": ("wrist", "hand"),
    "thigh": ("thigh", "upleg", "upperleg", "legupper", "thighbend", "femur"),
    "shin": ("shin", "calf", "lowerleg", "lowleg", "leglower", "knee", "tibia", "leg"),
    "foot": ("ankle", "foot"),
    "toes": ("toe", "toes", "ball"),
}
_KNOWN = {alias for aliases in ALIASES.values() for alias in aliases}


class BoneName(NamedTuple):
    side: str  # "left", "right" or ""
    stem: str  # the remaining words, run together in lower case


def parse_name(name: str) -> BoneName:
    """`mixamorig:LeftForeArm`, `forearm.L`, `lForeArm` and `LFOREARM` all give ("left", "forearm")."""
    words = [word.lower() for word in _WORD.findall(re.split(r"[:|]", name)[-1])]
    side = next((_SIDES[word] for word in words if word in _SIDES), "")
    stem = "".join(word for word in words if word not in _SIDES and word not in _DECORATION)
    if not side and stem not in _KNOWN:
        for prefix, meaning in _SIDES.items():
            if stem.startswith(prefix) and stem[len(prefix) :] in _KNOWN:
                return BoneName(meaning, stem[len(prefix) :])
    return BoneName(side, stem)
