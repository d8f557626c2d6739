"""What cameras saw, as the JSON in which it is sent and recorded (docs/devices.md)."""

import base64
from typing import Any

import numpy as np

from kinebridge.core.camera import thinning
from kinebridge.core.observations import Depth, View, ViewsByCamera
from kinebridge.inputs.files.depth_files import check_intrinsics
from kinebridge.inputs.files.view_json import details_of, parse_view

_OLDEST = 60.0  # s
_SMALLEST = 32  # pixels on a side


def views_as_json(views: ViewsByCamera) -> dict[str, Any]:
    return {name: _entry(view) | {"age": view.age} for name, view in views.items()}


def views_from_json(entries: Any) -> dict[str, View | Depth]:
    """Raises ValueError, TypeError or LookupError."""
    if not (
        isinstance(entries, dict)
        and all(isinstance(each, dict) and each.keys() & {"people", "depth"} for each in entries.values())
    ):
        raise ValueError('its views must be objects with "people" or "depth", by camera name')
    views = {name: _view(name, each, float(each.get("age", 0))) for name, each in entries.items()}
    if not all(abs(view.age) < _OLDEST for view in views.values()):
        raise ValueError("a view's age must be in seconds")
    return views


def _entry(view: View | Depth) -> dict[str, Any]:
    if isinstance(view, View):
        return {"people": view.people.tolist()} | details_of(view)
    picture = np.asarray(view.image, "<u2")
    return {
        "depth": base64.b64encode(picture.tobytes()).decode(),
        "size": picture.shape[::-1],
        "intrinsics": view.intrinsics,
    }


def _view(name: str, entry: dict[str, Any], age: float) -> View | Depth:
    if "people" in entry:
        view = parse_view(entry["people"], entry, age)
        if view.people.size and 0 < view.people[..., :2].max() < 2:
            raise ValueError("keypoints must be in pixels")
        return view
    width, height = map(int, entry["size"])
    data = base64.b64decode(entry["depth"])
    if len(data) != 2 * width * height or min(width, height) < _SMALLEST:
        raise ValueError(f"its depth is not {width} by {height} numbers of two bytes")
    try:
        intrinsics = check_intrinsics(entry["intrinsics"], (height, width), name[:100])
    except ValueError as error:
        raise ValueError(str(error)) from error
    step = thinning((width, height))  # now, so that a take holds no more than is used
    return Depth(
        np.frombuffer(data, "<u2").reshape(height, width)[::step, ::step],
        tuple(each / step for each in intrinsics),
        age,
    )
