"""What the writers of GLB and FBX are given."""

from collections.abc import Iterable
from typing import NamedTuple

from kinebridge_kernels.jit import Floats


class Track(NamedTuple):
    """One joint against its parent, in the terms of a `Skeleton`: without scales, and a root against the world."""

    rotations: Floats  # (F, 4)
    translations: Floats | None = None  # (F, 3) in the rig's unit, if it leaves its place


class Animation(NamedTuple):
    name: str
    times: Floats  # (F,) s from zero, rising
    tracks: Iterable[Track]  # for each joint in turn, so that a long take is never in memory whole
