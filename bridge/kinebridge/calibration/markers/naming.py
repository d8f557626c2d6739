"""What the names of markers and the setup say of where each sits."""

import re
from collections.abc import Mapping
from dataclasses import replace

from kinebridge.body.body import Body
from kinebridge.calibration.placement import place_sensor
from kinebridge.core.marker_sets import Landmark, is_virtual, landmark, landmarks_of
from kinebridge.inputs.files.setup_file import Mounting, Setup
from kinebridge_retarget.segments import SEGMENTS, split_side

_ANYWHERE, _GIVEN = 0.08, 0.001  # statures of spread, for a marker whose offset the setup leaves out or gives
_SIDE_WORDS = (
    *(("left", "right"), ("l", "r"), ("links", "rechts"), ("li", "re"), ("gauche", "droite"), ("gauche", "droit")),
    *(("g", "d"), ("sx", "dx"), ("izq", "der"), ("esq", "dir"), ("左", "右")),
)
_FEWEST_PAIRS = 3


def with_short_names(setup: Setup, names: list[str]) -> Setup:
    """A setup may call a marker by its whole label, with the subject's prefix that a take's names have lost."""

    def short(label: str) -> str:
        tails = (label[gap.end() :] for gap in re.finditer(r"[\W_]", label))
        return next((each for each in (label, *tails) if each in names), label)

    sensors = {
        name if given.markers else short(name): replace(given, markers=tuple(map(short, given.markers)))
        for name, given in setup.sensors.items()
    }
    return replace(setup, sensors=sensors)


def named_landmarks(names: list[str], setup: Setup, body: Body) -> dict[str, Landmark | None]:
    """For each marker that is worn. None if neither its name nor the setup says where."""
    found: dict[str, Landmark | None] = {}
    for name, by_name in landmarks_of(names).items():
        owner = owner_of(name, setup)
        given = setup.sensors.get(owner, Mounting())
        if not given.is_worn or (is_virtual(name) and not is_stated(name, setup)):
            continue
        usual = landmark(given.landmark) if given.landmark else by_name
        placed = place_sensor(owner, setup, body.humanoid)
        has_offset = owner == name and given.offset is not None
        if placed and (usual is None or usual.segment != placed.segment or has_offset):
            place = placed.usual_offset(body) / body.height
            usual = Landmark(placed.segment, False, place, _GIVEN if has_offset else _ANYWHERE)
        found[name] = usual
    return found


def owner_of(name: str, setup: Setup) -> str:
    """The setup's sensor that speaks for this marker: itself, or its rigid body."""
    owners = (owner for owner, mounting in setup.sensors.items() if name in mounting.markers)
    return name if name in setup.sensors else next(owners, name)


def is_stated(name: str, setup: Setup) -> bool:
    given = setup.sensors.get(owner_of(name, setup), Mounting())
    return bool(given.bone or given.landmark)


def side_of(mark: Landmark) -> int:
    """1 on the left, −1 on the right, and 0 in the middle."""
    sign, part = split_side(SEGMENTS[mark.segment])
    return int(sign) if part != SEGMENTS[mark.segment] else int(mark.place[0] > 0) - int(mark.place[0] < 0)


def sides_agree(landmarks: Mapping[str, Landmark]) -> bool | None:
    """Whether pairs of names like `knie_li` and `knie_re` are on those sides. None if the names do not say."""
    votes = [
        side_of(landmarks[name]) > 0
        for name in landmarks
        for left, right in _SIDE_WORDS
        for word in re.finditer(left, name)
        if (twin := name[: word.start()] + right + name[word.end() :]) in landmarks
        and side_of(landmarks[name]) * side_of(landmarks[twin]) < 0
    ]
    if len(votes) < _FEWEST_PAIRS or 0.2 < sum(votes) / len(votes) < 0.8:
        return None
    return 2 * sum(votes) > len(votes)
