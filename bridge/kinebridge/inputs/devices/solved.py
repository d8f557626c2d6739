"""A suit's solved skeleton as observations: every segment's orientation, and the places of its ends."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from kinebridge.inputs.devices.chain import Placement, in_the_world, rotated
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.source import Source

_PLACED = "pelvis", "head", "hand", "foot"
_REACH = 0.6, 2.4  # m from the ankle up to the head


class Suit(NamedTuple):
    """Orientations are the identity in the T-pose, facing +Z."""

    segments: Sequence[str | None]  # of each bone
    parents: Sequence[int]

    def put(
        self, source: Source, performer: str | None, bones: list[Placement], arrival: float, sent: float | None
    ) -> None:
        """`bones` are in the world."""
        first = source.devices.get((performer, "pelvis"))
        rests = None if first and first.is_live(arrival) else self._rests(bones)
        for bone, (segment, (position, orientation)) in enumerate(zip(self.segments, bones, strict=True)):
            if segment:
                device = source.device(segment, performer)
                if rests:  # after a pause someone else may be in the suit
                    device.traits = replace(device.traits, rest=rests[bone])
                device.orientation.put(orientation, arrival, sent)
                if segment.endswith(_PLACED):
                    device.position.put(position, arrival, sent)

    def _rests(self, bones: list[Placement]) -> list[Values]:
        offsets: list[Values] = [(0.0, 0.0, 0.0)]
        for parent, (position, _) in zip(self.parents[1:], bones[1:], strict=True):
            origin, (w, x, y, z) = bones[parent]
            offsets.append(rotated((w, -x, -y, -z), tuple(a - b for a, b in zip(position, origin, strict=True))))
        rests = [place for place, _ in in_the_world(self.parents, [(offset, (1, 0, 0, 0)) for offset in offsets])]
        reach = rests[self.segments.index("head")][1] - rests[self.segments.index("left_foot")][1]
        if not (_REACH[0] < reach < _REACH[1] and math.isfinite(sum(map(sum, rests)))):
            raise ValueError(f"its skeleton measures {reach:.3g} m from the ankle up to the head")
        return rests
