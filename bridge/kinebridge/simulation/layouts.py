"""Common sets of sensors. Each names its sites and what they measure: position, quaternion, acceleration."""

from kinebridge.core.observations import canonical_name
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.segments import SEGMENTS, SIDES

Layout = dict[str, str]


def _on(kinds: str, *parts: str) -> Layout:
    return {name: kinds for part in parts for name in ([part] if part in SEGMENTS else [f"{s}_{part}" for s in SIDES])}


LAYOUTS: dict[str, Layout] = {
    "paper": _on("pqa", "head", "hand", "foot") | _on("qa", "pelvis"),
    "vr3": _on("pq", "head", "hand"),
    "vr6": _on("pq", "head", "hand", "pelvis", "foot"),
    "slime": _on("pq", "head", "hand") | _on("qa", "chest", "pelvis", "thigh", "shin"),
    "imu6": _on("qa", "head", "pelvis", "forearm", "shin"),
    "imu17": _on("pqa", "head")
    | _on("qa", "chest", "pelvis", "shoulder", "upper_arm", "forearm", "hand", "thigh", "shin", "foot"),
}


def parse_layout(text: str) -> Layout:
    """A layout's name, a list such as `head:pq,pelvis:q`, or both: `vr3,pelvis:q`."""
    layout: Layout = {}
    for item in text.split(","):
        name, _, kinds = (part.strip() for part in item.casefold().partition(":"))
        if name in LAYOUTS and not kinds:
            layout |= LAYOUTS[name]
        elif canonical_name(name) not in SEGMENTS:
            raise InputError(
                f"--layout: {name!r} is neither a layout nor a site. {choices(name, [*LAYOUTS, *SEGMENTS])}"
            )
        elif set(kinds) - set("pqa") or kinds == "a":
            raise InputError(f"--layout: after '{name}:' give p for position, q for orientation, or both")
        else:
            layout[canonical_name(name)] = kinds or "pq"
    return layout
