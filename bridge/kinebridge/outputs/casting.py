"""Which character a performer plays, and how."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kinebridge.outputs.character import Character
from kinebridge_retarget.errors import InputError


@dataclass(frozen=True)
class Casting:
    """The options for a character, and the character itself once it has been read."""

    rig: str | None = None
    map_file: Path | None = None
    follow_hands: bool = False
    in_place: bool = False
    root_motion: bool = False
    mirror: bool = False
    zero_tpose: bool = False

    @cached_property
    def character(self) -> Character | None:
        if self.in_place and self.root_motion:
            raise InputError("--in-place and --root-motion exclude each other")
        if not self.rig and self != Casting():
            raise InputError("these options are for a character: add --rig FILE, or --rig generic")
        return Character(self.rig, self.map_file) if self.rig else None
