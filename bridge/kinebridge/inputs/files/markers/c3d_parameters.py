"""The parameters of a C3D file, in whatever type and shape their writer chose."""

import contextlib
import copy
from typing import Any

import numpy as np

from kinebridge.inputs.files.markers.labels import Chosen
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.text import parse_number

_TEXT = -1  # the format's code for characters, where a number's is its size in bytes
_COMPUTED = "ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS"  # which are stored as points
_MASSES = 10.0, 300.0  # kg
_HEIGHTS = 0.9, 2.5  # m. A lower limit would take inches for centimetres
_BODY_MASS_INDICES = 10.0, 70.0  # kg/m²


def texts(reader: Any, key: str) -> list[str]:
    parameter = reader.get(key)
    if parameter is None or not parameter.bytes or parameter.bytes_per_element != _TEXT:
        return []
    return [str(text).partition("\0")[0].strip() for text in np.ravel(parameter.string_array)]


def numbers(reader: Any, key: str, unsigned: bool = False) -> Floats:
    """Flat, in the file's order. It is empty if there is no such parameter, or if any of it is no number."""
    parameter = reader.get(key)
    if parameter is None or not parameter.bytes:
        return np.zeros(0)
    flat = copy.copy(parameter)
    flat.dimensions = [parameter.num_elements]
    with contextlib.suppress(ValueError, TypeError):
        if parameter.bytes_per_element == _TEXT:
            values = [parse_number(text) for text in texts(reader, key)]
        elif parameter.bytes_per_element >= 4:
            values = flat.float_array
        else:
            values = flat.uint_array if unsigned else flat.int_array
        if np.isfinite(values).all():
            return np.array(values, float)
    return np.zeros(0)


def marker_labels(reader: Any, count: int) -> list[str]:
    """A label for each point. It is empty for one that the file lists as computed by a model."""
    labels = (_long_list(reader, "LABELS") + [""] * count)[:count]
    for label in (label for key in _COMPUTED for label in _long_list(reader, key)):
        labels = ["" if each == label else each for each in labels]
    modelled = set(_long_list(reader, "MODELED_MARKERS"))
    if set(labels) - modelled <= {""}:  # they are all that there is, as from a system without markers
        return labels
    last_columns = {label: column for column, label in enumerate(labels)}  # a worn marker may have the same label
    return ["" if label in modelled and last_columns[label] == column else label for column, label in enumerate(labels)]


def _long_list(reader: Any, name: str) -> list[str]:
    """A parameter holds 255 texts at most, and LABELS2 goes on from LABELS."""
    found = texts(reader, f"POINT:{name}")
    number = 2
    while more := texts(reader, f"POINT:{name}{number}"):
        found += more
        number += 1
    return found


def plate_corners(reader: Any) -> Floats:
    """(plates, 4, 3) in the unit of the points."""
    corners = numbers(reader, "FORCE_PLATFORM:CORNERS")
    count = int(min([len(corners) // 12, *numbers(reader, "FORCE_PLATFORM:USED", unsigned=True)[:1]]))
    return corners[: 12 * max(count, 0)].reshape(-1, 4, 3)


def stated_size(reader: Any, chosen: Chosen) -> tuple[float | None, float | None]:
    """Mass in kg and height in m. Those that name no subject count only if the file has one person."""
    groups = [f"PROCESSING_{chosen.subject}"]
    if chosen.is_alone:
        groups += ["PROCESSING", "SUBJECT", "SUBJECTS"]

    def stated(*names: str) -> list[float]:
        values = (numbers(reader, f"{group}:{name}") for group in groups for name in names)
        return [float(each[0]) for each in values if len(each) == 1]

    masses = (each for each in stated("BODYMASS", "MASS", "WEIGHT") if _MASSES[0] <= each <= _MASSES[1])
    metres = (each / per_metre for each in stated("HEIGHT") for per_metre in (1, 100, 1000))
    mass = next(masses, None)
    height = next((each for each in metres if _HEIGHTS[0] <= each <= _HEIGHTS[1]), None)
    if mass and height and not _BODY_MASS_INDICES[0] <= mass / height**2 <= _BODY_MASS_INDICES[1]:
        return None, None  # one is wrong, such as a child's weight in newtons
    return mass, height
