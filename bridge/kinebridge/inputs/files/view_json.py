"""One camera's view as JSON values, which keypoint files, messages and recorded takes share (docs/detectors.md)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from kinebridge.core.keypoints import COUNTS
from kinebridge.core.observations import View
from kinebridge.core.pose import Extras
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.views import MOST_PEOPLE
from kinebridge_retarget.errors import choices
from kinebridge_retarget.extremities import EXTREMITIES

_FARTHEST = 1e6  # pixels
_LONGEST_SIDE = 20_000  # pixels
_REACH = 100.0  # m, of a guess from the hips and of a bone from its parent
_MOST_SHAPES = 256
_LONGEST_NAME = 100
_WHOLE_BODY = {133: 17, 136: 26}  # these begin with the points of COCO-17 and HALPE-26


def details_of(view: View) -> dict[str, Any]:
    """All but its people and its age. What it lacks is left out."""
    details: dict[str, Any] = {}
    if view.size:
        details["size"] = view.size
    if view.guesses is not None:
        details["guesses"] = [person.round(5).ravel().tolist() for person in view.guesses]
    if view.is_moving:
        details["moving"] = True
    if view.extras:
        details["face"] = dict(view.extras.face)
        details["bones"] = dict(view.extras.bones)
    return details


def parse_view(people: Iterable[Any], details: dict[str, Any], age: float = 0.0) -> View:
    """Each person is a list of x, y and confidence, flat or not. Raises ValueError."""
    found = _people(people)
    guesses = None if details.get("guesses") is None else _guesses(details["guesses"], found)
    points = slice(_WHOLE_BODY.get(found.shape[1]))
    surest = np.argsort(-found[:, points, 2].sum(axis=1))[:MOST_PEOPLE] if len(found) > MOST_PEOPLE else slice(None)
    if details.get("moving") not in (None, False, True):
        raise ValueError('"moving" must be true or false')
    return View(
        found[surest, points],
        age,
        size=None if details.get("size") is None else _size(details["size"]),
        guesses=None if guesses is None else guesses[surest, points],
        extras=_extras(details.get("face"), details.get("bones")),
        is_moving=bool(details.get("moving")),
    )


def _people(people: Iterable[Any]) -> Floats:
    try:
        rows = [row for person in people if len(row := np.array(person, float).ravel())]
    except (TypeError, ValueError, OverflowError):
        raise ValueError("its keypoints are not lists of numbers") from None
    for row in rows:
        if len(row) % 3 or _WHOLE_BODY.get(len(row) // 3, len(row) // 3) not in COUNTS or len(row) != len(rows[0]):
            raise ValueError(
                f"a person has {len(row)} numbers, not x, y and confidence for {' or '.join(map(str, COUNTS))} points"
            )
    if not rows:
        return np.zeros((0, 0, 3))
    found = np.reshape(rows, (len(rows), -1, 3))
    return np.where((np.abs(found) < _FARTHEST).all(axis=2, keepdims=True), found, 0.0)


def _numbers(values: Any, count: int, limit: float, fault: str) -> Floats:
    """Just `count` of them, each nearer to zero than `limit`."""
    try:
        numbers = np.array(values, float).ravel()
    except (TypeError, ValueError, OverflowError):
        raise ValueError(fault) from None
    if len(numbers) != count or not (np.abs(numbers) < limit).all():
        raise ValueError(fault)
    return numbers


def _guesses(values: Any, people: Floats) -> Floats:
    fault = '"guesses" must be x, y and z in metres for each keypoint of each person'
    return _numbers(values, people.size, _REACH, fault).reshape(people.shape)


def _size(values: Any) -> tuple[float, float]:
    fault = '"size" must be the picture\'s width and height in pixels'
    width, height = _numbers(values, 2, _LONGEST_SIDE, fault).tolist()
    if min(width, height) < 1:
        raise ValueError(fault)
    return width, height


def _extras(face: Any, bones: Any) -> Extras | None:
    if face is None and bones is None:
        return None
    return Extras({} if face is None else _face(face), {} if bones is None else _bones(bones))


def _face(shapes: Any) -> dict[str, float]:
    fault = f'"face" must give up to {_MOST_SHAPES} blend shapes a weight each, by short names'
    if not isinstance(shapes, dict) or len(shapes) > _MOST_SHAPES:
        raise ValueError(fault)
    if not all(0 < len(name) <= _LONGEST_NAME and name.isprintable() for name in shapes):
        raise ValueError(fault)
    weights = _numbers(list(shapes.values()), len(shapes), np.inf, fault)
    return dict(zip(shapes, weights.clip(0, 1).tolist(), strict=True))


def _bones(bones: Any) -> dict[str, tuple[float, ...]]:
    fault = '"bones" must give each bone an offset x y z in metres and a rotation w x y z'
    if not isinstance(bones, dict):
        raise ValueError(fault)
    for name in bones.keys() - EXTREMITIES:
        raise ValueError(f"{name[:_LONGEST_NAME]!r} is no bone of the fingers or face. {choices(name, EXTREMITIES)}")
    if not all(isinstance(values, list) and len(values) == 7 for values in bones.values()):
        raise ValueError(fault)
    rows = _numbers(list(bones.values()), 7 * len(bones), _REACH, fault).reshape(-1, 7)
    if (np.abs(np.linalg.norm(rows[:, 3:], axis=1) - 1) > 0.1).any():
        raise ValueError(fault)
    return dict(zip(bones, map(tuple, rows.tolist()), strict=True))
