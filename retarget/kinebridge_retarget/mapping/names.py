"""What a bone's name says about its side and its part of the body."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SIDES = {"l": "left", "left": "left", "lf": "left", "lt": "left", "r": "right", "right": "right", "rt": "right"}


def _words(text: str) -> set[str]:
    return set(text.split())


_DECORATION = _words(
    "b base bend bind bip bn bnd bone c cc character d def deform drv f j jj jnt joint jt m mixamorig org sk skin"
    " stretch x"
)
_CONTROL = _words("con control controller ctl ctrl ik")
# Words that mark a bone as not the part itself, but something that helps it or hangs on it.
_HELPER = _words(
    "attach catcher collider corrective dummy end fix fk helper hlp holder locator mch"
    " nub offset parent pivot pole prop roll scale share site slot socket sub target tip top tweak twist vis wgt"
)
_ACCESSORY = _words(
    "armor armour belt breast bust cape cloak cloth coat ear fat hair hat horn pad ribbon shield skirt sleeve sword"
    " tail weapon wing"
)

# Each part's names. Those after a bar are used for other parts too, and count for less.
_VOCABULARY = {
    "trunk": "hips pelvis spine chest torso waist abdomen neck upperchest upperbody lowerbody | body hip",
    "head": "head skull |",
    "shoulder": "clavicle collar collarbone clav | shoulder",
    "upper_arm": "upperarm uparm uarm armupper armup humerus shldr bicep | arm shoulder",
    "forearm": "forearm lowerarm lowarm loarm farm armlower armlow elbow radius | arm",
    "hand": "wrist hand | palm",
    "thigh": "thigh upleg upperleg legupper legup femur | leg hip",
    "shin": "shin calf lowerleg lowleg loleg leglower leglow foreleg knee tibia | leg",
    "foot": "ankle foot feet | heel",
    "toes": "toe toes ball |",
    "thumb": "thumb |",
    "index": "index pointer |",
    "middle": "middle mid |",
    "ring": "ring |",
    "little": "little pinky pinkie pink |",
    "finger": "finger fingers digit |",
    "palm": "metacarpal carpal inhand | palm",
    "eye": "eye |",
    "jaw": "jaw |",
}
_AMBIGUOUS = 0.6
_EXCEPTIONS = {
    ("hand", "hand"): 0.95,  # a wrist is the joint, if there is one too
    ("foot", "foot"): 0.95,
    ("arm", "upper_arm"): 0.8,
    ("arm", "forearm"): 0.3,
    ("leg", "shin"): 0.65,
    ("shoulder", "upper_arm"): 0.4,
}
_AMONG_OTHER_WORDS = 0.6
_ON_A_HAND = _words("thumb index middle ring little finger")

# The names of MikuMikuDance and its kin, the longest first.
_JAPANESE = {
    **{"つま先": "toe", "足先EX": "toe", "上半身": "spine", "下半身": "pelvis", "センター": "hips", "人差指": "index"},
    **{"足IK": "foot ik", "人指": "index", "親指": "thumb", "中指": "middle", "薬指": "ring", "小指": "little"},
    **{"手首": "wrist", "足首": "ankle", "ひじ": "elbow", "ひざ": "knee", "前腕": "forearm", "上腕": "upperarm"},
    **{"太もも": "thigh", "すね": "shin", "スカート": "skirt", "ダミー": "dummy"},
    **{"左": "left", "右": "right", "頭": "head", "首": "neck", "肩": "clavicle", "腕": "upperarm", "肘": "elbow"},
    **{"手": "hand", "足": "thigh", "膝": "knee", "腰": "waist", "目": "eye", "髪": "hair", "袖": "sleeve"},
    **{"捩": "twist", "先": "end", "親": "parent"},
}
_IN_JAPANESE = re.compile("|".join(_JAPANESE))


class BoneName(NamedTuple):
    side: str  # "left", "right" or ""
    stem: str  # the remaining words, run together in lower case
    number: tuple[int, ...]
    parts: dict[str, float]  # what it may be, each from 0 to 1
    is_helper: bool
    is_control: bool

    def fit(self, side: str, part: str) -> float:
        """From 1 if it names that part, through 0 if it says nothing, to below 0 if it names something else."""
        if self.is_helper or (self.side and self.side != side):
            return -0.6
        if part not in self.parts:
            return -0.6 if self.parts else 0.0
        return self.parts[part] * (0.4 if self.is_control else 1) * (1 if self.side == side else 0.5)

    def is_namesake(self, other: "BoneName") -> bool:
        return bool(self.stem) and self[:3] == other[:3]


def _meanings() -> dict[str, dict[str, float]]:
    meanings: dict[str, dict[str, float]] = {}
    for part, aliases in _VOCABULARY.items():
        for group, strength in zip(aliases.split("|"), (1.0, _AMBIGUOUS), strict=True):
            for alias in group.split():
                meanings.setdefault(alias, {})[part] = _EXCEPTIONS.get((alias, part), strength)
    return meanings


def _aliases(part: str) -> list[str]:
    names = [name for name, parts in _MEANINGS.items() if parts.get(part, 0) > _AMBIGUOUS]
    return sorted(names, key=lambda name: -_MEANINGS[name][part])


_MEANINGS = _meanings()

# For those who have a name and nothing else to go by: each part's stems, the least ambiguous first.
ALIASES = {part: _aliases(part) for part in ("head", "upper_arm", "forearm", "hand", "thigh", "shin", "foot", "toes")}


@lru_cache(maxsize=4096)
def parse_name(name: str) -> BoneName:
    """`mixamorig:LeftForeArm`, `forearm.L`, `lForeArm` and `LFOREARM` all give "left" and "forearm"."""
    text = unicodedata.normalize("NFKC", re.split(r"[:|]", name[-200:])[-1])
    text = _IN_JAPANESE.sub(lambda found: f" {_JAPANESE[found[0]]} ", text)
    words = [piece for word in _WORD.findall(text) for piece in _without_its_side(word.lower())]
    sides = sorted((word for word in words if word in _SIDES), key=len)
    words = [word for word in words if word not in _SIDES and word not in _DECORATION]
    is_control = not _CONTROL.isdisjoint(words)
    is_helper = not _HELPER.isdisjoint(words)
    number = tuple(int(digits) for digits in re.findall(r"[0-9]+", text))
    parts = _parts([word for word in words if word not in _CONTROL | _HELPER])
    if words == ["spine"] and number[:1] == (6,) and "." in text:  # Rigify's head
        parts = {"head": 0.9}
    return BoneName(_SIDES[sides[-1]] if sides else "", "".join(words), number, parts, is_helper, is_control)


def _without_its_side(word: str) -> list[str]:
    if word not in _MEANINGS and word not in _HELPER:
        for side in _SIDES:
            for rest in (word.removeprefix(side), word.removesuffix(side)):
                if rest in _MEANINGS:
                    return [side, rest]
    return [word]


def _parts(words: list[str]) -> dict[str, float]:
    """By the whole name, or else by its longest run of words that means something, and of those by the last."""
    if not _ACCESSORY.isdisjoint(words):
        return {"accessory": 1.0}
    if whole := _MEANINGS.get("".join(words)):
        return whole
    runs = ["".join(words[start : start + count]) for count in (1, 2) for start in range(len(words) - count + 1)]
    found = [_MEANINGS[run] for run in runs if run in _MEANINGS]
    on_a_hand = {part: strength for each in found for part, strength in each.items() if part in (*_ON_A_HAND, "palm")}
    if on_a_hand.keys() & _ON_A_HAND and not any("toes" in each for each in found):
        return on_a_hand
    return {part: _AMONG_OTHER_WORDS * strength for part, strength in found[-1].items()} if found else {}
