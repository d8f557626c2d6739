"""Where the markers of the common sets sit. docs/marker-files.md lists the sets."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import INDEX, SIDES

_Row = tuple[str, str, bool, tuple[int, int, int], int]

# Names without side, digits' separators or case; the segment; whether it counts from that segment's far joint; its
# place on the left in the T-pose, in thousandths of stature; and the spread of that. A wide spread says little
# more than which segment it is on. With palms down, the thumb and the elbow's crease face forward.
_PELVIS_AND_THIGH: tuple[_Row, ...] = (
    ("asis|asi|fwt|ias|waistfront", "pelvis", False, (68, 12, 38), 9),
    ("psis|psi|bwt|ips", "pelvis", False, (27, 28, -62), 10),
    ("waistback", "pelvis", False, (38, 32, -58), 18),
    ("mwt|waist|waistside|ilcr|iliac|iliaccrest|icr|ict", "pelvis", False, (85, 45, -10), 20),
    ("hjc|hjcreg|hipjoint|hipjc", "thigh", False, (0, 0, 0), 7),
    ("hip|gtr|troc|trochanter|gtro|gtroc|troch|ftc|greatertrochanter", "thigh", False, (48, -5, 0), 12),
    ("knee?|kneelat|lfc|knee1|kneeout|kneelateral|l(at)?knee|fle|lek", "thigh", True, (32, 0, 0), 6),
    ("mknee?|knm|kneemed|mfc|kneem|kneein|kneemedial|medknee|kni|fme|mek", "thigh", True, (-32, 0, 0), 6),
    ("kjc|kneejoint|kneejc", "thigh", True, (0, 0, 0), 5),
    ("pas|patella", "thigh", True, (0, 22, 32), 18),
    (r"(th|thi|thigh|thighupper|thighfront|thighrear)\d?", "thigh", False, (35, -130, 15), 45),
    ("lthi|thighside|bar1", "thigh", False, (45, -130, 0), 45),
    ("thap|thad|thighfrontlow", "thigh", False, (5, -140, 40), 45),
)
_SHIN_AND_FOOT: tuple[_Row, ...] = (
    ("ank|ankle|anklelat|lmal|ankleout|anklelateral|l(at)?ankle|latmal|mall|fal|lm", "shin", True, (24, -2, -3), 5),
    (
        "mank|mankle|anklemed|med|mmal|anklein|anklemedial|medankle|medmal|mallm|tam|mm|mma|ani",
        "shin",
        True,
        (-22, 3, 3),
        5,
    ),
    ("ajc|anklejoint|anklejc", "shin", True, (0, 0, 0), 5),
    ("fax|hfb", "shin", False, (32, -28, -8), 12),
    ("ttc|tub|shinfronthigh", "shin", False, (3, -38, 30), 14),
    (r"(tb|tib|sh|sha|shn|shank|shankupper|shankfront|shankrear|shankantsup)\d?", "shin", False, (25, -110, 10), 45),
    (r"(sk|shin|tibia)\d?|lsha|bar2|tiap|tiad|ati", "shin", False, (20, -110, 12), 45),
    ("hee|heel|cal|calc|hel|heelback|fcc", "foot", False, (0, -12, -40), 8),
    ("cpg|pca", "foot", False, (0, -5, -48), 18),
    ("lca", "foot", False, (20, -22, -12), 14),
    ("stl", "foot", False, (-20, -16, 0), 14),
    ("toe|mt2|2meta|fm2|smh|forefoot2", "foot", True, (0, 12, 8), 12),
    ("mt5|5meta|toelat|fm5|vmh|d5m|forefoot5|toeout", "foot", True, (31, 4, -10), 10),
    ("mt1|1meta|toemed|fm1|fmh|d1m|forefoot1", "foot", True, (-27, 5, 0), 10),
    ("toein", "foot", True, (-20, 7, 3), 15),
    ("met", "foot", True, (22, 6, -5), 18),
    ("p1m", "foot", True, (-12, 20, -28), 15),
    ("p5m", "foot", True, (28, 4, -42), 15),
    ("toetip", "toes", False, (0, 6, 40), 10),
    ("hlx|hallux|bigtoe", "toes", False, (-18, 6, 25), 15),
    ("smalltoe", "toes", False, (24, 2, 8), 15),
    ("midfootsup|midfootlat|foo", "foot", False, (10, -10, 35), 25),
)
_CHEST_AND_ARM: tuple[_Row, ...] = (
    ("sho|shoulder|acr|acromium|acromion|should|shouldertop|tsh|sae|caj", "shoulder", True, (0, 28, 0), 10),
    ("sjc|shoulderjc", "shoulder", True, (0, 0, 0), 10),
    (r"ash|psh|acr\d", "shoulder", True, (0, 0, 0), 35),
    ("fsh|shoulderfront", "shoulder", True, (-18, 8, 35), 22),
    ("bsh|shoulderback", "shoulder", True, (-18, 8, -42), 22),
    ("clavicle|sternum", "chest", False, (18, 85, 40), 16),
    ("bak|off|bac|offset|scap|scapula|sia", "chest", False, (45, 40, -65), 35),
    ("back", "chest", False, (50, 0, -62), 35),
    (r"(ua|upa|biceps?|humerus|hum|uarm|uarmhigh|upperarm|arm|delt)\d?", "upper_arm", False, (85, 25, 0), 35),
    ("elb|elbow|elbowlat|lel|elbowout|elbowlateral|l(at)?elbow|hle|lee|ael", "upper_arm", True, (0, 24, 0), 9),
    ("melbow|elbowmed|mel|elbowin|elbowmedial|medelbow|hme|mee|iel|elbin", "upper_arm", True, (0, -24, 0), 9),
    ("ejc|elbowjc", "upper_arm", True, (0, 0, 0), 7),
    ("frm|fra|forearm|fasuperior|farm|wre", "forearm", False, (75, 18, 0), 30),
    ("wra|wristradius|faradius|wristlat|lwrist|wristin|iwr|rsp|wts|lw", "forearm", True, (-5, 3, 22), 10),
    ("wrb|wristulna|faulna|wristmed|mwrist|wristout|owr|usp|uhe|wps|mw", "forearm", True, (-5, 3, -22), 10),
    ("wri|wrist", "forearm", True, (-5, 16, 0), 12),
    ("wjc|wristjc", "forearm", True, (0, 0, 0), 7),
    ("fin|finger|hand", "hand", False, (42, 12, 8), 12),
    ("ihand|handin|hm2|hts", "hand", False, (42, 12, 17), 13),
    ("ohand|handout|hm5|hps", "hand", False, (38, 10, -20), 13),
    ("thmb|thumb", "hand", False, (35, 0, 35), 20),
)
_HEAD: tuple[_Row, ...] = (
    ("fhd|temple|ah|headfront", "head", False, (38, 55, 42), 12),
    ("bhd|ph|headback", "head", False, (35, 50, -42), 12),
    ("head", "head", False, (48, 45, 0), 20),
    ("mas|ear", "head", False, (42, 15, -10), 16),
)
_SIDED = _PELVIS_AND_THIGH + _SHIN_AND_FOOT + _CHEST_AND_ARM + _HEAD
_MIDDLE: tuple[_Row, ...] = (
    ("sacr|sacrum|sacral|vsacral|vsac|s2|mbwt|waistc?back", "pelvis", False, (0, 24, -66), 10),
    ("mfwt", "pelvis", False, (0, 15, 62), 22),
    ("lv[345]", "lower_spine", False, (0, 20, -56), 28),
    ("lv[12]", "upper_spine", False, (0, 10, -56), 28),
    ("c7|cv7", "chest", False, (0, 122, -36), 12),
    ("tv[123]|spinethoracic2|backtop|spinetop", "chest", False, (0, 105, -45), 20),
    ("tv[4-7]|mai", "chest", False, (0, 50, -64), 25),
    ("t10|t8|tv(8|9|10)", "chest", False, (0, 0, -62), 22),
    ("tv1[12]|spinethoracic12", "chest", False, (0, -30, -58), 25),
    ("clav|ij|sternum|sjn|jn", "chest", False, (0, 85, 42), 16),
    ("chest", "chest", False, (0, 50, 56), 30),
    ("strn|px|sxs|x[iy]ph|xiphoid", "chest", False, (0, -5, 72), 20),
    ("tophead|headtop|thead|ariel", "head", False, (0, 98, 0), 12),
    ("headfront|fronthead|fhead|forehead|glab|sgl", "head", False, (0, 55, 58), 16),
    ("headback|rearhead|backhead", "head", False, (0, 50, -58), 16),
    ("headside", "head", False, (0, 50, 0), 45),  # on either side
)
_NOT_WORN = re.compile(r"ground$|^mid[ap]sis$|^midclavicle$|^midhip$")  # computed points that tell nothing more
_OPENCAP_ENDING = re.compile(r"(?<=.)study(offsetremoved)?$")
_SIDE_WITHIN = re.compile(r"(?<=^waist)[lr](?=front$|back$)|(?<=^f)[lr](?=thi$)")  # WaistLFront, FLTHI
_SIDE_WORDS = {mark: side for side in SIDES for mark in (side, side[0])}
_VERTEBRA = re.compile(r"([ctls])(\d\d?)")


class _Company(NamedTuple):
    """Names that a set uses in its own way. They are written without their sides."""

    signs: tuple[str, ...]  # patterns that must all be among a file's names
    meanings: dict[str, str]  # the name in the tables above that each stands for
    unless: str = ""  # a pattern that must not be among them


_COMPANIES = (
    _Company(("bar1", "knee1"), {"thigh": "troc", "knee2": "fax"}),  # Davis, as BTS names it
    _Company(("hel", "mt1", "mt5"), {"toe": "toetip"}),  # Vicon's 53 markers
    _Company(("fmh", "vmh", "thap|tiap"), {"toe": "midfootsup"}),  # CGM 2.4
    _Company(("x[iy]ph",), {"strn": "sjn"}, unless="jn|clav|ij|sjn"),  # Motek's first Human Body Model
    _Company(("forefoot2|waistfront",), {"hand2": "hm2"}),  # Qualisys Sports
    _Company(  # IOR, as Leardini et al. abbreviate it
        ("lm", "tt|hf|vm"),
        {"gt": "ftc", "le": "fle", "me": "fme", "hf": "fax", "tt": "ttc", "ca": "fcc", "fm": "fm1", "sm": "fm2"}
        | {"vm": "fm5"},
    ),
    _Company(  # keypoints from video are the joints themselves
        ("bigtoe", "neck|nose|midhip"),
        {"hip": "hjc", "knee": "kjc", "ankle": "ajc", "shoulder": "sjc", "elbow": "ejc", "wrist": "wjc"},
    ),
)


class Landmark(NamedTuple):
    segment: int
    from_far_joint: bool
    place: Floats  # statures
    spread: float  # statures


@cache
def landmark(name: str) -> Landmark | None:
    """The usual meaning of a name on its own. `L.ASIS`, `LASI`, `ASI_L` and `left_asis` are one place."""
    for side, stem in _readings(name):
        if found := _look_up(side, _OPENCAP_ENDING.sub("", stem)):
            return found
    return None


def landmarks_of(names: Iterable[str]) -> dict[str, Landmark | None]:
    """The meaning of each name among the others of its file, which tell what set it is from."""
    readings = {name: list(_readings(name)) for name in names}
    stems = {stem for each in readings.values() for _, stem in each}
    meanings = {}
    for company in _COMPANIES:
        if all(_is_among(sign, stems) for sign in company.signs) and not _is_among(company.unless, stems):
            meanings.update(company.meanings)
    plain_names = set(map(_plain, readings))
    found = {}
    for name, each in readings.items():
        own = (_look_up(side, meanings[stem]) for side, stem in each if stem in meanings)
        if vertebra := _VERTEBRA.fullmatch(_plain(name)):
            found[name] = _vertebra(vertebra[1], int(vertebra[2]), plain_names)
        else:
            found[name] = next(filter(None, own), None) or landmark(name)
    return found


def is_virtual(name: str) -> bool:
    return bool(_NOT_WORN.search(_plain(name)))


def _readings(name: str) -> Iterator[tuple[str, str]]:
    """Each way to part a name into a side, which may be none, and the rest. The likeliest comes first."""
    words = re.findall(r"[^\W_]+", name.casefold())
    plain = "".join(words)
    marks = [word for word in words if word in _SIDE_WORDS]
    if marks and words[0] not in _SIDE_WORDS:  # LMAL_R is on the right
        if len(marks) == 1:
            yield _SIDE_WORDS[marks[0]], "".join(word for word in words if word not in _SIDE_WORDS)
        return
    yield "", plain
    for mark, side in _SIDE_WORDS.items():
        if plain.startswith(mark):
            yield side, plain.removeprefix(mark)
    if within := _SIDE_WITHIN.search(plain):
        yield _SIDE_WORDS[within[0]], "thighfront" if plain.endswith("thi") else _SIDE_WITHIN.sub("", plain)
    if not marks and not _look_up("left", plain):  # the last letter of HEEL is no side
        for mark, side in _SIDE_WORDS.items():
            stem = plain.removesuffix(mark)
            if stem != plain and len(stem) > 2 and not stem.startswith(("l", "r")):
                yield side, stem


def _look_up(side: str, stem: str) -> Landmark | None:
    for pattern, part, from_far_joint, place, spread in _SIDED if side else _MIDDLE:
        if re.fullmatch(pattern, stem):
            segment = INDEX[part if part in INDEX else f"{side}_{part}"]
            mirror = [-1 if side == "right" else 1, 1, 1]
            return Landmark(segment, from_far_joint, np.multiply(place, mirror) / 1000, spread / 1000)
    return None


def _vertebra(letter: str, number: int, names: set[str]) -> Landmark | None:
    """T2 is on the spine beside C7, but one of a cluster among T1, T2 and T3. L3 is on the left beside R3."""
    runs = ({f"{letter}{first + step}" for step in range(3)} for first in range(number - 2, number + 1))
    if any(run <= names for run in runs) or (letter == "l" and f"r{number}" in names):
        return None
    usual = landmark(f"{letter}{number}")
    return usual or (landmark(f"{letter}v{number}") if names & {"c7", "t10"} else None)


def _is_among(pattern: str, stems: set[str]) -> bool:
    return any(stem and re.fullmatch(pattern, stem) for stem in stems)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
